"""A problem with polynomials standing in for its true functions, because moments describe only polynomials."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.polynomial.chebyshev import chebinterpolate

from ...numerics.clock import Clock
from ...numerics.functions.atoms import FormulaFamily, TrueFunction
from ...numerics.functions.chebyshev import likely_degree
from ...numerics.functions.mixed import FIRST_FUNCTION, spanning
from ...numerics.numbers import Array
from ...numerics.polynomials.basis import Basis
from ...numerics.polynomials.series import Index, Series, multiply, univariate
from ...numerics.search.branch import BranchAndBound
from ...numerics.search.objectives import Objective
from ...numerics.search.region import Region
from ...standard.domain import Domain
from .form import StandardForm
from .pair import StandardPair

# By the number of variables: degrees at which a relaxation is still quick.
_DEGREES = {1: 64, 2: 8}
_LOW_DEGREE = 2
_FINEST_ERROR = 1e-10
_EFFORT = 1.0
# Polynomials this small on the region are left out of a fit, whose coefficients they would blow up.
_FIT_CUTOFF = 1e-4


def _proven_error(series: Series, function: TrueFunction, region: Region, probes: Array) -> float:
    """A bound on the gap between the series and the function. `probes` are points of the region where it may peak."""
    difference = series | {((FIRST_FUNCTION, 1),): -1}
    basis = spanning(region.dimension, [*difference, *region.basis.indices], [function])
    error = basis.columns(basis.matrix([difference]))
    search = BranchAndBound(region, Objective(error, (1, -1)))
    target = max(1.1 * np.abs(error(probes)).max(), _FINEST_ERROR)
    while len(higher := search.run(target, _EFFORT, Clock())):
        target = 1.1 * np.abs(error(higher)).max()
    return search.upper


def _interpolant(function: TrueFunction, degree: int) -> tuple[Series, float]:
    """For a function of one axis: a series, and a proven bound on its error."""
    degree = int(max(min(likely_degree(function.formula), degree), 1))
    coefficients = [Fraction(c) for c in chebinterpolate(lambda u: function.formula([(1 + u) / 2]), degree)]
    probes = np.vstack([function.knots, np.cos(np.linspace(0, np.pi, 20 * degree))[:, None]])
    error = _proven_error(univariate(coefficients, 0), replace(function, axes=(0,)), Region([None], [], []), probes)
    return univariate(coefficients, function.axes[0]), error


def _fit(function: TrueFunction, degree: int, domain: Domain) -> tuple[Series, float]:
    """The same for several axes, by least squares on the region, outside which the function may be undefined."""
    full = Basis.full(len(function.axes), degree)
    table, values = full.values(domain.sample[:, function.axes]), FormulaFamily([function]).values(domain.sample)[0]
    coefficients = np.linalg.lstsq(table, values, rcond=_FIT_CUTOFF)[0]
    series: Series = {
        tuple((function.axes[k], power) for k, power in index): Fraction(c)
        for index, c in zip(full.indices, coefficients, strict=True)
    }
    return series, _proven_error(series, function, domain.region, domain.sample)


def _member(index: Index, interpolants: list[tuple[Series, float]]) -> tuple[Series, float]:
    series: Series = {tuple(entry for entry in index if entry[0] < FIRST_FUNCTION): 1}
    growth = 1.0
    for part, error in (interpolants[j - FIRST_FUNCTION] for j, _ in index if j >= FIRST_FUNCTION):
        series, growth = multiply(series, part), growth * (1 + error)
    return series, growth - 1


def with_stand_ins(form: StandardForm) -> StandardForm:
    """The form in a plain basis. What the stand-ins miss goes into each column's error, so upper bounds stay true."""
    if form.basis.plain is form.basis:
        return form
    degree = _DEGREES.get(form.domain.region.dimension, _LOW_DEGREE)
    interpolants = [
        _interpolant(function, degree) if len(function.axes) == 1 else _fit(function, degree, form.domain)
        for function in form.domain.coordinates.functions
    ]
    members, errors = zip(*(_member(index, interpolants) for index in form.basis.indices), strict=True)
    basis = Basis.spanning(form.domain.region.dimension, (index for series in members for index in series))
    change = basis.matrix(members)
    pairs = tuple(
        replace(pair, coefficients=change @ pair.coefficients, errors=pair.errors + errors @ np.abs(pair.coefficients))
        if isinstance(pair, StandardPair)
        else pair
        for pair in form.every_pair
    )
    return replace(form, basis=basis, every_pair=pairs, original=form)
