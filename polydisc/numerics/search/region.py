"""A subset of the unit box, with all that can be done on it. Each operation is explained where it is defined."""

import numpy as np

from ..numbers import Array
from . import faces, flat, projection, sampling
from .subset import Subset


class Region(Subset):
    exactly = flat.exactly
    is_strictly_inside = flat.is_strictly_inside

    project = projection.project
    project_roughly = projection.project_roughly

    scatter = sampling.scatter
    reach = sampling.reach

    face = faces.blocking_face
    tangent_model = faces.tangent_model


def on_bounds(points: Array, within: float) -> Array:
    """Coordinates this close to ±1, put exactly there."""
    return np.where(np.abs(points) > 1 - within, np.sign(points), points)
