"""The design that goes with a nearly optimal sensitivity function, from one non-negative least-squares fit."""

import numpy as np

from ...goals.sensitivity import Iterate, Sensitivity
from ...numerics.convex.sets import nonnegative_fit
from ...numerics.numbers import Array

# In multiples of a relaxation's accuracy, how far below its bound the highest peak may be, and any of the design's.
AT_THE_BOUND, _ON_TOP = 3, 30
# And in multiples of its root, how far a design on those may be from the optimality conditions.
_UNBALANCED = 1.0
_NO_WEIGHT = 1e-4
# With more parameters than this, the fit takes longer than an interior-point method, unless the points are few.
_MOST_PARAMETERS, _MOST_IF_FEW, _FEW_POINTS = 300, 1200, 50


def gap_at(dual: Sensitivity, points: Array, bound: float) -> float:
    """The share of the bound by which the highest of the points falls short."""
    return float(1 - dual(points).max(initial=0) / bound)


def balanced_on_top(dual: Sensitivity, points: Array, bound: float, accuracy: float) -> Iterate | None:
    """A design on those points that come nearest to a relaxation's bound, which has this accuracy."""
    values = dual(points)
    error = max(accuracy, (1 - values.max() / bound) / AT_THE_BOUND)
    return _balanced(dual, points[values > bound * (1 - _ON_TOP * error)], _UNBALANCED * error**0.5)


def _balanced(dual: Sensitivity, points: Array, allowance: float) -> Iterate | None:
    """Weights, and multipliers for the parameter sets, that meet the optimality conditions to within this share."""
    count, shape = len(points), dual.losses.sets.offsets.shape
    if not count or dual.parameters.size > (_MOST_IF_FEW if count <= _FEW_POINTS else _MOST_PARAMETERS):
        return None
    rows = _conditions(dual, points)
    total_weight = np.arange(rows.shape[1]) < count
    unknowns = nonnegative_fit(np.vstack([total_weight, rows]), np.eye(1, 1 + len(rows))[0])
    weights, set_multipliers = unknowns[:count], unknowns[count:].reshape(shape)
    if not np.abs(rows @ unknowns).max() < allowance * weights.sum():
        return None
    found = Iterate(dual.losses, points, weights, dual.parameters, dual.multipliers, set_multipliers)
    return found.on(weights > _NO_WEIGHT)


def _conditions(dual: Sensitivity, points: Array) -> Array:
    """Rows in the weights w and the sets' multipliers z that vanish at an optimum, as shares of the function's peak.

    stationarity       μ_p (Σ w_x ∇g_p(x) + z_p·∇c_p)           for each parameter
    ties               λ_k Σ w_x ((mix g(x))_k - ψ(x))          for each sum
    complementarity    Σ w_x (max ψ - ψ(x)) - Σ μ_p z_p·c_p

    The weights add up to 1, so each can bring its share of the runs already made.
    """
    losses, count = dual.losses, len(points)
    values, slopes = losses.slopes(points, dual.parameters)  # (loss, point) and (loss, point, parameter)
    excess, normals = losses.sets.linearise(dual.parameters)  # (loss, condition) and (loss, condition, parameter)
    sums, made = losses.mix @ values, losses.masses(np.zeros(count))
    heights = dual.multipliers @ sums

    by_weights = (slopes[:, :count] + (made @ slopes)[:, None]).mT
    by_multipliers = np.eye(len(normals))[:, None, :, None] * normals.mT[:, :, None]  # block diagonal over the losses
    gradients = np.concatenate([by_weights, by_multipliers.reshape(*dual.parameters.shape, excess.size)], axis=2)
    stationarity = (dual.shares[:, None, None] * gradients).reshape(-1, count + excess.size)

    leads, ties = sums - heights, np.zeros((len(sums), count + excess.size))
    ties[:, :count] = dual.multipliers[:, None] * (leads[:, :count] + (leads @ made)[:, None])

    top = max(heights[:count].max(), 1e-300)
    complementarity = np.append(top - heights[:count], -dual.shares[:, None] * excess)
    return np.vstack([stationarity, ties, complementarity]) / top
