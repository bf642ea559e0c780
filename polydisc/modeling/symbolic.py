"""Conversion to and from SymPy, which is imported only here and only on use."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from ..errors import InputError, SpellingError
from . import printing
from .expression import Expression, apply
from .factor import Factor
from .operand import SUPPORTED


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


def _entries_as_symbols(expression: Any) -> Any:
    """Each c[0] or M[0, 1] as a symbol of that name. SymPy counts c and M themselves among the free symbols."""
    import sympy
    from sympy.matrices.expressions.matexpr import MatrixElement

    entries = expression.atoms(sympy.Indexed, MatrixElement)
    return expression.xreplace({entry: sympy.Symbol(str(entry)) for entry in entries})


def _by_name(symbols: Iterable[Any]) -> list[Any]:
    """In natural order: b2 before b10, and c[-1] before c[2] before c[10]."""

    def order(symbol: Any) -> tuple[list[str], list[int], str]:
        base, _, indices = symbol.name.partition("[")
        return printing.natural_order(base), list(map(int, re.findall(r"-?\d+", indices))), indices

    return sorted(symbols, key=order)


def _listed(coefficients: Any, expression: Any) -> list[Any]:
    """The symbols that `coefficients=` stands for. An IndexedBase means those of its entries that are used."""
    import sympy

    if isinstance(coefficients, sympy.IndexedBase):
        return _by_name(symbol for symbol in expression.free_symbols if symbol.name.startswith(f"{coefficients}["))
    if isinstance(coefficients, sympy.MatrixSymbol):
        coefficients = coefficients.as_explicit()
    if isinstance(coefficients, str):
        named = [symbol for symbol in expression.free_symbols if symbol.name == coefficients]
        return named or [sympy.Symbol(coefficients)]
    if isinstance(coefficients, Iterable | sympy.MatrixBase):
        return [symbol for part in coefficients for symbol in _listed(part, expression)]
    if isinstance(coefficients, sympy.Expr) and (symbol := _entries_as_symbols(coefficients)).is_Symbol:
        return [symbol]
    raise SpellingError(f"coefficients= lists SymPy symbols or entries such as c[0], not {coefficients!r:.80}.")


def _slopes(expression: Any, coefficients: list[Any]) -> list[Any]:
    """What multiplies each coefficient, if the expression is linear in them."""
    import sympy

    if repeated := [symbol for symbol, count in Counter(coefficients).items() if count > 1]:
        raise InputError(f"coefficients= has {repeated[0]} twice. List each coefficient once.")
    if pieces := expression.atoms(sympy.Piecewise):
        # Its derivative does not show a coefficient in a condition.
        raise SpellingError(f"{min(pieces, key=str)} is not supported. {SUPPORTED}")
    slopes = {symbol: expression.diff(symbol) for symbol in coefficients}
    # In A*exp(-k*t) both slopes hold a coefficient, but only that of k holds its own.
    curved = [symbol for symbol, slope in slopes.items() if symbol in slope.free_symbols]
    multiplied = [symbol for symbol, slope in slopes.items() if slope.free_symbols & slopes.keys()]
    if len(curved) == 1:
        raise InputError(
            f"{expression} is not linear in the coefficient {curved[0]}. Give it a value, or list it "
            "among the factors if it is one."
        )
    if multiplied:
        remedy = "Give them values" if curved else "Write each product of them as one coefficient"
        raise InputError(
            f"{expression} is not linear in the coefficients {', '.join(map(str, curved or multiplied))}. "
            f"{remedy}, or list among the factors any that is one."
        )
    return list(slopes.values())


def split(expression: Any, factors: Sequence[Factor], coefficients: Any) -> tuple[Expression, list[Expression]]:
    """The known part and the terms of a SymPy expression that is linear in its coefficients."""
    import sympy

    if isinstance(expression, sympy.Poly):
        expression = expression.as_expr()
    if getattr(expression, "is_Matrix", False) and expression.shape == (1, 1):
        expression = expression[0, 0]
    if not isinstance(expression, sympy.Expr) or expression.is_Matrix:
        raise SpellingError(f"from_sympy takes one SymPy expression, not {expression!r:.80}.")
    expression = _entries_as_symbols(expression.doit() if expression.has(sympy.Sum) else expression)
    if whole := expression.atoms(sympy.IndexedBase, sympy.MatrixSymbol):
        raise SpellingError(f"{expression} uses {min(whole, key=str)} as a whole. Write it out in single entries.")
    by_name = {factor.name: factor for factor in factors}
    if coefficients is None:
        coefficients = _by_name(symbol for symbol in expression.free_symbols if symbol.name not in by_name)
    else:
        coefficients = _listed(coefficients, expression)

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

    slopes = _slopes(expression, coefficients)
    return convert(expression.subs(dict.fromkeys(coefficients, 0))), [convert(slope) for slope in slopes]
