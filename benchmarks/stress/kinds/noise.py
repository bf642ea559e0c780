"""Responses with a law of their own, under the Kullback-Leibler criterion."""

import numpy as np

from ...nonlinear.case import Case
from ...nonlinear.pair import FREE, Curve, Law, Pair
from ..settings import Draw, Setting, setting

_LAWS = [
    Law("normal", "sd"),
    Law("normal", "cv"),
    Law("lognormal", "sd"),
    Law("lognormal", "cv"),
    Law("gamma", "cv"),
    Law("poisson"),
    Law("binomial"),
]


def _probability(draw: Draw, at: Setting, k: int) -> tuple[str, Curve]:
    truth = f"1/(1 + exp({draw(0.5, 2)} - {draw(0.5, 2)}*{at.u} - {draw(1, 3)}*{at.u}**2))"
    return truth, draw.among(
        Curve([f"1/(1 + exp(-a{k} - b{k}*{at.u}))"], nonlinear={f"a{k}": (-6, 6), f"b{k}": (-8, 8)}),
        Curve([f"1 - V{k}*exp(-b{k}*{at.u})"], {f"V{k}": (0.05, 0.99)}, {f"b{k}": (0, 5)}),
        Curve([f"a{k}*(1 - {at.u}) + b{k}*{at.u}"], dict.fromkeys((f"a{k}", f"b{k}"), (0.01, 0.99))),
    )


def _positive(draw: Draw, at: Setting, k: int) -> tuple[str, Curve]:
    """Means that stay above zero, on a range that may start there."""
    u, scale = f"({at.u} + 0.05)", {f"V{k}": draw.amplitude(least=0.01)}
    if at.has_second and draw.among(True, False):
        truth = f"{u}/(({draw(0.1, 0.5)} + {u})*(1 + x1/{draw(0.2, 0.8)}))"
        rival = Curve([f"V{k}*{u}/(K{k}*(1 + x1/I{k}) + {u})"], scale, {f"K{k}": (0.02, 3), f"I{k}": (0.02, 3)})
    else:
        rising = f"{u}/({draw(0.05, 0.3)} + {u}) + {draw(0.3, 1)}*{u}**2"
        falling = f"{draw(0.1, 0.5)} + exp(-{draw(3, 8)}*{u})"
        truth, rival = draw.among(
            (rising, Curve([f"V{k}*{u}/(K{k} + {u})"], scale, {f"K{k}": (0.01, 10)})),
            (falling, Curve([f"V{k}*exp(-b{k}*{u})"], scale, {f"b{k}": (0, 6)})),
            (falling, Curve([f"V{k}*(1.1 - {u}) + b{k}*{u}"], scale | {f"b{k}": (0.01 * draw.height, np.inf)})),
        )
    return f"{draw.height}*({truth})", rival


def _spreads(law: Law, draw: Draw, at: Setting) -> tuple[str, str, dict]:
    """The truth's, the rival's, and the parameters in the rival's."""
    size = f"{draw(0.1, 0.6) * (draw.height if law.measure == 'sd' else 1):g}"
    if law.family == "gamma":
        return size, size, {}
    growing = f"{size}*(1 + {draw(0.5, 3)}*{at.u})"
    unknown = {"sigma": (0.2 * float(size), 10 * float(size))}
    return draw.among((size, size, {}), (growing, growing, {}), (growing, size, {}), (growing, "sigma", unknown))


def _pair(law: Law, responses: int, draw: Draw, at: Setting) -> Pair:
    shape = _probability if law.family == "binomial" else _positive
    truths, parts = zip(*(shape(draw, at, k) for k in range(responses)), strict=True)
    linear = {name: ends for part in parts for name, ends in part.linear.items()}
    nonlinear = {name: ends for part in parts for name, ends in part.nonlinear.items()}
    if law == Law("normal", "sd") and draw.among(True, False):
        linear = dict.fromkeys(linear, FREE)
    truth, rival = Curve(list(truths)), Curve([part.means[0] for part in parts], linear, nonlinear)
    if law.measure:
        own, other, unknown = _spreads(law, draw, at)
        truth = truth._replace(spreads=[own] * responses)
        rival = rival._replace(spreads=[other] * responses, nonlinear=nonlinear | unknown)
    return Pair(truth, rival, law)


def generate(seed: int) -> Case:
    draw = Draw(seed)
    at, law, responses = setting(draw), draw.among(*_LAWS), draw.among(1, 1, 1, 2)
    return at.case([_pair(law, responses, draw, at) for _ in range(draw.among(1, 1, 1, 2))], draw)
