"""Models that are nonlinear in their parameters, and noise: an oracle, a baseline and a benchmark."""
