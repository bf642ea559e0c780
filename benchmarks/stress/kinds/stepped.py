"""Mixtures whose parts come in steps: levels under an equality, which few rows of the factorial meet."""

import numpy as np

from ..formulas import combination
from ..grids import compositions
from ..written import Pair, Written

_SIZES = [(3, 4), (3, 20), (4, 5), (4, 10), (4, 20), (5, 4), (5, 10), (6, 5), (6, 10), (7, 5), (7, 10), (8, 4)]


def generate(seed: int) -> Written:
    generator = np.random.default_rng(seed)
    parts, steps = _SIZES[generator.integers(len(_SIZES))]
    total = int(generator.choice([1, 100]))
    names = [f"x{j}" for j in range(parts)]
    levels = [total * k / steps for k in range(steps + 1)]
    grid = np.array(levels)[compositions(parts, steps)]
    inequalities = []
    if generator.random() < 0.3:
        cap = levels[steps // 2 + 1]
        grid, inequalities = grid[grid[:, 0] <= cap], [f"{cap} - x0"]

    blends = ["*".join(generator.choice(names, generator.choice([2, 2, 3]), replace=False)) for _ in range(3)]
    truth = combination(sorted(set(blends[: generator.integers(1, 4)])), generator)
    if generator.random() < 0.08:  # the equality makes this a multiple of x0, so a refusal is right
        truth = f"x0*({' + '.join(names)})"
    pairs = [Pair(truth, ["1"] * int(generator.integers(2)) + names)]
    if generator.random() < 0.35:
        pairs.append(Pair(f"{total}*{names[-1]}", ["1"], weight=0.1))
    return Written([levels] * parts, pairs, grid, inequalities, [f"{' + '.join(names)} - {total}"])
