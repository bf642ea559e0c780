"""Axes in which the relevant part of a parameter set is round, however the terms and the set disagree in shape.

They come from the central path of the least-squares fit over the set, followed in high precision. Near its end the
barrier's Hessian describes the parameters that fit nearly best: its unit ball lies in the set, and a modest multiple
holds all good fits. So in axes that whiten it, rounding the conditions to floats does no harm.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...numerics.convex.interior import conditions_of
from ...numerics.convex.path import CentralPath, Quadratic
from ...numerics.numbers import Exact
from ...standard.echelon import Combination
from ...standard.survey import Frame
from .axes import Axes
from .conditions import Conditions

# An axis that moves the residual by less than this, across the good fits, counts as hidden.
_INVISIBLE = 1e-7
# On a thin region, this weight on coefficients keeps clear of large polynomials that vanish only up to rounding.
_RIDGE = 1e-7


def _distance(origin: Combination, columns: list[Combination], frame: Frame) -> Quadratic:
    """The mean square of the residual. In echelon form its parts do not cancel, so floats describe them well."""
    raw = frame.basis.matrix([part.series for part in (origin, *columns)])
    table = np.vstack([frame.measure(raw), _RIDGE * raw]) if frame.coordinates.region.is_thin else frame.measure(raw)
    return Quadratic(np.zeros(raw.shape[1], dtype=object), np.array(np.linalg.qr(table, mode="r"), dtype=object))


def round_axes(
    origin: Combination, columns: list[Combination], inside: Sequence[Exact], conditions: Conditions, frame: Frame
) -> Axes:
    """Axes about a nearly best fit, for models that differ. The amounts `inside` of the columns are strictly allowed.

    Raises LostPathError rather than return axes that may distort the set.
    """
    barriers = conditions_of(conditions.body(origin, columns), range(len(columns)))
    path = CentralPath(_distance(origin, columns, frame), barriers, list(map(Fraction, inside)))
    path.settle()
    whitened = [Combination({}, {}, {}).plus(columns, amounts) for amounts in path.axes]
    stretch = np.sqrt(2 / float(path.mu))
    table = frame.measure(frame.basis.matrix([column.series for column in whitened])) * stretch
    _, sizes, right = np.linalg.svd(np.vstack([table, np.zeros((len(columns),) * 2)]), full_matrices=False)
    return Axes(origin.plus(columns, path.point), whitened, right.T * stretch, int((sizes < _INVISIBLE).sum()))
