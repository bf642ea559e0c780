"""The parameters of a pair as one vector θ = (α, β): those that are searched for, then those that are solved for."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...modeling.base_model import BaseModel, linear_names_of, means_of, unknowns_of
from ...modeling.comparison import Pair
from ...modeling.expansion import Expansion, ExpansionLike
from ...modeling.linearity import linear_parts
from ...modeling.noise import spread_of
from ...modeling.parameter_set import ellipsoids_of, halfspaces_of
from ...modeling.poly_model import PolyModel
from ...modeling.singularities.bounds import singular_at_zero, zeros_of
from ...modeling.variable import Unknown
from ...numerics.convex.body import ONE, Form
from ...numerics.numbers import Array
from ...numerics.thresholds import ELLIPSOID_BOX_ROUNDING
from .amplitudes import rescaled
from .divergences import Law


class Side(NamedTuple):
    """One model, with its parameters renamed so that the other model shares none, and its fixed ones put in."""

    model: BaseModel
    images: dict[str, ExpansionLike]
    """What each of the user's parameters has become."""
    laws: dict[str, Law]
    curved: list[Unknown]
    """The parameters that go into α."""
    linear: list[Unknown]
    """Those in which the residuals are linear."""
    faces: list[Expansion]
    """At most 0."""
    balls: list[list[Expansion]]
    """Their squares add up to at most 1."""
    log_scales: dict[str, Expansion]
    """For an amplitude that was rescaled, the logarithm of the user's over ours."""
    open_at_zero: set[str]
    """The parameters whose bound of 0 is singular."""

    @property
    def constrained(self) -> set[str]:
        """The parameters that a condition beyond their box holds."""
        return {name for form in (*self.faces, *(form for ball in self.balls for form in ball)) for name in form.names}

    def parameters(self, values: Mapping[str, float]) -> Array:
        """The model's parameters in their declared order, from the values of those that are not fixed."""
        found = [values[next(iter(x.names))] if isinstance(x, Expansion) else x for x in self.images.values()]
        return np.array(found, dtype=float)


def sides_of(pair: Pair, searched: Collection[str] = ()) -> tuple[Side, Side]:
    """The parameters named in `searched` go into α even if they could be solved for."""
    first, second = (_side(model, str(number), pair.first.responses, searched) for number, model in enumerate(pair))
    # A searched parameter of the rival can do without bounds, since the truth's mean then implies some. For that the
    # truth must have no linear parameters, and bounds on all the others.
    need_bounds = first.curved + (second.curved if first.linear else [])
    for each in need_bounds:
        if not each.is_bounded:
            raise InputError(
                f"In {pair}, the parameter {declared_name(each.name)!r} needs finite bounds, because under "
                f"{pair.first.noise} the divergence is not quadratic in it."
            )
    return first, second


def declared_name(name: str) -> str:
    """The user's name for one of a side's parameters."""
    return name[2:]


def _side(model: BaseModel, tag: str, responses: Sequence[str], searched: Collection[str]) -> Side:
    # Declared names are printable, so these are not among them.
    unknowns = {each.name: replace(each, name=f"\0{tag}{each.name}") for each in _boxed(model)}
    images: dict[str, ExpansionLike] = {
        name: each.low if each.low == each.high else Expansion.named(each) for name, each in unknowns.items()
    }
    faces, balls = _conditions(model, list(images.values()))
    linear_in_means = [each for name, each in unknowns.items() if name in linear_names_of(model)]

    means = {response: means_of(model)[response].substituted(images) for response in responses}
    noise = model.noise
    measure = None if noise is None else noise.measure
    spreads = {each: spread_of(noise, each).substituted(images) for each in responses} if noise and measure else {}
    # The residuals are linear in the means only where the loss is their squared difference. A ball's penalty is not.
    is_quadratic = noise is None or (noise.family == "normal" and measure == "sd")
    # A spread stands in a logarithm, and under the other noises so does a mean.
    open_at_zero = singular_at_zero([*means.values(), *spreads.values()])
    open_at_zero |= zeros_of([*spreads.values(), *(() if is_quadratic else means.values())])
    # Where its column vanishes, a searched amplitude without bounds has no limit.
    amplitudes = [] if is_quadratic else [each.name for each in linear_in_means if not each.is_bounded]
    open_at_zero |= zeros_of(column for mean in means.values() for column in linear_parts(mean, amplitudes)[1])

    # Rescaling a parameter would break a condition that ties it to others.
    means, log_scales = rescaled(means, [] if faces or balls else linear_in_means, open_at_zero)
    laws = {response: Law(mean, measure, spreads.get(response)) for response, mean in means.items()}
    in_balls = {name for ball in balls for form in ball for name in form.names}
    solved_for = {each.name for each in linear_in_means} - in_balls if is_quadratic else set()
    solved_for -= {unknowns[name].name for name in searched if name in unknowns}
    varying = [each for each in unknowns.values() if each.low < each.high]
    curved = [each for each in varying if each.name not in solved_for]
    linear = [each for each in varying if each.name in solved_for]
    return Side(model, images, laws, curved, linear, faces, balls, log_scales, open_at_zero)


def _boxed(model: BaseModel) -> list[Unknown]:
    """The model's parameters, with the bounds that its ellipsoids imply."""
    unknowns = list(unknowns_of(model))
    for shape in ellipsoids_of(model.parameters) if isinstance(model, PolyModel) else ():
        for k, centre in enumerate(shape.center):
            deviation = 1 if shape.covariance is None else math.sqrt(shape.covariance[k][k])
            half_width = shape.radius * deviation * (1 + ELLIPSOID_BOX_ROUNDING)
            each = unknowns[shape.start + k]
            low, high = max(each.low, centre - half_width), min(each.high, centre + half_width)
            unknowns[shape.start + k] = replace(each, low=low, high=high)
    return unknowns


def _conditions(model: BaseModel, images: list[ExpansionLike]) -> tuple[list[Expansion], list[list[Expansion]]]:
    """The faces and balls of the model's parameter set, without those in fixed parameters alone."""
    if not isinstance(model, PolyModel):
        return [], []

    def written(form: Form) -> Expansion:
        return sum((Expansion.of(1 if k == ONE else images[k]) * amount for k, amount in form.items()), Expansion.of(0))

    faces = [written(face.form) for face in halfspaces_of(model.parameters)]
    balls = [list(map(written, shape.forms)) for shape in ellipsoids_of(model.parameters)]
    return [face for face in faces if face.names], [ball for ball in balls if any(form.names for form in ball)]
