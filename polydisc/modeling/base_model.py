"""What every kind of model offers, and the operators that compare models."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, NoReturn

from ..errors import InputError, SpellingError
from ..numerics.clock import Clock
from ..numerics.numbers import Exact, exact, show
from ..numerics.threads import cached_property
from . import printing
from .expansion import Expansion
from .expression import Expression, expansion_of
from .immutable import Immutable
from .inputs import Number
from .noise import EVERY_RESPONSE, Noise
from .singularities.regular import regular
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
    """What `Model` and `PolyModel` share. The package reads a model through the functions below the class."""

    name: str | None
    noise: Noise | None

    @property
    @abstractmethod
    def _means(self) -> Mapping[str, Expansion]: ...

    @property
    @abstractmethod
    def _unknowns(self) -> tuple[Unknown, ...]: ...

    @property
    @abstractmethod
    def _typed_expressions(self) -> tuple[Expression, ...]: ...

    @property
    def _expressions(self) -> tuple[Expansion, ...]:
        return tuple(map(expansion_of, self._typed_expressions))

    @property
    @abstractmethod
    def _linear_names(self) -> frozenset[str]: ...

    @property
    def responses(self) -> tuple[str, ...]:
        """The names of the responses, in the order of every array of them. A single one without a name is ""."""
        return (EVERY_RESPONSE,)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """In the order of every array of parameters. Those of a `PolyModel` are theta0, theta1, ..."""
        return tuple(unknown.name for unknown in self._unknowns)

    @property
    def is_linear(self) -> bool:
        """Whether the means are linear in all of the parameters, and the noise holds none."""
        return len(self._linear_names) == len(self._unknowns)

    def _slopes(self, response: str, at: Mapping[str, Exact]) -> list[Expansion]:
        return [slope(self._regular_means[response], each.name, at) for each in free_unknowns_of(self)]

    @cached_property
    def _regular_means(self) -> dict[str, Expansion]:
        return {response: regular(mean) for response, mean in self._means.items()}

    @abstractmethod
    def _formula(self, latex: bool = False, width: float = math.inf) -> str:
        """It may stop once it is longer than `width`."""

    @property
    def label(self) -> str:
        """What tables and messages call it: its name, or else the start of its formula."""
        return self.name or printing.brief(self._formula(width=_LABEL_WIDTH), _LABEL_WIDTH)

    def fit(self, runs: Runs) -> Fit:
        """Fit the model to runs, by least squares or by the likelihood of its noise. It needs no start values.

        Parameters
        ----------
        runs : Runs
            With their responses.

        Returns
        -------
        Fit
            At the best allowed parameters, which `proven` says that no others beat.

        Raises
        ------
        InputError
            If the runs lack a factor or a response of the model, or hold a value that its noise cannot give.

        Examples
        --------
        >>> from polydisc import DesignSpace, Factor, PolyModel, Runs
        >>> x = Factor("x", 0, 3)
        >>> runs = Runs(DesignSpace(x), [0, 1, 2, 3], [1.1, 2.9, 4.9, 7.1])
        >>> PolyModel.linear(x).fit(runs).parameters.round(6).tolist()
        [1.0, 2.0]
        """
        from ..fit import Fit

        with Clock(progress=None, status=f"fitting {self.label!r}"):
            return Fit(self, runs)

    def __or__(self, other: BaseModel | Comparison) -> Comparison:
        from .comparison import all_pairs

        return all_pairs(self, other)

    def __ror__(self, other: BaseModel | Comparison) -> Comparison:
        from .comparison import all_pairs

        return all_pairs(other, self)

    def __matmul__(self, other: object) -> NoReturn:
        raise SpellingError("@ binds more tightly than |, and one model alone makes no problem. Write (a | b) @ space.")

    def __mul__(self, other: object) -> NoReturn:
        raise SpellingError(
            "Weights and & apply to pairs, not to models. Put each pair in parentheses: "
            "0.2*(a | b) + 0.8*(a | c), or (a | b) & (a | c)."
        )

    __rmul__ = __and__ = __add__ = __radd__ = __mul__


def means_of(model: BaseModel) -> Mapping[str, Expansion]:
    """Each response's mean, in factors and named parameters, in a form that takes its limits."""
    return MappingProxyType(model._regular_means)


def unknowns_of(model: BaseModel) -> tuple[Unknown, ...]:
    """The parameters, in the order of every parameter array."""
    return model._unknowns


def expressions_of(model: BaseModel) -> tuple[Expansion, ...]:
    """Everything in the model that holds factors."""
    return model._expressions


def typed_expressions_of(model: BaseModel) -> tuple[Expression, ...]:
    """The same, as they were typed."""
    return model._typed_expressions


def linear_names_of(model: BaseModel) -> frozenset[str]:
    """Parameters in which the means are linear, all at once, and which the noise does not hold."""
    return model._linear_names


def free_unknowns_of(model: BaseModel) -> list[Unknown]:
    """The parameters that are not fixed."""
    return [each for each in model._unknowns if each.low < each.high]


def mean_slopes(model: BaseModel, response: str, at: Mapping[str, Exact]) -> list[Expansion]:
    """The mean's derivative by each parameter that is not fixed, at these values."""
    return model._slopes(response, at)


def checked_values(model: BaseModel, values: Mapping[str, Number]) -> dict[str, Exact]:
    """Values for some of the parameters, each within its bounds."""
    unknowns, checked = dict(zip(model.parameter_names, model._unknowns, strict=True)), {}
    for name, value in values.items():
        if name not in unknowns:
            raise InputError(
                f"The model {model.label!r} has no parameter {name!r}. It has {', '.join(unknowns) or 'none'}."
            )
        checked[name], (low, high) = (
            exact(value, f"The value of {name!r}"),
            (unknowns[name].low, unknowns[name].high),
        )
        if not low <= float(checked[name]) <= high:
            raise InputError(
                f"{name} = {show(checked[name])} is outside its bounds in the model {model.label!r}, "
                f"{show(low)} to {show(high)}. Choose a value inside, or widen them."
            )
    return checked
