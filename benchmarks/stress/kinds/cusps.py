"""Regions v² <= u^p, whose tip holds a support point, at the origin, off centre and in natural units."""

import numpy as np

from ..formulas import combination, powers
from ..grids import chebyshev
from ..region import Span
from ..written import Pair, Written

# The tip, the unit of length, and the factor's range, which ends one unit above the tip.
_AXES = [
    (0, 1, Span(-1, 1)),
    (0, 1, Span(-1, 1)),
    (0.3, 0.7, Span(-1, 1)),
    (-0.25, 1.25, Span(-2, 1)),
    (350, 50, Span(280, 400)),
    (2010, 8, Span(2000, 2018)),
    (0.002, 0.001, Span(0, 0.003)),
]


def generate(seed: int) -> Written:
    generator = np.random.default_rng(seed)
    tips, units, spans = zip(*(_AXES[k] for k in generator.integers(len(_AXES), size=2)), strict=True)
    u, v = (f"((x{j} - {tips[j]})/{units[j]})" for j in range(2))
    power, degree = int(generator.choice([3, 3, 5, 7, 9])), int(generator.integers(3))
    # The edges are drawn in a little, so that rounding leaves their points inside.
    along = chebyshev(0, 1, 60)
    coded = np.vstack([np.c_[along, side * np.maximum(along ** (power / 2) - 1e-11, 0)] for side in (-1, 0, 1)])
    grid = np.minimum(np.array(tips) + np.array(units) * coded, [span.high for span in spans])
    trial = Written(list(spans), [], grid, [f"{u}**{power} - {v}**2"])
    if generator.random() < 0.6:  # u covers [0, 1], so this is Chebyshev's problem
        trial.pairs, trial.optimum = [Pair(f"{u}**{degree + 1}", powers("x0", degree))], 4.0 ** (-1 - 2 * degree)
    else:
        trial.pairs = [Pair(combination([f"{u}**2", f"{u}*{v}", f"{v}**2"], generator), ["1", "x0", "x1"])]
    return trial
