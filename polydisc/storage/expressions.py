"""Expressions, and the factors and parameters in them, as plain JSON data and back.

An expression that was typed otherwise than it expands is saved only as its steps, which reading carries out again. So
no edit can make a model print as one formula and compute as another.
"""

import math
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from .. import limits
from ..modeling.calls import CALLS
from ..modeling.expansion import Expansion, apply
from ..modeling.expression import Expression, expansion_of, replayed, text_of, tree_of
from ..modeling.factor import Factor, variable_of
from ..modeling.parameter import Parameter
from ..modeling.typed import OPERATORS, Step, folded, from_steps, steps_of
from ..modeling.variable import Unknown, Variable
from ..numerics.functions.definitions import ERF, EXPM1, LOG1P, PUBLIC, Elementary, Indicator, Maximum, Power
from ..numerics.numbers import Exact, simplest

_FAMILIES: dict[str, Callable[[Exact], Elementary]] = {
    Power.name: Power,
    Indicator.name: Indicator,
    Maximum.name: Maximum,
}
_FUNCTIONS = PUBLIC | {each.name: each for each in (ERF, EXPM1, LOG1P)}
_IN_VERSION_3 = {"exp", "log", "sin", "cos", "tanh", "arctan", "abs", "power", "raise", "indicator"}


def rational(text: str) -> Exact:
    if not re.fullmatch(r"-?\d+(/\d+)?", text):
        raise ValueError(f"{text!r} is not a whole number or a fraction")
    return simplest(Fraction(text))


def _encode_expansion(expression: Expansion) -> list[Any]:
    limits.require(
        expression.written_terms,
        limits.SAVED_TERMS,
        "Written out in a file, a nested expression has {} terms",
        "Save the design with to_frame() or exact(n).to_csv() instead.",
    )

    def atom(key: str) -> Any:
        if (function := expression.functions.get(key)) is None:
            return key
        entry = {"function": function.name, "argument": _encode_expansion(function.argument)}
        index = {} if function.index is None else {"index": _encode_expansion(function.index)}
        return entry | {"exponent": str(function.setting)} | index

    return [
        [str(coefficient), *([atom(key), power] for key, power in monomial)]
        for monomial, coefficient in expression.terms.items()
    ]


def _decode_expansion(data: list[Any], names: Mapping[str, Variable]) -> Expansion:
    def atom(entry: Any) -> Expansion:
        if isinstance(entry, str):
            return Expansion.named(names[entry])
        kind, argument = entry["function"], _decode_expansion(entry["argument"], names)
        if kind == "raise":
            return argument ** _decode_expansion(entry["index"], names)
        if kind in _FAMILIES:
            return apply(_FAMILIES[kind](rational(entry["exponent"])), argument)
        if kind not in _FUNCTIONS:
            raise ValueError(f"there is no function {kind!r}")
        return apply(_FUNCTIONS[kind], argument)

    return sum(
        (
            math.prod((atom(entry) ** power for entry, power in powers), start=Expansion.of(rational(coefficient)))
            for coefficient, *powers in data
        ),
        Expansion.of(0),
    )


def encode_factor(variable: Variable) -> dict[str, Any]:
    ends, levels = [str(variable.low), str(variable.high)], variable.levels
    return (
        {"name": variable.name, "unit": variable.unit}
        | ({"range": ends} if levels is None else {"levels": list(map(str, levels))})
        | ({"categories": variable.categories} if variable.categories else {})
    )


def decode_factor(data: dict[str, Any]) -> Factor:
    levels = data.get("categories") or (map(rational, data["levels"]) if "levels" in data else None)
    return Factor(data["name"], *map(rational, data.get("range", ())), unit=data["unit"], levels=levels)


def encode_unknown(unknown: Unknown) -> list[Any]:
    return [unknown.name, *(None if math.isinf(bound) else bound for bound in (unknown.low, unknown.high))]


def decode_unknowns(data: list[Any]) -> dict[str, Variable]:
    declared = (
        Parameter(name, -math.inf if low is None else low, math.inf if high is None else high)
        for name, low, high in data
    )
    return {each.name: expansion_of(each).names[each.name] for each in declared}


def needs_steps(expression: Expression) -> bool:
    """Whether it holds more than the versions up to 3 can say."""
    expansion = expansion_of(expression)
    has_new_function = any(function.name not in _IN_VERSION_3 for function in expansion.all_functions)
    return has_new_function or text_of(expression) != str(expansion)


def encode_expression(expression: Expression) -> Any:
    expansion = expansion_of(expression)
    if not needs_steps(expression):
        return _encode_expansion(expansion)
    steps = steps_of(tree_of(expression))
    typed = [step.detail for step in steps if step.operation == "name"]
    typed += [each for step in steps if step.operation == "expanded" for each in step.detail.names.values()]
    # What was fixed or has cancelled is declared nowhere else in the file.
    gone = {each.name: each for each in typed if each.name not in expansion.names}.values()
    return {
        "steps": list(map(_encode_step, steps)),
        "factors": [encode_factor(each) for each in gone if not isinstance(each, Unknown)],
        "unknowns": [encode_unknown(each) for each in gone if type(each) is Unknown],  # a state is declared anyway
    }


def _encode_step(step: Step) -> list[Any]:
    match step.operation:
        case "number":
            return ["number", str(step.detail)]
        case "name":
            return ["name", step.detail.name]
        case "expanded":
            return ["expanded", _encode_expansion(step.detail)]
        case "at":
            return ["at", *step.places, {name: str(value) for name, value in step.detail.items()}]
    return [step.detail if step.operation == "call" else step.operation, *step.places]


def decode_expression(data: Any, names: Mapping[str, Variable]) -> Expression:
    if not isinstance(data, dict):
        return Expression(_decode_expansion(data, names))
    factors = {each.name: variable_of(each) for each in map(decode_factor, data["factors"])}
    names = {**names, **factors, **decode_unknowns(data["unknowns"])}
    steps = [_decode_step(entry, names) for entry in data["steps"]]
    for own, step in enumerate(steps):
        if not all(place in range(own) for place in step.places):
            raise ValueError(f"step {own} of an expression uses one that does not come before it")
        if step.operation != "at" and any(steps[place].operation == "at" for place in step.places):
            raise ValueError(f"step {own} of an expression goes on after values were put in")
    return folded(from_steps(steps), replayed)


def _decode_step(data: list[Any], names: Mapping[str, Variable]) -> Step:
    match data:
        case ["number", text]:
            return Step("number", rational(text), ())
        case ["name", name]:
            return Step("name", names[name], ())
        case ["expanded", terms]:
            return Step("expanded", _decode_expansion(terms, names), ())
        case ["at", place, values]:
            return Step("at", {name: rational(text) for name, text in values.items()}, (place,))
        case [sign, *places] if sign in OPERATORS:
            return Step(sign, None, tuple(places))
        case [function, *places] if function in CALLS:
            return Step("call", function, tuple(places))
    raise ValueError(f"there is no step {data!r:.80}")
