"""The best design on finitely many points: an LP for one pair in a box, a second-order cone program otherwise."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog, minimize

from ..case import Case

_LEAST_SHARE = 1e-9


class Finite(NamedTuple):
    value: float
    weights: np.ndarray
    thetas: list[np.ndarray]
    shares: np.ndarray
    """Each pair's weight in the sensitivity function."""


def solve_finite(case: Case, points: np.ndarray, previous: Finite | None = None) -> Finite:
    if len(case.pairs) == 1 and not case.pairs[0].balls:
        return _linear_program(case, points)
    return _cone_program(case, points, previous)


def _linear_program(case: Case, points: np.ndarray) -> Finite:
    (pair,) = case.pairs
    table = pair.table(points)
    both = np.vstack([table, -table])
    rows = np.block([[-np.ones((len(both), 1)), both[:, 1:]], [np.zeros((len(pair.offsets), 1)), pair.normals]])
    # Presolving costs time on these dense programs, but without it HiGHS can fail on dependent columns.
    for presolve in (False, True):
        fit = linprog(
            np.eye(table.shape[1])[0],
            rows,
            np.r_[-both[:, 0], pair.offsets],
            options={"presolve": presolve},
            bounds=[(0, None), *zip(pair.low, pair.high, strict=True)],
        )
        if fit.success:
            break
    weights = np.abs(fit.ineqlin.marginals[: len(both)]).reshape(2, -1).sum(axis=0)
    return Finite(case.weights[0] * fit.x[0] ** 2, weights, [fit.x[1:]], case.weights)


def _cone_program(case: Case, points: np.ndarray, previous: Finite | None) -> Finite:
    """Minimise t with Σ w_p (λ_p f + G v_p)² / λ_p <= t at each point, where v_p = λ_p θ_p, by SLSQP.

    For a weighted sum every λ_p is 1. The previous round's solution is the starting point.
    """
    pairs, count = case.pairs, len(case.pairs)
    tables = [pair.table(points) * np.sqrt(weight) for pair, weight in zip(pairs, case.weights, strict=True)]
    ends = np.cumsum([1, *(table.shape[1] for table in tables)])
    spans, size = list(map(slice, ends, ends[1:])), ends[-1]
    thetas = (
        previous.thetas
        if previous
        else [
            np.clip(np.linalg.lstsq(t[:, 1:], -t[:, 0])[0], p.low, p.high) for t, p in zip(tables, pairs, strict=True)
        ]
    )
    shares = np.ones(count) if case.weighted else np.full(count, 1 / count)
    if previous and not case.weighted:
        shares = 0.99 * previous.shares / case.weights + 0.01 * shares
    start = np.concatenate([[1.0], *(share * np.r_[1, theta] for share, theta in zip(shares, thetas, strict=True))])

    def heights(z: np.ndarray) -> np.ndarray:
        return sum((table @ z[span]) ** 2 / z[span.start] for table, span in zip(tables, spans, strict=True))

    scale = max(heights(start).max(), 1e-12)

    def slopes(z: np.ndarray) -> np.ndarray:
        matrix = np.zeros((len(points), size))
        for table, span in zip(tables, spans, strict=True):
            gap = table @ z[span] / z[span.start]
            matrix[:, span] = -2 * gap[:, None] * table / scale
            matrix[:, span.start] += gap**2 / scale
        matrix[:, 0] = 1
        return matrix

    rules = [{"type": "ineq", "fun": lambda z: z[0] - heights(z) / scale, "jac": slopes}]
    for pair, span in zip(pairs, spans, strict=True):
        own, eye = np.eye(size)[span], np.eye(len(pair.low))
        rows = np.vstack([np.c_[pair.high, -eye], np.c_[-pair.low, eye], np.c_[pair.offsets, -pair.normals]])
        rows = rows[np.abs(rows[:, 0]) < 1e7] @ own
        rules += [{"type": "ineq", "args": (rows,), "fun": lambda z, a: a @ z, "jac": lambda _, a: a}] * bool(len(rows))
        for matrix, shift in pair.balls:
            rules.append(
                {
                    "type": "ineq",
                    "args": (np.c_[shift, matrix] @ own, own[0]),
                    "fun": lambda z, b, e: e @ z - np.sum((b @ z) ** 2) / (e @ z),
                    "jac": lambda z, b, e: e * (1 + np.sum((b @ z) ** 2) / (e @ z) ** 2) - 2 * (b @ z) @ b / (e @ z),
                }
            )
    sums = np.eye(size)[ends[:-1]] if case.weighted else np.eye(size)[ends[:-1]].sum(axis=0, keepdims=True)
    rules.append({"type": "eq", "fun": lambda z: sums @ z - 1, "jac": lambda _: sums})
    bounds = [(_LEAST_SHARE if k in ends else None, None) for k in range(size)]
    found = minimize(
        lambda z: z[0],
        start,
        jac=lambda _: np.eye(1, size)[0],
        method="SLSQP",
        constraints=rules,
        bounds=bounds,
        options={"ftol": 1e-13, "maxiter": 600},
    )
    weights = np.maximum(found.multipliers[len(sums) : len(sums) + len(points)], 0)
    return Finite(
        heights(found.x).max(),
        weights,
        [found.x[span][1:] / found.x[span.start] for span in spans],
        found.x[ends[:-1]] * case.weights,
    )
