"""Among the optimal designs, one with few points."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog

from ..goals.sensitivity import Sensitivity
from ..numerics.clock import Clock
from ..numerics.numbers import Array
from ..numerics.search.climb import distinct
from ..solver.certificate.verdict import Solution, judge
from ..solver.refinement.peaks import PeakFinder
from ..solver.refinement.polish import Candidate, settle, starting_point
from ..solver.refinement.tidy import SAME_VALUE
from ..solver.solve import design_at

_MAX_CANDIDATES = 150
# The linear programs may miss the optimality conditions by this much, since Newton's method follows.
_SLACK = 1e-4
_STARTS, _REWEIGHTINGS, _SUPPORTS_TRIED = 16, 4, 8


def _sparse_weights(dual: Sensitivity, points: Array, value: float, pairs: Array) -> list[Array]:
    """Sparse weights under which these pairs' fits stay closest and every sum reaches `value`, sparsest first.

    The unknowns of the linear programs are the m weights, then a multiplier for each condition that holds a fit. The
    rows say that each fit's gradient balances the normals of those conditions, from both sides, and bound the sums.
    """
    losses, m = dual.losses, len(points)
    (values, slopes), masses = losses.slopes(points, dual.parameters), losses.masses(np.zeros(m))
    excess, normals = losses.sets.linearise(dual.parameters)
    balance = np.vstack([slopes[p].T / 2 for p in pairs])
    binding_normals = block_diag(*(normals[p, excess[p] > -_SLACK].T for p in pairs))
    sums = losses.mix @ values / value
    rows = np.block(
        [
            [balance[:, :m], binding_normals],
            [-balance[:, :m], -binding_normals],
            [-sums[:, :m], np.zeros((len(sums), binding_normals.shape[1]))],
        ]
    )
    sides = np.concatenate([-balance @ masses, balance @ masses, sums @ masses - 1]) + _SLACK
    total = np.arange(rows.shape[1])[None] < m
    generator, found = np.random.default_rng(0), {}
    for _ in range(_STARTS):
        # Reweighted linear programs slide to a vertex with few non-zeros; random costs pick different ones.
        costs = generator.exponential(size=m)
        for _ in range(_REWEIGHTINGS):
            vertex = linprog(np.pad(costs, (0, binding_normals.shape[1])), rows, sides, total, [1])
            if not vertex.success:
                return []
            weights = vertex.x[:m] * (vertex.x[:m] > 10 * _SLACK)
            found[tuple(np.flatnonzero(weights))] = weights
            costs = 1 / (weights + 0.02)
    return sorted(found.values(), key=np.count_nonzero)[:_SUPPORTS_TRIED]


def fewest_points(solution: Solution) -> Solution:
    """A solution with the same evidence and verdict on fewer points, or else the same one."""
    found = _fewest(solution)
    smaller = judge(design_at(solution.goal, found.points, found.weights), solution.evidence, Clock())
    return smaller if len(smaller.design) < len(solution.design) and smaller.verdict is solution.verdict else solution


def _fewest(solution: Solution) -> Candidate:
    goal, dual = solution.goal, solution.proof.sensitivity
    best = Candidate(solution.points, solution.design.weights, solution.score)
    wanted = best.value * (1 - SAME_VALUE)

    def improves(points: Array, weights: Array) -> bool:
        nonlocal best
        kept = weights > 0
        if not 0 < kept.sum() < len(best.points):
            return False
        found = settle(goal, starting_point(points[kept], weights[kept] / weights.sum(), dual))
        if found is None or found.value < wanted:
            return False
        best = found
        return True

    summits = np.vstack([best.points, PeakFinder(goal).summits(dual, best.points, _SLACK)])
    summits = summits[distinct(summits, 1e-3)][: max(_MAX_CANDIDATES, len(best.points))]
    binding = np.flatnonzero(dual.shares > 1e-6 * dual.shares.max())
    every = np.arange(len(dual.shares))
    for pairs in (binding, every) if len(binding) < len(every) else (every,):
        if any(improves(summits, weights) for weights in _sparse_weights(dual, summits, best.value, pairs)):
            break
    # On a continuum of optimal points, the others can move to make up for one that is dropped.
    while any(
        improves(best.points, best.weights * (np.arange(len(best.points)) != k)) for k in np.argsort(best.weights)
    ):
        pass
    return best
