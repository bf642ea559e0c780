"""Mixtures of at most k ingredients: every product of k + 1 parts is zero, often more equalities than factors."""

from itertools import combinations

import numpy as np

from ..formulas import combination
from ..grids import compositions
from ..region import Span
from ..written import Pair, Written

_SIZES = [(3, 2), (3, 2), (4, 2), (4, 2), (4, 3), (5, 2)]
_STEPS = 20


def generate(seed: int) -> Written:
    generator = np.random.default_rng(seed)
    parts, most = _SIZES[generator.integers(len(_SIZES))]
    total, names = int(generator.choice([1, 1, 100])), [f"x{j}" for j in range(parts)]
    shares = compositions(parts, _STEPS)
    grid = shares[(shares > 0).sum(axis=1) <= most] * total / _STEPS
    banned = ["*".join(chosen) for chosen in combinations(names, most + 1)]

    blends = ["*".join(chosen) for chosen in combinations(names, 2)]
    truths = [
        " + ".join(blends),
        combination(blends, generator),
        combination(generator.choice(blends, 2, replace=False), generator),
        f"{banned[0]} + x0",  # linear on the region, so a refusal is right
    ]
    pair = Pair(truths[generator.choice(4, p=[0.2, 0.4, 0.32, 0.08])], ["1"] * int(generator.integers(2)) + names)
    return Written([Span(0, total)] * parts, [pair], grid, equalities=[f"{' + '.join(names)} - {total}", *banned])
