"""Weights as whole numbers of runs."""

import numpy as np

from ..numerics.numbers import Array


def efficient_rounding(weights: Array, n: int) -> Array:
    """Pukelsheim and Rieder's apportionment. With too few runs for every point, the lightest go without."""
    counts = np.maximum(np.ceil((n - len(weights) / 2) * weights - 1e-9), 1).astype(int)
    while counts.sum() < n:
        counts[np.argmin(counts / weights)] += 1
    while counts.sum() > n:
        counts[np.lexsort((weights, np.where(counts > 0, (1 - counts) / weights, np.inf)))[0]] -= 1
    return counts


def random_rounding(weights: Array, n: int, generator: np.random.Generator) -> Array:
    """The whole parts, less one each, and the other runs by lot."""
    counts = np.maximum(np.floor(n * weights).astype(int) - 1, 0)
    return counts + generator.multinomial(n - counts.sum(), weights)
