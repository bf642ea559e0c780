"""Estimation as a least mean: det(M)^(1/p) is the least mean of ‖f A‖²/p over matrices A of determinant 1."""
