"""Conversion to and from SymPy, which is imported only here and only on use."""

import math
import operator
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from typing import Any

from .. import limits
from ..errors import InputError, LimitError, SpellingError
from ..numerics.functions.definitions import PUBLIC, Maximum
from ..numerics.numbers import exact
from . import printing
from .calls import CALLS, SUPPORTED
from .expansion import Function
from .expression import Expression, as_expression, called, expansion_of, tree_of
from .factor import Factor, distinct_factors, variable_of
from .parameter import Parameter
from .typed import OPERATORS, Node, folded, with_values
from .typed_printing import as_exponent
from .variable import merge_variables

_SYMPY_NAMES = {name: each.sympy_name for name, each in PUBLIC.items() if each.sympy_name} | {
    "minimum": "Min",
    "maximum": "Max",
}
_BY_SYMPY_NAME = {_SYMPY_NAMES.get(name, name): name for name in CALLS}
# SymPy looks for exact roots of a number, which for one of higher order can take for ever.
_HIGHEST_ROOT = 1000


def combine(known: Expression, terms: Sequence[Expression]) -> Any:
    import sympy

    def convert(expression: Expression) -> Any:
        return folded(with_values(tree_of(expression)), _of_node)

    return convert(known) + sum(sympy.Symbol(f"theta{k}") * convert(term) for k, term in enumerate(terms))


def _of_node(node: Node, *parts: Any) -> Any:
    import sympy

    match node.operation:
        case "number":
            return sympy.Rational(node.detail)
        case "name":
            return sympy.Symbol(node.detail.name)
        case "expanded":
            return node.detail.fold(sympy.Rational, lambda variable: sympy.Symbol(variable.name), _of_function)
        case "call":
            return _call(node.detail, *parts)
        case "**" if parts[1].is_Rational:
            exponent = sympy.Rational(as_exponent(exact(parts[1])))
            return sympy.Pow(parts[0], exponent, evaluate=exponent.q <= _HIGHEST_ROOT)
    return OPERATORS[node.operation](*parts)


def _of_function(function: Function, value: Any, index: Any = None) -> Any:
    import sympy

    if function.category is not None:
        return sympy.Symbol(printing.function(function))
    if function.is_power:
        return value ** (sympy.Rational(function.exponent) if index is None else index)
    bound = [sympy.Rational(function.setting)] if isinstance(function.definition, Maximum) else []
    return _call(function.name, value, *bound)


def _call(function: str, *arguments: Any) -> Any:
    import sympy

    lacking: dict[str, Callable[[Any], Any]] = {
        "normal_cdf": lambda x: (1 + sympy.erf(x / sympy.sqrt(2))) / 2,
        "log10": lambda x: sympy.log(x, 10),
        "log2": lambda x: sympy.log(x, 2),
        "log1p": lambda x: sympy.log(1 + x),
        "expm1": lambda x: sympy.exp(x) - 1,
        "expit": lambda x: 1 / (1 + sympy.exp(-x)),
        "logit": lambda x: sympy.log(x / (1 - x)),
    }
    return (lacking.get(function) or getattr(sympy, _SYMPY_NAMES.get(function, function)))(*arguments)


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


@contextmanager
def _within_nesting_limit() -> Iterator[None]:
    """SymPy recurses through an expression, and gives out before we can count its depth."""
    try:
        yield
    except RecursionError:
        raise LimitError(
            f"The SymPy expression is nested too deeply; the limit is {limits.NESTING} functions and quotients. "
            "Write the model in closed form, or with fewer steps."
        ) from None


