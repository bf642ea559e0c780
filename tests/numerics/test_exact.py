"""Exact expansions against SymPy, and their sign test against fine grids."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

from polydisc.numerics.polynomials.exact import ExactPolynomial


def test_the_expansion_is_the_shifted_polynomial():
    s, t = sympy.symbols("s t")
    series = {((0, 3),): Fraction(1, 3), ((0, 1), (1, 2)): -2, (): 5}
    low, high = np.array([[-0.3], [1e-20]]), np.array([[0.7], [0.1]])
    u, v = (
        (sympy.Rational(a) * (1 - w) + sympy.Rational(b) * (1 + w)) / 2
        for (a,), (b,), w in zip(low, high, (s, t), strict=True)
    )
    right = sympy.Poly(sympy.chebyshevt(3, u) / 3 - 2 * u * sympy.chebyshevt(2, v) + 5, s, t)
    found = ExactPolynomial.of_series(2, series).on(low, high)
    scale = right.coeff_monomial(1) / found.coefficients[0, 0]
    assert scale > 0
    for (a, b), (coefficient,) in zip(found.basis.exponents.tolist(), found.coefficients, strict=True):
        assert coefficient * scale == right.coeff_monomial(s**a * t**b)


@pytest.mark.parametrize("seed", range(10))
def test_a_box_is_ruled_out_only_if_the_polynomial_is_negative_on_it(seed):
    generator = np.random.default_rng(seed)
    powers = generator.integers(0, 4, (6, 2)).tolist()
    terms = {tuple((j, a) for j, a in enumerate(row) if a): int(generator.integers(-5, 5)) for row in powers}
    terms[((1, 2),)], terms[()] = -9, -1
    low = generator.uniform(-1, 1, (2, 300))
    high = low + 10 ** generator.uniform(-2, 0, (2, 300))
    grid = low[:, None] + (high - low)[:, None] * np.mgrid[0:1:15j, 0:1:15j].reshape(2, -1, 1)
    highest = sum(c * np.prod([grid[j] ** a for j, a in index], axis=0) for index, c in terms.items()).max(axis=0)
    negative = ExactPolynomial(2, terms).on(low, high).is_negative()
    assert (highest[negative] < 0).all() and negative.sum() > 0.6 * (highest < 0).sum()
