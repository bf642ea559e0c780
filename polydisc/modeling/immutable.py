"""The base of objects that cannot change once built."""

from typing import Any

import numpy as np

from ..errors import PolydiscError
from ..numerics.numbers import Array


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


class FrozenError(PolydiscError, AttributeError):
    """An assignment to an immutable object."""


class Immutable:
    # NumPy scalars on the left of an operator defer to ours.
    __array_ufunc__ = None

    def _set(self, **fields: Any) -> None:
        self.__dict__.update(fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickling and copying make arrays writeable again."""
        for value in state.values():
            for part in value if isinstance(value, tuple) else (value,):
                if isinstance(part, np.ndarray):
                    read_only(part)
        self.__dict__.update(state)

    def __setattr__(self, name: str, value: object = None) -> None:
        raise FrozenError(f"{type(self).__name__} objects are immutable. Build a new one rather than change {name}.")

    __delattr__ = __setattr__
