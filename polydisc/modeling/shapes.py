"""The half-spaces and ellipsoids that cut a parameter set."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..errors import InputError
from ..numerics.convex.body import Form, constant, value
from ..numerics.convex.precise import TooFewDigitsError, cholesky, decimals, digits, inverse
from ..numerics.numbers import Array, exact, float_array, quotient, show
from . import printing
from .inputs import Numbers

# A covariance of raw powers loses most of a float's digits when it is factored.
_WHITENING_DIGITS = 120
# Correlations this close to symmetric differ only by the rounding of a matrix inverse.
_ASYMMETRY = 1e-8
# Rounding cannot change the sign of a correlation matrix's eigenvalue beyond this.
_CLEAR_EIGENVALUE = 1e-10


@dataclass(frozen=True)
class Halfspace:
    """normal · θ[start:] <= offset."""

    start: int
    normal: tuple[float, ...]
    offset: float

    @property
    def form(self) -> Form:
        """The affine function of θ that is at most 0 in the half-space."""
        return {k: exact(a) for k, a in enumerate(self.normal, self.start) if a} | constant(-exact(self.offset))

    def __str__(self) -> str:
        return f"({printing.numbers(self.normal)})·{_span(self.start, len(self.normal))} <= {show(self.offset)}"


@dataclass(frozen=True)
class Ellipsoid:
    """(θ[start:] - center)ᵀ covariance⁻¹ (θ[start:] - center) <= radius². No covariance means a ball."""

    start: int
    center: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...] | None
    radius: float

    @property
    def forms(self) -> list[Form]:
        """Affine functions of θ whose squares add up to at most 1 in the ellipsoid."""
        rows: list[Form] = [{self.start + k: 1} for k in range(len(self.center))]
        if self.covariance is not None:
            with digits(_WHITENING_DIGITS):
                whitening = inverse(cholesky(decimals([list(map(exact, row)) for row in self.covariance])))
            rows = [{self.start + k: Fraction(a) for k, a in enumerate(row) if a} for row in whitening]
        radius, center = exact(self.radius), dict(enumerate(map(exact, self.center), self.start))
        rows = [row | constant(-value(row, center)) for row in rows]
        return [{k: quotient(a, radius) for k, a in row.items()} for row in rows]

    def __str__(self) -> str:
        kind = "ball" if self.covariance is None else "ellipsoid"
        return (
            f"{_span(self.start, len(self.center))} in the {kind} of radius {show(self.radius)} "
            f"about ({printing.numbers(self.center)})"
        )


def _span(start: int, size: int) -> str:
    return f"θ{start}" if size == 1 else f"(θ{start}..θ{start + size - 1})"


def _is_positive_definite(covariance: Array, correlation: Array) -> bool:
    if abs(least := np.linalg.eigvalsh(correlation)[0]) > _CLEAR_EIGENVALUE:
        return bool(least > 0)
    try:
        with digits(_WHITENING_DIGITS // 2):
            cholesky(decimals([list(map(exact, row)) for row in covariance.tolist()]))
    except TooFewDigitsError:
        return False
    return True


def checked_covariance(covariance: Numbers, size: int) -> tuple[tuple[float, ...], ...]:
    matrix = np.atleast_2d(float_array(covariance, "The covariance of an ellipsoid"))
    if matrix.shape != (size, size):
        raise InputError(
            f"An ellipsoid's centre has {size} coordinates but its covariance has shape "
            f"{matrix.shape}. Give a square matrix of that size."
        )
    deviations = np.sqrt(np.abs(np.diag(matrix)))
    correlation = matrix / np.outer(deviations, deviations) if deviations.all() else 0 * matrix
    symmetric = (matrix + matrix.T) / 2
    if np.abs(correlation - correlation.T).max() > _ASYMMETRY or not _is_positive_definite(symmetric, correlation):
        raise InputError(
            "An ellipsoid's covariance must be symmetric and positive definite. To fix a coefficient, multiply a "
            "smaller ellipsoid by ParameterSet.interval(value, value). If rounding has spoilt the covariance of "
            "high powers, fit the model in centred factors, such as (x - 1000)**2."
        )
    return tuple(map(tuple, symmetric.tolist()))
