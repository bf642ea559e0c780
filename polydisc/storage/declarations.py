"""Declared objects as plain JSON data, and back. Reading only calls the public constructors."""

import math
import operator
import re
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

from .. import limits
from ..modeling.base_model import BaseModel, expressions_of, means_of, unknowns_of
from ..modeling.comparison import Aim, Comparison, Pair, aims_of, sums_of
from ..modeling.estimation import Estimation
from ..modeling.expansion import Expansion, apply
from ..modeling.expression import Constraint, expansion_of
from ..modeling.factor import Factor, variable_of
from ..modeling.model import Model, in_order
from ..modeling.noise import EVERY_RESPONSE, Noise, spreads_of
from ..modeling.parameter import Parameter
from ..modeling.parameter_set import Ellipsoid, Halfspace, ParameterSet, ellipsoids_of, halfspaces_of
from ..modeling.poly_model import PolyModel, known_of, terms_of
from ..modeling.space import DesignSpace, candidates_of, geometry_of
from ..modeling.variable import Variable
from ..numerics.functions.definitions import PUBLIC, Indicator, Power
from ..numerics.numbers import Exact, simplest

_FAMILIES = {Power.name: Power, Indicator.name: Indicator}


def _rational(text: str) -> Exact:
    if not re.fullmatch(r"-?\d+(/\d+)?", text):
        raise ValueError(f"{text!r} is not a whole number or a fraction")
    return simplest(Fraction(text))


def _encode_expression(expression: Expansion) -> list[Any]:
    limits.require(
        expression.written_terms,
        limits.SAVED_TERMS,
        "Written out in a file, a nested expression has {} terms",
        "Save the design with to_frame() or exact(n).to_csv() instead.",
    )

    def atom(key: str) -> Any:
        if (function := expression.functions.get(key)) is None:
            return key
        entry = {"function": function.name, "argument": _encode_expression(function.argument)}
        index = {} if function.index is None else {"index": _encode_expression(function.index)}
        return entry | {"exponent": str(function.setting)} | index

    return [
        [str(coefficient), *([atom(key), power] for key, power in monomial)]
        for monomial, coefficient in expression.terms.items()
    ]


def _decode_expression(data: list[Any], names: Mapping[str, Variable]) -> Expansion:
    def atom(entry: Any) -> Expansion:
        if isinstance(entry, str):
            return Expansion.named(names[entry])
        kind, argument = entry["function"], _decode_expression(entry["argument"], names)
        if kind == "raise":
            return argument ** _decode_expression(entry["index"], names)
        if kind in _FAMILIES:
            return apply(_FAMILIES[kind](_rational(entry["exponent"])), argument)
        if kind not in PUBLIC:
            raise ValueError(f"there is no function {kind!r}")
        return apply(PUBLIC[kind], argument)

    return sum(
        (
            math.prod((atom(entry) ** power for entry, power in powers), start=Expansion.of(_rational(coefficient)))
            for coefficient, *powers in data
        ),
        Expansion.of(0),
    )


def encode_space(space: DesignSpace) -> dict[str, Any]:
    listed = candidates_of(space)
    factors = [
        {"name": v.name, "unit": v.unit}
        | ({"range": [str(v.low), str(v.high)]} if v.levels is None else {"levels": list(map(str, v.levels))})
        | ({"categories": v.categories} if v.categories else {})
        for v in (variable_of(factor) for factor in space.factors)
    ]
    return {
        "factors": factors,
        "constraints": [
            {
                "left": _encode_expression(expansion_of(c.left)),
                "relation": c.relation,
                "right": _encode_expression(expansion_of(c.right)),
            }
            for c in space.constraints
        ],
    } | ({} if listed is None else {"candidates": geometry_of(space).by_name(listed.rows)})


def decode_space(data: dict[str, Any]) -> DesignSpace:
    space = DesignSpace(
        *(
            Factor(
                f["name"],
                *map(_rational, f.get("range", ())),
                unit=f["unit"],
                levels=f.get("categories") or (map(_rational, f["levels"]) if "levels" in f else None),
            )
            for f in data["factors"]
        )
    )
    if "candidates" in data:
        space = DesignSpace.candidates(list(data["candidates"]), *space.factors)
    factors = {factor.name: variable_of(factor) for factor in space.factors}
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
        "halfspaces": list(map(fields, halfspaces_of(parameters))),
        "ellipsoids": list(map(fields, ellipsoids_of(parameters))),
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


