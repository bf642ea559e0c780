"""A problem with polynomials standing in for its true functions, because moments describe only polynomials."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.polynomial.chebyshev import chebinterpolate

from ...numerics.clock import Clock
from ...numerics.functions.atoms import TrueFunction
from ...numerics.functions.chebyshev import likely_degree
from ...numerics.functions.mixed import FIRST_FUNCTION, spanning
from ...numerics.polynomials.basis import Basis
from ...numerics.polynomials.series import Index, Series, multiply, univariate
from ...numerics.search.branch import BranchAndBound
from ...numerics.search.objectives import Objective
from ...numerics.search.region import Region
from .form import StandardForm
from .pair import StandardPair

# By the number of variables: degrees at which a relaxation is still quick.
_DEGREES = {1: 64, 2: 8}
_LOW_DEGREE = 2
_FINEST_ERROR = 1e-10
_EFFORT = 1.0


def _interpolant(function: TrueFunction, degree: int) -> tuple[Series, float]:
    """A series in the function's axis, and a proven bound on its error."""
    alone, degree = replace(function, axis=0), int(max(min(likely_degree(function.formula), degree), 1))
    coefficients = [Fraction(c) for c in chebinterpolate(lambda u: function.formula([(1 + u) / 2]), degree)]
    difference = univariate(coefficients, 0) | {((FIRST_FUNCTION, 1),): -1}
    basis = spanning(1, difference, [alone])
    error = basis.columns(basis.matrix([difference]))
    seen = np.abs(error(np.r_[alone.knots, np.cos(np.linspace(0, np.pi, 20 * degree))][:, None])).max()
    search, target = BranchAndBound(Region([None], [], []), Objective(error, (1, -1))), max(1.1 * seen, _FINEST_ERROR)
    while len(higher := search.run(target, _EFFORT, Clock())):
        target = 1.1 * np.abs(error(higher)).max()
    return univariate(coefficients, function.axis), search.upper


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
    interpolants = [_interpolant(function, degree) for function in form.domain.coordinates.functions]
    members, errors = zip(*(_member(index, interpolants) for index in form.basis.indices), strict=True)
    basis = Basis.spanning(form.domain.region.dimension, (index for series in members for index in series))
    change = basis.matrix(members)
    pairs = tuple(
        replace(pair, coefficients=change @ pair.coefficients, errors=pair.errors + errors @ np.abs(pair.coefficients))
        if isinstance(pair, StandardPair)
        else pair
        for pair in form.every_pair
    )
    stand_in = replace(form, basis=basis, every_pair=pairs)
    # Runs already made keep their true values, which the bound takes as exact.
    vars(stand_in)["given_table"] = form.given_table
    return stand_in
