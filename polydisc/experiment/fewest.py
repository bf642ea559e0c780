"""Among the optimal designs, one with few points."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp

from ..algebra.numbers import Array
from ..certificate import Certificate
from ..clock import Clock
from ..geometry.climb import distinct
from ..refinement.exchange import Exchange
from ..refinement.polish import Candidate, settle, starting_point
from ..standard.sensitivity import Sensitivity

_MAX_CANDIDATES = 150
_SLACK = 1e-4


def _sparsest_weights(dual: Sensitivity, points: Array, value: float, pairs: Array) -> Array | None:
    """An integer program: the fewest points on which these pairs' fits stay closest and every sum reaches `value`."""
    form, m = dual.form, len(points)
    table, masses = form.with_given(form.table(points), np.zeros(m))
    residuals = table[:, :, 0] + (table[:, :, 1:] @ dual.parameters[:, :, None])[..., 0]
    excess, normals = form.sets.linearise(dual.parameters)
    balance = np.vstack([(residuals[p, :, None] * table[p, :, 1:]).T for p in pairs])
    prices = block_diag(*(normals[p, excess[p] > -_SLACK].T for p in pairs))
    sums = form.mix @ residuals**2 / value
    rows = np.block([[balance[:, :m], np.zeros((len(balance), m)), prices],
                     [np.vstack([sums[:, :m], np.ones(m)]), np.zeros((len(sums) + 1, m + prices.shape[1]))],
                     [np.eye(m), -np.eye(m), np.zeros((m, prices.shape[1]))]])
    low = np.concatenate([-balance @ masses - _SLACK, 1 - _SLACK - sums @ masses, [1], np.full(m, -np.inf)])
    high = np.concatenate([-balance @ masses + _SLACK, np.full(len(sums), np.inf), [1], np.zeros(m)])
    used = np.repeat([0, 1, 0], [m, m, prices.shape[1]])
    found = milp(used, constraints=LinearConstraint(rows, low, high), integrality=used,
                 bounds=Bounds(0, np.where(used, 1, np.inf)), options={"node_limit": 300})
    return None if found.x is None else np.maximum(found.x[:m], 0) * (found.x[m : 2 * m] > 0.5)


def fewest_points(certificate: Certificate) -> Candidate:
    form, dual = certificate._form, certificate._proof.sensitivity
    best = Candidate.of(form, certificate._points, certificate.design.weights)
    goal = best.value * (1 - 1e-9)

    def improves(points: Array, weights: Array) -> bool:
        nonlocal best
        kept = weights > 0
        if not 0 < kept.sum() < len(best.points):
            return False
        found = settle(form, starting_point(form, points[kept], weights[kept] / weights.sum(), dual))
        if found is None or found.value < goal:
            return False
        best = found
        return True

    summits = np.vstack([best.points, Exchange(form, Clock(), 1e-6).summits(dual, best.points, _SLACK)])
    summits = summits[distinct(summits, 1e-3)][: max(_MAX_CANDIDATES, len(best.points))]
    binding = np.flatnonzero(dual.pair_weights > 1e-6 * dual.pair_weights.max())
    for pairs in (binding, np.arange(len(form.pairs))):
        weights = _sparsest_weights(dual, summits, best.value, pairs)
        if weights is None or improves(summits, weights) or len(binding) == len(form.pairs):
            break
    # On a continuum of optimal points, the others can move to make up for one that is dropped.
    while any(improves(best.points, best.weights * (np.arange(len(best.points)) != k)) for k in np.argsort(best.weights)):
        pass
    return best
