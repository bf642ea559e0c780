"""Terms of ordinary size whose inner values pass 1e±308: roots, logarithms and quotients of steep exponentials."""

import numpy as np

from ..formulas import powers
from ..grids import crossed
from ..region import Span
from ..written import Pair, Written


def _curve(top: int, generator: np.random.Generator) -> tuple[str, np.ndarray]:
    """A curve on [0, top], and points that resolve its steep part."""
    reach = int(generator.choice([800, 1000, 3000, 10000]))
    rate, centre = reach / top, round(top * generator.uniform(0.02, 0.98), 3)
    small, amount = round(generator.uniform(1, 4) / reach, 6), round(generator.uniform(0.5, 3), 1)
    rising, turning = f"exp({rate}*x0)", f"exp({rate}*(x0 - {centre}))"
    curves = [
        f"exp(-{rate}*x0)**{small}",
        f"(1 + {turning})**-{small}",
        f"({amount}*{rising} + x0)**{small}",
        f"(exp(-{rate}*x0)*(1 + x0))**{small}",
        f"log(1 + {amount}*{turning})",
        f"log({turning} + {amount}/{turning})",
        f"{reach}/({reach} + log({rising} + x0))",
        f"({turning} - {amount})/({turning} + 1)",
        f"{rising}/({rising} + exp({rate}*x0/2)*{amount})",
        f"exp(-{rate}*x0)*exp({round(rate * (1 - small), 6)}*x0)",
    ]
    near = np.r_[centre + np.linspace(-12, 12, 49) / rate, np.linspace(0, 24, 49) / rate]
    return curves[generator.integers(len(curves))], near


def generate(seed: int) -> Written:
    generator = np.random.default_rng(seed)
    top, style = int(generator.choice([1, 10, 1000])), generator.random()
    truth, near = _curve(top, generator)
    terms = powers("x0", int(generator.integers(0, 3)))
    if style < 0.15:  # the rival has such a term too
        terms = [*terms[:2], f"exp(-{2000 / top}*x0)**0.003"]
    settings = np.unique(np.r_[np.linspace(0, top, 61), near].clip(0, top))
    if style > 0.85:
        levels = np.linspace(0, top, 11).round(9).tolist()
        return Written([levels], [Pair(truth, terms)], crossed(levels))
    return Written([Span(0, top)], [Pair(truth, terms)], settings[:, None])
