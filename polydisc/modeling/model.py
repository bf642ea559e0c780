"""Regression models that are linear in their unknown coefficients."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import combinations, combinations_with_replacement
from typing import TYPE_CHECKING, NoReturn

from .. import limits
from ..errors import InputError, SpellingError
from ..numerics.numbers import positive_integer
from . import printing, symbolic
from .expression import Expression, ExpressionLike
from .factor import Factor, distinct_factors
from .immutable import Immutable
from .parameters import ParameterSet
from .variable import merge_variables

if TYPE_CHECKING:
    import sympy

    from .comparison import Comparison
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


class PolyModel(Immutable):
    """`PolyModel(expression)` is fully known. `PolyModel(terms, parameters, known=...)` is known + θᵀterms."""

    known: Expression
    terms: tuple[Expression, ...]
    parameters: ParameterSet
    name: str | None

    def __init__(
        self,
        terms: ExpressionLike | Iterable[ExpressionLike],
        parameters: ParameterSet | None = None,
        *,
        known: ExpressionLike = 0,
        name: str | None = None,
    ) -> None:
        if name is not None and not isinstance(name, str):
            raise SpellingError(f"A model's name must be text, not {name!r}.")
        owner = "the model" if name is None else f"model {name!r}"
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
        merge_variables(known.variables, *(term.variables for term in terms))
        parameters = (_FREE if parameters is None else parameters).sized(len(terms))
        if parameters.size != len(terms):
            raise InputError(
                f"The parameter set of {owner} has {parameters.size} coordinate(s) for {len(terms)} "
                f"term(s), {printing.brief(str(list(terms)))}. Give one coordinate a term."
            )
        self._set(known=known, terms=terms, parameters=parameters, name=name)

    @classmethod
    def full(
        cls,
        *factors: Factor,
        degree: int,
        parameters: ParameterSet | None = None,
        known: ExpressionLike = 0,
        name: str | None = None,
    ) -> PolyModel:
        """Every monomial up to `degree`, lowest degree first."""
        distinct_factors(factors, "A model")
        degree = 0 if degree == 0 else _checked_degree(degree)
        _limit_terms(math.comb(len(factors) + degree, degree))
        groups = (group for d in range(degree + 1) for group in combinations_with_replacement(factors, d))
        return cls(_products(groups), parameters, known=known, name=name)

    @classmethod
    def linear(
        cls,
        *factors: Factor,
        parameters: ParameterSet | None = None,
        known: ExpressionLike = 0,
        name: str | None = None,
    ) -> PolyModel:
        """The intercept and the main effects."""
        return cls.full(*factors, degree=1, parameters=parameters, known=known, name=name)

    @classmethod
    def quadratic(
        cls,
        *factors: Factor,
        parameters: ParameterSet | None = None,
        known: ExpressionLike = 0,
        name: str | None = None,
    ) -> PolyModel:
        """The full second-order model."""
        return cls.full(*factors, degree=2, parameters=parameters, known=known, name=name)

    @classmethod
    def interactions(
        cls,
        *factors: Factor,
        parameters: ParameterSet | None = None,
        known: ExpressionLike = 0,
        name: str | None = None,
    ) -> PolyModel:
        """The intercept, the main effects and the two-factor interactions."""
        distinct_factors(factors, "A model")
        groups = (group for size in range(3) for group in combinations(factors, size))
        return cls(_products(groups), parameters, known=known, name=name)

    @classmethod
    def scheffe(
        cls,
        *parts: Factor,
        degree: int,
        parameters: ParameterSet | None = None,
        known: ExpressionLike = 0,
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
        return cls(terms, parameters, known=known, name=name)

    @classmethod
    def from_sympy(
        cls,
        expression: sympy.Expr | sympy.Poly | sympy.MatrixBase,
        factors: Factor | Iterable[Factor] | DesignSpace,
        parameters: ParameterSet | None = None,
        *,
        coefficients: Iterable[sympy.Expr | str] | sympy.Expr | None = None,
        name: str | None = None,
    ) -> PolyModel:
        """Symbols named as a factor are that factor. The others are coefficients, by default in order of name."""
        given = getattr(factors, "factors", factors)
        listed = distinct_factors(tuple(given) if isinstance(given, Iterable) else (given,), "from_sympy")
        known, terms = symbolic.split(expression, listed, coefficients)
        return cls(terms, parameters, known=known, name=name)

    def to_sympy(self) -> sympy.Expr:
        """A SymPy expression whose unknown coefficients are theta0, theta1, ..."""
        return symbolic.combine(self.known, self.terms)

    @property
    def label(self) -> str:
        """The name, or else the start of the formula."""
        return self.name or printing.brief(self._formula(), 40)

    def _formula(self, latex: bool = False) -> str:
        parts = [printing.expression(self.known, latex)] if self.known.terms or not self.terms else []
        for k, term in enumerate(self.terms):
            symbol, text = rf"\theta_{{{k}}}" if latex else f"θ{k}", printing.expression(term, latex)
            text = f"({text})" if len(term.terms) > 1 or text.startswith("-") else text
            parts.append(symbol if text == "1" else symbol + (r"\," if latex else "*") + text)
        return " + ".join(parts)

    def __or__(self, other: PolyModel | Comparison) -> Comparison:
        from .comparison import Comparison

        return Comparison.among(self, other)

    def __ror__(self, other: PolyModel | Comparison) -> Comparison:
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

    def __repr__(self) -> str:
        return (
            (f"{self.name}: " if self.name else "") + self._formula() + (f", {self.parameters}" if self.terms else "")
        )

    def _repr_latex_(self) -> str:
        name = printing.latex_text(f"{self.name}: ") if self.name else ""
        parameters = rf",\quad {self.parameters._repr_latex_()[1:-1]}" if self.terms else ""
        return f"${name}{self._formula(latex=True)}{parameters}$"
