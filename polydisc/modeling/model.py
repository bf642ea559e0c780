"""Models with named parameters, which may enter in any way."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING

from ..errors import InputError, SpellingError
from ..numerics.threads import cached_property
from . import printing, symbolic
from .balancing import at_values
from .base_model import BaseModel, described
from .expression import Expression, ExpressionLike
from .factor import Factor
from .inputs import Number
from .linearity import linear_parts, linear_subset
from .noise import EVERY_RESPONSE, Noise, by_response
from .parameter import Parameter
from .parameter_set import ParameterSet
from .poly_model import PolyModel
from .space import DesignSpace
from .variable import Unknown, declaration, merge_variables

if TYPE_CHECKING:
    import sympy


class Model(BaseModel):
    """`Model(V*s/(K + s))`: known, linear or nonlinear, as its expression is. A mapping gives several responses."""

    _means: dict[str, Expression]
    _unknowns: tuple[Unknown, ...]

    def __init__(
        self,
        expression: ExpressionLike | Mapping[str, ExpressionLike],
        *,
        noise: Noise | None = None,
        name: str | None = None,
    ) -> None:
        owner = described(name, noise)
        if isinstance(expression, list | tuple | set):
            raise SpellingError(
                f'Give {owner} one expression, or one for each response as {{"A": ..., "B": ...}}. '
                "For a list of terms, use PolyModel."
            )
        self._set(_means=by_response(expression, f"The mean of {owner}"), noise=noise, name=name)
        if noise is not None:
            noise.require_responses(self._means, owner)
        names = merge_variables(*(part.names for part in self.expressions))
        self._set(_unknowns=tuple(each for each in names.values() if isinstance(each, Unknown)))
        if unbounded := [
            each.name for each in self.unknowns if not each.is_bounded and each.name not in self.linear_names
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
        """Symbols named as a factor or a parameter are that. The others become parameters without bounds."""
        declared = symbolic.listed_parameters(parameters)
        known: list[Factor | Parameter] = [*symbolic.listed_factors(factors), *declared]
        listed = expression if isinstance(expression, Mapping) else {EVERY_RESPONSE: expression}
        means = {response: symbolic.whole(each, known) for response, each in listed.items()}
        spreads = noise.spreads.values() if isinstance(noise, Noise) else ()
        used = {name: None for part in (*means.values(), *spreads) for name in part.unknowns}
        if stray := next((each.name for each in declared if each.name not in used), None):
            raise InputError(f"The expression has no parameter {stray!r}. It has {', '.join(used) or 'none'}.")
        return cls(means if isinstance(expression, Mapping) else means[EVERY_RESPONSE], noise=noise, name=name)

    def to_sympy(self) -> sympy.Expr | dict[str, sympy.Expr]:
        """A SymPy expression, or one for each response."""
        converted = {response: symbolic.combine(mean, ()) for response, mean in self._means.items()}
        return converted.get(EVERY_RESPONSE, converted)

    @property
    def means(self) -> Mapping[str, Expression]:
        return MappingProxyType(self._means)

    @property
    def responses(self) -> tuple[str, ...]:
        return tuple(self._means)

    @property
    def unknowns(self) -> tuple[Unknown, ...]:
        return self._unknowns

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return *self._means.values(), *(self.noise.spreads.values() if self.noise else ())

    @cached_property
    def linear_names(self) -> frozenset[str]:
        in_noise = {name for spread in self.expressions[len(self._means) :] for name in spread.unknowns}
        return linear_subset(list(self._means.values()), [each for each in self.unknowns if each.name not in in_noise])

    @cached_property
    def as_linear(self) -> PolyModel | None:
        """The same model as a PolyModel, if it is one."""
        if len(self._means) > 1 or not self.is_linear:
            return None
        ((response, mean),) = self._means.items()
        known, terms = linear_parts(mean, self.parameter_names)
        box = ParameterSet.box(*zip(*((each.low, each.high) for each in self.unknowns), strict=True)) if terms else None
        noise = self.noise and self.noise.only(response)
        return PolyModel(terms, box, known=known, noise=noise, name=self.label)

    def at(self, **values: Number) -> Model:
        """The model with some parameters fixed, as in `at(K=4)`."""
        fixed = self.checked_values(values)
        means = {response: at_values(mean, fixed) for response, mean in self._means.items()}
        noise = self.noise and self.noise.substituted(fixed)
        return Model(means.get(EVERY_RESPONSE, means), noise=noise, name=self.name).in_order(self.parameter_names)

    def only(self, responses: Sequence[str]) -> Model:
        """The model of some of its responses, in which a parameter that was nonlinear stays so."""
        if len(responses) == len(self._means):
            return self
        means = {response: self._means[response] for response in responses}
        model = Model.__new__(Model)
        model._set(_means=means, noise=self.noise and self.noise.for_responses(responses), name=self.name)
        held = {name for part in model.expressions for name in part.names}
        model._set(_unknowns=tuple(each for each in self.unknowns if each.name in held))
        model._set(linear_names=self.linear_names & held)
        return model

    def in_order(self, names: Iterable[str]) -> Model:
        """The same model, with its parameters in the order of these names."""
        places, model = {name: k for k, name in enumerate(names)}, Model.__new__(Model)
        ordered = tuple(sorted(self.unknowns, key=lambda unknown: places[unknown.name]))
        model._set(_means=self._means, _unknowns=ordered, noise=self.noise, name=self.name)
        return model

    def formula(self, latex: bool = False, most_terms: int | None = None) -> str:
        parts = [
            (f"{printing.name(response, latex)} = " if response else "") + printing.expression(mean, latex, most_terms)
            for response, mean in self._means.items()
        ]
        return (r";\quad " if latex else "; ").join(parts)

    def __repr__(self) -> str:
        parts = [self.formula(), *map(declaration, self.unknowns), *([repr(self.noise)] if self.noise else [])]
        return (f"{self.name}: " if self.name else "") + ", ".join(parts)

    def _repr_latex_(self) -> str:
        parts = [self.formula(latex=True), *(declaration(each, latex=True) for each in self.unknowns)]
        parts += [self.noise._repr_latex_()[1:-1]] if self.noise else []
        return "$" + (printing.latex_text(f"{self.name}: ") if self.name else "") + r",\quad ".join(parts) + "$"
