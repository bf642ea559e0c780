"""Runs already made, some of them at the optimal points as a run sheet writes them, to twelve digits."""

from itertools import combinations

import numpy as np

from ..coefficients import Coefficients
from ..formulas import combination, powers
from ..grids import chebyshev, compositions, crossed
from ..region import Span
from ..trial import Given
from ..written import Pair, Written

EXPERIMENTS = 1  # given runs matter most to exact and power

_SPANS = [Span(-1, 1), Span(0, 1), Span(20, 80), Span(2000, 2020)]


def _curve(generator: np.random.Generator) -> tuple[Written, np.ndarray]:
    span, degree = _SPANS[generator.integers(len(_SPANS))], int(generator.integers(1, 4))
    coded = f"((x0 - {sum(span) / 2})/{(span.high - span.low) / 2})"
    allowed = Coefficients([0.0] * (degree + 1), -0.5, 0.5) if generator.random() < 0.25 else None
    pair = Pair(combination(powers(coded, degree + 1), generator), powers("x0", degree), allowed)
    return Written([span], [pair], chebyshev(*span, 121)[:, None]), chebyshev(*span, degree + 2)[:, None]


def _surface(generator: np.random.Generator) -> tuple[Written, np.ndarray]:
    pair = Pair(combination(["x0*x1", "x0**2", "x1**2"][: generator.integers(1, 4)], generator), ["1", "x0", "x1"])
    levels = [-1, 0, 1] if generator.random() < 0.3 else None
    axis = np.linspace(-1, 1, 15)
    trial = Written([Span(-1, 1), levels or Span(-1, 1)], [pair], crossed(axis, levels or axis))
    return trial, crossed([-1, 0, 1], [-1, 0, 1])


def _blend(generator: np.random.Generator) -> tuple[Written, np.ndarray]:
    names = ["x0", "x1", "x2"]
    pair = Pair(f"{generator.integers(5, 60)}*x0*x1*x2", names + [f"{a}*{b}" for a, b in combinations(names, 2)])
    trial = Written([Span(0, 1)] * 3, [pair], compositions(3, 20) / 20, equalities=["x0 + x1 + x2 - 1"])
    return trial, np.vstack([compositions(3, 2) / 2, [1 / 3] * 3])


def generate(seed: int) -> Written:
    generator = np.random.default_rng(seed)
    trial, usual = (_curve, _surface, _blend)[generator.integers(3)](generator)
    if generator.random() < 0.5:
        runs = np.repeat(usual, generator.integers(1, 4), axis=0)
    else:
        runs = generator.choice(np.vstack([usual, trial.grid[::20]]), generator.integers(1, 12))
    trial.given = Given(runs.round(12), int(generator.integers(2, 25)))
    return trial
