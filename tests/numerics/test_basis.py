import numpy as np
import pytest
from numpy.polynomial import chebyshev

from polydisc.numerics.polynomials.basis import Basis, Polynomials


@pytest.mark.parametrize("degree", [3, 12])
def test_values_and_derivatives_agree_with_numpy(degree):
    generator, basis = np.random.default_rng(degree), Basis.full(2, degree)
    coefficients, points = generator.normal(size=(basis.size, 1)), generator.uniform(-1, 1, (9, 2))
    dense = np.zeros((degree + 1,) * 2)
    dense[tuple(basis.exponents.T)] = coefficients[:, 0]
    values, gradients, hessians = Polynomials(basis, coefficients).jet(points)
    by_y = chebyshev.chebder(dense, axis=1)
    assert values[:, 0] == pytest.approx(chebyshev.chebval2d(*points.T, dense))
    assert gradients[:, 1, 0] == pytest.approx(chebyshev.chebval2d(*points.T, by_y))
    assert hessians[:, 0, 1, 0] == pytest.approx(chebyshev.chebval2d(*points.T, chebyshev.chebder(by_y, axis=0)))


def test_a_gram_polynomial_is_its_quadratic_form():
    generator, basis, target = np.random.default_rng(0), Basis.full(3, 3), Basis.full(3, 6)
    root, points = generator.normal(size=(basis.size, 2)), generator.uniform(-1, 1, (9, 3))
    expanded = basis.gram_polynomial(root @ root.T, target)
    assert target.values(points) @ expanded == pytest.approx(((basis.values(points) @ root) ** 2).sum(axis=1))
