"""A lower bound on the length of the residual r(α, β) = f(α) + Σ β_k q_k(α) over a cell of α and a box of β.

On the cell α = centre + half * s with s in [-1, 1]ⁿ, and f and the columns q_k are known as Taylor models.

The method is weak duality: any vector y of length at most 1 gives ‖r‖ >= y·r, which is linear in β and easy to bound.

1. Linearise r and fit it over the cell. That gives a reference β̂, and its residual's direction y makes the bound tight
   to second order. Nothing rests on this fit being exact: a poor one only weakens the bound.
2. Call β_k *free* if β̂_k is inside its box, and else *boxed*. A free β_k may be huge, so it must drop out. For that,
   replace y by ỹ = y - P y, where P(α) projects onto the span of the free columns.
3. With r̂(α) = r(α, β̂), that leaves three terms, and one function below bounds each over the cell:

       ‖r‖ >= ỹ·r = y·r̂ - (P y)·(P r̂) + Σ_boxed (β_k - β̂_k) ỹ·q_k.

In shapes and in `einsum`, c is the cell, r the row, p the part (f, then each q_k) or column, q a vector of the free
columns' basis, and j and k are axes of s.
"""

from typing import NamedTuple

import numpy as np

from ..functions.interval import Interval
from ..functions.taylor_model import TaylorModel
from ..numbers import EPS, Array
from ..thresholds import DEPENDENT_COLUMNS, LARGEST_TAYLOR_MODEL, SUM_ROUNDING_ERRORS
from .boxed import best_linear, box_least_squares, onto
from .separable import combine, part_weights

# The drift is how far the free columns, made orthonormal at the centre, move over the cell. The bound divides by
# 1 - drift, so it is given up as that nears 1.
_LARGEST_DRIFT = 0.9
# In choosing the axis to split, no row counts for more than this many wanted lengths, and every row counts a little.
_LARGEST_ROW_SCORE = 10
_LEAST_ROW_WEIGHT = 0.1


class Bounds(NamedTuple):
    length: Array
    """As (cell,). The residual is at least this long."""
    scores: Array
    """As (cell, axis), about how much of the bound's shortfall each axis causes."""


class _Cell(NamedTuple):
    """The Taylor models, with two bounds that several steps need. Those are (cell, row, part)."""

    models: TaylorModel
    remainder: Array
    """On a part's distance from its quadratic. It includes the rounding of sums over the parts."""
    nonlinear: Array
    """On a part's distance from its tangent plane."""

    def take(self, which: Array) -> "_Cell":
        return _Cell(self.models.take(which), self.remainder[which], self.nonlinear[which])


class _Reference(NamedTuple):
    """The fit of step 1, and r̂ at its β̂."""

    beta: Array
    direction: Array
    """y, as (cell, row)."""
    value: Array
    """r̂ at the centre, as (cell, row)."""
    gradient: Array
    """Of r̂, as (cell, row, axis)."""

    def take(self, which: Array) -> "_Reference":
        return _Reference(*(array[which] for array in self))


class _Span(NamedTuple):
    """The free columns Q(α) in new coordinates: Q(α) W = U + E(α), where U is orthonormal and E is 0 at the centre."""

    basis: Array
    """U, as (cell, row, q)."""
    transform: Array
    """W, as (cell, column, q). The rows of boxed columns are 0."""
    slopes: Array
    """The linear part of E, as (cell, axis, row, q)."""
    nonlinear: Array
    """A bound on the rest of E, as (cell, row, q)."""
    drift: Array
    """As (cell,), a bound on ‖E‖. The least singular value of U + E is then at least 1 - drift."""


def lower_bounds(models: TaylorModel, box: Interval, wanted: float) -> Bounds:
    """`box` is each cell's finite box for β, as (cell, column). A length above `wanted` prunes its cell."""
    cell = _usable_rows(models)
    reference = _linearised_fit(cell.models, box)
    is_free = (reference.beta > box.low) & (reference.beta < box.high)
    span = _free_span(cell, is_free)
    length = _bound(cell, reference, span, _boxed_moves(box, reference.beta, is_free))

    # Where a β_k is about to leave its bound, a wide box ruins the third term. Ignoring the box does better.
    if (again := (length < wanted) & ~is_free.all(axis=1)).any():
        some = cell.take(again)
        no_moves = np.zeros(is_free[again].shape)
        unboxed = _bound(some, reference.take(again), _free_span(some, no_moves == 0), Interval(no_moves, no_moves))
        length[again] = np.fmax(length[again], unboxed)
    return Bounds(np.fmax(length, 0), _split_scores(models, cell, reference, wanted))


