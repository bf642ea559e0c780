"""Newton's method on a logarithmic barrier function, in a fixed number of decimal digits.

For a convex quadratic objective f, conditions c_j < 0 and a proximal term p, the function is

    B(x) = f(x) / μ + p(x) - Σ log(-c_j(x)).

Points carry a leading 1, so that an affine function of n coordinates is one row of length 1 + n.
"""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..clock import checkpoint
from ..numbers import Array
from .precise import TooFewDigitsError, backward, cholesky, decimals, digits, forward, inverse

# A point is central when Newton's decrement, the length of its step in the norm of the Hessian, is below this.
_CENTRAL_DECREMENT = Decimal("0.05")
# The line search is in floats, which cannot tell a smaller share of the way to the boundary.
_CLEARANCE = 1e-11
# Second-order terms count this many times in the longest step, or later steps would creep along a curved boundary.
_CURVATURE_CAUTION = 1.5
# A pivot this many times smaller than the rest of its row is rounding: the row depends on earlier ones.
_DEPENDENT_ROW = 10**38


class Quadratic(NamedTuple):
    """linear · (1, x) + ‖squares (1, x)‖², in exact numbers."""

    linear: Array
    """(1 + n,)"""
    squares: Array
    """(any, 1 + n)"""

    def at(self, point: Sequence[Fraction]) -> Fraction:
        linear, *roots = _exact_values(np.vstack(self), point)
        return linear + sum(root**2 for root in roots)


class _RoundedQuadratic:
    """A quadratic in the working precision. Its gradient and Hessian cover just the entries of (1, x) in `used`."""

    def __init__(self, linear: Array, squares: Array) -> None:
        self.used = np.flatnonzero((linear != 0) | (squares != 0).any(axis=0))
        self.block = np.ix_(self.used, self.used)
        self._linear, squares = linear[self.used], squares[:, self.used]
        self.hessian = 2 * (squares.T @ squares) if len(squares) else None

    def value_and_gradient(self, point: Array) -> tuple[Any, Array]:
        own = point[self.used]
        if self.hessian is None:
            return self._linear @ own, self._linear
        gradient_of_squares = self.hessian @ own
        return self._linear @ own + gradient_of_squares @ own / 2, self._linear + gradient_of_squares

    def change_along(self, direction: Array, gradient: Array) -> tuple[Any, Any]:
        """(a, b), where a step of length α changes the value by a α + b α²."""
        own = direction[self.used]
        return gradient @ own, Decimal(0) if self.hessian is None else own @ self.hessian @ own / 2


class _Term(NamedTuple):
    """One quadratic of B at the current point."""

    function: _RoundedQuadratic
    gradient: Array
    weight: Decimal
    """The derivative of B by the quadratic's value: 1 / μ for f, 1 for p, and 1 / slack for a condition."""


