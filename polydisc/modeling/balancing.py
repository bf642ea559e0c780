"""Parameters replaced by values, without leaving a huge or tiny coefficient beside the function that cancels it.

At r = 0.5 and m = 2005, exp(r*t)/exp(r*m) would be 4e-436*exp(0.5*t), of which floats can hold neither part. It becomes
exp(0.5*t - 1002.5). In the same way x**h/K**h becomes (x/K)**h.
"""

import math
from collections.abc import Mapping

from ..numerics.functions.definitions import EXP, LOG
from ..numerics.numbers import Exact, absolute
from .constants import logarithm
from .expansion import Expansion, Function, SeveralInputs
from .monomials import Monomial
from .small_arguments import precisely
from .variable import Variable

# A coefficient whose logarithm is beyond this, about 1e±100, is moved into a function.
_EXTREME = 230


def at_values(expression: Expansion, values: Mapping[str, Exact]) -> Expansion:
    """With these parameters fixed."""

    def image(variable: Variable) -> Expansion:
        return Expansion.of(values[variable.name]) if variable.name in values else Expansion.named(variable)

    if not values.keys() & expression.names.keys():
        return expression
    return _balanced(expression.fold(Expansion.of, image, _applied))


def _applied(function: Function, *parts: Expansion) -> Expansion:
    return function(*map(_balanced, parts)) if isinstance(function, SeveralInputs) else _elementary(function, *parts)


def _elementary(function: Function, argument: Expansion, index: Expansion | None = None) -> Expansion:
    """An extreme constant term is first taken out of a logarithm or a power."""
    size = absolute(argument.constant)
    if argument.names and size and logarithm(size) > _EXTREME:
        rest = _balanced(argument / size)
        if function.definition == LOG:
            return LOG(rest) + logarithm(size)
        if function.is_power:
            return function(rest, index) * function(Expansion.of(size), index)
    if function.definition is not None and argument.names:
        return precisely(function.definition, _balanced(argument))
    return function(_balanced(argument), index)


def _balanced(expression: Expansion) -> Expansion:
    extreme = {m: c for m, c in expression.terms.items() if abs(logarithm(c)) > _EXTREME}
    rest = expression.with_terms({m: c for m, c in expression.terms.items() if m not in extreme})
    return sum((_absorbed(expression, *term) for term in extreme.items()), rest) if extreme else expression


def _absorbed(scope: Expansion, monomial: Monomial, coefficient: Exact) -> Expansion:
    """The term, with the size of its coefficient inside an exponential or a high power, if it has one."""
    for key, power in monomial:
        function = scope.functions.get(key)
        if function is None:
            continue
        others = scope.with_terms({tuple(e for e in monomial if e[0] != key): 1 if coefficient > 0 else -1})
        shift = logarithm(coefficient) / power
        if function.definition == EXP:
            return others * EXP(function.argument + shift) ** power
        if function.exponent is not None and abs(shift / function.exponent) < _EXTREME:
            return others * function(function.argument * math.exp(shift / function.exponent)) ** power
    return scope.with_terms({monomial: coefficient})
