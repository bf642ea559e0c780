"""What the nonlinear kinds share: random choices, regions, criteria and given runs."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..nonlinear.case import Case
from ..nonlinear.pair import FREE, Pair
from .grids import chebyshev, compositions, crossed
from .region import Region, Span
from .trial import Given


class Draw:
    """One seed's choices. `height` is the size of the response."""

    def __init__(self, seed: int) -> None:
        self.generator = np.random.default_rng(seed)
        self.height = self.among(1, 1, 0.01, 300)

    def __call__(self, low: float, high: float) -> float:
        return round(float(self.generator.uniform(low, high)), 2)

    def among(self, *choices: Any) -> Any:
        return choices[self.generator.integers(len(choices))]

    def amplitude(self, least: float = 0) -> tuple[float, float]:
        """Bounds for a linear parameter: none, on one side, wide, or so tight that they may bind."""
        low = least * self.height
        return self.among(FREE, (low, np.inf), (low, 20 * self.height), (0.5 * self.height, 1.1 * self.height))


class Setting(NamedTuple):
    """A region in which x0 lies between 0 and `top`, and any other factor between 0 and 1."""

    name: str
    top: float
    region: Region
    grid: np.ndarray

    @property
    def u(self) -> str:
        """The first factor, from 0 to 1."""
        return f"(x0/{self.top})"

    @property
    def has_second(self) -> bool:
        return len(self.region.factors) > 1

    def scaled(self, low: float, high: float) -> tuple[float, float]:
        return low * self.top, high * self.top

    def case(self, pairs: list[Pair], draw: Draw) -> Case:
        if len(pairs) > 1:
            pairs = [replace(pair, weight=draw.among(1, draw(0.2, 3))) for pair in pairs]
        runs = draw.generator.choice(self.grid, draw.among(2, 4, 8)).round(12)
        given = Given(runs, draw.among(6, 12, 24)) if draw(0, 1) < 0.15 else None
        return Case(self.name, self.region, pairs, self.grid, draw.among(True, False), given)


def setting(draw: Draw) -> Setting:
    name = draw.among(*["range"] * 6, "levels", "box", "two levels", "cut box", "mixture")
    top = draw.among(1, 1, 10, 500, 0.002)
    span, unit = Span(0, top), Span(0, 1)
    if name == "range":
        return Setting(name, top, Region([span]), chebyshev(*span, 301)[:, None])
    if name == "levels":
        levels = np.linspace(0, top, draw.among(9, 11, 21)).round(9).tolist()
        return Setting(name, top, Region([levels]), crossed(levels))
    if name == "mixture":
        return Setting(name, 1, Region([unit] * 3, equalities=["x0 + x1 + x2 - 1"]), compositions(3, 40) / 40)
    if name == "two levels":
        return Setting(name, top, Region([span, [0, 1]]), crossed(chebyshev(*span, 151), [0, 1]))
    grid = crossed(chebyshev(*span, 61), chebyshev(*unit, 15))
    if name == "box":
        return Setting(name, top, Region([span, unit]), grid)
    power, limit = draw.among(1, 2), draw(1.05, 1.6)
    inside = (grid[:, 0] / top) ** power + grid[:, 1] ** power < limit - 1e-9
    return Setting(name, top, Region([span, unit], [f"{limit} - (x0/{top})**{power} - x1**{power}"]), grid[inside])
