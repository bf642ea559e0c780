"""Up to 16 two-level factors: all of their rows, or those with at most, or exactly, k switched on."""

import numpy as np

from ..formulas import combination
from ..grids import switchings
from ..written import Pair, Written


def generate(seed: int) -> Written:
    generator = np.random.default_rng(seed)
    count, most = int(generator.integers(4, 17)), int(generator.integers(2, 4))
    low, high = [(0, 1), (0, 1), (-1, 1), (20, 60)][generator.integers(4)]
    names = [f"x{j}" for j in range(count)]
    on = names if low == 0 else [f"(({name} - {low})/{high - low})" for name in names]

    rows, rule, spare = switchings(count), generator.choice(["all", "at most", "exactly"]), f"{most} - {' - '.join(on)}"
    if rule != "all":
        rows = rows[rows.sum(axis=1) <= most if rule == "at most" else rows.sum(axis=1) == most]
    # A product of many switches is non-zero on few rows, and on none if it has more than may be on.
    longest = min(count, 7) if rule == "all" else most + (generator.random() < 0.2)
    effects = {
        "*".join(sorted(generator.choice(on, generator.integers(2, longest + 1), replace=False)))
        for _ in range(generator.integers(1, 4))
    }
    pairs = [Pair(combination(sorted(effects), generator), ["1", *names] if generator.random() < 0.7 else ["1"])]
    if generator.random() < 0.25:
        pairs.append(Pair(on[0], ["1"], weight=0.1))
    grid = (low + (high - low) * rows).astype(float)
    return Written([[low, high]] * count, pairs, grid, [spare] * (rule == "at most"), [spare] * (rule == "exactly"))
