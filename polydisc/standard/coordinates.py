"""The map between natural units and the unit box, for points and for expressions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..errors import InputError
from ..modeling.expansion import Expansion
from ..modeling.expression import is_equality, slack_of
from ..modeling.monomials import Monomial
from ..modeling.space import DesignSpace, candidates_of, geometry_of
from ..modeling.variable import Variable
from ..numerics.functions.atoms import TrueFunction
from ..numerics.functions.chebyshev import LARGEST_VALUE
from ..numerics.functions.mixed import FIRST_FUNCTION, spanning
from ..numerics.numbers import EPS, Array, Exact
from ..numerics.polynomials.basis import Basis
from ..numerics.polynomials.series import Index, Series, Substitution, accumulate, degree, multiply, size
from ..numerics.search.listing import Listing
from ..numerics.search.region import Region
from ..numerics.thresholds import SERIES_PRECISION
from .charts.charts import UNDERFLOW, Chart, LevelChart, Piece, RangeChart
from .charts.joint import joint_piece
from .charts.selection import choose_chart
from .parts import parts_of
from .presolve import Reduction, reduce_constraints
from .ranges import empty_region, range_constraints, widened
from .separation import Separation

# Every later step pays for each point of the sample, so only this many are added at functions' knots.
_MAX_FEATURES = 4000
# A point this close to a curved surface was on it before rounding.
_OFF_SURFACE = 1e-6

_Parts: TypeAlias = dict[str, dict[Monomial, Expansion]]
"""For each factor, what the monomials hold of it alone: x**2 and sin(t), for x**2*sin(t)."""


@dataclass(frozen=True)
class Shape:
    """A product of pieces whose polynomial is not exact."""

    term: Expansion
    error: float
    series: Series
    is_truncated: bool


def _parts(names: Iterable[str], expressions: Iterable[Expansion]) -> tuple[_Parts, dict[Monomial, Expansion]]:
    """Those of each factor, and those that hold functions of several."""
    parts: _Parts = {name: {} for name in names}
    joint: dict[Monomial, Expansion] = {}
    for expression in expressions:
        for monomial in expression.terms:
            for owners, part in parts_of(expression, monomial).items():
                if part not in (found := joint if len(owners) > 1 else parts[owners[0]]):
                    found[part] = expression.with_terms({part: 1})
    return parts, joint


class Coordinates:
    """Charts give each factor its variables; linear equalities then remove some of those."""

    def __init__(
        self,
        space: DesignSpace,
        variables: dict[str, Variable],
        expressions: Sequence[Expansion],
        stretches: Mapping[str, int],
        outside: Array,
    ) -> None:
        """`variables` may have narrower ranges than the space's factors. `expressions` are those of linear models.

        Other models use the factors in `stretches`. Each of those keeps an axis, on which it goes as that power.
        The box also holds the points `outside`, which are not in the region.
        """
        self.space, self._stretches, self.outside, self._allowed = space, stretches, outside, variables
        variables = {
            name: widened(each, values) for (name, each), values in zip(variables.items(), outside.T, strict=True)
        }
        self.charts: dict[str, Chart] = {}
        self.shapes: list[Shape] = []
        self.functions: list[TrueFunction] = []
        self._pieces: dict[Monomial, Piece] = {}
        self._tags: dict[Monomial, tuple[int, int]] = {}
        self.substitute: Substitution | None = None
        """From the charts' variables to the region's axes, if equalities removed any."""
        self._lowered: dict[Monomial, tuple[Series, int | None]] = {}

        self._separated = Separation(variables, expressions)
        # Candidates meet the constraints already.
        self._constraints = (
            (*space.constraints, *range_constraints(self._allowed, variables)) if candidates_of(space) is None else ()
        )
        slacks = [slack_of(constraint) for constraint in self._constraints]
        parts, joint = _parts(variables, [*map(self._separated, expressions), *slacks])
        self._joined = {name for term in joint.values() for name in term.names}
        self._joined |= set() if candidates_of(space) is None else variables.keys()
        self._choose_charts(variables, parts)
        reduction = self._reduced_constraints(parts)
        self.kept = reduction.kept
        if len(self.kept) < len(reduction.images):
            # What has been lowered so far is in variables that are now gone.
            self.substitute = Substitution(reduction.images)
            self.shapes, self._lowered = [], {}
        self.region = self._region(reduction)
        for name, chart in self.charts.items():
            for part in parts[name]:
                self._register(part, [chart])
        for part, term in joint.items():
            charts = [chart for name, chart in self.charts.items() if name in term.names]
            self._pieces[part] = joint_piece(term, charts, self._axes(charts), self.region)
            self._register(part, charts)
        self._affine = self.region.basis.matrix([*reduction.images.values()])[: self.region.dimension + 1]
        if (listed := candidates_of(space)) is not None:
            listing = Listing(self._charted(listed.rows))
            self.region = Region([np.unique(values) for values in listing.points.T], [], [], listing=listing)

    def _choose_charts(self, variables: dict[str, Variable], parts: _Parts) -> None:
        """Give each factor a chart, and each of its parts a piece in that chart."""
        constrained = {name for constraint in self._constraints for name in slack_of(constraint).variables}
        is_alone = sum(map(bool, parts.values())) == 1 and not self._joined
        first = 0
        for name, variable in variables.items():
            terms, stretch = [*parts[name].values()], self._stretches.get(name)
            chart = choose_chart(variable, first, terms, name in constrained, is_alone, stretch, name in self._joined)
            self.charts[name] = chart
            self._pieces |= {part: chart.piece(term) for part, term in parts[name].items()}
            first += len(chart.levels)

    def _reduced_constraints(self, parts: _Parts) -> Reduction:
        inequalities = [g for chart in self.charts.values() for g in chart.inequalities]
        equalities = [h for chart in self.charts.values() for h in chart.equalities]
        for constraint in self._constraints:
            (equalities if is_equality(constraint) else inequalities).append(self.lower(slack_of(constraint))[0])
        # A true function needs its own axis, so its variable is never eliminated.
        curved = {self.charts[name].first for name in parts for part in parts[name] if self._pieces[part].formula}
        curved |= {self.charts[name].first for name in (*self._stretches, *self._joined) if self.charts[name].levels}
        # Nor is any, if a point outside may be off the plane that the equalities leave.
        is_off_plane = (
            geometry_of(self.space).breaches(self.outside)[:, len(self.space.factors) :].any()
            if len(self.outside)
            else False
        )
        curved |= {chart.first for chart in self.charts.values() if is_off_plane}
        removable: list[bool] = []
        degrees: list[int] = []
        for name, chart in self.charts.items():
            removable += [values is None and j not in curved for j, values in enumerate(chart.levels, len(removable))]
            indices = [index for part in parts[name] for index in self._pieces[part].series]
            degrees += [max(map(degree, indices), default=0)] * len(chart.levels)
        if (reduction := reduce_constraints(inequalities, equalities, removable, degrees)) is None:
            raise empty_region(self.space)
        return reduction

    def _region(self, reduction: Reduction) -> Region:
        levels = [values for chart in self.charts.values() for values in chart.levels]
        for name, chart in self.charts.items():
            if chart.levels and chart.variable.levels != self._allowed[name].levels:
                levels[chart.first] = chart.to_unit(np.array(self._allowed[name].levels, dtype=float))[:, 0]
        rounded = [self.kept.index(chart.first) for chart in self.charts.values() if isinstance(chart, LevelChart)]
        # A region of one point still gets a variable, which nothing depends on.
        return Region([levels[j] for j in self.kept] or [None], reduction.inequalities, reduction.equalities, rounded)

    def _axes(self, charts: Sequence[Chart]) -> tuple[int, ...]:
        return tuple(self.kept.index(chart.first) for chart in charts)

    def _register(self, part: Monomial, charts: Sequence[Chart]) -> None:
        """Give a piece that is a true function its pseudo-variable."""
        piece = self._pieces[part]
        if piece.formula is not None and piece.knots is not None:
            self._tags[part] = FIRST_FUNCTION + len(self.functions), 1
            self.functions.append(TrueFunction(self._axes(charts), piece.formula, piece.knots))

    def basis(self, indices: Iterable[Index]) -> Basis:
        """The smallest basis that holds these members of lowered expressions, and the constraints."""
        return spanning(self.region.dimension, [*indices, *self.region.basis.indices], self.functions)

    def with_features(self, sample: Array) -> Array:
        """A sample of the region, shuffled with more points wherever a true function changes."""
        if not self.functions:
            return sample
        generator = np.random.default_rng(0)
        single = [function for function in self.functions if len(function.axes) == 1]
        count = min(2 * sum(len(function.knots) for function in single), _MAX_FEATURES)
        points = sample[generator.integers(len(sample), size=count)]
        for axes in sorted({function.axes for function in single}):
            knots = np.concatenate([function.knots[:, 0] for function in single if function.axes == axes])
            points[:, axes[0]] = generator.permutation(np.resize(generator.permutation(knots), count))
        joint = [function for function in self.functions if len(function.axes) > 1]
        for function in joint:
            knots = function.knots[: _MAX_FEATURES // len(joint) + 1]
            more = sample[generator.integers(len(sample), size=len(knots))]
            more[:, function.axes] = knots
            points = np.vstack([points, more])
        points, inside = self.region.project(points)
        return generator.permutation(np.vstack([sample, points[inside]]))

    @property
    def resolution(self) -> float:
        """The spacing of floats in natural units, on the scale of the unit box."""
        spans = [
            (float(max(-c.variable.low, c.variable.high)), float(c.variable.high - c.variable.low))
            for c in self.charts.values()
            if any(values is None for values in c.levels)
        ]
        return EPS * max((2 * far / width for far, width in spans), default=1)

    def range_chart(self, axis: int) -> RangeChart | None:
        """The chart of a continuous factor that this axis of the region stands for."""
        for chart in self.charts.values():
            if (
                isinstance(chart, RangeChart)
                and chart.variable.levels is None
                and [chart.first] == self.kept[axis : axis + 1]
            ):
                return chart
        return None

    def lower(self, expression: Expansion) -> tuple[Series, dict[int, Exact]]:
        """The expression as a series, and its coefficient on each of `shapes`."""
        total: Series = {}
        exposure: dict[int, Exact] = {}
        expression = self._separated(expression)
        for monomial, coefficient in expression.terms.items():
            if monomial not in self._lowered:
                self._lowered[monomial] = self._lower_monomial(expression, monomial)
            series, shape = self._lowered[monomial]
            accumulate(total, series, coefficient)
            if shape is not None:
                exposure[shape] = coefficient
        return total, exposure

    def require_visible(self, term: Expansion) -> None:
        """For a term with an unbounded coefficient, which would make up for any smallness."""
        series, exposure = self.lower(term)
        if not series and exposure and all(self.shapes[k].error < UNDERFLOW * LARGEST_VALUE for k in exposure):
            raise InputError(
                f"The term {term} is too small for floating point on the whole design space. Shift its argument, "
                "as in exp(-(t - 800)) for exp(-t) from t = 800 on."
            )

    def _lower_monomial(self, expression: Expansion, monomial: Monomial) -> tuple[Series, int | None]:
        parts = parts_of(expression, monomial)
        pieces = [self._pieces[part] for part in parts.values()]
        series: Series = pieces[0].series if pieces else {(): 1}
        error = pieces[0].error if pieces else 0.0
        for piece in pieces[1:]:
            if error or piece.error:
                error = error * (size(piece.series) + piece.error) + piece.error * size(series)
            series = multiply(series, piece.series)
            if error:
                # Products of long series are mostly negligible coefficients.
                floor = SERIES_PRECISION * size(series) / 16
                error += sum(small for value in series.values() if (small := abs(float(value))) < floor)
                series = {index: value for index, value in series.items() if abs(float(value)) >= floor}
        if self.substitute is not None:
            series = self.substitute(series)
        if tags := sorted(self._tags[part] for part in parts.values() if part in self._tags):
            series = {(*index, *tags): value for index, value in series.items()}
        if not error:
            return series, None
        is_truncated = any(piece.is_truncated for piece in pieces)
        self.shapes.append(Shape(expression.with_terms({monomial: 1}), error, series, is_truncated))
        return series, len(self.shapes) - 1

    def _all_variables(self, points: Array) -> Array:
        return np.clip(self._affine[0] + points @ self._affine[1:], -1, 1)

    def _charted(self, points: Array) -> Array:
        unit = np.hstack([chart.to_unit(values) for chart, values in zip(self.charts.values(), points.T, strict=True)])
        return unit[:, self.kept] if self.kept else np.zeros((len(points), 1))

    def to_unit(self, points: Array) -> Array:
        unit = self._charted(points)
        if not self.region.is_equality.any() or not len(points):
            return unit
        # Rounding off a curved surface would let a rival use terms that vanish on it.
        projected, inside = self.region.project(unit)
        return np.where((inside & (np.abs(projected - unit).max(axis=1) < _OFF_SURFACE))[:, None], projected, unit)

    def to_natural(self, points: Array) -> Array:
        if (listed := candidates_of(self.space)) is not None and self.region.listing is not None:
            return listed.rows[self.region.listing.nearest(points)]
        unit = self._all_variables(points)
        natural = np.column_stack([chart.to_natural(unit[:, chart.columns]) for chart in self.charts.values()])
        return geometry_of(self.space).pulled_inside(natural)
