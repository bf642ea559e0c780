"""Models with named parameters, which may enter in any way."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING

from ..errors import InputError, LimitError, SpellingError
from ..numerics.numbers import show
from ..numerics.threads import cached_property
from . import printing, symbolic
from .base_model import BaseModel, checked_values, described, expressions_of, means_of
from .expansion import Expansion
from .expression import Expression, ExpressionLike, expansion_of, fixed_at, text_of
from .factor import Factor
from .inputs import Number
from .linearity import linear_parts, linear_subset
from .noise import (
    EVERY_RESPONSE,
    Noise,
    by_response,
    noise_at,
    noise_of_one,
    noise_of_several,
    require_responses,
    spreads_of,
    typed_spreads_of,
)
from .odes.rate_laws import RateLaws, require_rates
from .odes.state import State
from .parameter import Parameter
from .parameter_set import ParameterSet
from .poly_model import PolyModel
from .space import DesignSpace
from .variable import Unknown, declaration, merge_variables

if TYPE_CHECKING:
    import sympy


class Model(BaseModel):
    """A regression model with named parameters: known, linear or nonlinear, as its expression is.

    Compare models with `|`, as in `(truth | rival) @ space`.

    Parameters
    ----------
    expression : Expression, number, or a mapping of those by the names of several responses
        The mean, in factors and parameters, and with `rates` in states.
    rates : mapping of State to Expression, optional
        How fast each state changes, in states, factors and parameters.
    time : Factor, optional
        With `rates`: the time at which a run is sampled. The states start at time 0, whatever its range.
    noise : Noise, optional
        By default the errors are normal, with one unknown variance.
    name : str, optional
        For tables and messages.

    Raises
    ------
    InputError
        If a parameter that enters nonlinearly lacks finite bounds, the noise is for other responses, a state has no
        rate or two, or the time starts below 0.
    SpellingError
        If an argument is of the wrong kind.

    Examples
    --------
    >>> from polydisc import Factor, Model, Parameter
    >>> s = Factor("s", 0, 50)
    >>> model = Model(Parameter("V") * s / (Parameter("K", 0.1, 50) + s), name="plain")
    >>> model.parameter_names, model.is_linear
    (('V', 'K'), False)
    """

    _by_response: dict[str, Expression]
    _laws: RateLaws | None
    _ordered: tuple[Unknown, ...]

    def __init__(
        self,
        expression: ExpressionLike | Mapping[str, ExpressionLike],
        *,
        noise: Noise | None = None,
        name: str | None = None,
        rates: Mapping[State, ExpressionLike] | None = None,
        time: Factor | None = None,
    ) -> None:
        owner = described(name, noise)
        if isinstance(expression, list | tuple | set):
            raise SpellingError(
                f'Give {owner} one expression, or one for each response as {{"A": ..., "B": ...}}. '
                "For a list of terms, use PolyModel."
            )
        laws = None if rates is None and time is None else RateLaws.of(rates, time, owner)
        self._declare(by_response(expression, f"The mean of {owner}"), laws, noise, name)

    def _declare(
        self, means: dict[str, Expression], laws: RateLaws | None, noise: Noise | None, name: str | None
    ) -> None:
        owner = described(name, noise)
        self._set(_by_response=means, _laws=laws, noise=noise, name=name)
        if noise is not None:
            require_responses(noise, means, owner)
            require_rates(
                [each for spread in spreads_of(noise).values() for each in spread.names.values()],
                None,
                f"the noise of {owner}",
            )
        names = merge_variables(*(expansion_of(part).names for part in self._typed_expressions))
        require_rates(names.values(), laws, owner)
        parameters = (each for each in names.values() if isinstance(each, Unknown))
        self._set(_ordered=tuple(each for each in parameters if laws is None or each.name not in laws.rates))
        if unbounded := [
            each.name for each in self._unknowns if not each.is_bounded and each.name not in self._linear_names
        ]:
            raise InputError(
                f"The parameter {unbounded[0]!r} enters {owner} nonlinearly, so it needs finite bounds: "
                f"Parameter({unbounded[0]!r}, low, high). Wide ones will do."
            )

    @classmethod
    def from_sympy(
        cls,
        expression: sympy.Expr | Mapping[str, sympy.Expr],
        factors: Factor | Iterable[Factor] | DesignSpace,
        parameters: Iterable[Parameter] | Mapping[str, tuple[Number, Number]] = (),
        *,
        noise: Noise | None = None,
        name: str | None = None,
    ) -> Model:
        """Build a model from SymPy. Symbols named as a factor or a parameter are that; others are free parameters.

        Parameters
        ----------
        expression : sympy.Expr, or a mapping of them by response
        factors : Factor, iterable of Factor, or DesignSpace
        parameters : iterable of Parameter, or a mapping of names to (low, high), optional
        noise, name
            As for `Model`.

        Returns
        -------
        Model

        Raises
        ------
        SpellingError
            If the expression holds a function that is not supported.
        InputError
            If it lacks one of the parameters listed, or one that enters nonlinearly has no bounds.

        Examples
        --------
        >>> import sympy
        >>> from polydisc import Factor, Model
        >>> Model.from_sympy(sympy.sympify("A*exp(-k*t)"), Factor("t", 0, 10), {"k": (0.01, 5)})
        A*exp(-k*t), A in R, k in [0.01, 5]
        """
        declared = symbolic.listed_parameters(parameters)
        known: list[Factor | Parameter] = [*symbolic.listed_factors(factors), *declared]
        listed = expression if isinstance(expression, Mapping) else {EVERY_RESPONSE: expression}
        means = {response: symbolic.whole(each, known) for response, each in listed.items()}
        spreads = spreads_of(noise).values() if isinstance(noise, Noise) else ()
        used = {name: None for part in (*map(expansion_of, means.values()), *spreads) for name in part.unknowns}
        if stray := next((each.name for each in declared if each.name not in used), None):
            raise InputError(f"The expression has no parameter {stray!r}. It has {', '.join(used) or 'none'}.")
        model = cls(means if isinstance(expression, Mapping) else means[EVERY_RESPONSE], noise=noise, name=name)
        return in_order(model, dict.fromkeys([*symbolic.names_in_order(listed.values()), *used]))

    def to_sympy(self) -> sympy.Expr | dict[str, sympy.Expr]:
        """The mean in SymPy, with a symbol for each factor and parameter.

        Returns
        -------
        sympy.Expr or dict
            By name, if the responses have names. A state is a symbol too.
        """
        converted = {response: symbolic.combine(mean, ()) for response, mean in self._by_response.items()}
        return converted.get(EVERY_RESPONSE, converted)

    @property
    def _means(self) -> Mapping[str, Expansion]:
        return MappingProxyType(self._solved)

    @cached_property
    def _solved(self) -> dict[str, Expansion]:
        means = {response: expansion_of(mean) for response, mean in self._by_response.items()}
        return means if self._laws is None else self._laws.solved(means)

    @property
    def _expressions(self) -> tuple[Expansion, ...]:
        return *self._means.values(), *(spreads_of(self.noise).values() if self.noise else ())

    @property
    def responses(self) -> tuple[str, ...]:
        """The names of the responses, in the order of every array of them. A single one without a name is ""."""
        return tuple(self._by_response)

    @property
    def _unknowns(self) -> tuple[Unknown, ...]:
        return self._ordered

    @property
    def _typed_expressions(self) -> tuple[Expression, ...]:
        spreads = typed_spreads_of(self.noise).values() if self.noise else ()
        return *self._by_response.values(), *(self._laws.expressions if self._laws else ()), *spreads

    @cached_property
    def _linear_names(self) -> frozenset[str]:
        in_noise = {name for spread in self._expressions[len(self._means) :] for name in spread.unknowns}
        return linear_subset(list(self._means.values()), [each for each in self._unknowns if each.name not in in_noise])

    @cached_property
    def _as_linear(self) -> PolyModel | None:
        if len(self._means) > 1 or not self.is_linear:
            return None
        ((response, mean),) = means_of(self).items()
        known, terms = linear_parts(mean, self.parameter_names)
        box = (
            ParameterSet.box(*zip(*((each.low, each.high) for each in self._unknowns), strict=True)) if terms else None
        )
        noise = self.noise and noise_of_one(self.noise, response)
        return PolyModel(terms, box, known=known, noise=noise, name=self.label)

    def at(self, **values: Number) -> Model:
        """Fix some parameters, as for the model that is taken to be true.

        Parameters
        ----------
        **values : number
            By the parameters' names.

        Returns
        -------
        Model
            With the other parameters still free.

        Raises
        ------
        InputError
            If the model has no such parameter, or a value is outside its bounds.

        Examples
        --------
        >>> from polydisc import Factor, Model, Parameter
        >>> s = Factor("s", 0, 50)
        >>> Model(Parameter("V") * s / (Parameter("K", 0.1, 50) + s)).at(K=4)
        V*s/(4 + s), V in R
        """
        fixed = checked_values(self, values)
        try:
            means = {response: fixed_at(mean, fixed) for response, mean in self._by_response.items()}
            laws = self._laws and self._laws.at(fixed)
        except LimitError:
            raise
        except InputError as error:
            place = ", ".join(f"{name} = {show(value)}" for name, value in fixed.items())
            raise InputError(
                f"The model {self.label!r} has no value at {place}, and no limit was found there. {error} "
                "Move a value a little."
            ) from None
        made = Model.__new__(Model)
        made._declare(means, laws, self.noise and noise_at(self.noise, fixed), self.name)
        return in_order(made, self.parameter_names)

    def _formula(self, latex: bool = False, width: float = math.inf) -> str:
        parts = [
            (f"{printing.name(response, latex)} = " if response else "") + text_of(mean, latex, width)
            for response, mean in self._by_response.items()
        ]
        if self._laws:  # in a short label, the rates tell mechanisms apart, and the responses do not
            parts = [*parts, self._laws.text(latex)] if width == math.inf else [self._laws.text(latex)]
        return (r";\quad " if latex else "; ").join(parts)

    def _text(self, declared: Iterable[Unknown]) -> str:
        parts = [self._formula(), *map(declaration, declared), *([repr(self.noise)] if self.noise else [])]
        return (f"{self.name}: " if self.name else "") + ", ".join(parts)

    def __repr__(self) -> str:
        return self._text(self._unknowns)

    def __str__(self) -> str:
        """The formula as it was typed, with only those parameters listed that have a bound."""
        return self._text(each for each in self._unknowns if math.isfinite(each.low) or math.isfinite(each.high))

    def _repr_latex_(self) -> str:
        parts = [self._formula(latex=True), *(declaration(each, latex=True) for each in self._unknowns)]
        parts += [self.noise._repr_latex_()[1:-1]] if self.noise else []
        return "$" + (printing.latex_text(f"{self.name}: ") if self.name else "") + r",\quad ".join(parts) + "$"


def typed_means_of(model: Model) -> Mapping[str, Expression]:
    return MappingProxyType(model._by_response)


def rate_laws_of(model: BaseModel) -> RateLaws | None:
    return model._laws if isinstance(model, Model) else None


def as_linear(model: BaseModel) -> PolyModel | None:
    """The same model as a PolyModel, if it is one."""
    if isinstance(model, PolyModel):
        return model
    return model._as_linear if isinstance(model, Model) else None


def of_responses(model: Model, responses: Sequence[str]) -> Model:
    """The model of some of its responses, in which a parameter that was nonlinear stays so."""
    if len(responses) == len(model._means):
        return model
    means = {response: model._by_response[response] for response in responses}
    made = Model.__new__(Model)
    made._set(_by_response=means, _laws=model._laws, name=model.name)
    made._set(noise=model.noise and noise_of_several(model.noise, responses))
    held = {name for part in expressions_of(made) for name in part.names}
    made._set(_ordered=tuple(each for each in model._unknowns if each.name in held))
    made._set(_linear_names=model._linear_names & held)
    return made


def in_order(model: Model, names: Iterable[str]) -> Model:
    """The same model, with its parameters in the order of these names."""
    places, made = {name: k for k, name in enumerate(names)}, Model.__new__(Model)
    ordered = tuple(sorted(model._unknowns, key=lambda unknown: places[unknown.name]))
    made._set(_by_response=model._by_response, _laws=model._laws, _ordered=ordered, noise=model.noise, name=model.name)
    made._set(_solved=model._solved)
    return made


def with_noise(model: BaseModel, noise: Noise) -> BaseModel:
    """The same means under another noise. Neither that nor the model's own may hold a parameter."""
    if isinstance(model, PolyModel):
        return PolyModel(model.terms, model.parameters, known=model.known, noise=noise, name=model.label)
    assert isinstance(model, Model)
    made = Model.__new__(Model)
    made._declare(model._by_response, model._laws, noise, model.label)
    return in_order(made, model.parameter_names)
