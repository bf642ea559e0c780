"""The nonlinear oracle's pair, for formulas that are undefined or cancel where they have a limit."""

import ast
from dataclasses import dataclass
from functools import cache, cached_property

import mpmath
import numpy as np

from ..nonlinear.pair import Pair, _roots
from .formulas import FLOATS, MANY_DIGITS, evaluate

# A bound of 0 is searched from this share of the other bound, so that the fit spreads its starts over the decades.
_NEAR_ZERO = 1e-14
_NOISE = 1e-14  # about a hundred roundings, put into every operation to see whether the mean feels it
_TRUSTED = 1e-8  # how far that noise may move a mean
_SCREENING = 256  # so many parameter vectors at once are only candidates for a start
_DIGITS = 150
_NUDGE = 1e-40  # off a singular place. Its cube is still well within the digits.
_FLOAT_NUDGE = 1e-15  # stands for a setting of 0 where a rough answer will do
_LEAST_MEAN = 1e-100  # stands for a probability or a count of 0, where 0 log 0 is 0
_GREATEST_PROBABILITY = np.nextafter(1, 0)


class _Steadier(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        match self.generic_visit(node):
            case ast.BinOp(ast.Constant(1), ast.Sub(), ast.Call(ast.Name("exp"), [u])):
                return ast.parse(f"-expm1({ast.unparse(u)})", mode="eval").body
            case ast.BinOp(ast.BinOp(ast.Constant(1), ast.Add(), u), ast.Pow(), ast.BinOp() as power):
                return ast.parse(f"exp(({ast.unparse(power)})*log1p({ast.unparse(u)}))", mode="eval").body
        return node


@cache
def _steadied(formula: str) -> str:
    """With 1 - exp(u) and (1 + u)**(1/v) in forms that keep their digits at a small u, in slopes too."""
    return ast.unparse(_Steadier().visit(ast.parse(formula, mode="eval")))


def _precise(formula: str, point: np.ndarray, named: dict[str, float]) -> float:
    """Each number moves by a different amount, which parts ka from ke as well as a dose from 0."""
    with mpmath.workdps(_DIGITS):
        moved = [mpmath.mpf(x) + mpmath.sqrt(k) * _NUDGE for k, x in enumerate([*point, *named.values()], 1)]
        mean = evaluate(formula, moved, MANY_DIGITS, dict(zip(named, moved[len(point) :], strict=True)))
        return float(mean) if isinstance(mean, mpmath.mpf) else np.nan


@np.errstate(all="ignore")
def means(formula: str, points: np.ndarray, named: dict[str, np.ndarray], size: float = 0) -> np.ndarray:
    """By parameter vector and point. Each parameter is a column, and errors are small beside `size` or the mean.

    Floats serve wherever they can be trusted. A fit would otherwise seek out rounding errors that happen to suit it.
    """
    generator = np.random.default_rng(0)
    noisy = FLOATS | {"rounded": lambda value: value * (1 + _NOISE * generator.normal())}
    shape = np.broadcast_shapes((1, len(points)), *(column.shape for column in named.values()))
    plain, shaken = (evaluate(_steadied(formula), points.T, way, named) + np.zeros(shape) for way in (FLOATS, noisy))
    trusted = np.isfinite(plain) & (abs(plain - shaken) <= _TRUSTED * (abs(plain) + size))
    if shape[0] >= _SCREENING:  # there are starts to spare, and many digits are slow
        return np.where(trusted, plain, np.nan)
    for row, column in np.argwhere(~trusted):
        plain[row, column] = _precise(formula, points[column], {name: named[name][row, 0] for name in named})
    return plain


@dataclass
class PairWithLimits(Pair):
    """One response, a known truth and constant spreads."""

    size: float = 0.0
    """A small mean, below which errors need only be small beside it."""

    @cached_property
    def box(self) -> np.ndarray:
        low, high = box = np.array(list(self.bounds.values()), float).T
        from_zero = (low == 0) & (np.arange(len(low)) >= self.linear)
        low[from_zero] = _NEAR_ZERO * high[from_zero]
        return box

    def roots(self, thetas: np.ndarray, points: np.ndarray, means_only: bool = False) -> np.ndarray:
        named = dict(zip(self.bounds, thetas.T[:, :, None], strict=True))
        truth = means(self.truth.means[0], points, {}, self.size)
        nudged = np.where(points == 0, _FLOAT_NUDGE, points)
        if np.iscomplexobj(thetas):  # slopes only steer a fit, so floats will do
            rival = evaluate(_steadied(self.rival.means[0]), nudged.T, FLOATS, named)
        else:
            rival = means(self.rival.means[0], nudged if len(thetas) >= _SCREENING else points, named, self.size)
        law = None if means_only else self.law
        if law and law.family in ("binomial", "poisson"):
            most = _GREATEST_PROBABILITY if law.family == "binomial" else np.inf
            truth, rival = (np.clip(mean, _LEAST_MEAN, most) for mean in (truth, rival))
        spreads = [float(curve.spreads[0]) for curve in (self.truth, self.rival) if curve.spreads]
        return np.stack(np.broadcast_arrays(*_roots(law, [truth, rival], spreads)), axis=1)
