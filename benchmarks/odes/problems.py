"""The rate-law benchmark's problems. The time is x0, and no state is given a closed form."""

from ..nonlinear.case import Case
from ..nonlinear.kinetics import State
from ..nonlinear.pair import FREE, Curve, Pair
from ..nonlinear.problems import on_box


def _decay(rate: str, initial: str = "1", **bounds: tuple[float, float]) -> Curve:
    return Curve(["A"], nonlinear=bounds, states=(State("A", initial, rate),))


def warm_up() -> Case:
    """It shares no model with a timed problem, so nothing that is remembered from it can help."""
    return on_box("warm-up", [(0, 1)], Pair(_decay("-2*A"), _decay("-k*A**3", k=(1, 9))))


def first_order() -> Case:
    """Is a reaction of second order, or of first? One parameter."""
    return on_box("first order", [(0, 10)], Pair(_decay("-0.8*A**2"), _decay("-k*A", k=(0.05, 3))))


def unknown_order() -> Case:
    """Does it stop at an equilibrium, or only slow down? Two parameters."""
    rival = _decay("-k*A**n", k=(0.1, 3), n=(1, 4))
    return on_box("unknown order", [(0, 10)], Pair(_decay("-0.7*A + 0.2*(1 - A)"), rival))


def initial_charge() -> Case:
    """Does the substrate inhibit its enzyme? Two parameters, and the charge x1 is a second factor."""
    truth = _decay("-1.5*A/(0.4 + A + A**2/2)", "x1")
    rival = _decay("-V*A/(K + A)", "x1", V=(0.2, 3), K=(0.1, 3))
    return on_box("initial charge", [(0, 8), (0.5, 4)], Pair(truth, rival))


def stiff_truth() -> Case:
    """Does a product come from an enzyme, which binds thousands of times faster than it turns over? Two parameters."""
    binding = "(20000*(0.1 - C)*S - 4000*C)"
    truth = Curve(["1 - S - C"], states=(State("S", "1", f"-{binding}"), State("C", "0", f"{binding} - 3*C")))
    rival = Curve(["V*P"], {"V": FREE}, {"k": (0.02, 3)}, states=(State("P", "0", "k*(1 - P)"),))
    return on_box("stiff truth", [(0, 10)], Pair(truth, rival))


def compartments() -> Case:
    """Does the elimination of a drug saturate, or are two linear compartments enough? Three parameters."""
    truth = State("C", "1", "-0.1*C/(0.02 + C) - 1.5*C + P"), State("P", "0", "1.5*C - P")
    rival = State("C", "1", "-(k10 + k12)*C + k21*P"), State("P", "0", "k12*C - k21*P")
    bounds = dict.fromkeys(("k10", "k12", "k21"), (0.1, 3))
    pair = Pair(Curve(["C"], states=truth), Curve(["C"], nonlinear=bounds, states=rival))
    return on_box("compartments", [(0, 12)], pair)


def growth() -> Case:
    """Does a culture lag, or does it follow Richards' law from the start? Three parameters in a nonlinear rate."""
    truth = Curve(["N"], states=(State("N", "0.05", "1.5*(1 - exp(-x0/3))*N*(1 - N)"),))
    bounds = {"r": (0.3, 2), "K": (0.7, 1.5), "v": (0.5, 3)}
    rival = Curve(["N"], nonlinear=bounds, states=(State("N", "0.05", "r*N*(1 - (N/K)**v)"),))
    return on_box("growth", [(0, 10)], Pair(truth, rival))


def cases() -> list[Case]:
    return [make() for make in (first_order, unknown_order, initial_charge, stiff_truth, compartments, growth)]
