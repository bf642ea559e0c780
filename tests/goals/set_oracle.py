"""Random parameter sets on raw powers of one factor, and a plain 200-digit barrier method that fits over them.

A set's forced equalities and an inner point are known from how it was built, so the oracle never searches for them.
"""

import math
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np

from polydisc import DesignSpace, Factor, IndistinguishableError, InputError, ParameterSet, PolyModel

RANGES = [(2020, 2025), (1984, 2024), (2000, 2020), (300, 400), (1000, 1002), (-5010, -5000), (0.001, 0.002), (-1, 1)]
KINDS = (
    "box", "one-sided", "ball", "confidence", "polytope", "predictions", "product", "intersection", "opposite",
    "against a bound", "three faces", "equal predictions", "ball on plane", "ball on ball", "lens", "slab",
)  # fmt: skip


def big(values):
    return np.vectorize(lambda v: v if isinstance(v, Decimal) else Decimal(str(v)), otypes=[object])(values)


def solve(matrix, sides):
    rows = np.column_stack([matrix, sides])
    for k in range(len(rows)):
        rows[k] = rows[k] / rows[k, k]
        others = np.arange(len(rows)) != k
        rows[others, k:] -= np.outer(rows[others, k], rows[k, k:])
    return rows[:, len(rows) :]


@dataclass
class Known:
    """A set as polydisc gets it, and as centre + moves @ z with z = 0 strictly inside `faces` and `balls`."""

    declared: ParameterSet
    centre: np.ndarray
    moves: np.ndarray
    faces: list = field(default_factory=list)
    balls: list = field(default_factory=list)


def _box(low, high, centre):
    unit = np.eye(len(centre), dtype=int)
    faces = [(s * unit[k], s * b) for s, bounds in ((1, high), (-1, low)) for k, b in enumerate(bounds)]
    return Known(ParameterSet.box(low, high), centre, unit, [(a, b) for a, b in faces if math.isfinite(b)])


def _both(first, second):
    """The intersection, where only the second may have equalities."""
    faces, balls = first.faces + second.faces, first.balls + second.balls
    return Known(first.declared & second.declared, second.centre, second.moves, faces, balls)


def _product(first, second):
    n, m = len(first.centre), len(second.centre)
    moves = np.zeros((n + m, first.moves.shape[1] + second.moves.shape[1]), dtype=object)
    moves[:n, : first.moves.shape[1]], moves[n:, first.moves.shape[1] :] = first.moves, second.moves
    faces = [(np.r_[a, [0] * m], b) for a, b in first.faces] + [(np.r_[[0] * n, a], b) for a, b in second.faces]
    balls = first.balls + [(start + n, *rest) for start, *rest in second.balls]
    return Known(first.declared * second.declared, np.r_[first.centre, second.centre], moves, faces, balls)


def _ball(centre, radius, covariance=None):
    unit = np.eye(len(centre), dtype=int)
    if covariance is None:
        return Known(ParameterSet.ball(centre, radius), centre, unit, balls=[(0, centre, unit, radius)])
    declared = ParameterSet.ellipsoid(centre, covariance, radius)
    return Known(declared, centre, unit, balls=[(0, centre, covariance, radius)])


def _faces(normals, centre, room):
    offsets = [float(big(a) @ big(centre) + big(r)) for a, r in zip(normals, room, strict=False)]
    faces = list(zip(normals, offsets, strict=True))
    return Known(ParameterSet.polytope(normals, offsets), centre, np.eye(len(centre), dtype=int), faces)


def _flat(normals, centre, rank):
    """Faces through the centre that force the first `rank` of them to be equalities."""
    size, rows = len(centre), big(normals[:rank])
    moves = np.vstack([-solve(rows[:, :rank], rows[:, rank:]), np.eye(size - rank, dtype=int)])
    return Known(_faces(normals, centre, [0] * len(normals)).declared, centre, moves)


def _confidence(centre, ends, generator):
    runs = big(np.vander(big(np.linspace(*ends, 21)), len(centre), increasing=True))
    covariance = (solve(runs.T @ runs, big(np.eye(len(centre)))) / 10 ** int(generator.integers(5))).astype(float)
    for jitter in (0, 1e-15, 1e-14):  # rounding often leaves such a matrix indefinite
        try:
            return _ball(centre, 2, (covariance + covariance.T) / 2 + jitter * np.diag(np.diag(covariance)))
        except InputError:
            continue
    raise AssertionError("A covariance that is clearly positive definite was refused.")


