"""Where the interval of an sd or a cv ends, once the means' parameters have taken their degrees of freedom.

Maximum likelihood makes a spread too small, so its ends do not lie at equal deviances. For a linear model with normal
errors, N times the fitted variance over the true one is chi-square on N - p degrees of freedom, which gives each end's
deviance exactly. Any other quantity is shifted that way as far as it is correlated with the size of the spread.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from ..modeling.base_model import means_of
from ..modeling.expansion import Expansion
from ..modeling.noise import spread_of
from ..numerics.numbers import Array
from ..standard.evaluation import evaluate
from .estimate import Estimate
from .uncertainty import SharedSpread

# Slopes are differences over this share of a standard error.
_STEP = 1e-5


def signed_roots(estimate: Estimate, quantity: Expansion, level: float, usual: float) -> tuple[float, float] | None:
    """The root of the deviance at each end, negative below the estimate. None if no estimated spread is involved.

    `usual` is the deviance at the ends of a quantity of the means.
    """
    in_means = {name for mean in means_of(estimate.model).values() for name in mean.unknowns}
    spreads = [each for each in estimate.uncertainty.spreads if each.freedom]
    if not spreads or quantity.names.keys() <= in_means:
        return None
    moves, centre, square = _direction(estimate, [quantity]), 0.0, usual
    for spread in spreads:
        assert estimate.model.noise is not None
        formulas = [spread_of(estimate.model.noise, estimate.model.responses[k]) for k in spread.columns]
        correlation = float(moves @ _direction(estimate, formulas, are_spreads=True))
        low, high = _exact_roots(spread, level)
        centre += correlation * (low + high) / 2
        square += correlation**2 * ((high - low) ** 2 / 4 - usual)
    return (centre - math.sqrt(square), centre + math.sqrt(square)) if square > 0 else None


def _exact_roots(spread: SharedSpread, level: float) -> Array:
    ratios = chdtri(spread.freedom, np.array([1 - level, 1 + level]) / 2) / spread.size
    return np.sign(1 - ratios) * np.sqrt(spread.size * (ratios - 1 - np.log(ratios)))


@np.errstate(all="ignore")
def _direction(estimate: Estimate, formulas: Sequence[Expansion], are_spreads: bool = False) -> Array:
    """A unit vector along which their mean over the runs rises, where the estimates' errors are independent and equal.

    Spreads count by their logarithms, so that the mean is their common scale.
    """
    root, points = np.nan_to_num(estimate.covariance_root), estimate.runs.points
    values = dict(zip(estimate.runs.space.names, points.T, strict=True))

    def means(step: float) -> Array:
        moved = {
            name: value + step * row[:, None] for (name, value), row in zip(estimate.values.items(), root, strict=True)
        }
        found = np.hstack([evaluate(each, values | moved) for each in formulas])
        return (np.log(found) if are_spreads else found).mean(axis=1)

    slopes = means(_STEP) - means(-_STEP)
    return np.nan_to_num(slopes / np.linalg.norm(slopes))
