"""A second-order lower bound on the length of the residual over a cell of α, and over every allowed β.

Any unit vector y gives ‖r‖ >= y·r. The residual of the linearised fit over the cell makes that tight. Turning y by a
little, so that it stays orthogonal to the free columns as α moves, takes the free β out of it, however large they are.
Nothing rests on that fit being exact: a poor y only weakens the bound.
"""

from typing import NamedTuple

import numpy as np

from ..numbers import EPS, Array
from .boxed import best_linear, box_least_squares, onto
from .separable import blend, extended
from .taylor_models import TaylorModels

# A blend of columns this small, beside the columns themselves, is invisible to the data.
_INVISIBLE = 1e-11
# The free columns may turn by at most this much over a cell.
_MOST_TURN = 0.9
# Rows whose enclosure is wider than this would only add noise. Leaving a row out lowers a sum of squares.
_USELESS = 1e50


class Bounds(NamedTuple):
    length: Array
    """The residual is at least this long."""
    guess: Array
    """Where in the cell, as s, the linearised fit is."""
    scores: Array
    """For each axis, about how much of the bound's shortfall it causes."""


class _Dual(NamedTuple):
    direction: Array
    beta: Array
    guess: Array


def lower_bounds(models: TaylorModels, low: Array, high: Array, wanted: float) -> Bounds:
    """`low` and `high` are each cell's finite box for β. A bound above `wanted` is not worth improving."""
    is_useless = ~(models.rest[..., 0] < 1e3 * wanted) | ~(np.abs(models.value) + _changes(models) < _USELESS).all(
        axis=2
    )
    blame = models.blame
    if is_useless.any():
        models = TaylorModels(
            *(np.where(is_useless.reshape(*is_useless.shape, *[1] * (a.ndim - 2)), 0, a) for a in models)
        )
    dual = _linearised_fit(models, low, high)
    is_free = (dual.beta > low) & (dual.beta < high)
    length, turns = _bound(models, dual, is_free, low, high)
    # Where a β is about to leave its bound, treating it as free does better. Where columns merge, their box does.
    for other, is_worth in ((True, ~is_free.all(axis=1)), (False, turns.sum(axis=1) > _MOST_TURN / 2)):
        if (again := is_worth & (length < wanted)).any():
            some, mask = _Dual(*(array[again] for array in dual)), np.full(is_free[again].shape, other)
            length[again] = np.fmax(length[again], _bound(models.take(again), some, mask, low[again], high[again])[0])
    return Bounds(np.fmax(length, 0), dual.guess, _scores(models, blame, dual, turns, wanted))


def _beyond_linear(models: TaylorModels) -> Array:
    return models.rest + np.abs(models.bends).sum(axis=(3, 4)) / 2


def _changes(models: TaylorModels) -> Array:
    return np.abs(models.slopes).sum(axis=3) + _beyond_linear(models)


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def _linearised_fit(models: TaylorModels, low: Array, high: Array) -> _Dual:
    beta, size = best_linear(models.value, low, high), models.slopes.shape[3]
    residuals = blend(models.value, extended(beta))
    matrices = np.concatenate([blend(models.slopes, extended(beta)), models.value[..., 1:]], axis=2)
    ones = np.ones((len(beta), size))
    step = box_least_squares(matrices, residuals, np.hstack([-ones, low - beta]), np.hstack([ones, high - beta]))
    direction = _unit(residuals + (matrices @ step[:, :, None])[..., 0])
    return _Dual(np.nan_to_num(direction), onto(beta + step[:, size:], low, high), step[:, :size])


