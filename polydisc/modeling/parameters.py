"""Convex sets in which a model's unknown coefficients lie."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import limits
from ..errors import InputError, SpellingError
from ..numerics.convex.body import Body, Form, constant, value
from ..numerics.convex.interior import Interior, interior
from ..numerics.convex.path import LostPathError
from ..numerics.convex.precise import TooFewDigitsError, cholesky, decimals, digits, inverse
from ..numerics.numbers import Array, Exact, exact, float_array, positive_integer, quotient, show
from ..numerics.threads import cached_property
from . import printing
from .immutable import Immutable

if TYPE_CHECKING:
    from .model import PolyModel

# A covariance of raw powers loses most of a float's digits when it is factored.
_WHITENING_DIGITS = 120
# Conditions that miss each other by this share of their numbers, as 0.1 + 0.2 misses 0.3, are meant to touch.
_ROUNDING = Fraction(1, 10**14)


@dataclass(frozen=True)
class Halfspace:
    """normal · θ[start:] <= offset."""

    start: int
    normal: tuple[float, ...]
    offset: float

    @property
    def form(self) -> Form:
        """The affine function of θ that is at most 0 in the half-space."""
        return {k: exact(a) for k, a in enumerate(self.normal, self.start) if a} | constant(-exact(self.offset))

    def __str__(self) -> str:
        return f"({printing.numbers(self.normal)})·{_span(self.start, len(self.normal))} <= {show(self.offset)}"


@dataclass(frozen=True)
class Ellipsoid:
    """(θ[start:] - center)ᵀ covariance⁻¹ (θ[start:] - center) <= radius². No covariance means a ball."""

    start: int
    center: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...] | None
    radius: float

    @property
    def forms(self) -> list[Form]:
        """Affine functions of θ whose squares add up to at most 1 in the ellipsoid."""
        rows: list[Form] = [{self.start + k: 1} for k in range(len(self.center))]
        if self.covariance is not None:
            with digits(_WHITENING_DIGITS):
                whitening = inverse(cholesky(decimals([list(map(exact, row)) for row in self.covariance])))
            rows = [{self.start + k: Fraction(a) for k, a in enumerate(row) if a} for row in whitening]
        radius, center = exact(self.radius), dict(enumerate(map(exact, self.center), self.start))
        rows = [row | constant(-value(row, center)) for row in rows]
        return [{k: quotient(a, radius) for k, a in row.items()} for row in rows]

    def __str__(self) -> str:
        kind = "ball" if self.covariance is None else "ellipsoid"
        return (
            f"{_span(self.start, len(self.center))} in the {kind} of radius {show(self.radius)} "
            f"about ({printing.numbers(self.center)})"
        )


def _span(start: int, size: int) -> str:
    return f"θ{start}" if size == 1 else f"(θ{start}..θ{start + size - 1})"


def _vector(values: Any, what: str, infinite: bool = False) -> Array:
    array = float_array(values, what, infinite=infinite)
    if array.ndim > 1 or array.size == 0:
        raise InputError(f"{what} must be a number or a flat, non-empty list, not of shape {array.shape}.")
    return array


def _is_positive_definite(covariance: Array, correlation: Array) -> bool:
    if abs(least := np.linalg.eigvalsh(correlation)[0]) > 1e-10:  # beyond doubt from rounding
        return bool(least > 0)
    try:
        with digits(_WHITENING_DIGITS // 2):
            cholesky(decimals([list(map(exact, row)) for row in covariance.tolist()]))
    except TooFewDigitsError:
        return False
    return True


def _within(low: float, high: float) -> Exact:
    """A modest number in the range, and off its ends if they differ."""
    if low < 0 < high:
        return 0
    if high <= 0 and low < 0:
        return -_within(-high, -low)
    return exact(low) + (1 if high - low > 2 + low * 1e-15 else quotient(exact(high) - exact(low), 2))


class ParameterSet(Immutable):
    """Build with `box`, `interval`, `ball`, `ellipsoid` or `polytope`; combine with `*`, `**` and `&`."""

    size: int | None
    """The number of coordinates, or None for a set given by scalars, which fits any number."""
    low: tuple[float, ...]
    high: tuple[float, ...]
    halfspaces: tuple[Halfspace, ...]
    ellipsoids: tuple[Ellipsoid, ...]

    def __init__(self, *arguments: object) -> None:
        raise SpellingError("Build a ParameterSet with .box, .interval, .ball, .ellipsoid or .polytope.")

    @classmethod
    def _of(
        cls,
        size: int | None,
        low: Any = -math.inf,
        high: Any = math.inf,
        halfspaces: tuple[Halfspace, ...] = (),
        ellipsoids: tuple[Ellipsoid, ...] = (),
    ) -> ParameterSet:
        made = object.__new__(cls)
        low, high = (tuple(np.full(1 if size is None else size, bound, dtype=float).tolist()) for bound in (low, high))
        made._set(size=size, low=low, high=high, halfspaces=halfspaces, ellipsoids=ellipsoids)
        return made

    @classmethod
    def box(cls, low: Any, high: Any) -> ParameterSet:
        """low <= θ <= high. Scalars fit any number of terms, inf is allowed, and equal bounds fix a coefficient."""
        low, high = (_vector(bound, "The bounds of a parameter box", infinite=True) for bound in (low, high))
        sizes = {len(bound) for bound in (low, high) if bound.ndim}
        if len(sizes) > 1:
            raise InputError(f"A parameter box has {len(low)} low and {len(high)} high bounds. Give one each a term.")
        return cls._of(sizes.pop() if sizes else None, low, high)._non_empty()

    @classmethod
    def interval(cls, low: Any, high: Any) -> ParameterSet:
        """One coefficient between low and high."""
        return cls.box([low], [high])

    @classmethod
    def ball(cls, center: Any, radius: Any) -> ParameterSet:
        """‖θ - center‖ <= radius. A scalar centre fits any number of terms."""
        return cls._round(_vector(center, "The centre of a ball"), None, radius)

    @classmethod
    def ellipsoid(cls, center: Any, covariance: Any, radius: Any = 1) -> ParameterSet:
        """(θ - center)ᵀ covariance⁻¹ (θ - center) <= radius², such as a confidence region."""
        center = np.atleast_1d(_vector(center, "The centre of an ellipsoid"))
        matrix = np.atleast_2d(float_array(covariance, "The covariance of an ellipsoid"))
        if matrix.shape != (len(center), len(center)):
            raise InputError(
                f"An ellipsoid's centre has {len(center)} coordinates but its covariance has shape "
                f"{matrix.shape}. Give a square matrix of that size."
            )
        deviations = np.sqrt(np.abs(np.diag(matrix)))
        correlation = matrix / np.outer(deviations, deviations) if deviations.all() else 0 * matrix
        symmetric = (matrix + matrix.T) / 2
        if np.abs(correlation - correlation.T).max() > 1e-8 or not _is_positive_definite(symmetric, correlation):
            raise InputError(
                "An ellipsoid's covariance must be symmetric and positive definite. To fix a coefficient, multiply a "
                "smaller ellipsoid by ParameterSet.interval(value, value). If rounding has spoilt the covariance of "
                "high powers, fit the model in centred factors, such as (x - 1000)**2."
            )
        return cls._round(center, tuple(map(tuple, symmetric.tolist())), radius)

    @classmethod
    def _round(cls, center: Array, covariance: tuple[tuple[float, ...], ...] | None, radius: Any) -> ParameterSet:
        radius = float(exact(radius, "The radius of a parameter set"))
        if radius < 0:
            raise InputError(f"A parameter set of radius {show(radius)} is empty. Give a radius of at least 0.")
        if radius == 0:
            return cls.box(center, center)
        shape = Ellipsoid(0, tuple(np.atleast_1d(center).tolist()), covariance, radius)
        return cls._of(len(center) if center.ndim else None, ellipsoids=(shape,))

    @classmethod
    def polytope(cls, A: Any, b: Any) -> ParameterSet:
        """Aθ <= b."""
        normals = np.atleast_2d(float_array(A, "A polytope's A"))
        offsets = np.atleast_1d(_vector(b, "A polytope's b"))
        if normals.ndim != 2 or len(normals) != len(offsets) or not normals.size:
            raise InputError(
                f"A polytope's A has shape {normals.shape} but b has {len(offsets)} entries. "
                "Give one row of A, with a column a term, for each entry of b."
            )
        rows = tuple(Halfspace(0, tuple(a), c) for a, c in zip(normals.tolist(), offsets.tolist(), strict=True))
        return cls._of(normals.shape[1], halfspaces=rows)._non_empty()

    def sized(self, size: int) -> ParameterSet:
        """The same set with a definite number of coordinates."""
        if self.size is not None:
            return self
        balls = tuple(replace(ball, center=ball.center * size) for ball in self.ellipsoids)
        return self._of(size, self.low[0], self.high[0], ellipsoids=balls)._non_empty()

    def _non_empty(self) -> ParameterSet:
        for k, (low, high) in enumerate(zip(self.low, self.high, strict=True)):
            if low > high or low == math.inf or high == -math.inf:
                raise InputError(
                    f"The parameter set is empty: coefficient {k} must be at least {show(low)} and at "
                    f"most {show(high)}. Give the low bound first, and intersect only sets that overlap."
                )
        if self.size is not None and (self.halfspaces or self.ellipsoids):
            _ = self._interior
        return self

    @property
    def body(self) -> Body:
        """A copy of the conditions in exact numbers, less the bounds that fix a coefficient."""
        return self._body.substituted({})

    @property
    def interior(self) -> Interior:
        """A copy of the equalities that the conditions force, and of a point strictly inside the other conditions."""
        solved, point = self._interior
        return Interior({k: dict(form) for k, form in solved.items()}, dict(point))

    @cached_property
    def _body(self) -> Body:
        faces: list[Form] = [
            {k: sign} | constant(-exact(bound))
            for k, (low, high) in enumerate(zip(self.low, self.high, strict=True))
            for sign, bound in ((1, high), (-1, -low))
            if bound < math.inf and low < high
        ]
        return Body(faces + [plane.form for plane in self.halfspaces], [shape.forms for shape in self.ellipsoids])

    @cached_property
    def _interior(self) -> Interior:
        guess = {k: _within(*ends) for k, ends in enumerate(zip(self.low, self.high, strict=True))}
        fixed = {k: x for k, x in guess.items() if self.low[k] == self.high[k]}
        if not self.halfspaces and not self.ellipsoids:
            return Interior({k: constant(x) for k, x in fixed.items()}, guess)
        for shape in self.ellipsoids:
            guess.update(enumerate(map(exact, shape.center), shape.start))
        try:
            found = interior(self._body, guess, fixed, _ROUNDING)
        except LostPathError:
            raise InputError(
                f"The parameter set {printing.brief(repr(self), 200)} is too thin to tell whether it has points. "
                "Loosen a condition, or fix coefficients with equal bounds."
            ) from None
        if found is None:
            raise InputError(
                f"The parameter set {printing.brief(repr(self), 200)} is empty: its conditions "
                "contradict each other. Loosen one."
            )
        return found

    def __and__(self, other: Any) -> ParameterSet:
        if not isinstance(other, ParameterSet):
            raise SpellingError(
                f"A ParameterSet intersects with another ParameterSet, not {other!r:.80}. "
                "For a model, write (first & second) @ terms."
            )
        size = self.size or other.size
        first, second = (self, other) if size is None else (self.sized(size), other.sized(size))
        if first.size != second.size:
            raise InputError(
                f"Parameter sets of {first.size} and {second.size} coordinates cannot be intersected. "
                "Use * for sets on different coefficients."
            )
        return self._of(
            size,
            np.maximum(first.low, second.low),
            np.minimum(first.high, second.high),
            first.halfspaces + second.halfspaces,
            first.ellipsoids + second.ellipsoids,
        )._non_empty()

    def __mul__(self, other: Any) -> ParameterSet:
        if not isinstance(other, ParameterSet):
            raise SpellingError(
                f"* is the Cartesian product of two parameter sets, and {other!r:.80} is not one. "
                "For a model, write parameters @ terms."
            )
        if self.size is None or other.size is None:
            raise SpellingError(
                "A set given by scalars has no size of its own, so it cannot be part of a product. "
                "Write ParameterSet.interval(low, high)**k, or give lists."
            )
        return self._of(
            self.size + other.size,
            self.low + other.low,
            self.high + other.high,
            self.halfspaces + tuple(replace(h, start=h.start + self.size) for h in other.halfspaces),
            self.ellipsoids + tuple(replace(e, start=e.start + self.size) for e in other.ellipsoids),
        )

    def __pow__(self, count: Any) -> ParameterSet:
        count = positive_integer(count, "The power of a parameter set")
        limits.require(count, limits.MODEL_TERMS, "A parameter set is raised to the power {}", "Use fewer terms.")
        return reduce(ParameterSet.__mul__, [self] * count)

    def __matmul__(self, terms: Any) -> PolyModel:
        from .model import PolyModel

        return PolyModel(terms, self)

    def __repr__(self) -> str:
        runs: list[tuple[str, int]] = []
        for low, high in zip(self.low, self.high, strict=True):
            text = "R" if (low, high) == (-math.inf, math.inf) else f"[{show(low)}, {show(high)}]"
            runs.append((text, runs.pop()[1] + 1 if runs and runs[-1][0] == text else 1))
        box = " × ".join(text + ("^k" if self.size is None else f"^{n}" * (n > 1)) for text, n in runs)
        parts = [*map(str, self.halfspaces), *map(str, self.ellipsoids)]
        return " and ".join(parts if parts and [text for text, _ in runs] == ["R"] else [f"θ in {box}", *parts])

    def _repr_latex_(self) -> str:
        return f"${printing.latex_text(repr(self).replace('^', '**'))}$"
