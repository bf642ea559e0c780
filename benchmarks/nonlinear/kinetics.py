"""The states of a rate law, for many parameter vectors at once: in closed form, or integrated by SciPy's LSODA."""

import re
import warnings
from functools import cache, lru_cache
from types import CodeType
from typing import NamedTuple

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from ..stress.formulas import FLOATS, evaluate

IMAGINARY_STEP = 1e-30  # gives derivatives that are exact to rounding
_SLOPE_TOLERANCE = 1e-8  # slopes only steer a fit
_SMALL_STATE = 0.1  # below this the tolerance is absolute, so states should be of order 1
_MOST_STEPS = 50_000


class State(NamedTuple):
    """Its formulas are in the factors and parameters, and the rate also in the states. The time is x0."""

    name: str
    initial: str
    rate: str
    solution: str | None = None
    """A closed form, which polydisc is never shown. It must be NaN after a blow-up."""


States = tuple[State, ...]


def solved(states: States, points: np.ndarray, named: dict[str, np.ndarray], tolerance: float) -> dict[str, np.ndarray]:
    """Each state by parameter vector and point. Each parameter is a column."""
    if all(state.solution for state in states):
        return {state.name: evaluate(state.solution, points.T, FLOATS, named) for state in states}
    names = tuple(name for name in named if name in _words(states))
    thetas = np.hstack([named[name] for name in names]) if names else np.empty((1, 0))
    keys = [theta.tobytes() for theta in thetas]
    known = _memory(states, names, points.shape, points.tobytes(), tolerance)
    if new := {key: theta for key, theta in zip(keys, thetas, strict=True) if key not in known}:
        found = _integrated(states, names, np.array(list(new.values())), points, tolerance)
        known.update(zip(new, found, strict=True))
    return dict(zip((state.name for state in states), np.stack([known[key] for key in keys], axis=1), strict=True))


@cache
def _words(states: States) -> set[str]:
    return {word for state in states for word in re.findall(r"\w+", f"{state.initial} {state.rate}")}


@lru_cache(16)
def _memory(*_problem: object) -> dict[bytes, np.ndarray]:
    """Solutions by parameter vector. A search asks again and again for the truth, and for its earlier fits."""
    return {}


@cache
def _compiled(states: States) -> CodeType:
    """The rates are called thousands of times, and walking their formulas would double the cost."""
    return compile("".join(f"{state.rate}," for state in states), "<rates>", "eval")


def _integrated(
    states: States, names: tuple[str, ...], thetas: np.ndarray, points: np.ndarray, tolerance: float
) -> np.ndarray:
    """Indexed by parameter vector, state and point.

    Every vector at every setting of the other factors is one run, and all the runs are one banded system. With a
    complex step in a parameter, the imaginary parts obey exactly the forward sensitivity equations.
    """
    times, time_of = np.unique(np.r_[0, points[:, 0]], return_inverse=True)
    settings, setting_of = np.unique(points[:, 1:], axis=0, return_inverse=True)
    columns = [*np.repeat(thetas, len(settings), axis=0).T, *np.tile(settings, (len(thetas), 1)).T]
    labels = [*names, *(f"x{j}" for j in range(1, points.shape[1]))]
    # A single run is squeezed to scalars, which are quicker than arrays.
    scope = FLOATS | {label: column.squeeze()[()] for label, column in zip(labels, columns, strict=True)}
    runs, code, state_names = len(thetas) * len(settings), _compiled(states), [state.name for state in states]
    start = np.empty((runs, len(states)) if runs > 1 else len(states), thetas.dtype)
    for k, state in enumerate(states):
        start[..., k] = evaluate(state.initial, (), FLOATS, scope)
    change = np.empty_like(start)
    flat_start, flat_change = start.ravel().view(float), change.ravel().view(float)

    def rates(flat: np.ndarray, time: float) -> np.ndarray:
        scope.update(zip(state_names, flat.view(start.dtype).reshape(start.shape).T, strict=True), x0=time)
        for k, rate in enumerate(eval(code, scope)):
            change[..., k] = rate
        return flat_change

    sizes = np.full(len(flat_start), _SMALL_STATE)
    if np.iscomplexobj(thetas):
        sizes[1::2] *= IMAGINARY_STEP
        tolerance = _SLOPE_TOLERANCE
    band = len(flat_start) // runs - 1
    # One run that fails would spoil the whole batch, so a law that can blow up needs its closed form.
    with warnings.catch_warnings(action="error", category=ODEintWarning):
        path = odeint(
            rates, flat_start, times, rtol=tolerance, atol=tolerance * sizes, ml=band, mu=band, mxstep=_MOST_STEPS
        )
    path = path.view(start.dtype).reshape(len(times), len(thetas), len(settings), len(states))
    return path[time_of[1:], :, setting_of.ravel()].transpose(1, 2, 0)