def _encode_responses(expressions: Mapping[str, Expansion]) -> dict[str, Any]:
    return {response: _encode_expression(expression) for response, expression in expressions.items()}


def _decode_responses(data: dict[str, Any], names: Mapping[str, Variable]) -> Any:
    decoded = {response: _decode_expression(entry, names) for response, entry in data.items()}
    return decoded.get(EVERY_RESPONSE, decoded)


def _encode_model(model: BaseModel) -> dict[str, Any]:
    data: dict[str, Any] = {"name": model.name}
    if isinstance(model, PolyModel):
        data["known"], data["terms"] = (
            _encode_expression(known_of(model)),
            list(map(_encode_expression, terms_of(model))),
        )
        data["parameters"] = _encode_parameters(model.parameters)
    else:
        data["means"] = _encode_responses(means_of(model))
        data["unknowns"] = [
            [each.name, *(None if math.isinf(bound) else bound for bound in (each.low, each.high))]
            for each in unknowns_of(model)
        ]
    if (noise := model.noise) is not None:
        data["noise"] = {
            "family": noise.family,
            "measure": noise.measure,
            "spreads": _encode_responses(spreads_of(noise)),
        }
    return data


def _decode_noise(data: dict[str, Any] | None, names: Mapping[str, Variable]) -> Noise | None:
    if data is None:
        return None
    if data["family"] not in ("normal", "lognormal", "gamma", "poisson", "binomial"):
        raise ValueError(f"there is no family of noise {data['family']!r}")
    spread = {data["measure"]: _decode_responses(data["spreads"], names)} if data["measure"] else {}
    return getattr(Noise, data["family"])(**spread)


def _decode_model(data: dict[str, Any], factors: Mapping[str, Variable]) -> BaseModel:
    unknowns = {
        name: Parameter(name, -math.inf if low is None else low, math.inf if high is None else high)
        for name, low, high in data.get("unknowns", ())
    }
    names = {**factors, **{name: expansion_of(each).names[name] for name, each in unknowns.items()}}
    noise = _decode_noise(data.get("noise"), names)
    if "means" in data:
        return in_order(Model(_decode_responses(data["means"], names), noise=noise, name=data["name"]), unknowns)
    terms, known = [_decode_expression(term, names) for term in data["terms"]], _decode_expression(data["known"], names)
    return PolyModel(terms, _decode_parameters(data["parameters"]), known=known, noise=noise, name=data["name"])


def fits_version_1(comparison: Comparison, space: DesignSpace) -> bool:
    """Whether it has only pairs of PolyModels without noise, with exp, log, sin, cos and powers of single factors."""

    def is_old(expression: Expansion) -> bool:
        return all(
            function.name in ("exp", "log", "sin", "cos", "power") and len(function.names) == 1
            for function in expression.all_functions
        )

    if candidates_of(space) is not None or any(variable_of(factor).categories for factor in space.factors):
        return False
    return len(comparison.pairs) == len(aims_of(comparison)) and all(
        isinstance(model, PolyModel) and model.noise is None and all(map(is_old, expressions_of(model)))
        for model in comparison.models
    )


def encode_comparison(comparison: Comparison) -> dict[str, Any]:
    numbers = {model: k for k, model in enumerate(comparison.models)}

    def encoded(aim: Aim) -> dict[str, Any]:
        if isinstance(aim, Pair):
            return {"pair": [numbers[model] for model in aim]}
        return {"estimate": numbers[aim.model], "at": {name: str(value) for name, value in aim.at}}

    return {
        "models": list(map(_encode_model, numbers)),
        "worst_of": [[{"weight": weight} | encoded(aim) for weight, aim in terms] for terms in sums_of(comparison)],
        "standardized": comparison.is_standardized,
    }


def decode_comparison(data: dict[str, Any], space: DesignSpace) -> Comparison:
    factors = {factor.name: variable_of(factor) for factor in space.factors}
    models = [_decode_model(entry, factors) for entry in data["models"]]

    def decoded(entry: dict[str, Any]) -> Comparison:
        if "pair" in entry:
            return models[entry["pair"][0]] | models[entry["pair"][1]]
        return Estimation(models[entry["estimate"]], at={name: _rational(text) for name, text in entry["at"].items()})

    sums = [reduce(operator.add, (entry["weight"] * decoded(entry) for entry in terms)) for terms in data["worst_of"]]
    comparison: Comparison = reduce(operator.and_, sums)
    return comparison.standardized() if data["standardized"] else comparison
