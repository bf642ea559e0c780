"""Numerical tools that know nothing of designs.

Arrays, exact numbers and formulas come in. Values, derivatives, minimisers and proven bounds go out.
"""
