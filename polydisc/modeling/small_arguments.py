"""Functions whose argument hardly moves over the declared ranges, in forms that do not cancel."""

import math

from ..numerics.functions.definitions import ERF, EXP, EXPM1, LOG, LOG1P, NORMAL_CDF, Elementary
from .expansion import Expansion

ROOT_TWO = math.sqrt(2)
# Where u stays below this, exp(u) - 1 has lost six digits. Elsewhere the plain form is better: identities, series and
# the guards against overflow all know it.
_SMALL = 1e-6


def _is_small(expression: Expansion) -> bool:
    return bool(expression.range.magnitude < _SMALL)


def precisely(definition: Elementary, argument: Expansion) -> Expansion:
    """That function of the argument. One that hardly moves becomes an exact number plus its small change."""
    if definition == EXP and _is_small(argument):
        return EXPM1(argument) + 1
    if definition == LOG and _is_small(argument - 1):
        return LOG1P(argument - 1)
    if definition == NORMAL_CDF and _is_small(argument):
        return (ERF(argument / ROOT_TWO) + 1) / 2
    return definition(argument)
