import numpy as np
import pytest

from polydisc import Certificate, DesignSpace, ExtractionError, MomentExtractor, Relaxation
from polydisc.examples import paper_examples
from polydisc.numerics.search.region import Region
from polydisc.solver.certificate.squares import QuadraticModule
from polydisc.solver.extraction.atoms import MomentMatrix
from tests.support import against, x, y

EXAMPLES = paper_examples()


def test_henrion_lasserre_recovers_known_atoms():
    generator, module = np.random.default_rng(0), QuadraticModule(Region([None] * 3, [], []), 3)
    points, weights = generator.uniform(-1, 1, (6, 3)), generator.dirichlet(np.full(6, 5))
    matrix = MomentMatrix(module, weights @ module.basis.values(points))
    assert matrix.ranks == [1, 4, 6, 6] and matrix.flat_order(4) == 3
    found, masses = matrix.atoms(3, 6)
    assert found[np.argsort(masses)] == pytest.approx(points[np.argsort(weights)])
    assert np.sort(masses) == pytest.approx(np.sort(weights))


@pytest.mark.parametrize(("order", "ranks", "flat"), [(2, (1, 2, 3), False), (3, (1, 2, 3, 3), True)])
def test_example_1_with_and_without_extension(order, ranks, flat):
    extractor = MomentExtractor(Relaxation(EXAMPLES["example-1"], order=order, form="squared").solve())
    assert (extractor.ranks, extractor.is_flat) == (ranks, flat)
    assert [len(values) for values in extractor.singular_values] == list(range(1, order + 2))
    design = extractor.extract()
    assert design.points.ravel().tolist() == [-1, 0, 1] and design.weights == pytest.approx([0.25, 0.5, 0.25])


@pytest.mark.parametrize("form", ["squared", "signed"])
@pytest.mark.parametrize(
    "problem",
    [
        *(EXAMPLES[f"example-{k}"] for k in (2, 3, 4)),
        against(x**2 + y**2, [1, x, y], DesignSpace(x, y) & (x**2 + y**2 <= 1)),
    ],
)
def test_the_stages_one_by_one(problem, form):
    moments = Relaxation(problem, form=form).solve()
    certificate = Certificate(problem, MomentExtractor(moments).extract())
    assert certificate.optimal and certificate.lower == pytest.approx(moments.bound, rel=1e-6)


def test_an_inexact_relaxation_says_what_to_try():
    problem = against(x**4, [1, x, x**2], DesignSpace(x) & (x**2 >= 0.25))
    with pytest.raises(ExtractionError, match="order=3"):
        MomentExtractor(Relaxation(problem, order=2).solve()).extract()
    assert Certificate(problem, MomentExtractor(Relaxation(problem, order=3).solve()).extract()).optimal


def test_example_2_has_the_papers_six_points():
    design = MomentExtractor(Relaxation(EXAMPLES["example-2"], order=6, form="squared").solve()).extract()
    assert design.points.ravel() == pytest.approx(-np.cos(np.arange(6) * np.pi / 5), abs=1e-9)
    assert Certificate(EXAMPLES["example-2"], design).optimal


def test_example_4_has_the_papers_eight_points_and_solve_has_fewer():
    problem = EXAMPLES["example-4"]
    design = MomentExtractor(Relaxation(problem, order=4, form="squared").solve()).extract()
    assert len(design) == 8 > len(problem.solve().design) and Certificate(problem, design).optimal
