"""The bound along principal axes, against values on the cell."""

import numpy as np
import pytest

from polydisc.numerics.polynomials.basis import Basis
from polydisc.numerics.search.ridges import ridge_bound


def test_no_value_is_above_the_bound():
    basis, generator = Basis.full(3, 3), np.random.default_rng(0)
    expansion = generator.normal(size=(basis.size, 500)) * np.array([1, 0.3, 1, 0.01])[basis.degrees, None]
    remainder, points = generator.uniform(0, 0.1, (3, 500)), np.clip(generator.normal(size=(2000, 3)), -1, 1)
    values = (points[:, None] ** basis.exponents).prod(axis=2) @ expansion + points**2 @ remainder
    assert (values.max(axis=0) <= ridge_bound(basis, expansion, remainder)).all()


def test_a_level_crest_is_bounded_exactly():
    basis = Basis.full(3, 2)
    # With d = s₁ + s₂ + s₃, this is 1 + d - d², which peaks at 5/4.
    expansion = np.where(basis.degrees < 2, 1.0, np.where(basis.exponents.max(axis=1) == 2, -1, -2))[:, None]
    assert ridge_bound(basis, expansion, np.zeros((3, 1))) == pytest.approx([1.25], abs=1e-12)
