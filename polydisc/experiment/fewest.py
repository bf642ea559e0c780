"""Among the optimal designs, one with few points."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog

from ..certificate import Certificate
from ..goals.linear.form import residuals
from ..goals.linear.sensitivity import Sensitivity
from ..numerics.clock import Clock
from ..numerics.numbers import Array
from ..numerics.search.climb import distinct
from ..solver.refinement.exchange import Exchange
from ..solver.refinement.polish import Candidate, settle, starting_point

_MAX_CANDIDATES = 150
_SLACK = 1e-4
_STARTS = 16


def _sparse_weights(dual: Sensitivity, points: Array, value: float, pairs: Array) -> list[Array]:
    """Sparse weights under which these pairs' fits stay closest and every sum reaches `value`, sparsest first."""
    form, m = dual.form, len(points)
    table, masses = form.with_given(form.table(points), np.zeros(m))
    gaps = residuals(table, dual.parameters)
    excess, normals = form.sets.linearise(dual.parameters)
    balance = np.vstack([(gaps[p, :, None] * table[p, :, 1:]).T for p in pairs])
    prices = block_diag(*(normals[p, excess[p] > -_SLACK].T for p in pairs))
    sums = form.mix @ gaps**2 / value
    rows = np.block(
        [[balance[:, :m], prices], [-balance[:, :m], -prices], [-sums[:, :m], np.zeros((len(sums), prices.shape[1]))]]
    )
    sides = np.concatenate([-balance @ masses, balance @ masses, sums @ masses - 1]) + _SLACK
    total = np.arange(rows.shape[1])[None] < m
    generator, found = np.random.default_rng(0), {}
    for _ in range(_STARTS):
        # Reweighted linear programs slide to a vertex with few non-zeros; random costs pick different ones.
        costs = generator.exponential(size=m)
        for _ in range(4):
            vertex = linprog(np.pad(costs, (0, prices.shape[1])), rows, sides, total, [1])
            if not vertex.success:
                return []
            weights = vertex.x[:m] * (vertex.x[:m] > 10 * _SLACK)
            found[tuple(np.flatnonzero(weights))] = weights
            costs = 1 / (weights + 0.02)
    return sorted(found.values(), key=np.count_nonzero)[:8]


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
    for pairs in [binding] + [np.arange(len(form.pairs))] * (len(binding) < len(form.pairs)):
        if any(improves(summits, weights) for weights in _sparse_weights(dual, summits, best.value, pairs)):
            break
    # On a continuum of optimal points, the others can move to make up for one that is dropped.
    while any(
        improves(best.points, best.weights * (np.arange(len(best.points)) != k)) for k in np.argsort(best.weights)
    ):
        pass
    return best
