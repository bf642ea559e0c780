"""An expression's values at numbers in natural units."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from ..modeling.expansion import Expansion
from ..numerics.functions.formula import Formula
from ..numerics.functions.points import Values, values_at
from ..numerics.numbers import Array, nearest_float
from .formulas import Formulas


def evaluate(expression: Expansion, values: Mapping[str, Array]) -> Array:
    """At arrays of values of its factors and parameters. NaN or inf where it is undefined, or floats cannot find it."""
    floats, is_lost = watched_values(expression, values)
    return np.where(is_lost & np.isfinite(floats), np.nan, floats)


def watched_values(expression: Expansion, values: Mapping[str, Array]) -> Values:
    """As it is written, unless something in it overflows or underflows. Then its formula is worth building."""
    arrays = {name: np.asarray(values[name], dtype=float) for name in expression.names}
    zeros = np.zeros(np.broadcast_shapes(*map(np.shape, values.values())))
    with suppress(FloatingPointError), np.errstate(all="ignore", over="raise", under="raise"):
        floats = expression.fold(nearest_float, lambda variable: arrays[variable.name]) + zeros
        return Values(floats, np.zeros(zeros.shape, dtype=bool))
    formula = Formulas({name: Formula.input(k) for k, name in enumerate(arrays)})(expression)
    return values_at(formula, [*arrays.values(), zeros])
