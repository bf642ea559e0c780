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
    """A convex set in which the coefficients of a `PolyModel` lie.

    Build one with `box`, `interval`, `ball`, `ellipsoid` or `polytope`. Then `a * b` is the Cartesian product, `a ** k`
    a power, `a & b` the intersection, and `a @ terms` the `PolyModel`.

    Attributes
    ----------
    size : int or None
        The number of coordinates, or None for a set given by scalars, which fits any number.
    low, high : tuple of float
        The bounds that boxes and intervals put on each coordinate. Other conditions do not show in them.

    Raises
    ------
    InputError
        If an intersection is empty, or its sets differ in size.

    Examples
    --------
    >>> from polydisc import ParameterSet
    >>> ParameterSet.interval(0, 2) ** 2 * ParameterSet.interval(1, 4)
    θ in [0, 2]^2 × [1, 4]
    """

    size: int | None
    low: tuple[float, ...]
    high: tuple[float, ...]
    _halfspaces: tuple[Halfspace, ...]
    _ellipsoids: tuple[Ellipsoid, ...]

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
        vars(made).update(size=size, low=low, high=high, _halfspaces=halfspaces, _ellipsoids=ellipsoids)
        return made

    @classmethod
    def box(cls, low: Numbers, high: Numbers) -> ParameterSet:
        """The coefficients with low <= θ <= high.

        Parameters
        ----------
        low, high : number or list
            Scalars fit any number of terms. A bound may be infinite, and equal bounds fix a coefficient.

        Returns
        -------
        ParameterSet

        Raises
        ------
        InputError
            If a low bound is above its high one, or the lists differ in length.

        Examples
        --------
        >>> from polydisc import ParameterSet
        >>> ParameterSet.box([0, 1], [4, 1])
        θ in [0, 4] × [1, 1]
        """
        low, high = (_vector(bound, "The bounds of a parameter box", infinite=True) for bound in (low, high))
        sizes = {len(bound) for bound in (low, high) if bound.ndim}
        if len(sizes) > 1:
            raise InputError(f"A parameter box has {len(low)} low and {len(high)} high bounds. Give one each a term.")
        return cls._of(sizes.pop() if sizes else None, low, high)._non_empty()

    @classmethod
    def interval(cls, low: Number, high: Number) -> ParameterSet:
        """One coefficient between two bounds, to be combined by `*` and `**`.

        Parameters
        ----------
        low, high : number
            Either may be infinite.

        Returns
        -------
        ParameterSet

        Raises
        ------
        InputError
            If low is above high.
        """
        return cls.box([low], [high])

    @classmethod
    def ball(cls, center: Numbers, radius: Number) -> ParameterSet:
        """The coefficients with ‖θ - center‖ <= radius.

        Parameters
        ----------
        center : number or list
            A scalar fits any number of terms.
        radius : number

        Returns
        -------
        ParameterSet

        Raises
        ------
        InputError
            If the radius is negative.
        """
        return cls._round(_vector(center, "The centre of a ball"), None, radius)

    @classmethod
    def ellipsoid(cls, center: Numbers, covariance: Numbers, radius: Number = 1) -> ParameterSet:
        """The coefficients with (θ - center)ᵀ covariance⁻¹ (θ - center) <= radius², such as a confidence region.

        Parameters
        ----------
        center : list
        covariance : array_like
            Symmetric and positive definite, with a row for each coefficient.
        radius : number, optional

        Returns
        -------
        ParameterSet

        Raises
        ------
        InputError
            If the covariance is not such a matrix, or the radius is negative.
        """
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
        """The coefficients with Aθ <= b.

        Parameters
        ----------
        A : array_like
            A row a condition, and a column a term.
        b : list

        Returns
        -------
        ParameterSet

        Raises
        ------
        InputError
            If the shapes differ, or the conditions contradict each other.

        Examples
        --------
        >>> from polydisc import ParameterSet
        >>> ParameterSet.polytope([[1, -1]], [0]).size
        2
        """
        normals = np.atleast_2d(float_array(A, "A polytope's A"))
        offsets = np.atleast_1d(_vector(b, "A polytope's b"))
        if normals.ndim != 2 or len(normals) != len(offsets) or not normals.size:
            raise InputError(
                f"A polytope's A has shape {normals.shape} but b has {len(offsets)} entries. "
                "Give one row of A, with a column a term, for each entry of b."
            )
        rows = tuple(Halfspace(0, tuple(a), c) for a, c in zip(normals.tolist(), offsets.tolist(), strict=True))
        return cls._of(normals.shape[1], halfspaces=rows)._non_empty()

    def _non_empty(self) -> ParameterSet:
        """This set, or an error if it has no points."""
        for k, (low, high) in enumerate(zip(self.low, self.high, strict=True)):
            if low > high or low == math.inf or high == -math.inf:
                raise InputError(
                    f"The parameter set is empty: coefficient {k} must be at least {show(low)} and at "
                    f"most {show(high)}. Give the low bound first, and intersect only sets that overlap."
                )
        if self.size is not None and (self._halfspaces or self._ellipsoids):
            _ = self._interior
        return self

    @cached_property
    def _body(self) -> Body:
        return exact_body(self.low, self.high, self._halfspaces, self._ellipsoids)

    @cached_property
    def _interior(self) -> Interior:
        body = self._body if self._halfspaces or self._ellipsoids else None
        try:
            found = find_interior(self.low, self.high, self._ellipsoids, body)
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
        first, second = (self, other) if size is None else (with_size(self, size), with_size(other, size))
        if first.size != second.size:
            raise InputError(
                f"Parameter sets of {first.size} and {second.size} coordinates cannot be intersected. "
                "Use * for sets on different coefficients."
            )
        return self._of(
            size,
            np.maximum(first.low, second.low),
            np.minimum(first.high, second.high),
            halfspaces_of(first) + halfspaces_of(second),
            ellipsoids_of(first) + ellipsoids_of(second),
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
            self._halfspaces + tuple(replace(h, start=h.start + self.size) for h in halfspaces_of(other)),
            self._ellipsoids + tuple(replace(e, start=e.start + self.size) for e in ellipsoids_of(other)),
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
        powers = [(text, "k" if self.size is None else count) for text, count in runs]
        box = " × ".join(text if power == 1 else f"{text}^{power}" for text, power in powers)
        parts = [*map(str, self._halfspaces), *map(str, self._ellipsoids)]
        return " and ".join(parts if parts and [text for text, _ in runs] == ["R"] else [f"θ in {box}", *parts])

    def _repr_latex_(self) -> str:
        return f"${printing.latex_text(repr(self).replace('^', '**'))}$"


def with_size(allowed: ParameterSet, size: int) -> ParameterSet:
    """The same set with a definite number of coordinates."""
    if allowed.size is not None:
        return allowed
    balls = tuple(replace(ball, center=ball.center * size) for ball in allowed._ellipsoids)
    return allowed._of(size, allowed.low[0], allowed.high[0], ellipsoids=balls)._non_empty()


def body_of(allowed: ParameterSet) -> Body:
    """A copy of the conditions in exact numbers, less the bounds that fix a coefficient."""
    return allowed._body.substituted({})


def interior_of(allowed: ParameterSet) -> Interior:
    """A copy of the equalities that the conditions force, and of a point strictly inside the other conditions."""
    solved, point = allowed._interior
    return Interior({k: dict(form) for k, form in solved.items()}, dict(point))


def halfspaces_of(allowed: ParameterSet) -> tuple[Halfspace, ...]:
    return allowed._halfspaces


def ellipsoids_of(allowed: ParameterSet) -> tuple[Ellipsoid, ...]:
    return allowed._ellipsoids
