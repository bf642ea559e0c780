"""Steep, spiky and wide-range problems, each written once for polydisc and NumPy, and their optima on a grid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

import polydisc
from polydisc import DesignSpace, Factor
from tests.support import against


def logistic(m, v, slope, centre):
    return 1 / (1 + m.exp(-slope * (v - centre)))


def bell(m, v, width, centre):
    return m.exp(-(((v - centre) / width) ** 2))


def lorentz(m, v, width, centre):
    return 1 / (1 + ((v - centre) / width) ** 2)


def hill(m, v, power, half):
    return v**power / (half**power + v**power)


@dataclass
class Case:
    ranges: list[tuple[float, float]]
    write: Callable
    """(module, *factors) gives the truth and the rival's terms."""
    features: tuple[float, ...] = ()
    """Where the grid must be fine."""
    slack: Callable | None = None
    """Non-negative in the region."""

    def problem(self):
        factors = [Factor(name, *ends) for name, ends in zip("ab", self.ranges, strict=False)]
        space = DesignSpace(*factors)
        return against(*self.write(polydisc, *factors), space & (self.slack(*factors) >= 0) if self.slack else space)

    def table(self, points):
        with np.errstate(over="ignore"):
            truth, terms = self.write(np, *points.T)
        return np.column_stack(np.broadcast_arrays(truth, *terms))

    def grid(self):
        axes, count = [], 3000 if len(self.ranges) == 1 else 100
        for low, high in self.ranges:
            offsets = (high - low) * np.r_[0, np.geomspace(1e-10, 1, count)]
            parts = [centre + sign * offsets for centre in (low, high, *self.features) for sign in (1, -1)]
            axes.append(np.unique(np.clip(np.concatenate([np.linspace(low, high, count), *parts]), low, high)))
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
        return points[self.slack(*points.T) >= 0] if self.slack else points

    def optimum(self, extra):
        """By a linear programme on the grid and the extra points, of which it takes in the worst until none is left."""
        table = self.table(np.vstack([extra, self.grid()]))
        truth, terms = table[:, 0], table[:, 1:] / np.abs(table[:, 1:]).max(axis=0)
        rest = truth - terms @ np.linalg.lstsq(terms[: len(extra)], truth[: len(extra)], rcond=1e-9)[0]
        scale = np.abs(rest[: len(extra)]).max()
        rows = np.r_[np.arange(len(extra)), np.linspace(0, len(truth) - 1, 200).astype(int)]
        for _ in range(100):
            level, coefficients = grid_fit(rest[rows] / scale, terms[rows])
            misses = np.abs(rest / scale - terms @ coefficients)
            if misses.max() <= level * (1 + 2e-7):
                return (min(level, misses.max()) * scale) ** 2
            rows = np.r_[rows, np.argpartition(-misses, 20)[:20]]
        raise AssertionError("the linear programme did not settle")


def grid_fit(truth, table):
    ones = np.ones((len(truth), 1))
    rows = np.block([[-ones, table], [-ones, -table]])
    fit = linprog(np.eye(rows.shape[1])[0], rows, np.r_[truth, -truth], bounds=(None, None))
    return fit.x[0], fit.x[1:]


UNIT, CASES = (0, 1), {}


def add(name, ranges, write, features=(), slack=None):
    CASES[name] = Case(ranges, write, features, slack)


def add_step_or_spike(shape, size, c):
    name = f"{shape.__name__} {size:g}"

    def f(m, v, centre=c):
        return shape(m, v, size, centre)

    add(name, [UNIT], lambda m, a: (f(m, a), [1, a, a**2]), (c,))
    add(f"{name} in the rival", [UNIT], lambda m, a: (a**3, [1, a, f(m, a)]), (c,))
    add(
        f"{name} thrice",
        [UNIT],
        lambda m, a: (f(m, a) + f(m, a, c + 0.011) - 0.9 * f(m, a, 0.9), [1, a]),
        (c, c + 0.011, 0.9),
    )
    add(f"{name} on a wave", [UNIT], lambda m, a: (m.sin(5 * a) + 0.6 * f(m, a), [1, a, m.exp(a)]), (c,))
    add(f"{name} sum", [UNIT] * 2, lambda m, a, b: (f(m, a) + f(m, b, 0.7), [1, a, b, a * b]), (c, 0.7))
    add(f"{name} product", [UNIT] * 2, lambda m, a, b: (f(m, a) * f(m, b, 0.7), [1, a, b]), (c, 0.7))
    add(
        f"{name} in a disc",
        [UNIT] * 2,
        lambda m, a, b: (f(m, a) * m.exp(b), [1, a, b, b**2]),
        (c,),
        lambda a, b: 1 - a**2 - b**2,
    )


def add_hill(power, half):
    name, dose = f"Hill {power:g} at {half:g}", (0, 1000)

    def f(m, v):
        return hill(m, v, power, half)

    add(name, [dose], lambda m, a: (f(m, a), [1, a, a**2]), (half,))
    add(f"{name} against Emax", [dose], lambda m, a: (f(m, a), [1, hill(m, a, 1, half)]), (half,))
    add(f"{name} product", [dose] * 2, lambda m, a, b: (f(m, a) * f(m, b), [1, f(m, a), f(m, b)]), (half,))
    add(
        f"{name} budget", [dose] * 2, lambda m, a, b: (f(m, a) + f(m, b), [1, a, b]), (half,), lambda a, b: 1000 - a - b
    )


def add_decades(low, high):
    name, one, two = f"{low:g} to {high:g}", [(low, high)], [(low, high)] * 2
    add(f"log {name}", one, lambda m, a: (m.log(a), [1, a, a**2]))
    add(f"log squared {name}", one, lambda m, a: (m.log(a) ** 2, [1, m.log(a)]))
    add(f"reciprocal {name}", one, lambda m, a: (1 / a, [1, m.log(a), a]))
    add(f"power {name}", one, lambda m, a: (a**0.13, [1, m.log(a), a**-0.5]))
    add(f"bump in logs {name}", one, lambda m, a: (bell(m, m.log(a), 0.3, -4), [1, m.log(a)]))
    add(f"product of logs {name}", two, lambda m, a, b: (m.log(a) * m.log(b), [1, m.log(a), b]))
    add(f"logs above a hyperbola {name}", two, lambda m, a, b: (m.log(a) + m.log(b), [1]), (), lambda a, b: a * b - 1)
    add(
        f"logs below a hyperbola {name}", two, lambda m, a, b: (m.log(a) * m.log(b), [1, a]), (), lambda a, b: 1 - a * b
    )
    add(f"logs in order {name}", two, lambda m, a, b: (m.log(a) - b**0.2, [1, m.log(b)]), (), lambda a, b: b - a)


for slope in (200, 1500, 1e4):
    add_step_or_spike(logistic, slope, 0.4321)
for shape in (bell, lorentz):
    for width in (1e-2, 1e-3, 2e-5):
        add_step_or_spike(shape, width, 0.3137)
for power, half in ((0.3, 5), (0.77, 0.01), (4.5, 1), (12, 50), (40, 300)):
    add_hill(power, half)
for ends in ((1e-3, 1e3), (1e-4, 1e4), (1e-6, 1e3)):
    add_decades(*ends)
