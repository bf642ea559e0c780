"""What every kind of model offers, and the operators that compare models."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, NoReturn

from ..errors import InputError, SpellingError
from ..numerics.clock import Clock
from ..numerics.numbers import Exact, exact, show
from . import printing
from .expression import Expression
from .immutable import Immutable
from .inputs import Number
from .noise import EVERY_RESPONSE, Noise
from .slopes import slope
from .variable import Unknown

if TYPE_CHECKING:
    from ..fit import Fit
    from .comparison import Comparison
    from .runs import Runs

_LABEL_WIDTH = 40


def described(name: object, noise: object) -> str:
    """How errors speak of a model. Checks the two arguments that every model takes."""
    if name is not None and not isinstance(name, str):
        raise SpellingError(f"A model's name must be text, not {name!r}.")
    owner = "the model" if name is None else f"model {name!r}"
    if noise is not None and not isinstance(noise, Noise):
        raise SpellingError(
            f"The noise of {owner} must be a Noise, such as Noise.poisson(), not {noise!r:.80}. All responses share "
            "its family."
        )
    return owner


class BaseModel(Immutable, ABC):
    name: str | None
    noise: Noise | None

    @property
    @abstractmethod
    def means(self) -> Mapping[str, Expression]:
        """Each response's mean, in factors and named parameters."""

    @property
    @abstractmethod
    def unknowns(self) -> tuple[Unknown, ...]:
        """The parameters, in the order of every parameter array."""

    @property
    @abstractmethod
    def expressions(self) -> tuple[Expression, ...]:
        """Everything in the model that holds factors."""

    @property
    @abstractmethod
    def linear_names(self) -> frozenset[str]:
        """Parameters in which the means are linear, all at once, and which the noise does not hold."""

    @property
    def responses(self) -> tuple[str, ...]:
        return (EVERY_RESPONSE,)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(unknown.name for unknown in self.unknowns)

    @property
    def free_unknowns(self) -> list[Unknown]:
        """The parameters that are not fixed."""
        return [each for each in self.unknowns if each.low < each.high]

    @property
    def is_linear(self) -> bool:
        """Whether the means are linear in all of the parameters, and the noise holds none."""
        return len(self.linear_names) == len(self.unknowns)

    def slopes(self, response: str, at: Mapping[str, Exact]) -> list[Expression]:
        """The mean's derivative by each parameter that is not fixed, at these values."""
        return [slope(self.means[response], each.name, at) for each in self.free_unknowns]

    @abstractmethod
    def formula(self, latex: bool = False, most_terms: int | None = None) -> str: ...

    @property
    def label(self) -> str:
        """The name, or else the start of the formula."""
        return self.name or printing.brief(self.formula(most_terms=_LABEL_WIDTH), _LABEL_WIDTH)

    def checked_values(self, values: Mapping[str, Number]) -> dict[str, Exact]:
        """Values for some of the parameters, each within its bounds."""
        unknowns, checked = dict(zip(self.parameter_names, self.unknowns, strict=True)), {}
        for name, value in values.items():
            if name not in unknowns:
                raise InputError(
                    f"The model {self.label!r} has no parameter {name!r}. It has {', '.join(unknowns) or 'none'}."
                )
            checked[name], (low, high) = (
                exact(value, f"The value of {name!r}"),
                (unknowns[name].low, unknowns[name].high),
            )
            if not low <= float(checked[name]) <= high:
                raise InputError(
                    f"{name} = {show(checked[name])} is outside its bounds in the model {self.label!r}, "
                    f"{show(low)} to {show(high)}. Choose a value inside, or widen them."
                )
        return checked

    def fit(self, runs: Runs) -> Fit:
        """The best allowed parameters, by least squares or by the noise's likelihood. It needs no start values."""
        from ..fit import Fit

        with Clock(progress=None, status=f"fitting {self.label!r}"):
            return Fit(self, runs)

    def __or__(self, other: BaseModel | Comparison) -> Comparison:
        from .comparison import Comparison

        return Comparison.among(self, other)

    def __ror__(self, other: BaseModel | Comparison) -> Comparison:
        from .comparison import Comparison

        return Comparison.among(other, self)

    def __matmul__(self, other: object) -> NoReturn:
        raise SpellingError("@ binds more tightly than |, and one model alone makes no problem. Write (a | b) @ space.")

    def __mul__(self, other: object) -> NoReturn:
        raise SpellingError(
            "Weights and & apply to pairs, not to models. Put each pair in parentheses: "
            "0.2*(a | b) + 0.8*(a | c), or (a | b) & (a | c)."
        )

    __rmul__ = __and__ = __add__ = __radd__ = __mul__
