"""A cutting-plane design. Each fit is a cut, and the peaks of the best mixture of cuts join the points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog, minimize

from .fitting import Effort, fit
from .pair import Pair

_GAP = 1e-6
_EXCHANGES = 8  # of points, between two fits
_CEILING = 1e6  # on a scaled loss, to keep the solvers' numbers finite
_NEGLIGIBLE = 1e-9  # a weight or a share

Heights = Callable[[np.ndarray], np.ndarray]


class Cut(NamedTuple):
    owner: int
    """The number of its pair."""
    theta: np.ndarray


class Mixture(NamedTuple):
    """Cuts with their shares in the sensitivity function, its greatest height, and the weights that answer it."""

    cuts: list[Cut]
    shares: np.ndarray
    level: float
    weights: np.ndarray


class Found(NamedTuple):
    value: float
    points: np.ndarray
    weights: np.ndarray


class CuttingPlanes:
    """`given` holds runs already made, and `given_share` is their part of the whole."""

    def __init__(self, pairs: list[Pair], worst: bool, effort: Effort, given: np.ndarray, given_share: float) -> None:
        self.pairs, self.worst, self.effort = pairs, worst, effort
        self.given, self.given_share = given, given_share
        self.cuts: list[Cut] = []

    def score(self, points: np.ndarray, weights: np.ndarray, effort: Effort) -> float:
        """The criterion of new runs together with the given ones. Its fits become cuts."""
        points = np.vstack([points, self.given])
        weights = np.r_[weights * (1 - self.given_share), [self.given_share / len(self.given) for _ in self.given]]
        values = []
        for k, pair in enumerate(self.pairs):
            value, thetas = fit(pair, points, weights, effort, [cut.theta for cut in self.cuts if cut.owner == k])
            self.cuts += [Cut(k, theta) for theta in thetas]
            values.append(value)
        return min(values) if self.worst else sum(values)

    def search(self, points: np.ndarray, peaks: Callable[[Heights], np.ndarray], over: Callable[[], bool]) -> Found:
        weights = np.full(len(points), 1 / len(points))
        best, upper = Found(self.score(points, weights, self.effort), points, weights), np.inf
        while 0 < best.value < upper * (1 - _GAP) and not over():
            mixture = self._mix(points, best.value)
            for _ in range(_EXCHANGES):
                mixture = self._settle(mixture, points)
                design = points, mixture.weights
                tops = peaks(lambda x, m=mixture: m.shares @ self._table(m.cuts, x))
                heights = mixture.shares @ self._table(mixture.cuts, tops)
                upper = min(upper, max(heights.max(), mixture.level))
                if not (higher := heights > mixture.level * (1 + _GAP / 4)).any():
                    break
                points = np.vstack([points, tops[higher]])
                mixture = mixture._replace(level=heights.max(), weights=np.r_[mixture.weights, 0 * heights[higher]])
            self.cuts += mixture.cuts
            found = Found(self.score(*design, self.effort), *design)
            best = max(found, self._cut_down(best), key=lambda candidate: candidate.value)
        return Found(best.value, best.points[best.weights > 0], best.weights[best.weights > 0])

    def _cut_down(self, found: Found) -> Found:
        """Later cuts may show that an earlier fit had missed a basin."""
        means = self._table(self.cuts, found.points) @ found.weights
        return found._replace(value=sum(means[group].min() for group in self._groups(self.cuts)))

    def _groups(self, cuts: list[Cut]) -> np.ndarray:
        """A row for each set of cuts whose shares sum to 1."""
        owners = np.array([cut.owner for cut in cuts])
        return np.ones((1, len(cuts)), bool) if self.worst else owners == np.arange(len(self.pairs))[:, None]

    def _blend(self, table: np.ndarray) -> np.ndarray:
        """From columns for new and then given points, to what a new point is worth together with the given."""
        if not len(self.given):
            return table
        new, old = np.split(table, [-len(self.given)], axis=-1)
        return (1 - self.given_share) * new + self.given_share * old.mean(axis=-1, keepdims=True)

    def _table(self, cuts: list[Cut], points: np.ndarray) -> np.ndarray:
        points, owners = np.vstack([points, self.given]), np.array([cut.owner for cut in cuts])
        table = np.empty((len(cuts), len(points)))
        for k in set(owners):
            table[owners == k] = self.pairs[k].losses(np.array([c.theta for c in cuts if c.owner == k]), points)
        return self._blend(np.minimum(table, 1e100))

    def _mix(self, points: np.ndarray, unit: float) -> Mixture:
        """The best shares of the cuts as they stand, by a linear program."""
        table, groups = np.minimum(self._table(self.cuts, points) / unit, _CEILING), self._groups(self.cuts)
        found = linprog(
            np.eye(1, 1 + len(table))[0],
            np.c_[-np.ones(len(points)), table.T],
            np.zeros(len(points)),
            np.c_[np.zeros(len(groups)), groups],
            np.ones(len(groups)),
        )
        used = np.flatnonzero(found.x[1:] > _NEGLIGIBLE)
        shares, weights = found.x[1:][used], _cleaned(-found.ineqlin.marginals)
        return Mixture([self.cuts[k] for k in used], shares, (shares @ table[used]).max() * unit, weights)

    def _slopes(self, cut: Cut, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of a cut's row of the table, and the size of each parameter's effect."""
        pair, points = self.pairs[cut.owner], np.vstack([points, self.given])
        roots, slopes = pair.roots(cut.theta[None], points)[0], pair.slopes(cut.theta[None], points)[0]
        sizes = np.sqrt(pair.weight * (slopes**2).sum(axis=1).mean(axis=1))
        return self._blend(np.nan_to_num(2 * pair.weight * (roots * slopes).sum(axis=1))), sizes

    def _settle(self, mixture: Mixture, points: np.ndarray) -> Mixture:
        """Move the mixture, and let in each cut outside it that undercuts the new weights."""
        table, groups = self._table(self.cuts, points), self._groups(self.cuts)
        for _ in range(_EXCHANGES):
            mixture = self._move(mixture, points)
            means, own = table @ mixture.weights, self._table(mixture.cuts, points) @ mixture.weights
            shortfalls = [own[group].min() for group in self._groups(mixture.cuts)] @ groups - means
            if shortfalls.max() <= _GAP * mixture.level / 4:
                break
            cuts = [*mixture.cuts, self.cuts[shortfalls.argmax()]]
            mixture = mixture._replace(cuts=cuts, shares=np.r_[mixture.shares, 0])
        return mixture

    def _move(self, mixture: Mixture, points: np.ndarray) -> Mixture:
        """Lower the level by moving the cuts and their shares together, since fixed cuts alone converge slowly."""
        cuts, count, unit = mixture.cuts, len(mixture.cuts), mixture.level
        low, high = np.hstack([self.pairs[cut.owner].box for cut in cuts])
        origin, ends = np.concatenate([cut.theta for cut in cuts]), np.cumsum([len(cut.theta) for cut in cuts])
        effects = np.concatenate([self._slopes(cut, points)[1] for cut in cuts])
        scales = np.minimum(np.sqrt(unit) / np.maximum(effects, 1e-12), high - low)
        sums = np.pad(self._groups(cuts), ((0, 0), (1, len(origin)))).astype(float)

        def read(z: np.ndarray) -> tuple[np.ndarray, list[Cut]]:
            thetas = np.split((origin + scales * z[1 + count :]).clip(low, high), ends[:-1])
            return z[1 : 1 + count], [Cut(cut.owner, theta) for cut, theta in zip(cuts, thetas, strict=True)]

        def slacks(z: np.ndarray) -> np.ndarray:
            shares, moved = read(z)
            return z[0] - shares @ np.minimum(self._table(moved, points) / unit, _CEILING)

        def slack_slopes(z: np.ndarray) -> np.ndarray:
            shares, moved = read(z)
            slopes = np.vstack([s * self._slopes(cut, points)[0] for s, cut in zip(shares, moved, strict=True)])
            rows = np.vstack([self._table(moved, points), scales[:, None] * slopes]) / unit
            return np.c_[np.ones(len(points)), -rows.T.clip(-_CEILING, _CEILING)]

        found = minimize(
            lambda z: z[0],
            np.r_[1, mixture.shares, 0 * origin],
            jac=lambda z: np.eye(1, len(z))[0],
            method="SLSQP",
            bounds=[(0, None), *[(0, 1)] * count, *zip((low - origin) / scales, (high - origin) / scales, strict=True)],
            constraints=[
                {"type": "eq", "fun": lambda z: sums @ z - 1, "jac": lambda _: sums},
                {"type": "ineq", "fun": slacks, "jac": slack_slopes},
            ],
            options={"ftol": 1e-12, "maxiter": 60},
        )
        (shares, moved), weights = read(found.x), found.multipliers[len(sums) :]
        level = (shares @ self._table(moved, points)).max()
        if not (level <= unit * (1 + _NEGLIGIBLE) and weights.max() > 0 and np.allclose(sums @ found.x, 1, 1e-9)):
            return mixture
        return Mixture(moved, shares, level, _cleaned(weights))


def _cleaned(weights: np.ndarray) -> np.ndarray:
    weights = np.where(weights > _NEGLIGIBLE * weights.max(), weights, 0)
    return weights / weights.sum()
