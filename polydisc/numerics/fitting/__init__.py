"""Nonlinear least squares with no start values.

Residuals as formulas come in, with a box for their parameters and weighted rows of data. Local fits go out, and a
proven bound on how well any parameters in the box can fit.
"""
