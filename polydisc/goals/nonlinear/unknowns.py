"""The parameters of a pair as one vector θ = (α, β): those that are searched for, then those that are solved for."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...modeling.base_model import BaseModel, linear_names_of, means_of, unknowns_of
from ...modeling.comparison import Pair
from ...modeling.expansion import Expansion, ExpansionLike
from ...modeling.noise import spread_of
from ...modeling.parameter_set import ellipsoids_of, halfspaces_of
from ...modeling.poly_model import PolyModel
from ...modeling.variable import Unknown
from ...numerics.convex.body import ONE, Form
from ...numerics.functions.definitions import EXP
from ...numerics.functions.formula import Formula
from ...numerics.numbers import Array
from .amplitudes import recentred
from .divergences import Law

# A positive parameter whose bounds differ by more than this factor is searched by its logarithm.
_SCALE_RATIO = 8


class Side(NamedTuple):
    """One model, with its parameters renamed so that the other model shares none, and its fixed ones put in."""

    model: BaseModel
    images: dict[str, ExpansionLike]
    """What each of the user's parameters has become."""
    laws: dict[str, Law]
    curved: list[Unknown]
    linear: list[Unknown]
    faces: list[Expansion]
    """At most 0."""
    balls: list[list[Expansion]]
    """Their squares add up to at most 1."""
    log_scales: dict[str, Expansion]
    """For an amplitude that was recentred, the logarithm of the user's over ours."""

    @property
    def shaped(self) -> set[str]:
        """The parameters that a condition beyond their box holds."""
        return {name for form in (*self.faces, *(form for ball in self.balls for form in ball)) for name in form.names}


def sides_of(pair: Pair) -> tuple[Side, Side]:
    first, second = (_side(model, str(number), pair.first.responses) for number, model in enumerate(pair))
    # Where the loss is not quadratic, bounds on the rival's parameters come from the truth's mean, which needs its own.
    loose = [each for each in first.curved if not each.is_bounded]
    if loose or (first.linear and not all(each.is_bounded for each in second.curved)):
        name = declared_name((loose or [each for each in second.curved if not each.is_bounded])[0].name)
        raise InputError(
            f"In {pair}, the parameter {name!r} needs finite bounds, because under {pair.first.noise} the "
            "divergence is not quadratic in it."
        )
    return first, second


def declared_name(name: str) -> str:
    """The user's name for one of a side's parameters."""
    return name[2:]


def _side(model: BaseModel, tag: str, responses: Iterable[str]) -> Side:
    # Declared names are printable, so these are not among them.
    unknowns = {each.name: replace(each, name=f"\0{tag}{each.name}") for each in _boxed(model)}
    images: dict[str, ExpansionLike] = {
        name: each.low if each.low == each.high else Expansion.named(each) for name, each in unknowns.items()
    }
    noise, means = model.noise, means_of(model)
    measure = None if noise is None else noise.measure
    faces, balls = _conditions(model, list(images.values()))
    amplitudes = [each for name, each in unknowns.items() if name in linear_names_of(model) and not (faces or balls)]
    means, log_scales = recentred({response: means[response].substituted(images) for response in responses}, amplitudes)
    laws = {
        response: Law(
            means[response],
            measure,
            spread_of(noise, response).substituted(images) if noise and measure else None,
        )
        for response in responses
    }
    rounded = {name for ball in balls for form in ball for name in form.names}
    is_quadratic = noise is None or (noise.family == "normal" and measure == "sd")
    curved: list[Unknown] = []
    linear: list[Unknown] = []
    for name, each in unknowns.items():
        if each.low < each.high:
            (linear if is_quadratic and name in linear_names_of(model) and each.name not in rounded else curved).append(
                each
            )
    return Side(model, images, laws, curved, linear, faces, balls, log_scales)


def _boxed(model: BaseModel) -> list[Unknown]:
    """The model's parameters, with the bounds that its ellipsoids imply."""
    unknowns = list(unknowns_of(model))
    for shape in ellipsoids_of(model.parameters) if isinstance(model, PolyModel) else ():
        for k, centre in enumerate(shape.center):
            reach = shape.radius * (1 if shape.covariance is None else math.sqrt(shape.covariance[k][k])) * (1 + 1e-9)
            each = unknowns[shape.start + k]
            unknowns[shape.start + k] = replace(
                each, low=max(each.low, centre - reach), high=min(each.high, centre + reach)
            )
    return unknowns


def _conditions(model: BaseModel, images: list[ExpansionLike]) -> tuple[list[Expansion], list[list[Expansion]]]:
    if not isinstance(model, PolyModel):
        return [], []

    def written(form: Form) -> Expansion:
        return sum((Expansion.of(1 if k == ONE else images[k]) * amount for k, amount in form.items()), Expansion.of(0))

    faces = [written(face.form) for face in halfspaces_of(model.parameters)]
    balls = [list(map(written, shape.forms)) for shape in ellipsoids_of(model.parameters)]
    return [face for face in faces if face.names], [ball for ball in balls if any(form.names for form in ball)]


class Searched(NamedTuple):
    """One entry of α."""

    unknown: Unknown
    is_logarithm: bool

    @classmethod
    def of(cls, unknown: Unknown, is_shaped: bool) -> Searched:
        is_scale = unknown.is_bounded and 0 < _SCALE_RATIO * unknown.low < unknown.high
        return cls(unknown, is_scale and not is_shaped)

    @property
    def ends(self) -> Array:
        ends = np.array([self.unknown.low, self.unknown.high])
        return np.log(ends) if self.is_logarithm else ends

    def formula(self, position: int) -> Formula:
        return EXP(Formula.input(position)) if self.is_logarithm else Formula.input(position)

    def declared(self, value: float) -> float:
        low, high = self.ends
        if value <= low or value >= high:
            return self.unknown.low if value <= low else self.unknown.high
        return math.exp(value) if self.is_logarithm else value
