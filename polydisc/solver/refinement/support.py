"""Fewer points for the same design: merging clusters, and Carathéodory's theorem."""

import numpy as np

from ...goals.sensitivity import Iterate, Sensitivity
from ...numerics.convex.caratheodory import few_weights
from ...numerics.numbers import Array
from ...numerics.search.climb import heights
from ...standard.domain import Domain

_NO_WEIGHT = 1e-12
_ON_FACE = 1e-9
# Points on one peak have residuals that point the same way, to this cosine, and ψ between them keeps this share.
_ALIKE, _NO_VALLEY = 0.7, 0.9


def thinned(iterate: Iterate) -> Iterate:
    """Equivalent weights on few points. Those with the same mean losses and slopes give the same fits and distances."""
    count = len(iterate.points)
    values, slopes = iterate.losses.slopes(iterate.points, iterate.parameters)
    invariants = np.vstack([np.ones(count), values[:, :count], *slopes[:, :count].transpose(0, 2, 1) / 2])
    if (weights := few_weights(invariants, iterate.weights)) is iterate.weights:
        return iterate
    return iterate.on(weights > _NO_WEIGHT, weights) if weights.sum() > 0.5 else iterate


def merged(domain: Domain, iterate: Iterate, radius: float) -> Iterate:
    """Replace each cluster around one peak by its centre of mass, on the faces that hold most of that mass."""
    points, region = iterate.points, domain.region
    owner = _clusters(domain, iterate, radius)
    leaders = np.unique(owner)
    shares = (leaders[:, None] == owner) * iterate.weights
    masses = shares.sum(axis=1)
    shares /= masses[:, None]
    centres = shares @ points
    centres = np.where(shares @ (np.abs(points) > 1 - _ON_FACE) > 0.5, np.sign(centres), centres)
    centres, inside = region.project(centres, shares @ (region.constraints(points) < _ON_FACE) > 0.5)
    return iterate.moved(np.where(inside[:, None], centres, points[leaders]), masses)


def _clusters(domain: Domain, iterate: Iterate, radius: float) -> Array:
    """For each point, the heaviest one of its cluster."""
    points, roots = iterate.points, iterate.sensitivity.roots(iterate.points)
    lengths = np.linalg.norm(roots, axis=1)
    alike = roots @ roots.T > _ALIKE * np.outer(lengths, lengths)
    owner = np.full(len(points), -1)
    for k in np.argsort(-iterate.weights, kind="stable"):
        if owner[k] < 0:
            near = (np.abs(points - points[k]) <= radius * ~domain.region.discrete).all(axis=1)
            joining = (owner < 0) & alike[k] & near
            if domain.is_spiky and joining.sum() > 1:
                joining[joining] = _on_one_peak(iterate.sensitivity, points[k], points[joining])
            owner[joining] = owner[k] = k
    return owner


def _on_one_peak(sensitivity: Sensitivity, point: Array, others: Array) -> Array:
    """Whether ψ stays up on the way to each of the others. Narrow peaks can be close and still apart."""
    way = point + np.linspace(0, 1, 6)[:, None, None] * (others - point)
    levels = heights(sensitivity.roots, way.reshape(-1, len(point))).reshape(len(way), -1)
    return levels.min(axis=0) >= _NO_VALLEY * np.minimum(levels[0], levels[-1])
