"""Small dense convex problems: parameter sets, least squares and the best weights on fixed points."""
