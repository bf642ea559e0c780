"""Convex sets in which a model's unknown coefficients lie."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from .. import limits
from ..errors import InputError, SpellingError
from ..numerics.convex.body import Body
from ..numerics.convex.interior import Interior
from ..numerics.convex.path import LostPathError
from ..numerics.numbers import Array, exact, float_array, positive_integer, show
from ..numerics.threads import cached_property
from . import printing
from .expression import ExpressionLike
from .feasibility import exact_body, find_interior
from .immutable import Immutable
from .inputs import Number, Numbers
from .shapes import Ellipsoid, Halfspace, checked_covariance

if TYPE_CHECKING:
    from .poly_model import PolyModel


def _vector(values: Numbers, what: str, infinite: bool = False) -> Array:
    array = float_array(values, what, infinite=infinite)
    if array.ndim > 1 or array.size == 0:
        raise InputError(f"{what} must be a number or a flat, non-empty list, not of shape {array.shape}.")
    return array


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
        low: Numbers = -math.inf,
        high: Numbers = math.inf,
        halfspaces: tuple[Halfspace, ...] = (),
        ellipsoids: tuple[Ellipsoid, ...] = (),
    ) -> ParameterSet:
        """The set with these parts, unchecked. Without any, every coefficient is free."""
        made = object.__new__(cls)
        low, high = (tuple(np.full(1 if size is None else size, bound, dtype=float).tolist()) for bound in (low, high))
        vars(made).update(size=size, low=low, high=high, halfspaces=halfspaces, ellipsoids=ellipsoids)
        return made

    @classmethod
    def box(cls, low: Numbers, high: Numbers) -> ParameterSet:
        """low <= θ <= high. Scalars fit any number of terms, inf is allowed, and equal bounds fix a coefficient."""
        low, high = (_vector(bound, "The bounds of a parameter box", infinite=True) for bound in (low, high))
        sizes = {len(bound) for bound in (low, high) if bound.ndim}
        if len(sizes) > 1:
            raise InputError(f"A parameter box has {len(low)} low and {len(high)} high bounds. Give one each a term.")
        return cls._of(sizes.pop() if sizes else None, low, high)._non_empty()

    @classmethod
    def interval(cls, low: Number, high: Number) -> ParameterSet:
        """One coefficient between low and high."""
        return cls.box([low], [high])

    @classmethod
    def ball(cls, center: Numbers, radius: Number) -> ParameterSet:
        """‖θ - center‖ <= radius. A scalar centre fits any number of terms."""
        return cls._round(_vector(center, "The centre of a ball"), None, radius)

    @classmethod
    def ellipsoid(cls, center: Numbers, covariance: Numbers, radius: Number = 1) -> ParameterSet:
        """(θ - center)ᵀ covariance⁻¹ (θ - center) <= radius², such as a confidence region."""
        center = np.atleast_1d(_vector(center, "The centre of an ellipsoid"))
        return cls._round(center, checked_covariance(covariance, len(center)), radius)

    @classmethod
    def _round(cls, center: Array, covariance: tuple[tuple[float, ...], ...] | None, radius: Number) -> ParameterSet:
        radius = float(exact(radius, "The radius of a parameter set"))
        if radius < 0:
            raise InputError(f"A parameter set of radius {show(radius)} is empty. Give a radius of at least 0.")
        if radius == 0:
            return cls.box(center, center)
        shape = Ellipsoid(0, tuple(np.atleast_1d(center).tolist()), covariance, radius)
        return cls._of(len(center) if center.ndim else None, ellipsoids=(shape,))

    @classmethod
    def polytope(cls, A: Numbers, b: Numbers) -> ParameterSet:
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
        """This set, or an error if it has no points."""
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
        return exact_body(self.low, self.high, self.halfspaces, self.ellipsoids)

    @cached_property
    def _interior(self) -> Interior:
        body = self._body if self.halfspaces or self.ellipsoids else None
        try:
            found = find_interior(self.low, self.high, self.ellipsoids, body)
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

    def __and__(self, other: ParameterSet) -> ParameterSet:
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

    def __mul__(self, other: ParameterSet) -> ParameterSet:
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

    def __pow__(self, count: int) -> ParameterSet:
        count = positive_integer(count, "The power of a parameter set")
        limits.require(count, limits.MODEL_TERMS, "A parameter set is raised to the power {}", "Use fewer terms.")
        return reduce(ParameterSet.__mul__, [self] * count)

    def __matmul__(self, terms: Iterable[ExpressionLike]) -> PolyModel:
        from .poly_model import PolyModel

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
