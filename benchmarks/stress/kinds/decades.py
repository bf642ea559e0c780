"""Ranges over many decades, with logarithms and with bounds on the product of the factors."""

import math

import numpy as np

from ..formulas import combination, powers
from ..grids import crossed
from ..region import Span
from ..written import Pair, Written


def _decades(first: int, last: int) -> list[float]:
    return [float(f"1e{k}") for k in range(first, last + 1)]


def _one_logarithm(generator: np.random.Generator) -> Written:
    first, last = -int(generator.integers(1, 7)), int(generator.integers(1, 5))
    ends = _decades(first, last)
    span, degree = Span(ends[0], ends[-1]), int(generator.integers(1, 3))
    pairs = [
        Pair("log(x0)", powers("x0", degree)),
        Pair(combination(powers("log(x0)", degree + 1), generator), powers("log(x0)", degree)),
        Pair(f"x0/({generator.choice(ends[1:-1])} + x0)", powers("log(x0)", degree)),
        Pair("sqrt(x0)", ["1", "x0", "log(x0)"]),
    ]
    grid = np.r_[np.geomspace(*span, 90), np.linspace(*span, 30)].clip(*span)
    return Written([span], [pairs[generator.integers(len(pairs))]], grid[:, None])


def _under_a_product(generator: np.random.Generator, logarithms: bool) -> Written:
    count, last = 2 if logarithms else int(generator.integers(2, 4)), int(generator.integers(2, 4 if logarithms else 7))
    names, bound = [f"x{j}" for j in range(count)], int(generator.integers(-1, 2))
    sign = 1 if generator.random() < 0.7 else -1
    exponents = range(-last if logarithms else -(count - 1) * last - 1, last + 1)
    axis = _decades(exponents[0], last)
    grid = crossed(*[axis] * count)[sign * (crossed(*[list(exponents)] * count).sum(axis=1) - bound) >= 0]
    rule = f"{sign}*({'*'.join(names)} - 1e{bound})"
    if not logarithms:
        truth = combination(["x0**2", "x0*x1", "x1**2"][: generator.integers(1, 4)], generator)
        return Written([Span(0, axis[-1])] * count, [Pair(truth, ["1", *names])], grid, [rule])
    spans = [Span(axis[0], axis[-1])] * count
    if generator.random() < 0.4:  # against a constant, the value is the square of half the truth's range
        optimum = ((2 * last - sign * bound) * math.log(10) / 2) ** 2
        return Written(spans, [Pair("log(x0) + log(x1)", ["1"])], grid, [rule], optimum=optimum)
    truth = combination(["log(x0)*log(x1)", "log(x0)**2"][: generator.integers(1, 3)], generator)
    return Written(spans, [Pair(truth, ["1", "log(x0)", "log(x1)"])], grid, [rule])


def generate(seed: int) -> Written:
    generator = np.random.default_rng(seed)
    style = generator.integers(3)
    return _one_logarithm(generator) if style == 0 else _under_a_product(generator, logarithms=style == 1)
