"""The nonlinear benchmark's problems."""

import numpy as np

from ..stress.grids import chebyshev, crossed
from ..stress.region import Region, Span
from .case import Case
from .pair import FREE, Curve, Law, Pair


def on_box(name: str, ranges: list[tuple[float, float]], *pairs: Pair) -> Case:
    grid = crossed(*(chebyshev(*ends, 201 if len(ranges) == 1 else 31) for ends in ranges))
    return Case(name, Region([Span(*ends) for ends in ranges]), list(pairs), grid)


def _free(*names: str) -> dict:
    return dict.fromkeys(names, FREE)


def michaelis_menten() -> Case:
    """Is there a linear term beside saturation? After Duarte, Wong and Atkinson (2015)."""
    rival = Curve(["V*x0/(K + x0)"], {"V": (0.001, 5)}, {"K": (0.001, 5)})
    return on_box("Michaelis-Menten", [(0.001, 5)], Pair(Curve(["x0/(1 + x0) + 0.1*x0"]), rival))


def exponential() -> Case:
    """Two exponentials or one? After Dette and Titoff (2009)."""
    rival = Curve(["a*exp(-b*x0)"], _free("a"), {"b": (-10, 10)})
    return on_box("exponential", [(-1, 1)], Pair(Curve(["exp(x0) + exp(-2*x0)"]), rival))


def dose_finding() -> Case:
    """Each dose-response curve against all the simpler ones. After Braess and Dette (2013)."""
    truths = ["60 + 7/2250*x0*(600 - x0)", "60 + 294*x0/(25 + x0)", "49.62 + 290.51/(1 + exp((150 - x0)/45.51))"]
    rivals = [
        Curve(["a + b*x0"], _free("a", "b")),
        Curve(["a + b*x0 + c*x0**2"], _free("a", "b", "c")),
        Curve(["a + b*x0/(K + x0)"], _free("a", "b"), {"K": (1, 2000)}),
    ]
    pairs = [Pair(Curve([truth]), rival, weight=1 / 6) for k, truth in enumerate(truths) for rival in rivals[: k + 1]]
    return on_box("dose finding", [(0, 500)], *pairs)


def growth_prior() -> Case:
    """Nine equally likely Weibull curves against exponential growth. After Dette, Melas and Guchenko (2015)."""
    rival = Curve(["a - b*exp(-c*x0)"], _free("a", "b"), {"c": (0.01, 10)})
    truths = [f"2 - exp(-{rate}*x0**{shape})" for rate in (0.5, 0.8, 1.1) for shape in (1.2, 1.5, 1.8)]
    return on_box("growth prior", [(0, 10)], *(Pair(Curve([truth]), rival, weight=1 / 9) for truth in truths))


def inhibition() -> Case:
    """Non-competitive or competitive? After Yousefi and Müller (2023)."""
    truth = Curve(["8.6957*x0/((8.0664 + x0)*(1 + x1/12.0566))"])
    rival = Curve(["V*x0/(K*(1 + x1/Ki) + x0)"], {"V": (0.001, 100)}, dict.fromkeys(("K", "Ki"), (0.001, 100)))
    return on_box("inhibition", [(0, 30), (0, 60)], Pair(truth, rival))


def uncertain_hill() -> Case:
    """A Hill curve known only within bounds, against saturation."""
    truth = Curve(["E*x0**h/(D**h + x0**h)"], {"E": (1, 2)}, {"D": (1, 3), "h": (2, 4)})
    return on_box("uncertain Hill", [(0, 10)], Pair(truth, Curve(["V*x0/(K + x0)"], _free("V"), {"K": (0.1, 50)})))


def lognormal() -> Case:
    """Saturation with unit variance on the log scale. After López-Fidalgo, Tommasi and Trandafir (2007)."""
    cv = [str(np.sqrt(np.e - 1))]
    rival = Curve(["V*x0/(K + x0)"], {"V": (1e-4, 20)}, {"K": (1e-4, 20)}, cv)
    return on_box("lognormal", [(0.1, 5)], Pair(Curve(["x0/(1 + x0) + x0"], spreads=cv), rival, Law("lognormal", "cv")))


def binomial() -> Case:
    """Is the logit curved? After Tommasi, Martín-Martín and López-Fidalgo (2016)."""
    rival = Curve(["1/(1 + exp(-(a + b*x0)))"], nonlinear=dict.fromkeys("ab", (-10, 10)))
    return on_box("binomial", [(0, 1)], Pair(Curve(["1/(1 + exp(-(1 + x0 + x0**2)))"]), rival, Law("binomial")))


def frequency() -> Case:
    """Two tones or one? The fit has a basin near each."""
    rival = Curve(["a*sin(w*x0) + b*cos(w*x0)"], _free("a", "b"), {"w": (1, 15)})
    return on_box("frequency", [(0, 2)], Pair(Curve(["sin(4*x0) + 0.8*cos(9*x0)"]), rival))


def bump() -> Case:
    """A curve, or a line with a narrow bump that can hide at any one point?"""
    rival = Curve(["a + b*x0 + c*exp(-((x0 - m)/0.15)**2)"], _free("a", "b") | {"c": (-0.5, 0.5)}, {"m": (-1, 1)})
    return on_box("narrow bump", [(-1, 1)], Pair(Curve(["exp(x0)"]), rival))


def cases(quick: bool = False) -> list[Case]:
    others = exponential, dose_finding, growth_prior, inhibition, uncertain_hill, binomial, frequency, bump
    return [make() for make in (michaelis_menten, lognormal, *(() if quick else others))]
