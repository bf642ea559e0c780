"""The elementary functions, one class each.

A class holds all that is known of its function: its value, derivatives, enclosures, domain, symmetry, printed form and
names in NumPy and SymPy. To add one, subclass `Elementary` in the file that suits it. If it sets `is_public`, it then
works in models, proofs, SymPy conversions and saved results.
"""

from .base import Elementary
from .divergence import DIVERGENCE
from .exponential import EXP, EXPM1, LOG, LOG0, LOG1P, SOFTPLUS, XLOGX
from .piecewise import ABS, Indicator, Steps
from .power import RECIPROCAL, SQRT, Power, raised
from .sigmoid import ARCSINH, ARCTAN, SATURATE, TANH
from .waves import COS, SIN

__all__ = [
    "ABS", "ARCSINH", "ARCTAN", "COS", "DIVERGENCE", "EXP", "EXPM1", "LOG", "LOG0", "LOG1P", "PUBLIC",
    "RECIPROCAL", "SATURATE", "SIN", "SOFTPLUS", "SQRT", "TANH", "XLOGX", "Elementary", "Indicator", "Power", "Steps",
    "raised",
]  # fmt: skip

PUBLIC: dict[str, Elementary] = {kind.name: kind() for kind in Elementary.__subclasses__() if kind.is_public}
"""By name, the functions that users write."""
