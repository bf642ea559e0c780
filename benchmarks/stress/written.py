"""A problem written as formulas in natural units, with an oracle that works in decimals of many digits."""

from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from functools import cached_property, reduce, wraps
from operator import add
from typing import Any

import numpy as np

import polydisc

from . import fitting
from .coefficients import Coefficients
from .formulas import POLYDISC, decimals, evaluate, float_table, table
from .minimax import Scaled, best_weights
from .region import DIGITS, Region, Span
from .trial import Given, LackOfFit, with_given

_POOL = 250  # points of the grid that are tabulated in decimals
_ZERO = Decimal("1e-18")  # a distance, over the truth's mean square
_GAP = 1e-9
# The criterion jumps at a singular design, and polydisc ignores what a design sees at under about 1e-11 of its size.
# A trace of weight spread over the region does the same smoothly. These two put the threshold at 1e-14 and at 1e-8.
_TRACES = Decimal("1e-28"), Decimal("1e-16")
_CHALLENGER_TRACE = Decimal("1e-9")  # makes the challenger a regular design, whose value needs no threshold
_INVISIBLE = Decimal("1e-22")  # polydisc's threshold, squared


def _precise(method: Any) -> Any:
    @wraps(method)
    def inner(*arguments: Any) -> Any:
        with localcontext(prec=DIGITS):
            return method(*arguments)

    return inner


@dataclass
class Pair:
    """A known truth against a rival that is linear in its terms."""

    truth: str
    terms: list[str]
    coefficients: Coefficients | None = None
    weight: float = 1.0

    @property
    def allowed(self) -> Coefficients:
        return self.coefficients or Coefficients([0.0] * len(self.terms))

    @property
    def formulas(self) -> list[str]:
        return [f"-({self.truth})", *self.terms]


