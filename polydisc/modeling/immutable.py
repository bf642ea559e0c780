"""The base of objects that cannot change once built."""

from typing import Any

from ..errors import PolydiscError


class FrozenError(PolydiscError, AttributeError):
    """An assignment to an immutable object."""


class Immutable:
    # NumPy scalars on the left of an operator defer to ours.
    __array_ufunc__ = None

    def _set(self, **fields: Any) -> None:
        self.__dict__.update(fields)

    def __setattr__(self, name: str, value: object = None) -> None:
        raise FrozenError(f"{type(self).__name__} objects are immutable. Build a new one rather than change {name}.")

    __delattr__ = __setattr__
