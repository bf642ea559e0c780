"""Points of simple regions, as short decimals that meet their constraints exactly."""

from itertools import combinations, product

import numpy as np


def chebyshev(low: float, high: float, count: int) -> np.ndarray:
    """Both ends, and more points near them than in the middle."""
    return np.unique(
        np.clip(np.r_[low, high, low + (high - low) * np.sin(np.linspace(0, np.pi / 2, count)[1:-1]) ** 2], low, high)
    )


def crossed(*axes: np.ndarray | list[float]) -> np.ndarray:
    return np.array(list(product(*axes)), float)


def compositions(parts: int, steps: int) -> np.ndarray:
    """Every way to share `steps` whole steps among the parts."""
    bars = np.array(list(combinations(range(steps + parts - 1), parts - 1)))
    return np.diff(bars, prepend=-1, append=steps + parts - 1) - 1


def switchings(count: int) -> np.ndarray:
    """Every row of `count` zeros and ones."""
    return np.arange(2**count)[:, None] >> np.arange(count) & 1
