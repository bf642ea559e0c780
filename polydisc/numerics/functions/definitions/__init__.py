"""The elementary functions, one class each.

A class holds all that is known of its function: its value, derivatives, enclosures, domain, symmetry, printed form and
names in NumPy and SymPy. To add one, subclass `Elementary` in the file that suits it. If it sets `is_public`, it then
works in models, proofs, SymPy conversions and saved results.
"""

from .barrier import BARRIER
from .base import Elementary
from .divergence import COUNT_ROOT, DIVERGENCE, SHARED_DIVERGENCE
from .exponential import EXP, EXPM1, LOG, LOG0, LOG1P, SOFTPLUS, XLOGX
from .normal import ERF, LOG_NORMAL_CDF, NORMAL_CDF
from .piecewise import ABS, RAMP, Indicator, Maximum, Reaches, Steps
from .power import RECIPROCAL, SQRT, Power, raised
from .ratios import LOG_EXPREL, LOGISTIC
from .sigmoid import ARCSINH, ARCTAN, SATURATE, TANH
from .waves import COS, SIN

__all__ = [
    "ABS", "ARCSINH", "ARCTAN", "BARRIER", "COS", "COUNT_ROOT", "DIVERGENCE", "ERF", "EXP", "EXPM1", "LOG", "LOG0",
    "LOG1P", "LOGISTIC", "LOG_EXPREL", "LOG_NORMAL_CDF", "NORMAL_CDF", "PUBLIC", "RAMP", "RECIPROCAL", "SATURATE",
    "SHARED_DIVERGENCE", "SIN", "SOFTPLUS", "SQRT", "TANH", "XLOGX", "Elementary", "Indicator", "Maximum",
    "Power", "Reaches", "Steps", "raised",
]  # fmt: skip

PUBLIC: dict[str, Elementary] = {kind.name: kind() for kind in Elementary.__subclasses__() if kind.is_public}
"""By name, those that users write. `modeling/calls.py` adds the functions that are made of others."""
