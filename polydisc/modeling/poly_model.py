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
from . import printing, symbolic, typed_printing
from .base_model import BaseModel, checked_values, described
from .expansion import Expansion
from .expression import Expression, ExpressionLike, as_expression, expansion_of, text_of, tree_of
from .factor import Factor, distinct_factors, main_effects, variable_of
from .inputs import Number
from .noise import EVERY_RESPONSE, Noise, require_responses, spreads_of, typed_spreads_of
from .parameter_set import ParameterSet, with_size
from .singularities.regular import regular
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
    """Nobody typed these, so they print multiplied out: x**2, not x*x."""
    return [Expression(math.prod(map(expansion_of, group), start=Expansion.of(1))) for group in groups]


def _effects(groups: Iterable[Sequence[Factor]]) -> list[Expression]:
    """The products of each group's main effects. A power of a factor with categories adds nothing, and is left out."""
    terms: list[Expression] = []
    for group in groups:
        named = [factor.name for factor in group if variable_of(factor).categories]
        if len(set(named)) == len(named):
            effects = [main_effects(factor) for factor in group]
            _limit_terms(len(terms) + math.prod(map(len, effects)))
            terms += _products(product(*effects))
    return terms


class PolyModel(BaseModel):
    """A model that is linear in its unknown coefficients θ: known + θᵀterms.

    Compare models with `|`, as in `(truth | rival) @ space`.

    Parameters
    ----------
    terms : Expression, or a list of expressions and numbers
        A single expression is a fully known model. In a list each term has an unknown coefficient. Terms are any
        functions of the factors, not only polynomials.
    parameters : ParameterSet, optional
        Where the coefficients lie. By default they are free.
    known : Expression or number, optional
        A part that has no unknown coefficient.
    noise : Noise, optional
        By default the errors are normal, with one unknown variance.
    name : str, optional
        For tables and messages.

    Raises
    ------
    InputError
        If the set has not one coordinate a term.
    SpellingError
        If a term holds a `Parameter`, for which there is `Model`, or an argument is of the wrong kind.

    Examples
    --------
    >>> from polydisc import Factor, ParameterSet, PolyModel
    >>> x = Factor("x", -1, 1)
    >>> PolyModel(1 + x + x**2)
    1 + x + x**2
    >>> PolyModel([1, x], ParameterSet.box(0, 4))
    θ0 + θ1*x, θ in [0, 4]^2
    """

    known: Expression
    terms: tuple[Expression, ...]
    parameters: ParameterSet
    _known: Expansion
    _terms: tuple[Expansion, ...]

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
        known = as_expression(known, f"The known part of {owner}")
        if isinstance(terms, set | frozenset | dict | str):
            raise SpellingError(f"Give the terms of {owner} as a list of expressions in factors, such as [1, x].")
        if not isinstance(terms, Iterable):
            if parameters is not None:
                raise SpellingError(
                    f"A single expression is a fully known model and takes no parameters. "
                    f"For an unknown coefficient, give a list: PolyModel([{terms}], parameters)."
                )
            known, terms = known + as_expression(terms, "A known model"), ()
        terms = tuple(as_expression(term, f"A term of {owner}") for term in terms)
        _limit_terms(len(terms))
        self._set(_known=regular(expansion_of(known)), _terms=tuple(regular(expansion_of(term)) for term in terms))
        spreads = () if noise is None else tuple(spreads_of(noise).values())
        for each in merge_variables(*(part.names for part in (self._known, *self._terms, *spreads))).values():
            if isinstance(each, Unknown):
                raise SpellingError(
                    f"A PolyModel's unknowns are the coefficients of its terms, so it cannot hold the parameter "
                    f"{each.name!r}. Write Model(...) with the whole expression."
                )
        if noise is not None:
            require_responses(noise, [EVERY_RESPONSE], owner)
        parameters = with_size((_FREE if parameters is None else parameters), len(terms))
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
        """Every monomial up to a degree.

        Parameters
        ----------
        *factors : Factor
            One with categories enters by the indicators of all of them but the first.
        degree : int
        parameters, known, noise, name
            As for `PolyModel`.

        Returns
        -------
        PolyModel
            Its terms come lowest degree first.

        Raises
        ------
        InputError
            If a factor is listed twice. A `LimitError` if the terms are too many.
        """
        distinct_factors(factors, "A model")
        degree = 0 if degree == 0 else _checked_degree(degree)
        _limit_terms(math.comb(sum(not variable_of(factor).categories for factor in factors) + degree, degree))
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
        """The intercept and the main effects.

        Parameters
        ----------
        *factors : Factor
            One with categories enters by the indicators of all of them but the first.
        parameters, known, noise, name
            As for `PolyModel`.

        Returns
        -------
        PolyModel
            Its terms come lowest degree first.

        Raises
        ------
        InputError
            If a factor is listed twice. A `LimitError` if the terms are too many.
        """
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
        """The full second-order model.

        Parameters
        ----------
        *factors : Factor
            One with categories enters by the indicators of all of them but the first.
        parameters, known, noise, name
            As for `PolyModel`.

        Returns
        -------
        PolyModel
            Its terms come lowest degree first.

        Raises
        ------
        InputError
            If a factor is listed twice. A `LimitError` if the terms are too many.

        Examples
        --------
        >>> from polydisc import Factor, PolyModel
        >>> x, y = Factor("x", 0, 1), Factor("y", 0, 1)
        >>> PolyModel.quadratic(x, y).terms
        (1, x, y, x**2, x*y, y**2)
        """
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
        """The intercept, the main effects and the two-factor interactions.

        Parameters
        ----------
        *factors : Factor
            One with categories enters by the indicators of all of them but the first.
        parameters, known, noise, name
            As for `PolyModel`.

        Returns
        -------
        PolyModel
            Its terms come lowest degree first.

        Raises
        ------
        InputError
            If a factor is listed twice. A `LimitError` if the terms are too many.

        Examples
        --------
        >>> from polydisc import Factor, PolyModel
        >>> x, y = Factor("x", 0, 1), Factor("y", 0, 1)
        >>> PolyModel.interactions(x, y).terms
        (1, x, y, x*y)
        """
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
        """Scheffé's canonical mixture polynomial, which spans every polynomial of its degree on the simplex.

        Parameters
        ----------
        *parts : Factor
            Those of the mixture.
        degree : int
        parameters, known, noise, name
            As for `PolyModel`.

        Returns
        -------
        PolyModel
            Its terms come lowest degree first.

        Raises
        ------
        InputError
            If a factor is listed twice. A `LimitError` if the terms are too many.

        Examples
        --------
        >>> from polydisc import Factor, PolyModel
        >>> x, y = Factor("x", 0, 1), Factor("y", 0, 1)
        >>> PolyModel.scheffe(x, y, degree=2)
        θ0*x + θ1*y + θ2*x*y, θ in R^3
        """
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
        """Build a model from SymPy. Symbols named as a factor are that factor, and the others are coefficients.

        Parameters
        ----------
        expression : sympy.Expr
            Linear in the coefficients. Entries such as c[0] count as symbols.
        factors : Factor, iterable of Factor, or DesignSpace
        parameters, noise, name
            As for `PolyModel`.
        coefficients : iterable of symbols or names, optional
            Their order, by default that of their names.

        Returns
        -------
        PolyModel

        Raises
        ------
        InputError
            If it is not linear in a coefficient, or a symbol is in neither list.
        SpellingError
            If it holds a function that is not supported.
        """
        known, terms = symbolic.split(expression, symbolic.listed_factors(factors), coefficients)
        return cls(terms, parameters, known=known, noise=noise, name=name)

    @cached_property
    def _unknowns(self) -> tuple[Unknown, ...]:
        bounds = zip(self.parameters.low, self.parameters.high, strict=True)
        return tuple(Unknown(f"theta{k}", low, high, None, None) for k, (low, high) in enumerate(bounds))

    @property
    def _means(self) -> Mapping[str, Expansion]:
        products = (Expansion.named(unknown) * term for unknown, term in zip(self._unknowns, self._terms, strict=True))
        return {EVERY_RESPONSE: sum(products, self._known)}

    @property
    def _typed_expressions(self) -> tuple[Expression, ...]:
        return self.known, *self.terms, *(typed_spreads_of(self.noise).values() if self.noise else ())

    @property
    def _linear_names(self) -> frozenset[str]:
        return frozenset(self.parameter_names)

    def _slopes(self, response: str, at: Mapping[str, Exact]) -> list[Expansion]:
        return [term for term, each in zip(self._terms, self._unknowns, strict=True) if each.low < each.high]

    def at(self, **values: Number) -> PolyModel:
        """Fix some coefficients, as in `at(theta2=0)`.

        Parameters
        ----------
        **values : number
            By the names theta0, theta1, ...

        Returns
        -------
        PolyModel
            With the same terms and names, or a known model once all are fixed.

        Raises
        ------
        InputError
            If the model has no such coefficient, or the values are outside its parameter set.
        """
        fixed = checked_values(self, values)
        low = [fixed.get(unknown.name, unknown.low) for unknown in self._unknowns]
        high = [fixed.get(unknown.name, unknown.high) for unknown in self._unknowns]
        parameters = self.parameters & ParameterSet.box(low, high) if fixed else self.parameters
        if len(fixed) == len(self._terms):
            products = (
                amount * (1 if tree_of(term).is_number(1) else term)
                for amount, term in zip(low, self.terms, strict=True)
                if amount
            )
            known = sum(products, self.known)
            return PolyModel(known, noise=self.noise, name=self.name)
        return PolyModel(self.terms, parameters, known=self.known, noise=self.noise, name=self.name)

    def to_sympy(self) -> sympy.Expr:
        """The mean in SymPy.

        Returns
        -------
        sympy.Expr
            Its unknown coefficients are the symbols theta0, theta1, ...
        """
        return symbolic.combine(self.known, self.terms)

    def _formula(self, latex: bool = False, width: float = math.inf) -> str:
        parts = [text_of(self.known, latex, width)] if self._known.terms or not self._terms else []
        for k, term in enumerate(self.terms):
            if k > width:
                break
            symbol, text = rf"\theta_{{{k}}}" if latex else f"θ{k}", typed_printing.as_factor(tree_of(term), latex)
            parts.append(symbol if text == "1" else symbol + (r"\," if latex else "*") + text)
        return " + ".join(parts)

    def __repr__(self) -> str:
        return (
            (f"{self.name}: " if self.name else "")
            + self._formula()
            + (f", {self.parameters}" if self._terms else "")
            + (f", {self.noise}" if self.noise else "")
        )

    def _repr_latex_(self) -> str:
        name = printing.latex_text(f"{self.name}: ") if self.name else ""
        parameters = rf",\quad {self.parameters._repr_latex_()[1:-1]}" if self._terms else ""
        noise = rf",\quad {self.noise._repr_latex_()[1:-1]}" if self.noise else ""
        return f"${name}{self._formula(latex=True)}{parameters}{noise}$"


def known_of(model: PolyModel) -> Expansion:
    return model._known


def terms_of(model: PolyModel) -> tuple[Expansion, ...]:
    return model._terms
