"""Exact numbers, Chebyshev series and bases."""