def _bound(models: TaylorModels, dual: _Dual, is_free: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The bound with these β free and the others in their box. Also, how far each axis turns the free columns."""
    basis, whitening = _free_columns(models.value[..., 1:], is_free)
    y = dual.direction
    for _ in range(2):
        y = _unit(y - (basis @ (y[:, None] @ basis).swapaxes(1, 2))[..., 0])
    amounts, beyond = extended(dual.beta), _beyond_linear(models)
    residual, slopes = blend(models.value, amounts), blend(models.slopes, amounts)
    rest = blend(models.rest + 4 * EPS * np.abs(models.value), np.abs(amounts))
    bends = np.einsum("cr,crjk->cjk", y, blend(models.bends, amounts))
    length = (y * residual - np.abs(y) * rest).sum(axis=1) + _least_quadratic((y[:, None] @ slopes)[:, 0], bends)
    if not is_free.size:
        return length, np.zeros(dual.guess.shape)

    # In whitened coordinates the free columns are basis + E(α), with ‖E‖ <= turn and ‖(basis + E)ᵀ y‖ <= miss.
    first, second = np.einsum("crpj,cpq->cjrq", models.slopes[:, :, 1:], whitening), beyond[..., 1:] @ np.abs(whitening)
    turns = np.sqrt((first**2).sum(axis=(2, 3)))
    turn = turns.sum(axis=1) + np.linalg.norm(second, axis=(1, 2))
    miss = np.linalg.norm(np.einsum("cr,cjrq->cjq", y, first), axis=2).sum(axis=1)
    miss += np.linalg.norm(np.abs(y[:, None] @ basis)[:, 0] + (np.abs(y)[:, None] @ second)[:, 0], axis=1)
    correction = miss / (1 - turn)
    # That correction to y lies in the columns' span, so it meets only the part of the residual that does too.
    further = np.linalg.norm(blend(beyond, np.abs(amounts)) + rest, axis=1)
    in_span = np.linalg.norm(basis.swapaxes(1, 2) @ np.concatenate([residual[..., None], slopes], axis=2), axis=1)
    longest = np.linalg.norm(residual, axis=1) + np.linalg.norm(slopes, axis=1).sum(axis=1) + further
    length -= correction * (in_span.sum(axis=1) + further + turn * longest) / (1 - turn)
    length += _least_from_boxed(models, y, correction, (low - dual.beta) * ~is_free, (high - dual.beta) * ~is_free)
    shares = np.abs(models.bends[:, :, 1:]).sum(axis=4) + models.blame[:, :, 1:]
    turns += np.linalg.norm(np.einsum("crpj,cpq->cjrq", shares, np.abs(whitening)), axis=(2, 3))
    return np.where(turn < _MOST_TURN, length, 0), turns


def _free_columns(columns: Array, is_free: Array) -> tuple[Array, Array]:
    """An orthonormal basis for the free columns' visible blends, and the matrix that takes the columns to it."""
    cells, rows, size = columns.shape
    if not size:
        return columns, np.zeros((cells, 0, 0))
    scales = is_free / np.maximum(np.linalg.norm(columns, axis=1), 1e-100)
    padded = np.concatenate([columns * scales[:, None], np.zeros((cells, max(size - rows, 0), size))], axis=1)
    left, sizes, right = np.linalg.svd(padded, full_matrices=False)
    whitening = scales[:, :, None] * right.swapaxes(1, 2) / np.maximum(sizes, _INVISIBLE)[:, None]
    return left[:, :rows] * (sizes > _INVISIBLE)[:, None], whitening


def _least_quadratic(slopes: Array, bends: Array) -> Array:
    """A lower bound on slopes·s + sᵀ bends s / 2 over the cube, from |2 s_j s_k| <= s_j² + s_k²."""
    diagonal, slopes = np.diagonal(bends, axis1=1, axis2=2), np.abs(slopes)
    curvature = diagonal + np.abs(diagonal) - np.abs(bends).sum(axis=2)
    reach = np.divide(slopes, curvature, out=np.ones(slopes.shape), where=curvature > slopes)
    return (reach * (curvature * reach / 2 - slopes)).sum(axis=1)


def _least_from_boxed(models: TaylorModels, y: Array, correction: Array, down: Array, up: Array) -> Array:
    """The least that moving the other β, by up to these amounts, adds to the corrected y·r."""
    beyond, columns = _beyond_linear(models)[..., 1:], models.value[..., 1:]
    doubt = np.abs(np.einsum("cr,crpj->cpj", y, models.slopes[:, :, 1:])).sum(axis=2)
    doubt += (np.abs(y)[:, None] @ (beyond + 4 * EPS * np.abs(columns)))[:, 0]
    doubt += correction[:, None] * np.linalg.norm(np.abs(columns) + _changes(models)[..., 1:], axis=1)
    rate = (y[:, None] @ columns)[:, 0]
    return np.minimum(up * np.minimum(rate - doubt, 0), down * np.maximum(rate + doubt, 0)).sum(axis=1)


def _scores(models: TaylorModels, blame: Array, dual: _Dual, turns: Array, wanted: float) -> Array:
    amounts = np.abs(extended(dual.beta))
    by_row = np.fmin(blend(np.abs(models.bends).sum(axis=4) + blame, amounts), 10 * wanted)
    weights = np.abs(dual.direction) + 0.1 / np.sqrt(by_row.shape[1])
    moves = np.linalg.norm(blend(models.slopes, extended(dual.beta)), axis=1).sum(axis=1, keepdims=True)
    turns = np.fmin(turns, 10)
    return (weights[:, None] @ by_row)[:, 0] + turns * np.fmin(moves + turns * wanted, 10 * wanted)
