"""Regression models that are linear in their unknown coefficients."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, combinations_with_replacement, product
from typing import TYPE_CHECKING

from .. import limits
from ..errors import InputError, SpellingError
from ..numerics.numbers import Exact, positive_integer
from ..numerics.threads import cached_property
from . import printing, symbolic
from .base_model import BaseModel, described
from .expression import Expression, ExpressionLike
from .factor import Factor, distinct_factors
from .inputs import Number
from .noise import EVERY_RESPONSE, Noise
from .parameter_set import ParameterSet
from .variable import Unknown, merge_variables

if TYPE_CHECKING:
    import sympy

    from .space import DesignSpace

_FREE = ParameterSet.box(-math.inf, math.inf)


def _limit_terms(count: int) -> None:
    limits.require(count, limits.MODEL_TERMS, "The model has {} terms", "Use a lower degree or fewer factors.")


def _checked_degree(value: int) -> int:
    degree = positive_integer(value, "The degree")
    limits.require(degree, limits.DEGREE, "The model has degree {}", "Use a lower degree.")
    return degree


def _products(groups: Iterable[Sequence[Expression]]) -> list[Expression]:
    return [math.prod(group, start=Expression.of(1)) for group in groups]


def _effects(groups: Iterable[Sequence[Factor]]) -> list[Expression]:
    """The products of each group's main effects. A power of a factor with categories adds nothing, and is left out."""
    terms: list[Expression] = []
    for group in groups:
        named = [factor.name for factor in group if factor.variable.categories]
        if len(set(named)) == len(named):
            effects = [factor.main_effects for factor in group]
            _limit_terms(len(terms) + math.prod(map(len, effects)))
            terms += _products(product(*effects))
    return terms