class Barrier:
    """B and a current point, in coordinates u with x = origin + axes u.

    The values at the origin are computed exactly and then rounded, so that no slack is lost to cancellation. The axes
    make the leading conditions depend on one coordinate each, so that a thin set keeps its digits.
    """

    def __init__(
        self,
        objective: Quadratic,
        conditions: Sequence[Quadratic],
        proximal: Quadratic | None,
        origin: Sequence[Fraction],
        precision: int,
    ) -> None:
        self.precision, self._origin = precision, origin
        size = 1 + len(origin)
        blocks = [np.vstack(each) for each in (*conditions, objective, *([proximal] if proximal else []))]
        # The identity goes through the same change of coordinates, and so records it.
        exact_rows = np.vstack([*blocks, np.eye(size, dtype=object)])
        with digits(precision):
            rows = decimals(exact_rows)
            rows[:, 0] = decimals(_exact_values(exact_rows, origin))
            _eliminate_columns(rows)
            *blocks, change = np.split(rows, np.cumsum([len(block) for block in blocks]))
            functions = [_RoundedQuadratic(block[0], block[1:]) for block in blocks]
            self.position = decimals(np.eye(1, size)[0])
            """(1, u). It is replaced at each step and never changed in place."""
        self._axes = change[1:, 1:]
        self._conditions = functions[: len(conditions)]
        self._objective, *self._proximal = functions[len(conditions) :]

    @property
    def point(self) -> list[Fraction]:
        """x."""
        with digits(self.precision):
            return [x + Fraction(move) for x, move in zip(self._origin, self._axes @ self.position[1:], strict=True)]

    @property
    def objective(self) -> Fraction:
        with digits(self.precision):
            return Fraction(self._objective.value_and_gradient(self.position)[0])

    @property
    def slacks(self) -> list[Fraction]:
        with digits(self.precision):
            return [-Fraction(condition.value_and_gradient(self.position)[0]) for condition in self._conditions]

    @property
    def whitening_axes(self) -> list[list[Fraction]]:
        """Rows of directions in x, in which the Hessian that was last factored is the identity."""
        with digits(self.precision):
            return [list(map(Fraction, row)) for row in inverse(self._hessian_factor) @ self._axes.T]

    def minimise(self, mu: Fraction, most_steps: int) -> int | None:
        """Move to the minimum and return the number of steps, or None if it takes more. Raises TooFewDigitsError."""
        with digits(self.precision):
            rounded_mu = decimals(mu).item()
            for count in range(most_steps):
                checkpoint()
                smooth, logarithmic = self._terms(rounded_mu)
                direction = self._newton_direction(*self._gradient_and_hessian(smooth, logarithmic))
                if direction is None:
                    return count
                length = _line_search(_changes(smooth, direction).sum(axis=0), _changes(logarithmic, direction))
                self.position = self.position + direction * Decimal.from_float(length)
        return None

    def _terms(self, mu: Decimal) -> tuple[list[_Term], list[_Term]]:
        """Those of f and p, and those of the conditions."""
        weighted = [(self._objective, 1 / mu), *((proximal, Decimal(1)) for proximal in self._proximal)]
        smooth = [_Term(each, each.value_and_gradient(self.position)[1], weight) for each, weight in weighted]
        logarithmic = []
        for condition in self._conditions:
            value, gradient = condition.value_and_gradient(self.position)
            if value >= 0:  # the line search stayed inside, so rounding did this
                raise TooFewDigitsError
            logarithmic.append(_Term(condition, gradient, -1 / value))
        return smooth, logarithmic

    def _gradient_and_hessian(self, smooth: list[_Term], logarithmic: list[_Term]) -> tuple[Array, Array]:
        """∇B = Σ w ∇q and ∇²B = Σ w ∇²q + Σ w² ∇c ∇cᵀ, over all quadratics q and the conditions c, of weights w."""
        size = len(self.position)
        gradient, hessian = np.zeros(size, dtype=object), np.zeros((size, size), dtype=object)
        for function, own_gradient, weight in smooth + logarithmic:
            gradient[function.used] += own_gradient * weight
            if function.hessian is not None:
                hessian[function.block] += function.hessian * weight
        for function, own_gradient, weight in logarithmic:
            scaled = own_gradient * weight
            hessian[function.block] += np.outer(scaled, scaled)
        return gradient[1:], hessian[1:, 1:]

    def _newton_direction(self, gradient: Array, hessian: Array) -> Array | None:
        """(0, -H⁻¹g) at unit length in the norm of H, or None if the point is central."""
        self._hessian_factor = cholesky(hessian)
        whitened = forward(self._hessian_factor, -gradient)
        decrement = (whitened**2).sum().sqrt()
        if decrement < _CENTRAL_DECREMENT:
            return None
        return np.insert(backward(self._hessian_factor, whitened / decrement), 0, 0)


def _changes(terms: list[_Term], direction: Array) -> Array:
    """As (term, 2) in floats, the coefficients of α and α² in its weighted change along the direction."""
    rows = [[weight * a for a in function.change_along(direction, gradient)] for function, gradient, weight in terms]
    return np.array(rows, dtype=float).reshape(-1, 2)


def _line_search(smooth: Array, conditions: Array) -> float:
    """The α that minimises smooth · (α, α²) - Σ log(1 - a_j α - b_j α²), where `conditions` has the rows (a_j, b_j)."""
    a, b = conditions[:, 0], np.maximum(conditions[:, 1], 0)

    def slope(length: float) -> float:
        of_logarithms = (a + 2 * length * b) / (1 - length * (a + length * b))
        return float(smooth[0] + 2 * length * smooth[1] + of_logarithms.sum())

    if slope(0) >= 0:  # Newton's direction descends, unless rounding has spoilt it
        raise TooFewDigitsError
    longest = _longest_step(a, _CURVATURE_CAUTION * b)
    return longest if slope(longest) <= 0 else brentq(slope, 0, longest, xtol=1e-300, rtol=1e-13, disp=False)


def _longest_step(a: Array, b: Array) -> float:
    """Just short of the least positive root of any a α + b α² = 1. Each sign of a has its own stable formula."""
    total = np.abs(a) + np.sqrt(a**2 + 4 * b)
    reciprocal_roots = np.where(a >= 0, total / 2, 2 * b / np.maximum(total, 1e-300))
    return (1 - _CLEARANCE) / reciprocal_roots.max(initial=_CLEARANCE)


def _eliminate_columns(rows: Array) -> None:
    """Gauss-Jordan elimination in place on all columns but the first, so that leading rows keep one entry each."""
    free_columns = list(range(1, rows.shape[1]))
    for row in rows:
        if not free_columns:
            return
        pivot = max(free_columns, key=lambda k: abs(row[k]))
        if abs(row[pivot]) * _DEPENDENT_ROW <= np.abs(row[1:]).max():
            continue
        free_columns.remove(pivot)
        rows[:, pivot] = rows[:, pivot] / row[pivot]
        affected = np.flatnonzero(rows[:, pivot] != 0)
        for k in set(np.flatnonzero(row != 0).tolist()) - {0, pivot}:
            rows[affected, k] -= rows[affected, pivot] * row[k]


def _exact_values(rows: Array, point: Sequence[Fraction]) -> list[Fraction]:
    """rows (1, x), skipping zeros."""
    vector = [Fraction(1), *point]
    return [sum((Fraction(a) * x for a, x in zip(row, vector, strict=True) if a and x), Fraction()) for row in rows]