@_within_nesting_limit()
def split(expression: Any, factors: Sequence[Factor], coefficients: Any) -> tuple[Expression, list[Expression]]:
    """The known part and the terms of a SymPy expression that is linear in its coefficients."""
    expression = _scalar(expression)
    by_name = {factor.name: factor for factor in factors}
    if coefficients is None:
        coefficients = _by_name(symbol for symbol in expression.free_symbols if symbol.name not in by_name)
    else:
        coefficients = _listed(coefficients, expression)

    slopes = _slopes(expression, coefficients)
    if strays := _by_name(s for s in expression.free_symbols - set(coefficients) if s.name not in by_name):
        raise InputError(
            f"The symbol {strays[0]} in {expression} is neither a factor nor a coefficient. "
            "Add it to one of the two lists."
        )
    known = expression.subs(dict.fromkeys(coefficients, 0))
    return _converted(known, by_name), [_converted(slope, by_name) for slope in slopes]


@_within_nesting_limit()
def whole(expression: Any, declared: Sequence[Factor | Parameter]) -> Expression:
    """A SymPy expression in which every symbol that is not declared is a parameter without bounds."""
    expression = _scalar(expression)
    merge_variables(
        *({each.name: variable_of(each)} if isinstance(each, Factor) else expansion_of(each).names for each in declared)
    )
    by_name = {symbol.name: Parameter(symbol.name) for symbol in expression.free_symbols}
    return _converted(expression, by_name | {each.name: each for each in declared})


def names_in_order(expressions: Iterable[Any]) -> list[str]:
    """Those of the symbols, in the order in which SymPy holds them."""
    import sympy

    return [node.name for each in expressions for node in sympy.preorder_traversal(_scalar(each)) if node.is_Symbol]


def listed_factors(factors: Any) -> tuple[Factor, ...]:
    given = getattr(factors, "factors", factors)
    return distinct_factors(tuple(given) if isinstance(given, Iterable) else (given,), "from_sympy")


def listed_parameters(parameters: Any) -> list[Parameter]:
    """From Parameter objects, or from bounds by name or symbol."""
    if isinstance(parameters, Mapping) and all(isinstance(ends, tuple | list) for ends in parameters.values()):
        return [Parameter(str(name), *ends) for name, ends in parameters.items()]
    listed = list(parameters) if isinstance(parameters, Iterable) else [parameters]
    if not all(isinstance(each, Parameter) for each in listed):
        raise SpellingError(
            f'from_sympy takes Parameter objects, or bounds such as {{"K": (0.1, 50)}}, not {parameters!r:.80}.'
        )
    return listed


def _scalar(expression: Any) -> Any:
    """One plain SymPy expression, with symbols in place of indexed entries."""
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
    return expression


def _converted(node: Any, by_name: Mapping[str, Expression]) -> Expression:
    if node.is_number and node.is_real:
        return as_expression(node if node.is_Rational else float(node))
    if node.is_Symbol:
        return as_expression(by_name[node.name])
    if node.is_Mul or _is_reciprocal(node):
        return _quotient(node.args if node.is_Mul else [node], by_name)
    function = _BY_SYMPY_NAME.get(type(node).__name__)
    if not (function or node.is_Add or node.is_Pow):
        raise SpellingError(f"{node} is not supported. {SUPPORTED}")
    parts = [_converted(part, by_name) for part in node.args]
    if function:
        # Min and Max take any number of arguments.
        return reduce(partial(called, function), parts) if len(parts) > 1 else called(function, *parts)
    if node.is_Add:
        return reduce(operator.add, parts)
    return called("sqrt", parts[0]) if 2 * node.exp == 1 else parts[0] ** parts[1]


def _is_reciprocal(node: Any) -> bool:
    return bool(node.is_Pow and node.exp == -1)


def _quotient(factors: Sequence[Any], by_name: Mapping[str, Expression]) -> Expression:
    """SymPy holds -a/b as the product of -1, a and b**-1."""
    above = [_converted(each, by_name) for each in factors if not _is_reciprocal(each)]
    below = [_converted(each.base, by_name) for each in factors if _is_reciprocal(each)]
    if len(above) > 1 and factors[0] == -1:
        above[:2] = [-above[1]]
    return reduce(operator.truediv, below, math.prod(above, start=as_expression(1)))
