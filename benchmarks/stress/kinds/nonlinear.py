"""Rivals that are nonlinear in their parameters, under the T criterion."""

import numpy as np

from ...nonlinear.case import Case
from ...nonlinear.pair import FREE, Curve, Pair
from ..settings import Draw, Setting, setting


def _saturation(draw: Draw, at: Setting) -> tuple[str, Curve]:
    truth = f"x0/({at.top * draw(0.05, 0.5):g} + x0 + x0**2/{at.top * draw(0.5, 4):g})"
    return truth, Curve(["V*x0/(K + x0)"], {"V": draw.amplitude()}, {"K": at.scaled(0.005, draw(1, 10))})


def _sigmoid(draw: Draw, at: Setting) -> str:
    return f"1/(1 + exp(({draw(0.3, 0.7)} - {at.u})/{draw(0.05, 0.15)}))"


def _emax(draw: Draw, at: Setting) -> tuple[str, Curve]:
    linear = {"a": FREE, "V": draw.amplitude()}
    return _sigmoid(draw, at), Curve(["a + V*x0/(K + x0)"], linear, {"K": at.scaled(0.01, 4)})


def _hill(draw: Draw, at: Setting) -> tuple[str, Curve]:
    nonlinear = {"K": at.scaled(0.1, 1.5), "h": (draw.among(0.5, 1), draw.among(3, 6))}
    return _sigmoid(draw, at), Curve(["V*x0**h/(K**h + x0**h)"], {"V": draw.amplitude()}, nonlinear)


def _decay(draw: Draw, at: Setting) -> tuple[str, Curve]:
    truth = f"exp(-{draw(0.3, 1.5)}*{at.u}) + {draw(0.5, 2)}*exp(-{draw(6, 20)}*{at.u})"
    offset = draw.among({}, {"a": FREE})
    mean = "a + " * bool(offset) + "V*exp(-k*x0)"
    return truth, Curve([mean], offset | {"V": draw.amplitude()}, {"k": (0.1 / at.top, 30 / at.top)})


def _logistic(draw: Draw, at: Setting) -> tuple[str, Curve]:
    truth = f"exp(-{draw(3, 8)}*exp(-{draw(3, 8)}*{at.u}))"
    nonlinear = {"m": at.scaled(0, 1), "s": at.scaled(0.04, 0.5)}
    return truth, Curve(["V/(1 + exp((m - x0)/s))"], {"V": draw.amplitude()}, nonlinear)


def _frequency(draw: Draw, at: Setting) -> tuple[str, Curve]:
    truth = f"sin({draw(4, 9)}*{at.u}) + {draw(0.5, 1.2)}*cos({draw(12, 20)}*{at.u})"
    linear = dict.fromkeys("ab", draw.among(FREE, (-3, 3)))
    return truth, Curve(["a*sin(w*x0) + b*cos(w*x0)"], linear, {"w": (2 / at.top, draw(12, 25) / at.top)})


def _bump(draw: Draw, at: Setting) -> tuple[str, Curve]:
    mean = f"a + b*x0 + c*exp(-((x0 - m)/{at.top * draw(0.05, 0.2):g})**2)"
    linear = {"a": FREE, "b": FREE, "c": draw.among((-0.5, 0.5), (0, 1), (-2, 2))}
    return f"exp({draw(1, 2)}*{at.u})", Curve([mean], linear, {"m": at.scaled(0, 1)})


def _inhibition(draw: Draw, at: Setting) -> tuple[str, Curve]:
    truth = f"{at.u}/(({draw(0.1, 0.5)} + {at.u})*(1 + x1/{draw(0.1, 0.6)}))"
    nonlinear = {"K": at.scaled(0.01, 3), "Ki": (0.01, 3)}
    return truth, Curve(["V*x0/(K*(1 + x1/Ki) + x0)"], {"V": draw.amplitude()}, nonlinear)


def _truth(formula: str, draw: Draw, at: Setting) -> Curve:
    """Known, or with an uncertain height, or with an uncertain decay as well."""
    style = draw.among("known", "known", "known", "known", "height", "decay")
    if style == "known":
        return Curve([f"{draw.height}*({formula})"])
    height = {"E": (0.8 * draw.height, 1.5 * draw.height)}
    if style == "height":
        return Curve([f"E*({formula})"], height)
    return Curve([f"E*({formula})*exp(-r*{at.u})"], height, {"r": (0, 0.2)})


def generate(seed: int) -> Case:
    draw = Draw(seed)
    at = setting(draw)
    shapes = [_saturation, _emax, _hill, _decay, _logistic, _frequency, _bump] + [_inhibition] * 7 * at.has_second
    pairs = []
    for _ in range(draw.among(1, 1, 1, 2)):
        formula, rival = draw.among(*shapes)(draw, at)
        pairs.append(Pair(_truth(formula, draw, at), rival))
    if draw(0, 1) < 0.25:
        line = Curve(["a + b*x0 + c*x0**2"], {"a": FREE, "b": FREE, "c": draw.among(FREE, (0, np.inf))})
        pairs.append(Pair(pairs[0].truth, line))
    return at.case(pairs, draw)
