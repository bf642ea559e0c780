import itertools

import numpy as np
import pytest

from polydisc.numerics.chordal import elimination, maximal
from polydisc.numerics.convex.caratheodory import few_weights
from polydisc.numerics.polynomials.basis import Basis, Polynomials
from polydisc.numerics.polynomials.quadratic import QuadraticTaylor
from polydisc.numerics.search.chains import Chain
from polydisc.numerics.search.region import Region


def test_a_ring_splits_into_triangles_that_hold_every_link():
    links = np.eye(8, dtype=bool) | np.roll(np.eye(8, dtype=bool), 1, axis=1)
    cliques = maximal(elimination(links, 3))
    assert [len(clique) for clique in cliques] == [3] * 6
    assert all(any(link[list(clique)].sum() == 2 for clique in cliques) for link in links)
    assert elimination(links, 2) is None


@pytest.mark.parametrize("seed", range(5))
def test_dynamic_programming_finds_the_highest_point_on_levels(seed):
    generator, levels = np.random.default_rng(seed), np.array([-1.0, 0.2, 1.0])
    basis = Basis.on_groups(7, [(k, (k + 1) % 7) for k in range(7)], 3)
    polynomial = Polynomials(basis, generator.normal(size=(basis.size, 1)))
    chain = Chain.of(Region([levels] * 7, [], []), polynomial)
    found = chain.high_points(polynomial.coefficients[:, 0], 3, generator)
    assert polynomial(found)[0, 0] == pytest.approx(polynomial(np.array([*itertools.product(levels, repeat=7)])).max())


@pytest.mark.parametrize("count", [50, 900])
def test_few_weights_keep_the_sum(count):
    generator = np.random.default_rng(0)
    vectors, weights = np.vstack([np.ones(count), generator.normal(size=(19, count))]), generator.random(count)
    found = few_weights(vectors, weights)
    assert found.min() >= 0 and np.count_nonzero(found) <= 20
    assert vectors @ found == pytest.approx(vectors @ weights)


@pytest.mark.parametrize("seed", range(5))
def test_the_compact_expansion_of_a_quadratic_bounds_it(seed):
    generator, basis = np.random.default_rng(seed), Basis.full(4, 2)
    polynomial = Polynomials(basis, generator.normal(size=(basis.size, 1)))
    centres, halves = generator.uniform(-0.5, 0.5, (4, 30)), generator.uniform(0, 0.5, (4, 30))
    taylor, steps = (
        QuadraticTaylor(basis, polynomial.coefficients),
        [*itertools.product([-1, -0.4, 0, 0.4, 1], repeat=4)],
    )
    highest = [polynomial(centre + half * steps).max() for centre, half in zip(centres.T, halves.T, strict=True)]
    assert (taylor.maximum(taylor.expand(centres, halves)[:, 0]) >= np.array(highest) - 1e-12).all()


def test_quadratics_in_many_axes_have_the_values_and_slopes_of_their_table():
    generator, basis = np.random.default_rng(0), Basis.full(25, 2)
    coefficients = generator.normal(size=(basis.size, 4)) * (generator.random((basis.size, 4)) < [1, 0.02, 0.5, 0.01])
    points, polynomials = generator.uniform(-1, 1, (7, 25)), Polynomials(basis, coefficients)
    values, slopes = polynomials.jet(points, 1)
    assert values == pytest.approx(basis.values(points) @ coefficients)
    assert slopes.sum(axis=1) == pytest.approx((polynomials(points + 0.01) - polynomials(points - 0.01)) / 0.02)
