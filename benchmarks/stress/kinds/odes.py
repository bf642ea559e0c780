"""Models written as rate laws, against each other and against algebraic curves."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...nonlinear.case import Case
from ...nonlinear.fitting import Effort
from ...nonlinear.kinetics import State, States
from ...nonlinear.pair import Bounds, Curve, Law, Pair
from ..grids import chebyshev, crossed
from ..region import Region, Span
from ..settings import Draw, Setting

EXPERIMENTS = 0.1
IN_ROTATION = False  # each seed is dear

_DENSE = Effort(512, 16, 100)  # ample for three parameters


class Mechanism(NamedTuple):
    """On a time range of 1. `c` is the initial charge, and a parameter whose name starts with k is per unit time."""

    name: str
    bounds: Bounds
    states: States = ()
    means: tuple[str, ...] = ("A",)
    """The usual response, then any other that may be measured too."""


def _single(name: str, initial: str, rate: str, solution: str | None = None, **bounds: tuple) -> Mechanism:
    return Mechanism(name, bounds, (State("A", initial, rate, solution),))


def _chain(name: str, first: State, rate: str, solution: str | None = None, **bounds: tuple) -> Mechanism:
    return Mechanism(name, bounds, (first, State("B", "0", rate, solution)), ("B", "A"))


# Within a family, the bounds keep each mechanism from being a special case of another.
_FALLING = [
    _single("first order", "c", "-k*A", "c*exp(-k*x0)", k=(0.5, 10)),
    _single("nth order", "c", "-k*A**n", "(c**(1 - n) + (n - 1)*k*x0)**(1/(1 - n))", k=(1, 12), n=(1.5, 3)),
    _single("saturable", "c", "-k*A/(K + A)", k=(1, 8), K=(0.15, 1)),
    _single("reversible", "c", "kb*(c - A) - k*A", "c*(kb + k*exp(-(k + kb)*x0))/(k + kb)", k=(1, 10), kb=(0.5, 4)),
    _single("fading catalyst", "c", "-k*exp(-kd*x0)*A", "c*exp(k*expm1(-kd*x0)/kd)", k=(2, 12), kd=(1, 5)),
    Mechanism("algebraic fall", {"k": (1, 10)}, means=("c/(1 + (k*x0)**2)",)),
]
_RISING = [
    _single("logistic", "c/10", "k*A*(1 - A/K)", "K/(1 + (10*K/c - 1)*exp(-k*x0))", k=(3, 12), K=(0.6, 2)),
    _single("autocatalytic", "c/10", "k*A**2*(c - A)", k=(8, 30)),
    _single("infusion", "0", "kin*c - k*A", "-kin*c*expm1(-k*x0)/k", kin=(1, 8), k=(1, 8)),
    _single("saturable infusion", "0", "3*c/top - k*A/(K + A)", k=(3, 9), K=(0.2, 1)),
    Mechanism("algebraic rise", {"k": (1, 8)}, means=("c*(k*x0)**2/(1 + (k*x0)**2)",)),
]
_FEED = State("A", "c", "-k*A", "c*exp(-k*x0)")
_PEAKED = [
    _chain("consecutive", _FEED, "k*A - kb*B", "c*k*(exp(-kb*x0) - exp(-k*x0))/(k - kb)", k=(4, 15), kb=(0.5, 3.5)),
    _chain("second-order loss", _FEED, "k*A - kb*B**2", k=(3, 15), kb=(2, 12)),
    _chain("second-order feed", State("A", "c", "-k*A**2"), "k*A**2 - kb*B", k=(3, 20), kb=(0.5, 5)),
    _chain("reversible feed", State("A", "c", "kr*B - k*A"), "k*A - (kr + kb)*B", k=(3, 15), kr=(2, 6), kb=(1, 5)),
]
_GROWING = [
    _single("exponential", "c", "k*A", "c*exp(k*x0)", k=(0.5, 2)),
    Mechanism("algebraic growth", {"k": (0.5, 2)}, means=("c*(1 + (k*x0)**2)",)),
]
# It blows up at the time 1/(k*c), so it is only ever a rival. The logarithm makes its closed form NaN from then on.
_RUNAWAY = _single("runaway", "c", "k*A**2", "c*exp(-log(1 - k*c*x0))", k=(0.05, 2))
MECHANISMS = [*_FALLING, *_RISING, *_PEAKED, *_GROWING, _RUNAWAY]

_LAWS = [Law("normal", "sd"), Law("normal", "cv"), Law("lognormal", "cv"), Law("poisson")]


def _setting(draw: Draw) -> Setting:
    name = draw.among(*["range"] * 4, "late start", "levels", "two charges", "any charge")
    top = draw.among(1, 1, 24, 600, 0.01)
    span = Span(top / 10 if name == "late start" else 0, top)
    if name == "levels":
        levels = np.linspace(0, top, 11).round(9).tolist()
        return Setting(name, top, Region([levels]), crossed(levels))
    if name == "two charges":
        return Setting(name, top, Region([span, [0.5, 1.5]]), crossed(chebyshev(*span, 101), [0.5, 1.5]))
    if name == "any charge":
        return Setting(name, top, Region([span, Span(0.5, 1.5)]), crossed(chebyshev(*span, 61), [0.5, 0.75, 1, 1.5]))
    return Setting(name, top, Region([span]), crossed(chebyshev(*span, 201)))


def _mechanisms(draw: Draw) -> tuple[Mechanism, Mechanism]:
    """The truth's and the rival's."""
    family = draw.among(*[_FALLING] * 4, *[_RISING] * 3, *[_PEAKED] * 2, _GROWING)
    if family is _GROWING:
        return draw.among(*family), _RUNAWAY
    first, second = draw.generator.choice(len(family), 2, replace=False)
    return family[first], family[second]


def curve(mechanism: Mechanism, top: float, charge: str, draw: Draw | None = None) -> Curve:
    """On a time range of `top`. With a draw its parameters are known, and lie well within their bounds."""
    bounds = {
        name: (low / top, high / top) if name.startswith("k") else (low, high)
        for name, (low, high) in mechanism.bounds.items()
    }
    texts = {"c": charge, "top": str(top)}
    if draw:
        texts |= {name: f"{low + draw(0.15, 0.7) * (high - low):.3g}" for name, (low, high) in bounds.items()}

    def filled(formula: str | None) -> str | None:
        return formula and re.sub(r"\w+", lambda word: texts.get(word[0], word[0]), formula)

    states = tuple(State(*map(filled, state)) for state in mechanism.states)
    return Curve(list(map(filled, mechanism.means)), nonlinear={} if draw else bounds, states=states)


def _measured(model: Curve, responses: int, gain: str, law: Law | None, spread: float) -> Curve:
    """With a noise there is also a background, which keeps the means above zero."""
    means = [f"{gain}*({mean}{' + 0.1' if law else ''})" for mean in model.means[:responses]]
    return model._replace(means=means, spreads=[f"{spread:g}"] * len(means) if law and law.measure else None)


def generate(seed: int) -> Case:
    draw = Draw(seed)
    at, (true, other) = _setting(draw), _mechanisms(draw)
    charge, responses = "x1" if at.has_second else "1", draw.among(1, 2)
    law = draw.among(*_LAWS) if draw(0, 1) < 0.2 else None
    spread = draw(0.1, 0.3) * (draw.height if law == Law("normal", "sd") else 1)
    has_gain = len(other.bounds) < 3 and draw(0, 1) < (0.5 if len(other.bounds) == 1 else 0.1)
    truth = _measured(curve(true, at.top, charge, draw), responses, str(draw.height), law, spread)
    rival = _measured(curve(other, at.top, charge), responses, "V" if has_gain else str(draw.height), law, spread)
    if has_gain:
        rival = rival._replace(linear={"V": (0.2 * draw.height, 5 * draw.height) if law else draw.amplitude()})
    case = at.case([Pair(truth, rival, law)], draw)
    return replace(case, name=f"{true.name} against {other.name}, {at.name}", dense=_DENSE)
