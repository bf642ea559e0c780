"""From moments to the points and weights of a design."""
