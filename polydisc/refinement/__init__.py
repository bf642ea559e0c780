"""From rough candidate points to a design at full precision."""
