"""A factor's declaration as a plain value, and the rule that one name means one factor."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import InputError
from ..numerics.numbers import Exact
from ..report.columns import Column
from .printing import latex_text, name, number


@dataclass(frozen=True)
class Variable:
    """What a factor was declared as. Unlike a Factor it compares with ==, so it is safe in containers."""

    name: str
    low: Exact
    high: Exact
    levels: tuple[Exact, ...] | None
    unit: str | None

    @property
    def column(self) -> Column:
        levels = None if self.levels is None else tuple(map(float, self.levels))
        return Column(self.name, self.unit, float(self.low), float(self.high), levels)

    @property
    def label(self) -> str:
        return self.column.label


def declaration(variable: Variable, latex: bool = False) -> str:
    if variable.levels is None:
        values = f"[{number(variable.low, latex)}, {number(variable.high, latex)}]"
    else:
        listed = ", ".join(number(level, latex) for level in variable.levels)
        values = rf"\{{{listed}\}}" if latex else f"{{{listed}}}"
    if latex:
        return rf"{name(variable.name, True)} \in {values}" + (
            rf"\,{latex_text(variable.unit)}" if variable.unit else ""
        )
    return f"{variable.name} in {values}" + (f" {variable.unit}" if variable.unit else "")


def merge_variables(*groups: Mapping[str, Variable]) -> dict[str, Variable]:
    merged: dict[str, Variable] = {}
    for group in groups:
        for key, variable in group.items():
            known = merged.setdefault(key, variable)
            if known is not variable and known != variable:
                raise InputError(
                    f"Two different factors are named {key!r}: {declaration(known)} and "
                    f"{declaration(variable)}. Rename one, or use one Factor throughout."
                )
    return merged
