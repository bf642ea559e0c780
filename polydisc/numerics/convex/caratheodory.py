"""The same weighted sum of vectors from no more of them than they have dimensions."""

import numpy as np

from ..numbers import Array
from .sets import nonnegative_fit

# Non-negative least squares finds sparser weights, but beyond this many vectors its time is hard to foresee.
_FEW = 200
# Vectors join in batches of this share of the dimension, which balances factorisations against updates.
_BATCH_SHARE = 0.4
_RANK_CUTOFF = 1e-9
# Added to the weights when choosing which to spend, so that no pivot is mere rounding.
_TRACE = 1e-14


def few_weights(vectors: Array, weights: Array) -> Array:
    """The vectors are the columns, and one of the rows must be positive."""
    if len(weights) > _FEW + len(vectors):
        return _eliminated(vectors, weights)
    _, sizes, directions = np.linalg.svd(vectors, full_matrices=False)
    rows = directions[sizes > _RANK_CUTOFF * sizes[0]]
    return weights if len(rows) == len(weights) else nonnegative_fit(rows, rows @ weights)


def _eliminated(vectors: Array, weights: Array) -> Array:
    """Carathéodory's own proof: move the weights in a way that keeps the sum, until one of them is 0."""
    weights, dimension, step = weights.copy(), len(vectors), int(_BATCH_SHARE * len(vectors)) + _FEW // 4
    order = np.argsort(-weights, kind="stable")
    kept = order[:dimension]
    for start in range(dimension, len(order), step):
        kept = np.append(kept, order[start : start + step])
        moves, own = np.linalg.qr(vectors[:, kept].T, mode="complete")[0][:, dimension:].T.copy(), weights[kept]
        for k, move in enumerate(moves):
            # Of the two ways along the move, take the one that is blocked first.
            spent = (np.abs(move) / (own + _TRACE)).argmax()
            own = np.maximum(own - move * (own[spent] / move[spent]), 0)
            moves[k + 1 :] -= np.outer(moves[k + 1 :, spent] / move[spent], move)
            own[spent] = moves[k + 1 :, spent] = 0
        weights[kept], kept = own, kept[own > 0]
    return weights
