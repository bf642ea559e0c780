"""Formulas beyond polynomials, and the arithmetics in which they are evaluated.

A formula comes in. Its values, derivatives and enclosures go out, or a Chebyshev series with a proven error.
"""