def _touching(kind, size, centre, generator):
    """The first two coefficients are pinned to one point, or to a sliver next to it."""
    here, step = centre[:2], np.array([3, 4]) * generator.choice([-1, 1], 2)
    ball = _ball((here - step).round(1), 5)
    if kind == "lens":
        pinned = _both(
            _ball((here - step).round(1), 5 + 10.0 ** -generator.integers(4, 14)), _ball((here + step).round(1), 5)
        )
        pinned.centre = big(here) + big(step) * Decimal("1e-16")
    else:
        other = _ball((here + 2 * step).round(1), 10) if kind == "ball on ball" else _faces([-step], here, [0])
        pinned = Known(ball.declared & other.declared, here, np.zeros((2, 0), dtype=int))
    return pinned if size == 2 else _product(pinned, random_set("box", size - 2, None, generator))


def random_set(kind, size, ends, generator):
    centre = generator.normal(size=size).round(1) * (generator.random() < 0.6)
    width = generator.choice([0.5, 4, 100, 1e4, 1e9])
    some, unit = generator.random(size) < 0.7, np.eye(size, dtype=int)
    box = _box(centre - width, centre + width, centre)
    normals = generator.integers(1, 10, (size + 2, size)) * generator.choice([-1, 1], (size + 2, size))
    if kind == "box":
        return box
    if kind == "one-sided":
        return _box(np.where(some, centre - 1, -math.inf), [math.inf] * size, centre)
    if kind == "ball":
        return _ball(centre, generator.choice([0.3, 3, 7e3, 1e9]))
    if kind == "confidence":
        return _confidence(centre * (generator.random() < 0.3), ends, generator)
    if kind == "polytope":
        return _faces(normals[: generator.integers(1, size + 3)], centre, [width] * (size + 2))
    if kind in ("predictions", "equal predictions"):
        rows = np.linspace(*ends, 3)[:, None] ** np.arange(size)
        if kind == "predictions":
            return _faces(np.vstack([rows, -rows]), 0 * centre, generator.choice([0.1, 1, 30], 6))
        return _flat(np.vstack([rows[:1], -rows[:1]]), 0 * centre, 1)
    if kind == "product":
        first, second = generator.choice(["box", "ball", "one-sided", "confidence"], 2)
        return _product(
            random_set(first, size // 2, ends, generator), random_set(second, -(-size // 2), ends, generator)
        )
    if kind == "intersection":
        ball = _ball(centre, 1.2 * width) if some[0] else _confidence(centre, ends, generator)
        return _both(_both(box, ball), _faces(normals[:2], centre, [width] * 2))
    if kind == "slab":
        return _both(box, _faces([normals[0], -normals[0]], centre, [10.0 ** -generator.integers(6, 13)] * 2))
    if kind == "against a bound":
        k = generator.integers(size)
        box = _box(np.where(unit[k], centre, centre - width), centre + width, centre)
        faces = [(a, b) for a, b in box.faces if not a[k]]
        return Known(box.declared & _faces(unit[[k]], centre, [0]).declared, centre, np.delete(unit, k, 1), faces)
    if kind in ("opposite", "three faces"):
        normals[1, :2] = normals[0, 1], -normals[0, 0]
        rank = 1 if kind == "opposite" else 2
        flat = _flat(np.vstack([normals[:rank], -normals[:rank].T @ [2, 3][:rank]]), centre, rank)
        return _both(box if some[0] else _ball(centre, width), flat) if some[1] else flat
    return _touching(kind, size, centre, generator)


def minimise(gram, pull, normals, offsets, balls, start, done):
    """The least of zᵀ gram z + pull·z subject to normals z <= offsets and each zᵀ Q z + q·z <= c."""

    def slacks(z):
        return np.array([*(offsets - normals @ z), *(c - z @ (Q @ z + q) for Q, q, c in balls)], dtype=object)

    def slope(z, step):
        rates = np.array([*(normals @ step), *((2 * Q @ z + q) @ step for Q, q, _ in balls)], dtype=object)
        return (2 * gram @ z + pull) @ step / mu + (rates / slacks(z)).sum() + leash * z @ step

    leash, z = Decimal("1e-90"), start
    assert (slacks(z) > 0).all()
    mu = done(z) * 10**11
    for _ in range(5000):
        rows = np.vstack([normals, *(2 * Q @ z + q for Q, q, _ in balls)]) / (room := slacks(z))[:, None]
        hessian = 2 * gram / mu + rows.T @ rows + leash * np.eye(len(z), dtype=int)
        hessian += sum(2 * Q / s for (Q, _, _), s in zip(balls, room[len(offsets) :], strict=True))
        gradient = (2 * gram @ z + pull) / mu + rows.sum(axis=0) + leash * z
        step = -solve(hessian, gradient)[:, 0]
        if -gradient @ step < Decimal("0.1"):
            if mu * (len(room) + 1) < done(z):
                return z
            mu /= 12
            continue
        length = Decimal(2 ** (12 if -gradient @ step > Decimal("0.9") and slope(z, step) > -20 else 0))
        while not ((slacks(z + length * step) > room / 50).all() and slope(z + length * step, step) <= 0):
            length *= Decimal("0.6")
        z = z + length * step
    raise AssertionError("The oracle did not converge.")


class Case:
    """truth + first's terms against second's, where the terms are the raw powers of a factor."""

    def __init__(self, seed):
        generator = np.random.default_rng(seed)
        self.kind, self.ends = KINDS[seed % len(KINDS)], RANGES[generator.integers(len(RANGES))]
        size = int(generator.integers(2, 7))
        with localcontext(prec=200):
            self.sets = [random_set(self.kind, size, self.ends, generator)]
            if generator.random() < 0.3:
                other = random_set(generator.choice(KINDS), int(generator.integers(2, size + 1)), self.ends, generator)
                self.sets.append(other)
        low, high = (Fraction(str(end)) for end in self.ends)
        self.shift, self.unit = ((low + high) / 2, (high - low) / 2) if generator.random() < 0.6 else (0, 1)
        self.truth = (generator.normal(size=size + (generator.random() < 0.8)).round(1) + 0.05).round(2).tolist()

    def problem(self):
        t = Factor("t", *self.ends)
        truth = sum(a * ((t - self.shift) / self.unit) ** j for j, a in enumerate(self.truth))
        rival, *other = (([t**j for j in range(len(s.centre))], s.declared) for s in self.sets)
        return ((PolyModel(*other[0], known=truth) if other else PolyModel(truth)) | PolyModel(*rival)) @ DesignSpace(t)

    def _restated(self, points):
        """The residuals known + table @ z at the points, and the conditions on z."""
        both = self.sets[0] if len(self.sets) == 1 else _product(*self.sets)
        x, centre, moves = big(points), big(both.centre), big(both.moves)
        signed = zip((-1, 1), self.sets, strict=False)
        terms = np.column_stack(
            [sign * x**j if j else sign + 0 * x for sign, s in signed for j in range(len(s.centre))]
        )
        u = (x - big(float(self.shift))) / big(float(self.unit))
        known = np.polyval(big(self.truth[::-1]), u) + terms @ centre
        normals = big(np.array([a for a, _ in both.faces]).reshape(-1, len(centre)))
        offsets, balls = big([b for _, b in both.faces]) - normals @ centre, []
        for start, middle, covariance, radius in both.balls:
            span = slice(start, start + len(middle))
            precision, gap = solve(big(covariance), big(np.eye(len(middle)))), centre[span] - big(middle)
            room = big(radius) ** 2 - gap @ precision @ gap
            balls.append((moves[span].T @ precision @ moves[span], 2 * gap @ precision @ moves[span], room))
        return known, terms @ moves, normals @ moves, offsets, balls

    def distance(self, points, weights):
        with localcontext(prec=200):
            (known, table, *conditions), w = self._restated(points), big(weights)

            def mean(z):
                return w @ (known + table @ z) ** 2

            z, floor = big(np.zeros(table.shape[1])), Decimal("1e-60")
            if len(z):
                gram, pull = (table.T * w) @ table, 2 * (w * known) @ table
                z = minimise(gram, pull, *conditions, z, lambda z: (mean(z) + floor) / 10**10)
            return float(mean(z))

    def optimum(self, points):
        """The best value of a design on these points: the square of the least uniform error."""
        with localcontext(prec=200):
            known, table, normals, offsets, balls = self._restated(points)
            size = table.shape[1] + 1
            errors = np.insert(np.vstack([table, -table]), size - 1, Decimal(-1), axis=1)
            normals = np.vstack([errors, np.insert(normals, size - 1, 0, axis=1)])
            balls = [(np.insert(np.insert(Q, size - 1, 0, 0), size - 1, 0, 1), np.r_[q, 0], c) for Q, q, c in balls]
            last = big(np.eye(size)[-1])
            start, offsets = last * 2 * np.abs(known).max(), np.r_[-known, known, offsets]
            z = minimise(0 * np.outer(last, last), last, normals, offsets, balls, start, lambda z: z[-1] / 10**10)
            return float(z[-1] ** 2)

    def verdict(self, time_limit=None):
        """What polydisc makes of the case, as the oracle judges it."""
        grid = np.linspace(*self.ends, 9)
        try:
            result = self.problem().solve(time_limit=time_limit)
        except IndistinguishableError:
            return "ill posed" if self.distance(grid, np.ones(9)) < 1e-45 else "false refusal"
        points, certificate = result.design.points[:, 0], result.certificate
        # A trace of weight everywhere keeps the rival from using directions that the design sees only by rounding.
        value = self.distance(np.r_[points, grid], np.r_[result.design.weights, [1e-19] * 9])
        if certificate.lower > value * (1 + 1e-8):
            return f"false lower bound {certificate.lower} > {value}"
        if certificate.upper < (value := self.optimum(np.union1d(points, grid))) * (1 - 1e-8):
            return f"false upper bound {certificate.upper} < {value}"
        return "certified" if certificate.optimal else f"undecided at {certificate.efficiency}"