def _usable_rows(models: TaylorModel) -> _Cell:
    """With the rows whose models may have overflowed set to 0. Leaving a row out only shortens the residual."""
    remainder = models.remainder + SUM_ROUNDING_ERRORS * EPS * np.abs(models.value)
    nonlinear = remainder + np.abs(models.hessian).sum(axis=(3, 4)) / 2
    size = np.abs(models.value) + np.abs(models.gradient).sum(axis=3) + nonlinear
    is_unusable = ~(size < LARGEST_TAYLOR_MODEL).all(axis=2)
    if is_unusable.any():
        models = TaylorModel(*(array.copy(order="K") for array in models))
        for array in (*models, remainder, nonlinear):
            array[is_unusable] = 0
    return _Cell(models, remainder, nonlinear)


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def _linearised_fit(models: TaylorModel, box: Interval) -> _Reference:
    """One Gauss-Newton step in (s, β), from the best β at the centre and within the cell and the box."""
    cells, _, _, axes = models.gradient.shape
    beta = best_linear(models.value, box.low, box.high)
    residuals = combine(models.value, part_weights(beta))
    jacobians = np.concatenate([combine(models.gradient, part_weights(beta)), models.value[..., 1:]], axis=2)
    ones = np.ones((cells, axes))
    step = box_least_squares(
        jacobians, residuals, np.hstack([-ones, box.low - beta]), np.hstack([ones, box.high - beta])
    )
    direction = np.nan_to_num(_unit(residuals + (jacobians @ step[:, :, None])[..., 0]))
    beta = onto(beta + step[:, axes:], box.low, box.high)
    weights = part_weights(beta)
    return _Reference(beta, direction, combine(models.value, weights), combine(models.gradient, weights))


def _boxed_moves(box: Interval, beta: Array, is_free: Array) -> Interval:
    """The range of β_k - β̂_k for each boxed column, and 0 for the free ones."""
    return Interval(np.where(is_free, 0, box.low - beta), np.where(is_free, 0, box.high - beta))


def _free_span(cell: _Cell, is_free: Array) -> _Span:
    """From the singular value decomposition of the free columns at the centre, each scaled to length 1."""
    columns = cell.models.value[..., 1:]
    cells, rows, count = columns.shape
    basis, transform = columns, np.zeros((cells, 0, 0))
    if count:
        scales = np.where(is_free, 1 / np.maximum(np.linalg.norm(columns, axis=1), 1e-100), 0)
        padding = np.zeros((cells, max(count - rows, 0), count))
        left, sizes, right = np.linalg.svd(np.hstack([columns * scales[:, None], padding]), full_matrices=False)
        # A combination under the threshold gets no basis vector, and is part of the claim: it counts as 0 at the
        # centre. Unless it stays as small all over the cell, its drift is huge and there is no bound.
        basis = np.where((sizes > DEPENDENT_COLUMNS)[:, None], left[:, :rows], 0)
        transform = scales[:, :, None] * right.swapaxes(1, 2) / np.maximum(sizes, DEPENDENT_COLUMNS)[:, None]
    slopes = np.einsum("crpj,cpq->cjrq", cell.models.gradient[:, :, 1:], transform)
    nonlinear = cell.nonlinear[..., 1:] @ np.abs(transform)
    drift = np.linalg.norm(slopes, axis=(2, 3)).sum(axis=1) + np.linalg.norm(nonlinear, axis=(1, 2))
    return _Span(basis, transform, slopes, nonlinear, drift)


def _bound(cell: _Cell, reference: _Reference, span: _Span, moves: Interval) -> Array:
    """Step 3, as (cell,)."""
    y = reference.direction
    y = _unit(y - (span.basis @ (y[:, None] @ span.basis).swapaxes(1, 2))[..., 0])
    length = _least_along(y, cell, reference)
    if not reference.beta.size:
        return length
    y_in_span = _most_of_y_in_span(y, span)
    length -= y_in_span * _most_of_residual_in_span(cell, reference, span)
    length += _least_from_boxed(y, y_in_span, cell, moves)
    return np.where(span.drift < _LARGEST_DRIFT, length, 0)