class PolyModel(BaseModel):
    """`PolyModel(expression)` is fully known. `PolyModel(terms, parameters, known=...)` is known + θᵀterms."""

    known: Expression
    terms: tuple[Expression, ...]
    parameters: ParameterSet

    def __init__(
        self,
        terms: ExpressionLike | Iterable[ExpressionLike],
        parameters: ParameterSet | None = None,
        *,
        known: ExpressionLike = 0,
        noise: Noise | None = None,
        name: str | None = None,
    ) -> None:
        owner = described(name, noise)
        if parameters is not None and not isinstance(parameters, ParameterSet):
            raise SpellingError(
                f"The parameters of {owner} must be a ParameterSet, such as "
                f"ParameterSet.box(0, 4), not {parameters!r:.80}."
            )
        known = Expression.of(known, f"The known part of {owner}")
        if isinstance(terms, set | frozenset | dict | str):
            raise SpellingError(f"Give the terms of {owner} as a list of expressions in factors, such as [1, x].")
        if not isinstance(terms, Iterable):
            if parameters is not None:
                raise SpellingError(
                    f"A single expression is a fully known model and takes no parameters. "
                    f"For an unknown coefficient, give a list: PolyModel([{terms}], parameters)."
                )
            known, terms = known + Expression.of(terms, "A known model"), ()
        terms = tuple(Expression.of(term, f"A term of {owner}") for term in terms)
        _limit_terms(len(terms))
        spreads = () if noise is None else tuple(noise.spreads.values())
        for each in merge_variables(*(part.names for part in (known, *terms, *spreads))).values():
            if isinstance(each, Unknown):
                raise SpellingError(
                    f"A PolyModel's unknowns are the coefficients of its terms, so it cannot hold the parameter "
                    f"{each.name!r}. Write Model(...) with the whole expression."
                )
        if noise is not None:
            noise.require_responses([EVERY_RESPONSE], owner)
        parameters = (_FREE if parameters is None else parameters).sized(len(terms))
        if parameters.size != len(terms):
            raise InputError(
                f"The parameter set of {owner} has {parameters.size} coordinate(s) for {len(terms)} "
                f"term(s), {printing.brief(str(list(terms)))}. Give one coordinate a term."
            )
        self._set(known=known, terms=terms, parameters=parameters, noise=noise, name=name)

    @classmethod
    def full(
        cls,
        *factors: Factor,
        degree: int,
        parameters: ParameterSet | None = None,
        known: ExpressionLike = 0,
        noise: Noise | None = None,
        name: str | None = None,
    ) -> PolyModel:
        """Every monomial up to `degree`, lowest degree first."""
        distinct_factors(factors, "A model")
        degree = 0 if degree == 0 else _checked_degree(degree)
        _limit_terms(math.comb(sum(not factor.variable.categories for factor in factors) + degree, degree))
        groups = (group for d in range(degree + 1) for group in combinations_with_replacement(factors, d))
        return cls(_effects(groups), parameters, known=known, noise=noise, name=name)

    @classmethod
    def linear(
        cls,
        *factors: Factor,
        parameters: ParameterSet | None = None,
        known: ExpressionLike = 0,
        noise: Noise | None = None,
        name: str | None = None,
    ) -> PolyModel:
        """The intercept and the main effects."""
        return cls.full(*factors, degree=1, parameters=parameters, known=known, noise=noise, name=name)

    @classmethod
    def quadratic(
        cls,
        *factors: Factor,
        parameters: ParameterSet | None = None,
        known: ExpressionLike = 0,
        noise: Noise | None = None,
        name: str | None = None,
    ) -> PolyModel:
        """The full second-order model."""
        return cls.full(*factors, degree=2, parameters=parameters, known=known, noise=noise, name=name)

    @classmethod
    def interactions(
        cls,
        *factors: Factor,
        parameters: ParameterSet | None = None,
        known: ExpressionLike = 0,
        noise: Noise | None = None,
        name: str | None = None,
    ) -> PolyModel:
        """The intercept, the main effects and the two-factor interactions."""
        distinct_factors(factors, "A model")
        groups = (group for size in range(3) for group in combinations(factors, size))
        return cls(_effects(groups), parameters, known=known, noise=noise, name=name)

    @classmethod
    def scheffe(
        cls,
        *parts: Factor,
        degree: int,
        parameters: ParameterSet | None = None,
        known: ExpressionLike = 0,
        noise: Noise | None = None,
        name: str | None = None,
    ) -> PolyModel:
        """Scheffé's canonical mixture polynomial, which spans every polynomial of that degree on the simplex."""
        distinct_factors(parts, "A model")
        degree = _checked_degree(degree)
        _limit_terms(math.comb(len(parts) + degree - 1, degree))
        terms: list[Expression] = list(parts)
        for total in range(2, degree + 1):
            for size in range(2, min(total, len(parts)) + 1):
                for blend in combinations(parts, size):
                    contrasts = [blend[0] - other for other in blend[1:]]
                    terms += _products(
                        (*blend, *extra) for extra in combinations_with_replacement(contrasts, total - size)
                    )
        return cls(terms, parameters, known=known, noise=noise, name=name)

    @classmethod
    def from_sympy(
        cls,
        expression: sympy.Expr | sympy.Poly | sympy.MatrixBase,
        factors: Factor | Iterable[Factor] | DesignSpace,
        parameters: ParameterSet | None = None,
        *,
        coefficients: Iterable[sympy.Expr | str] | sympy.Expr | None = None,
        noise: Noise | None = None,
        name: str | None = None,
    ) -> PolyModel:
        """Symbols named as a factor are that factor. The others are coefficients, by default in order of name."""
        known, terms = symbolic.split(expression, symbolic.listed_factors(factors), coefficients)
        return cls(terms, parameters, known=known, noise=noise, name=name)

    @cached_property
    def unknowns(self) -> tuple[Unknown, ...]:
        bounds = zip(self.parameters.low, self.parameters.high, strict=True)
        return tuple(Unknown(f"theta{k}", low, high, None, None) for k, (low, high) in enumerate(bounds))

    @property
    def means(self) -> Mapping[str, Expression]:
        products = (Expression.named(unknown) * term for unknown, term in zip(self.unknowns, self.terms, strict=True))
        return {EVERY_RESPONSE: sum(products, self.known)}

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return self.known, *self.terms, *(self.noise.spreads.values() if self.noise else ())

    @property
    def as_linear(self) -> PolyModel:
        return self

    @property
    def linear_names(self) -> frozenset[str]:
        return frozenset(self.parameter_names)

    def slopes(self, response: str, at: Mapping[str, Exact]) -> list[Expression]:
        return [term for term, each in zip(self.terms, self.unknowns, strict=True) if each.low < each.high]

    def at(self, **values: Number) -> PolyModel:
        """The model with some coefficients fixed, as in `at(theta2=0)`. Once all are, it is a known model."""
        fixed = self.checked_values(values)
        low = [fixed.get(unknown.name, unknown.low) for unknown in self.unknowns]
        high = [fixed.get(unknown.name, unknown.high) for unknown in self.unknowns]
        parameters = self.parameters & ParameterSet.box(low, high) if fixed else self.parameters
        if len(fixed) == len(self.terms):
            known = sum((amount * term for amount, term in zip(low, self.terms, strict=True)), self.known)
            return PolyModel(known, noise=self.noise, name=self.name)
        return PolyModel(self.terms, parameters, known=self.known, noise=self.noise, name=self.name)

    def to_sympy(self) -> sympy.Expr:
        """A SymPy expression whose unknown coefficients are theta0, theta1, ..."""
        return symbolic.combine(self.known, self.terms)

    def formula(self, latex: bool = False, most_terms: int | None = None) -> str:
        parts = [printing.expression(self.known, latex, most_terms)] if self.known.terms or not self.terms else []
        for k, term in enumerate(self.terms[:most_terms]):
            symbol, text = rf"\theta_{{{k}}}" if latex else f"θ{k}", printing.expression(term, latex)
            text = f"({text})" if len(term.terms) > 1 or text.startswith("-") else text
            parts.append(symbol if text == "1" else symbol + (r"\," if latex else "*") + text)
        return " + ".join(parts)

    def __repr__(self) -> str:
        return (
            (f"{self.name}: " if self.name else "")
            + self.formula()
            + (f", {self.parameters}" if self.terms else "")
            + (f", {self.noise}" if self.noise else "")
        )

    def _repr_latex_(self) -> str:
        name = printing.latex_text(f"{self.name}: ") if self.name else ""
        parameters = rf",\quad {self.parameters._repr_latex_()[1:-1]}" if self.terms else ""
        noise = rf",\quad {self.noise._repr_latex_()[1:-1]}" if self.noise else ""
        return f"${name}{self.formula(latex=True)}{parameters}{noise}$"
