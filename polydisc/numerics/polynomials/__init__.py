"""Polynomials on the unit box, as exact series and as columns of floats in a Chebyshev basis.

Coefficients come in. Values, derivatives and expansions on small cells go out.
"""
