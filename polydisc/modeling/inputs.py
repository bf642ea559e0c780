"""Names for the kinds of value that users pass, so that an editor can show them."""

from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Number: TypeAlias = int | float | Fraction | Decimal | np.integer | np.floating
Numbers: TypeAlias = ArrayLike | Number | Iterable[Number] | Iterable[Iterable[Number]]
"""A number, a list or a table."""


class NamedValues(Protocol):
    """Values by factor name, as in a dict or a data frame."""

    def keys(self) -> Iterable[Any]: ...

    def __getitem__(self, name: Any, /) -> Any: ...


Points: TypeAlias = Numbers | NamedValues
