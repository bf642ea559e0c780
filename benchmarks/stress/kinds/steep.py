"""Dose-response terms that are steep or spiky: logistic and Hill curves, narrow peaks and fast decay."""

import numpy as np

from ..formulas import powers
from ..grids import crossed
from ..region import Span
from ..written import Pair, Written


def _curve(top: int, generator: np.random.Generator) -> tuple[str, np.ndarray]:
    """A curve on [0, top], and points that resolve its steep part."""
    sharpness = int(generator.choice([10, 25, 50, 100, 200, 500]))
    centre, width = round(top * generator.uniform(0.1, 0.9), 2), top / sharpness
    hill, around = int(generator.choice([1, 2, 4, 8])), centre + width * np.linspace(-8, 8, 65)
    curves = [
        (f"1/(1 + exp(-(x0 - {centre})/{width}))", around),
        (f"exp(-((x0 - {centre})/{width})**2)", around),
        (f"1/(1 + ((x0 - {centre})/{width})**2)", around),
        (f"(x0/{width})**{hill}/(1 + (x0/{width})**{hill})", width * np.geomspace(0.05, 20, 65)),
        (f"exp(-x0/{width})", width * np.linspace(0, 10, 65)),
    ]
    return curves[generator.choice(5, p=[0.3, 0.2, 0.15, 0.25, 0.1])]


def generate(seed: int) -> Written:
    generator = np.random.default_rng(seed)
    top, style = int(generator.choice([1, 10, 100, 1000])), generator.random()
    truth, near = _curve(top, generator)
    terms = powers("x0", int(generator.integers(1, 4)))
    if style < 0.2:  # the rival has a curve of its own
        other, also = _curve(top, generator)
        terms, near = ["1", "x0", other], np.r_[near, also]
    doses = np.unique(np.r_[np.linspace(0, top, 61), near].clip(0, top))
    if style > 0.8:
        pair = Pair(f"{truth}*(1 + 0.5*x1)", [*terms, "x1"])
        return Written([Span(0, top), Span(-1, 1)], [pair], crossed(doses, [-1, 1]))
    return Written([Span(0, top)], [Pair(truth, terms)], doses[:, None])
