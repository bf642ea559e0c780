"""Quotients of exponentials, as functions that keep their limits where the quotient is 0/0 or ∞/∞."""

import math
from fractions import Fraction

import numpy as np
from numpy.polynomial.polynomial import polyder
from scipy.special import expit

from ...numbers import HUGE, Array
from .family import Family

# Nearer to 0 the closed forms of `LogExprel` cancel, and its series reaches full precision by this power.
_SERIES_REACH, _DEGREE = 1.0, 28


def _series() -> list[float]:
    """log((eˣ - 1)/x) = x/2 + Σ Bₙ xⁿ / (n n!) from n = 2 on. SciPy's Bernoulli numbers Bₙ lack a few digits."""
    bernoulli = [Fraction(1)]
    for n in range(1, _DEGREE + 1):
        bernoulli.append(-sum((math.comb(n + 1, k) * b for k, b in enumerate(bernoulli)), Fraction(0)) / (n + 1))
    return [0, 0.5, *(float(b / (n * math.factorial(n))) for n, b in enumerate(bernoulli[2:], 2))]


_COEFFICIENTS = [polyder(_series(), order)[::-1] for order in range(4)]


class Logistic(Family):
    """1 / (1 + e⁻ˣ)."""

    name = "logistic"
    turns = (), (0.0,), (-math.log(2 + math.sqrt(3)), math.log(2 + math.sqrt(3)))

    def of_floats(self, x: Array) -> Array:
        if self.order == 0:
            return expit(x)
        tail = expit(-np.abs(x))
        slope = tail * (1 - tail)
        return slope if self.order == 1 else -slope * np.tanh(x / 2)


class LogExprel(Family):
    """log((eˣ - 1)/x), which is 0 at 0. With it, (eᵃ - eᵇ)/(a - b) is exp(b + log_exprel(a - b))."""

    name = "log_exprel"
    turns = (), (), (0.0,), (-2.744507933248933, 2.744507933248933)

    @np.errstate(all="ignore")
    def of_floats(self, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        size = np.minimum(np.abs(x), HUGE)
        inverse, tail = 1 / size, 1 / np.expm1(size)
        if self.order == 0:
            found = np.maximum(x, 0) - np.log1p(tail) - np.log(np.where(x < 0, -x, size))
        elif self.order == 1:
            found = np.where(x > 0, 1 + tail - inverse, inverse - tail)
        elif self.order == 2:
            found = inverse**2 - tail * (1 + tail)
        else:
            found = np.sign(x) * (tail * (1 + tail) * (1 + 2 * tail) - 2 * inverse**3)
        found = np.asarray(found)
        if (is_near := size < _SERIES_REACH).any():
            found[is_near] = np.polyval(_COEFFICIENTS[self.order], x[is_near])
        return found


LOGISTIC, LOG_EXPREL = Logistic(), LogExprel()