def _least_along(y: Array, cell: _Cell, reference: _Reference) -> Array:
    """A lower bound on y·r̂, which is a quadratic in s plus a remainder."""
    weights = part_weights(reference.beta)
    remainder = combine(cell.remainder, np.abs(weights))
    constant = (y * reference.value - np.abs(y) * remainder).sum(axis=1)
    gradient = (y[:, None] @ reference.gradient)[:, 0]
    hessian = np.einsum("cr,crjk->cjk", y, combine(cell.models.hessian, weights))
    return constant + _least_quadratic(gradient, hessian)


def _least_quadratic(gradient: Array, hessian: Array) -> Array:
    """A lower bound on g·s + sᵀ H s / 2 over the cube.

    By |2 s_j s_k| <= s_j² + s_k² it is at least Σ_j (h_j s_j² / 2 - |g_j| |s_j|), with h_j = H_jj - Σ_(k≠j) |H_jk|.
    Each of those parabolas is least at its vertex, or else at |s_j| = 1.
    """
    slope = np.abs(gradient)
    diagonal = np.diagonal(hessian, axis1=1, axis2=2)
    curvature = diagonal + np.abs(diagonal) - np.abs(hessian).sum(axis=2)
    s = np.divide(slope, curvature, out=np.ones(slope.shape), where=curvature > slope)
    return (s * (curvature * s / 2 - slope)).sum(axis=1)


def _most_of_y_in_span(y: Array, span: _Span) -> Array:
    """‖P y‖ <= ‖(U + E)ᵀ y‖ / (1 - drift). It is small, since y is orthogonal to U but for rounding."""
    linear = np.linalg.norm(np.einsum("cr,cjrq->cjq", y, span.slopes), axis=2).sum(axis=1)
    others = np.abs(y[:, None] @ span.basis) + np.abs(y)[:, None] @ span.nonlinear
    return (linear + np.linalg.norm(others[:, 0], axis=1)) / (1 - span.drift)


def _most_of_residual_in_span(cell: _Cell, reference: _Reference, span: _Span) -> Array:
    """‖P r̂‖ <= (‖Uᵀ r̂‖ + drift ‖r̂‖) / (1 - drift). Both norms are bounded term by term of r̂'s expansion."""
    terms = np.concatenate([reference.value[..., None], reference.gradient], axis=2)
    nonlinear = np.linalg.norm(combine(cell.nonlinear, np.abs(part_weights(reference.beta))), axis=1)
    along_basis = np.linalg.norm(span.basis.swapaxes(1, 2) @ terms, axis=1).sum(axis=1) + nonlinear
    whole = np.linalg.norm(terms, axis=1).sum(axis=1) + nonlinear
    return (along_basis + span.drift * whole) / (1 - span.drift)


def _least_from_boxed(y: Array, y_in_span: Array, cell: _Cell, moves: Interval) -> Array:
    """A lower bound on Σ_boxed (β_k - β̂_k) ỹ·q_k, which is at most 0.

    Over the cell, ỹ·q_k differs from y·q_k(centre) by at most the change of y·q_k, plus ‖P y‖ ‖q_k‖.
    """
    if not (moves.low.any() or moves.high.any()):
        return np.zeros(len(y))
    columns, gradients, nonlinear = cell.models.value[..., 1:], cell.models.gradient[:, :, 1:], cell.nonlinear[..., 1:]
    at_centre = (y[:, None] @ columns)[:, 0]
    change = np.abs(np.einsum("cr,crpj->cpj", y, gradients)).sum(axis=2) + (np.abs(y)[:, None] @ nonlinear)[:, 0]
    lengths = np.linalg.norm(np.abs(columns) + np.abs(gradients).sum(axis=3) + nonlinear, axis=1)
    radius = change + y_in_span[:, None] * lengths
    going_up = moves.high * np.minimum(at_centre - radius, 0)
    going_down = moves.low * np.maximum(at_centre + radius, 0)
    return np.minimum(going_up, going_down).sum(axis=1)


def _split_scores(models: TaylorModel, cell: _Cell, reference: _Reference, wanted: float) -> Array:
    """A heuristic: each axis's share in the nonlinear terms of r̂, with the rows weighted about as in y·r̂.

    `models` still has the errors of the rows that were left out, since splitting may bring those back.
    """
    by_part = np.abs(cell.models.hessian).sum(axis=4) + 2 * models.square_error + models.roughness
    by_row = np.fmin(combine(by_part, np.abs(part_weights(reference.beta))), _LARGEST_ROW_SCORE * wanted)
    row_weights = np.abs(reference.direction) + _LEAST_ROW_WEIGHT / np.sqrt(by_row.shape[1])
    return (row_weights[:, None] @ by_row)[:, 0]
