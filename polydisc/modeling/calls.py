"""Every function that users can write, by the name that is printed and saved, and what it does to expansions."""

import math
from collections.abc import Callable
from functools import partial

from ..numerics.functions.definitions import EXP, LOG, NORMAL_CDF, PUBLIC, RAMP, Maximum
from .expansion import Expansion, apply
from .small_arguments import ROOT_TWO, precisely


def _maximum(a: Expansion, b: Expansion) -> Expansion:
    if not a.names and not b.names:
        return Expansion.of(max(a.constant, b.constant))
    if not a.names or not b.names:
        return Maximum(b.constant)(a) if a.names else Maximum(a.constant)(b)
    # a + max(b - a, 0) cancels only where a is far below 0, so the one that falls less stands outside.
    if a.range.low >= b.range.low:
        return a + RAMP(b - a)
    return 0 * a + b + RAMP(a - b)  # the 0 keeps the parameters in the order in which they were written


CALLS: dict[str, Callable[..., Expansion]] = {
    **{name: partial(apply, definition) for name, definition in PUBLIC.items()},
    "sqrt": lambda x: x**0.5,
    "minimum": lambda a, b: -_maximum(-a, -b),
    "maximum": _maximum,
    # In terms of normal_cdf, a probit is the same model however it is typed.
    "erf": lambda x: 2 * precisely(NORMAL_CDF, x * ROOT_TWO) - 1,
    "erfc": lambda x: 2 * NORMAL_CDF(x * -ROOT_TWO),
    "log10": lambda x: LOG(x) / math.log(10),
    "log2": lambda x: LOG(x) / math.log(2),
    "log1p": lambda x: precisely(LOG, x + 1),
    "expm1": lambda x: precisely(EXP, x) - 1,
    "sinh": lambda x: (EXP(x) - EXP(-x)) / 2,
    "cosh": lambda x: (EXP(x) + EXP(-x)) / 2,
    "tan": lambda x: PUBLIC["sin"](x) / PUBLIC["cos"](x),
    "expit": lambda x: 1 / (1 + EXP(-x)),
    "logit": lambda x: LOG(x) - LOG(1 - x),
}
SUPPORTED = f"Supported are sums, products, quotients and powers, {', '.join(CALLS)}."
