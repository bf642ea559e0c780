"""Interval jets on cells centre + half * s as quadratics with a bounded rest.

Derivatives are by s. The last axis of a jet holds the cells' centres, and then the whole cells.
"""

import numpy as np

from ..numbers import Array
from ..polynomials.columns import Enclosure
from ..polynomials.series import Index
from .interval import Interval
from .jets import Jet


def no_enclosure(columns: int, half: Array) -> Enclosure:
    """Of zero, to add to."""
    axes, cells = half.shape
    return Enclosure({}, np.zeros((columns, cells)), *np.zeros((4, axes, columns, cells)))


def tightest(jet: Jet, largest: float, is_rough: Array | bool = False) -> tuple[Jet, Array]:
    """The jet, or an unknown constant where that is tighter, and where that is so. The function is at most `largest`.

    `is_rough` marks cells on which the derivatives are not to be used.
    """
    shape = np.shape(jet.value.low)
    jet, cells = jet.map(lambda part: Interval(*(np.broadcast_to(end, shape) for end in part))), shape[-1] // 2
    whole = Interval(np.fmax(jet.value.low[..., cells:], -largest), np.fmin(jet.value.high[..., cells:], largest))
    whole = Interval(np.minimum(whole.low, largest), np.maximum(whole.high, -largest))
    rest = sum((slope.radius[..., :cells] for slope in jet.slopes.values()), jet.value.radius[..., :cells])
    rest = sum((bend.radius[..., cells:] / (1 + (i == j)) for (i, j), bend in jet.hessian.items()), rest)
    is_plain = ~(rest < whole.radius) | is_rough
    both = np.tile(is_plain, 2)
    value = Interval(*(np.where(both, np.tile(end, 2), own) for end, own in zip(whole, jet.value, strict=True)))
    flat = jet.map(lambda part: Interval(*(np.where(both, 0, end) for end in part)))
    return Jet(value, flat.slopes, flat.hessian), is_plain


def add_taylor_model(total: Enclosure, jet: Jet, amounts: Array) -> None:
    """Values and slopes at the centres and Hessians over the cells: middles make the quadratic, radii the rest."""
    cells, sizes = total.error.shape[1], np.abs(amounts)

    def add_term(index: Index, values: Array) -> None:
        total.terms[index] = total.terms.get(index, 0) + amounts @ values

    add_term((), jet.value.middle[:, :cells])
    total.error[:] += sizes @ jet.value.radius[:, :cells]
    for axis, slope in jet.slopes.items():
        add_term(((axis, 1),), slope.middle[:, :cells])
        doubt = sizes @ slope.radius[:, :cells]
        total.error[:] += doubt
        total.slope[axis] += doubt
    for (i, j), bend in jet.hessian.items():
        add_term(((i, 2),) if i == j else ((i, 1), (j, 1)), bend.middle[:, cells:] / (1 + (i == j)))
        doubt = sizes @ bend.radius[:, cells:]
        total.bend[i] += doubt * (i == j)
        for axis in {i, j}:
            total.remainder[axis] += doubt / 2
            total.slope[axis] += doubt
