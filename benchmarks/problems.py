"""The benchmark's problems."""

import numpy as np

from .case import Case, Model, Polynomial, monomials


def _term(factors: int, *numbers: int) -> Polynomial:
    """The product of the factors with these numbers, which start at 1."""
    return {tuple(numbers.count(j + 1) for j in range(factors)): 1}


def _total(terms: list[Polynomial]) -> Polynomial:
    return {m: c for term in terms for m, c in term.items()}


def _full(factors: int, degree: int) -> list[Polynomial]:
    return [{m: 1} for m in monomials(factors, degree)]


def _squares(factors: int, count: int) -> list[Polynomial]:
    return [_term(factors, j + 1, j + 1) for j in range(count)]


def paper() -> list[Case]:
    """The cases of `polydisc.examples`, as arrays."""

    def case(name: str, factors: int, *models: Model, **options: object) -> Case:
        return Case(name, [(-1, 1)] * factors, list(models), **options)

    additive, dense = _full(3, 1) + _squares(3, 3), Model(_total(_full(7, 2)))
    partial, small = _full(7, 1)[:7] + _squares(7, 4), _full(2, 1) + _squares(2, 1)
    three = Model(_total(_full(3, 2))), Model({}, _full(3, 1), 1, 2), Model({}, additive, 1, 2)
    large = Model({}, [*small, _term(2, 2, 2), _term(2, 1, 2)], [0, 0, 0, 0, 1, 1], [2, 2, 2, 2, 4, 4])
    return [
        case("example-1", 1, Model(_total(_full(1, 2))), Model({}, _full(1, 1), 0, 4)),
        case("example-2", 1, Model(_total(_full(1, 3)) | {(5,): 1}), Model({}, _full(1, 3), 0, 4)),
        Case("example-3", [(0, 4), (-1, 1)], [Model({}, small, 0, 4), large]),
        case(
            "example-4", 3, Model(_total([*additive, _term(3, 1, 2, 2), _term(3, 1, 2, 3)])), Model({}, additive, 0, 4)
        ),
        case("example-5", 7, dense, Model({}, partial, 0, 4)),
        case("example-5-narrow", 7, dense, Model({}, partial, 0, 2)),
        case("example-5-squares", 7, dense, Model({}, [_term(7), *_squares(7, 7)], 0, 4)),
        case("example-6", 3, *three, compared=[(0, 1, 1), (0, 2, 1), (1, 2, 1)]),
        case("example-6-weighted", 3, *three, compared=[(0, 1, 0.2), (0, 2, 0.2), (1, 2, 0.6)], weighted=True),
    ]


def _dense(factors: int, degree: int, generator: np.random.Generator) -> Model:
    return Model({m: int(generator.integers(-9, 10)) for m in monomials(factors, degree)})


def dense(factors: int, degree: int) -> Case:
    """Random whole coefficients against the full model of one degree less."""
    truth = _dense(factors, degree, np.random.default_rng([factors, degree]))
    return Case(
        f"{factors} factors, degree {degree}",
        [(-1, 1)] * factors,
        [truth, Model({}, _full(factors, degree - 1), -20, 20)],
    )


def mixture(parts: int) -> Case:
    """A random cubic against Scheffé's quadratic."""
    scheffe = [{m: 1} for m in monomials(parts, 2) if max(m) == 1]
    total = _total(_full(parts, 1)) | {(0,) * parts: -1}
    return Case(
        f"{parts}-part mixture",
        [(0, 1)] * parts,
        [_dense(parts, 3, np.random.default_rng(parts)), Model({}, scheffe)],
        equalities=[total],
    )


def rivals(factors: int, count: int) -> Case:
    """A random quadratic against rivals that each lack a different half of its interactions."""
    generator = np.random.default_rng([factors, count, 0])
    models = [_dense(factors, 2, generator)] + [
        Model({}, [{m: 1} for m in monomials(factors, 2) if m.count(1) < 2 or generator.random() < 0.5])
        for _ in range(count)
    ]
    return Case(
        f"{factors} factors, {count} rivals", [(-1, 1)] * factors, models, [(0, k + 1, 1) for k in range(count)]
    )


def chain(factors: int) -> Case:
    """A random cubic that ties each factor to the next, against a free plane."""
    generator = np.random.default_rng(factors)
    links = [_term(factors, *numbers) for j in range(1, factors) for numbers in ((j, j + 1), (j, j, j + 1))]
    truth = Model({m: generator.normal() for m in _total(links)})
    return Case(f"chain of {factors} factors", [(-1, 1)] * factors, [truth, Model({}, _full(factors, 1))])


def families(quick: bool) -> dict[str, list[Case]]:
    if quick:
        return {
            "paper": [paper()[k] for k in (0, 2, 7, 8)],
            "factors": [dense(2, 2), dense(3, 2)],
            "mixtures": [mixture(3)],
        }
    return {
        "paper": paper(),
        "factors": [dense(n, 2) for n in (4, 6, 10, 15, 20)],
        "degree": [dense(3, d) for d in (2, 3, 4, 5, 6)],
        "mixtures": [mixture(parts) for parts in (3, 4, 5)],
        "rivals": [rivals(4, 2), rivals(6, 2), rivals(7, 3)],
    }


def frontier() -> list[Case]:
    """Problems around the size at which proofs stop."""
    return [
        *(dense(n, 2) for n in (25, 35, 40, 70, 100)),
        chain(60),
        *(dense(n, 3) for n in (10, 12, 14)),
        dense(8, 4),
        mixture(8),
        rivals(12, 3),
        rivals(20, 3),
    ]