class _Fitter:
    """One pair's fits. Designs come as Gram matrices of the truth and the terms."""

    def __init__(self, pair: Pair, pool: np.ndarray, ridge: Decimal) -> None:
        self.pair, self.chart, self.rules = pair, pair.allowed.chart(), pair.allowed.rules()
        self.rows = self.table(pool)
        self.spread = self.rows.T @ self.rows / len(pool)
        # The ridge settles the coefficients of terms that are dependent on the region.
        self.ridge = np.diag([0, *(ridge * (size or 1) for size in self.spread.diagonal()[1:])])
        self.floor = _ZERO * (self.spread[0, 0] or 1)

    def table(self, points: np.ndarray) -> np.ndarray:
        return table(self.pair.formulas, decimals(points))

    def gram(self, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        rows = self.table(points[weights > 0])
        return rows.T * decimals(weights[weights > 0]) @ rows

    def fit(self, gram: np.ndarray, trace: Decimal, gap: float = _GAP) -> fitting.Fit:
        mixed = (1 - trace) * gram + trace * self.spread + self.ridge
        return fitting.minimise(self.chart.T @ mixed @ self.chart, self.rules, gap, self.floor / 2)

    def rank(self, points: np.ndarray) -> int:
        """Of the terms that are not fixed, each direction measured against its size over the region."""
        allowed = self.pair.allowed
        unknown = 1 + np.flatnonzero(np.broadcast_to(np.less(allowed.low, allowed.high), len(allowed.inside)))
        rows = self.table(points)[:, unknown]
        whole = (self.spread + self.ridge / _ZERO)[np.ix_(unknown, unknown)] + rows.T @ rows
        rows = rows @ fitting.inverse_root(whole)
        return fitting.rank(rows.T @ rows, _INVISIBLE)


@dataclass
class Written:
    """A `Trial` whose criterion is a weighted sum over its pairs."""

    factors: list[Span | list[float]]
    """A range, or the levels."""
    pairs: list[Pair]
    grid: np.ndarray = field(repr=False)
    """Points of the region: all of them if it is finite."""
    inequalities: list[str] = field(default_factory=list)
    """Each is at least 0."""
    equalities: list[str] = field(default_factory=list)
    given: Given | None = None
    optimum: float | None = None

    @property
    def _region(self) -> Region:
        return Region(self.factors, self.inequalities, self.equalities)

    def build(self) -> polydisc.DiscriminationProblem:
        space = self._region.build()

        def read(formula: str) -> Any:
            return evaluate(formula, space.factors, POLYDISC)

        def compare(pair: Pair) -> polydisc.Comparison:
            allowed = pair.coefficients.build() if pair.coefficients else None
            rival = polydisc.PolyModel([read(term) for term in pair.terms], allowed)
            return pair.weight * (polydisc.PolyModel(read(pair.truth)) | rival)

        return reduce(add, map(compare, self.pairs)) @ space

    def outside(self, points: np.ndarray) -> np.ndarray:
        return self._region.outside(points)

    @cached_property
    def _pool(self) -> np.ndarray:
        chosen = np.random.default_rng(0).permutation(len(self.grid))[:_POOL]
        return self.grid[np.sort(chosen)]

    @cached_property
    def _fitters(self) -> list[_Fitter]:
        # Floats meet an equality only to rounding, which a fit must not be able to use.
        inexact = self.equalities and any(isinstance(spec, Span) for spec in self.factors)
        return [_Fitter(pair, self._pool, Decimal("1e-22" if inexact else "1e-70")) for pair in self.pairs]

    def _criterion(self, points: np.ndarray, weights: np.ndarray, trace: Decimal) -> float:
        return sum(f.pair.weight * float(f.fit(f.gram(points, weights), trace).value) for f in self._fitters)

    @_precise
    def values(self, points: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
        least, most = (self._criterion(points, weights, trace) for trace in _TRACES)
        return least, most

    def _coincide(self, fitter: _Fitter) -> bool:
        """The pool can show that two models differ. That they do not takes the whole grid."""
        if fitter.fit(fitter.spread, Decimal(0), 0.1).value > fitter.floor:
            return False
        whole = fitter.gram(self.grid, np.full(len(self.grid), 1 / len(self.grid)))
        return fitter.fit(whole, Decimal(0), 0.1).value <= fitter.floor

    @cached_property
    def _counted(self) -> list[_Fitter]:
        return [fitter for fitter in self._fitters if not self._coincide(fitter)]

    @_precise
    def ill_posed(self) -> bool:
        return not self._counted

    @_precise
    def lack_of_fit(self, points: np.ndarray, weights: np.ndarray) -> list[LackOfFit]:
        return [
            LackOfFit(float(f.fit(f.gram(points, weights), _TRACES[1]).value), f.rank(points), not f.pair.coefficients)
            for f in self._counted
        ]

    @_precise
    def challenge(self, points: np.ndarray) -> float:
        """The best design on the pool and these points, which the highest peaks of ψ on the grid then join."""
        for _ in range(3):
            design, heights = self._best_on(points)
            peaks = np.argsort(-heights[: len(self.grid)], kind="stable")[:30]
            if heights[peaks[0]] <= heights[len(self.grid) :].max() * (1 + 1e-7) or len(self.grid) <= _POOL:
                break
            points = np.vstack([points, self.grid[peaks]])
        return self._criterion(*design, _CHALLENGER_TRACE)

    def _best_on(self, points: np.ndarray) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
        """A design, and its ψ on the grid followed by its own points."""
        points = points if self.given is None else np.vstack([points, self.given.runs])
        everywhere, fixed = np.vstack([self._pool, points]), np.zeros(len(self._pool) + len(points))
        if self.given is not None:
            fixed[-len(self.given.runs) :] = 1 / self.given.new_runs
        # Rough fits give coordinates in which floats suffice.
        fits = [f.fit(f.gram(points, np.full(len(points), 1 / len(points))), Decimal("0.5"), 1) for f in self._fitters]
        size = sum(Decimal(f.pair.weight) * (fit.value + f.floor) for f, fit in zip(self._fitters, fits, strict=True))
        scaled, charts = [], []
        for fitter, fit in zip(self._fitters, fits, strict=True):
            unit = (size / Decimal(fitter.pair.weight)).sqrt()
            axes = np.c_[fit.point, np.vstack([0 * fit.point[1:], fitting.inverse_root(fit.hessian) * unit])]
            rules = axes.T @ fitter.rules @ axes
            charts.append(fitter.chart @ axes / unit)
            rows = np.vstack([fitter.rows, fitter.table(points)]) @ charts[-1]
            scaled.append(Scaled(rows.astype(float), (rules / rules[:, :1, :1]).astype(float)))
        weights, moves = best_weights(scaled, fixed)
        heights = sum(
            (float_table(pair.formulas, np.vstack([self.grid, everywhere])) @ (chart.astype(float) @ move)) ** 2
            for pair, chart, move in zip(self.pairs, charts, moves, strict=True)
        )
        return with_given(self.given, everywhere, weights), heights
