"""Declared objects as plain JSON data, and back. Reading only calls the public constructors."""

import math
import operator
import re
from fractions import Fraction
from functools import reduce
from typing import Any

from ..modeling.comparison import Comparison
from ..modeling.expression import Constraint, Expression, apply
from ..modeling.factor import Factor
from ..modeling.model import PolyModel
from ..modeling.parameters import Ellipsoid, Halfspace, ParameterSet
from ..modeling.space import DesignSpace
from ..numerics.numbers import Exact, simplest


def _rational(text: str) -> Exact:
    if not re.fullmatch(r"-?\d+(/\d+)?", text):
        raise ValueError(f"{text!r} is not a whole number or a fraction")
    return simplest(Fraction(text))


def _encode_expression(expression: Expression) -> list[Any]:
    def atom(key: str) -> Any:
        if (function := expression.functions.get(key)) is None:
            return key
        return {
            "function": function.kind,
            "argument": _encode_expression(function.argument),
            "exponent": str(function.exponent),
        }

    return [
        [str(coefficient), *([atom(key), power] for key, power in monomial)]
        for monomial, coefficient in expression.terms.items()
    ]


def _decode_expression(data: list[Any], factors: dict[str, Factor]) -> Expression:
    def atom(entry: Any) -> Expression:
        if isinstance(entry, str):
            return factors[entry]
        if entry["function"] not in ("exp", "log", "sin", "cos", "power"):
            raise ValueError(f"there is no function {entry['function']!r}")
        return apply(entry["function"], _decode_expression(entry["argument"], factors), _rational(entry["exponent"]))

    return sum(
        (
            math.prod((atom(entry) ** power for entry, power in powers), start=Expression.of(_rational(coefficient)))
            for coefficient, *powers in data
        ),
        Expression.of(0),
    )


def encode_space(space: DesignSpace) -> dict[str, Any]:
    factors = [
        {"name": v.name, "unit": v.unit}
        | ({"range": [str(v.low), str(v.high)]} if v.levels is None else {"levels": list(map(str, v.levels))})
        for v in (factor.variable for factor in space.factors)
    ]
    return {
        "factors": factors,
        "constraints": [
            {"left": _encode_expression(c.left), "relation": c.relation, "right": _encode_expression(c.right)}
            for c in space.constraints
        ],
    }


def decode_space(data: dict[str, Any]) -> DesignSpace:
    space = DesignSpace(
        *(
            Factor(
                f["name"],
                *map(_rational, f.get("range", ())),
                unit=f["unit"],
                levels=map(_rational, f["levels"]) if "levels" in f else None,
            )
            for f in data["factors"]
        )
    )
    factors = dict(zip(space.names, space.factors, strict=True))
    for entry in data["constraints"]:
        if entry["relation"] not in ("<=", ">=", "=="):
            raise ValueError(f"there is no relation {entry['relation']!r}")
        space &= Constraint(
            _decode_expression(entry["left"], factors), entry["relation"], _decode_expression(entry["right"], factors)
        )
    return space


def _encode_parameters(parameters: ParameterSet) -> dict[str, Any]:
    def fields(part: Halfspace | Ellipsoid) -> dict[str, Any]:
        return {name: getattr(part, name) for name in part.__dataclass_fields__}

    return {
        "low": [None if math.isinf(bound) else bound for bound in parameters.low],
        "high": [None if math.isinf(bound) else bound for bound in parameters.high],
        "halfspaces": list(map(fields, parameters.halfspaces)),
        "ellipsoids": list(map(fields, parameters.ellipsoids)),
    }


def _decode_parameters(data: dict[str, Any]) -> ParameterSet | None:
    if not (size := len(data["low"])):
        return None

    def placed(start: int, part: ParameterSet) -> ParameterSet:
        free, rest = ParameterSet.interval(-math.inf, math.inf), size - start - len(part.low)
        return reduce(operator.mul, [*([free**start] if start else []), part, *([free**rest] if rest else [])])

    parts = [placed(h["start"], ParameterSet.polytope([h["normal"]], [h["offset"]])) for h in data["halfspaces"]]
    parts += [
        placed(
            e["start"],
            ParameterSet.ball(e["center"], e["radius"])
            if e["covariance"] is None
            else ParameterSet.ellipsoid(e["center"], e["covariance"], e["radius"]),
        )
        for e in data["ellipsoids"]
    ]
    box = ParameterSet.box(
        [-math.inf if bound is None else bound for bound in data["low"]],
        [math.inf if bound is None else bound for bound in data["high"]],
    )
    return reduce(operator.and_, parts, box)


def encode_comparison(comparison: Comparison) -> dict[str, Any]:
    numbers = {model: k for k, model in enumerate(comparison.models)}
    return {
        "models": [
            {
                "name": model.name,
                "known": _encode_expression(model.known),
                "terms": list(map(_encode_expression, model.terms)),
                "parameters": _encode_parameters(model.parameters),
            }
            for model in numbers
        ],
        "worst_of": [
            [{"weight": weight, "pair": [numbers[model] for model in pair]} for weight, pair in terms]
            for terms in comparison.sums
        ],
        "standardized": comparison.is_standardized,
    }


def decode_comparison(data: dict[str, Any], space: DesignSpace) -> Comparison:
    factors = dict(zip(space.names, space.factors, strict=True))
    models = [
        PolyModel(
            [_decode_expression(term, factors) for term in entry["terms"]],
            _decode_parameters(entry["parameters"]),
            known=_decode_expression(entry["known"], factors),
            name=entry["name"],
        )
        for entry in data["models"]
    ]
    sums = [
        reduce(
            operator.add, (entry["weight"] * (models[entry["pair"][0]] | models[entry["pair"][1]]) for entry in terms)
        )
        for terms in data["worst_of"]
    ]
    comparison: Comparison = reduce(operator.and_, sums)
    return comparison.standardized() if data["standardized"] else comparison
