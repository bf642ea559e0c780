"""A factor's or a parameter's declaration as a plain value, and the rule that one name means one of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..numerics.numbers import Exact
from ..report.columns import Column
from .printing import latex_text, name, number

# Of a range. Where a parameter acts through its square, floats cannot tell this from nothing.
_HAIR = 1e-8
_ANY_NUMBER = {False: "in R", True: r"\in \mathbb{R}"}


@dataclass(frozen=True)
class Variable:
    """What a factor was declared as. Unlike a Factor it compares with ==, so it is safe in containers."""

    name: str
    low: Exact
    high: Exact
    levels: tuple[Exact, ...] | None
    unit: str | None
    categories: tuple[str, ...] | None = None
    """The names of the levels 0, 1, ..., if they have names."""

    @property
    def column(self) -> Column:
        levels = None if self.levels is None else tuple(map(float, self.levels))
        return Column(self.name, self.unit, float(self.low), float(self.high), levels, self.categories)

    @property
    def label(self) -> str:
        return self.column.label


@dataclass(frozen=True)
class Unknown(Variable):
    """What a parameter was declared as. Its bounds are floats, and may be infinite."""

    low: Any
    high: Any

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.low) and math.isfinite(self.high)

    def is_near_bound(self, value: float) -> bool:
        """A fit stops a hair short of a bound at which another parameter would be infinite."""
        size = self.high - self.low if self.is_bounded and self.low <= 0 else abs(value)
        return self.low < self.high and min(value - self.low, self.high - value) <= _HAIR * size


def declaration(variable: Variable, latex: bool = False) -> str:
    if isinstance(variable, Unknown) and not variable.is_bounded:
        sides = [(r"\geq" if latex else ">=", variable.low), (r"\leq" if latex else "<=", variable.high)]
        bounds = [f"{sign} {number(bound, latex)}" for sign, bound in sides if math.isfinite(bound)]
        return f"{name(variable.name, latex)} {bounds[0] if bounds else _ANY_NUMBER[latex]}"
    if variable.levels is None:
        values = f"[{number(variable.low, latex)}, {number(variable.high, latex)}]"
    else:
        names = [latex_text(name) if latex else name for name in variable.categories or ()]
        listed = ", ".join(names or (number(level, latex) for level in variable.levels))
        values = rf"\{{{listed}\}}" if latex else f"{{{listed}}}"
    if latex:
        return rf"{name(variable.name, True)} \in {values}" + (
            rf"\,{latex_text(variable.unit)}" if variable.unit else ""
        )
    return f"{variable.name} in {values}" + (f" {variable.unit}" if variable.unit else "")


def check_name(text: str, kind: str) -> None:
    if not text or text != text.strip() or not text.isprintable():
        raise InputError(f"The {kind} name {text!r} is empty, padded or unprintable. Give it a plain name.")


def merge_variables(*groups: Mapping[str, Variable]) -> dict[str, Variable]:
    merged: dict[str, Variable] = {}
    for group in groups:
        for key, variable in group.items():
            known = merged.setdefault(key, variable)
            if known is not variable and known != variable:
                kinds = sorted({"parameter" if isinstance(each, Unknown) else "factor" for each in (known, variable)})
                both = "A factor and a parameter" if len(kinds) == 2 else f"Two different {kinds[0]}s"
                raise InputError(
                    f"{both} are named {key!r}: {declaration(known)} and {declaration(variable)}. "
                    f"Rename one, or use one {kinds[-1].capitalize()} throughout."
                )
    return merged
