"""Declared objects as plain JSON data, and back. Reading only calls the public constructors."""

import math
import operator
from collections.abc import Mapping
from functools import reduce
from typing import Any

from ..modeling.base_model import BaseModel, expressions_of, typed_expressions_of, unknowns_of
from ..modeling.comparison import Aim, Comparison, Pair, aims_of, sums_of
from ..modeling.estimation import Estimation
from ..modeling.expansion import Expansion
from ..modeling.expression import Constraint, Expression, expansion_of
from ..modeling.factor import variable_of
from ..modeling.model import Model, in_order, rate_laws_of, typed_means_of
from ..modeling.noise import EVERY_RESPONSE, Noise, typed_spreads_of
from ..modeling.odes.state import State
from ..modeling.parameter_set import Ellipsoid, Halfspace, ParameterSet, ellipsoids_of, halfspaces_of
from ..modeling.poly_model import PolyModel
from ..modeling.space import DesignSpace, candidates_of, geometry_of
from ..modeling.variable import Variable
from .expressions import (
    decode_expression,
    decode_factor,
    decode_unknowns,
    encode_expression,
    encode_factor,
    encode_unknown,
    needs_steps,
    rational,
)


def encode_space(space: DesignSpace) -> dict[str, Any]:
    listed = candidates_of(space)
    return {
        "factors": [encode_factor(variable_of(factor)) for factor in space.factors],
        "constraints": [
            {
                "left": encode_expression(c.left),
                "relation": c.relation,
                "right": encode_expression(c.right),
            }
            for c in space.constraints
        ],
    } | ({} if listed is None else {"candidates": geometry_of(space).by_name(listed.rows)})


def decode_space(data: dict[str, Any]) -> DesignSpace:
    space = DesignSpace(*map(decode_factor, data["factors"]))
    if "candidates" in data:
        space = DesignSpace.candidates(list(data["candidates"]), *space.factors)
    factors = {factor.name: variable_of(factor) for factor in space.factors}
    for entry in data["constraints"]:
        if entry["relation"] not in ("<=", ">=", "=="):
            raise ValueError(f"there is no relation {entry['relation']!r}")
        space &= Constraint(
            decode_expression(entry["left"], factors), entry["relation"], decode_expression(entry["right"], factors)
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


def _encode_responses(expressions: Mapping[str, Expression]) -> dict[str, Any]:
    return {response: encode_expression(expression) for response, expression in expressions.items()}


def _decode_responses(data: dict[str, Any], names: Mapping[str, Variable]) -> Any:
    decoded = {response: decode_expression(entry, names) for response, entry in data.items()}
    return decoded.get(EVERY_RESPONSE, decoded)


def _encode_model(model: BaseModel) -> dict[str, Any]:
    data: dict[str, Any] = {"name": model.name}
    if isinstance(model, PolyModel):
        data["known"], data["terms"] = encode_expression(model.known), list(map(encode_expression, model.terms))
        data["parameters"] = _encode_parameters(model.parameters)
    else:
        assert isinstance(model, Model)
        data["means"] = _encode_responses(typed_means_of(model))
        data["unknowns"] = list(map(encode_unknown, unknowns_of(model)))
        if (laws := rate_laws_of(model)) is not None:
            data["time"], data["rates"] = encode_factor(variable_of(laws.time)), _encode_responses(laws.rates)
            data["initial"] = _encode_responses(laws.initial)
    if (noise := model.noise) is not None:
        data["noise"] = {
            "family": noise.family,
            "measure": noise.measure,
            "spreads": _encode_responses(typed_spreads_of(noise)),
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
    unknowns = decode_unknowns(data.get("unknowns", []))
    names = {**factors, **unknowns}
    noise = _decode_noise(data.get("noise"), names)
    if "means" in data:
        states = {name: State(name, decode_expression(entry, names)) for name, entry in data.get("initial", {}).items()}
        names |= {name: expansion_of(state).names[name] for name, state in states.items()}
        rates = {states[name]: decode_expression(entry, names) for name, entry in data.get("rates", {}).items()}
        time = decode_factor(data["time"]) if rates else None
        means = _decode_responses(data["means"], names)
        return in_order(Model(means, noise=noise, name=data["name"], rates=rates or None, time=time), unknowns)
    terms, known = [decode_expression(term, names) for term in data["terms"]], decode_expression(data["known"], names)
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


def needs_version_4(comparison: Comparison, space: DesignSpace) -> bool:
    """Whether any expression is saved as its steps."""
    sides = [side for constraint in space.constraints for side in (constraint.left, constraint.right)]
    in_models = [each for model in comparison.models for each in typed_expressions_of(model)]
    return any(map(needs_steps, sides + in_models))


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
        return Estimation(models[entry["estimate"]], at={name: rational(text) for name, text in entry["at"].items()})

    sums = [reduce(operator.add, (entry["weight"] * decoded(entry) for entry in terms)) for terms in data["worst_of"]]
    comparison: Comparison = reduce(operator.and_, sums)
    return comparison.standardized() if data["standardized"] else comparison
