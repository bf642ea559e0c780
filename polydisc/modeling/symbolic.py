"""Conversion to and from SymPy, which is imported only here and only on use."""

import math
from collections.abc import Sequence
from typing import Any

from ..errors import InputError, SpellingError
from . import printing
from .expression import SUPPORTED, Expression, apply
from .factor import Factor


def combine(known: Expression, terms: Sequence[Expression]) -> Any:
    import sympy

    def convert(expression: Expression) -> Any:
        return expression.fold(
            sympy.Rational,
            lambda variable: sympy.Symbol(variable.name),
            lambda f, value: (
                value ** sympy.Rational(f.exponent) if f.kind == "power" else getattr(sympy, f.kind)(value)
            ),
        )

    return convert(known) + sum(sympy.Symbol(f"theta{k}") * convert(term) for k, term in enumerate(terms))


def split(
    expression: Any, factors: Sequence[Factor], coefficients: Sequence[Any] | None
) -> tuple[Expression, list[Expression]]:
    """The known part and the terms of a SymPy expression that is linear in its coefficients."""
    import sympy

    if isinstance(expression, sympy.Poly):
        expression = expression.as_expr()
    if not isinstance(expression, sympy.Expr):
        raise SpellingError(f"from_sympy takes a SymPy expression, not {expression!r:.80}.")
    by_name = {factor.name: factor for factor in factors}
    if coefficients is None:
        coefficients = sorted(
            (symbol for symbol in expression.free_symbols if symbol.name not in by_name),
            key=lambda symbol: printing.natural_order(symbol.name),
        )

    def convert(node: Any) -> Expression:
        if node.is_number and node.is_real:
            return Expression.of(node if node.is_Rational else float(node))
        if node.is_Symbol:
            if node.name not in by_name:
                raise InputError(
                    f"The symbol {node} in {expression} is neither a factor nor a coefficient. "
                    "Add it to one of the two lists."
                )
            return by_name[node.name]
        if node.is_Add:
            return sum(map(convert, node.args), Expression.of(0))
        if node.is_Mul:
            return math.prod(map(convert, node.args), start=Expression.of(1))
        if node.is_Pow and node.exp.is_number:
            return convert(node.base) ** convert(node.exp).constant
        if node.is_Pow and node.base.is_number:
            return float(node.base) ** convert(node.exp)
        if (kind := type(node).__name__) in ("exp", "log", "sin", "cos"):
            return apply(kind, convert(node.args[0]))
        raise SpellingError(f"{node} is not supported. {SUPPORTED}")

    slopes = [expression.diff(symbol) for symbol in coefficients]
    for symbol, slope in zip(coefficients, slopes, strict=True):
        if slope.free_symbols & set(coefficients):
            raise InputError(
                f"{expression} is not linear in the coefficient {symbol}. Give it a value, or list it "
                "among the factors if it is one."
            )
    return convert(expression.subs(dict.fromkeys(coefficients, 0))), [convert(slope) for slope in slopes]
