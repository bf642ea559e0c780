"""The problem as scaled arrays on the unit box, and the map back to natural units."""
