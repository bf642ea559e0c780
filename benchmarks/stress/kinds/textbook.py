"""The catalogue's problems in turn. The first round is as written, and later ones vary the truth and the ranges."""

import re

import numpy as np

from ...nonlinear.case import Case
from ...nonlinear.pair import Curve
from ..catalogue import PROBLEMS, Problem
from ..grids import chebyshev, crossed
from ..limits import PairWithLimits, means
from ..region import Region, Span


def _varied(problem: Problem, generator: np.random.Generator) -> Problem:
    """Ranges only shrink, and keep their start, since the models may be undefined beyond them."""

    def scaled(number: float, least: float, most: float) -> float:
        return float(f"{number * generator.uniform(least, most):.3g}")

    return problem._replace(
        factors={name: (low, low + scaled(high - low, 0.7, 0.99)) for name, (low, high) in problem.factors.items()},
        values={name: scaled(value, 0.9, 1.1) for name, value in problem.values.items()},
    )


def _substituted(formula: str, texts: dict[str, str]) -> str:
    return re.sub(r"\b[A-Za-z]\w*", lambda name: texts.get(name[0], name[0]), formula)


def _axis(span: Span, count: int) -> np.ndarray:
    """With extra points in the decades above the start, where doses and times often matter most."""
    return np.union1d(chebyshev(*span, count), span.low + (span.high - span.low) * np.geomspace(1e-6, 0.1, count // 3))


def case(problem: Problem) -> Case:
    factors = {name: f"x{j}" for j, name in enumerate(problem.factors)}
    values = {name: f"({value})" if value < 0 else str(value) for name, value in problem.values.items()}
    spreads = [str(problem.cv)] if problem.cv else None
    truth = Curve([_substituted(problem.truth, factors | values)], spreads=spreads)
    rival = Curve([_substituted(problem.rival, factors)], problem.linear, problem.nonlinear, spreads)
    spans = [Span(*ends) for ends in problem.factors.values()]
    grid = crossed(*(_axis(span, 151 if len(spans) == 1 else 21) for span in spans))
    size = float(abs(means(truth.means[0], grid, {})).max()) / 100
    return Case(problem.name, Region(spans), [PairWithLimits(truth, rival, problem.noise, size=size)], grid)


def generate(seed: int) -> Case:
    problem = PROBLEMS[seed % len(PROBLEMS)]
    return case(problem if seed < len(PROBLEMS) else _varied(problem, np.random.default_rng(seed)))
