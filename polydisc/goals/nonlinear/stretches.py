"""The charts that nonlinear models need."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...modeling.base_model import BaseModel, means_of, unknowns_of
from ...modeling.expansion import Expansion
from ...modeling.factor import Factor
from ...modeling.noise import complement
from ...modeling.space import DesignSpace
from ...numerics.numbers import Array
from ...standard.evaluation import evaluate
from .lowering import LoweredPair

# Places near the low end of a range, as shares of it, at which a mean is looked at for an early change.
_EARLY = 10.0 ** np.arange(-14, 0.1, 0.25)
# A stretch moves the place where a mean has made this share of its change to at least this share of the axis.
_CHANGE, _ROOMY, _STRONGEST = 0.2, 0.02, 8
# A stretch also raises the exponent of a power that starts at the low end to this.
_BLUNTEST = 0.6
# Where the mean of a count starts at 0, cells must get near enough for it to be negligible. That takes this exponent.
_BLUNTEST_COUNT = 2


def stretches(pairs: Sequence[LoweredPair], space: DesignSpace) -> dict[str, int]:
    """For each factor that the pairs use, the power of its axis that spreads out what happens near its low end."""
    found = {name: 1 for pair in pairs for name in pair.names}
    middles = {factor.name: np.array((factor.low + factor.high) / 2) for factor in space.factors}
    for model, is_truth in {(model, side == 0): None for each in pairs for side, model in enumerate(each.pair)}:
        typical = middles | {each.name: np.array(_typical(each.low, each.high)) for each in unknowns_of(model)}
        for mean in means_of(model).values():
            for factor in (factor for factor in space.factors if factor.name in mean.names and factor.levels is None):
                # The design follows the truth's features, and a rival's only as far as they match.
                early = _power_for_early_change(model, mean, factor, typical) if is_truth else 1
                power = max(early, _power_for_roots(model, mean, typical | {factor.name: np.array(factor.low)}))
                found[factor.name] = max(found[factor.name], min(power, _STRONGEST))
    return found


def _power_for_early_change(model: BaseModel, mean: Expansion, factor: Factor, typical: dict[str, Array]) -> int:
    values = evaluate(mean, typical | {factor.name: factor.low + (factor.high - factor.low) * np.r_[0, _EARLY]})
    with np.errstate(all="ignore"):
        is_positive = model.noise is not None and model.noise.family != "normal" and (values > 0).all()
        changes = np.nan_to_num(np.abs(np.log(values[1:] / values[0]) if is_positive else values[1:] - values[0]))
    first = _EARLY[np.argmax(changes >= _CHANGE * changes.max())] if changes.any() else 1.0
    return math.ceil(math.log(first) / math.log(_ROOMY))


def _power_for_roots(model: BaseModel, mean: Expansion, at: dict[str, Array]) -> int:
    """Floats cannot come near enough to the end of an axis for a small power that starts there to vanish."""
    least, ends = 1.0, {each.name: np.array([each.low, each.high]) for each in unknowns_of(model)}
    for function in mean.all_functions:
        if function.is_power and evaluate(function.argument, at) == 0:
            exponent = function.setting if function.index is None else evaluate(function.index, at | ends).min()
            least = min(least, float(exponent))
    is_counted = model.noise is not None and model.noise.measure is None
    starts_at_edge = is_counted and (evaluate(mean, at) == 0 or evaluate(complement(mean), at) == 0)
    wanted = _BLUNTEST_COUNT if starts_at_edge else _BLUNTEST
    return math.ceil(wanted / max(least, wanted / _STRONGEST))


def _typical(low: float, high: float) -> float:
    if low > 0 and high < math.inf:
        return math.sqrt(low * high)
    return 0.4 * low + 0.6 * high if math.isfinite(high - low) else min(max(1.0, low), high)
