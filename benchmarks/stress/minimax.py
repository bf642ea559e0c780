"""Good weights on finitely many points, in floats. They need no trust: the oracle scores them afresh."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize


class Scaled(NamedTuple):
    """A pair in coordinates u of size about 1, with its weight in the table."""

    table: np.ndarray
    """The difference of the models is table @ (1, u)."""
    rules: np.ndarray
    """Each (1, u)ᵀ rule (1, u) must not be negative."""


def best_weights(pairs: list[Scaled], fixed: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Minimise max ψ + fixed · ψ over u. The multipliers are the weights, and each pair's (1, u) comes with them."""
    ends = np.cumsum([pair.table.shape[1] - 1 for pair in pairs])

    def split(z: np.ndarray) -> list[np.ndarray]:
        return [np.r_[1, u] for u in np.split(z[1:], ends[:-1])]

    def heights(z: np.ndarray) -> np.ndarray:
        return sum((pair.table @ u) ** 2 for pair, u in zip(pairs, split(z), strict=True))

    def slopes(z: np.ndarray) -> np.ndarray:
        return np.hstack([2 * (p.table @ u)[:, None] * p.table[:, 1:] for p, u in zip(pairs, split(z), strict=True)])

    def slacks(z: np.ndarray) -> np.ndarray:
        return np.concatenate([z[0] - heights(z), *(p.rules @ u @ u for p, u in zip(pairs, split(z), strict=True))])

    def slack_slopes(z: np.ndarray) -> np.ndarray:
        own = block_diag(*(2 * (p.rules @ u)[:, 1:] for p, u in zip(pairs, split(z), strict=True)))
        return np.block([[np.ones((len(fixed), 1)), -slopes(z)], [np.zeros((len(own), 1)), own]])

    start = np.zeros(1 + ends[-1])
    start[0] = heights(start).max()
    found = minimize(
        lambda z: z[0] + fixed @ heights(z),
        start,
        jac=lambda z: np.r_[1, fixed @ slopes(z)],
        method="SLSQP",
        constraints={"type": "ineq", "fun": slacks, "jac": slack_slopes},
        options={"ftol": 1e-12, "maxiter": 150},
    )
    weights = np.maximum(np.nan_to_num(found.multipliers[: len(fixed)]), 0)
    weights = weights if weights.any() else np.ones(len(fixed))
    return weights / weights.sum(), split(found.x)
