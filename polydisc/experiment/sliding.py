"""Move a design's points uphill while its weights stay."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from ..algebra.basis import Polynomials
from ..algebra.numbers import Array
from ..convex.least_squares import Fit
from ..geometry.region import on_bounds
from ..standard.form import StandardForm, residuals

_MAX_FITS = 120


def slide(form: StandardForm, start: Array, weights: Array, fit: Callable[[Array, Array], list[Fit]]) -> Array:
    """SLSQP on the free coordinates and, last, the criterion as a multiple of its value at the start."""
    region, free, m = form.region, ~form.region.discrete, len(start)

    def placed(vector: Array) -> Array:
        points = start.copy()
        points[:, free] = vector[:-1].reshape(m, -1)
        return points

    @lru_cache(maxsize=1)
    def fits_at(vector: bytes) -> list[Fit]:
        return fit(form.table(placed(np.frombuffer(vector))), weights)

    def sums(vector: Array) -> Array:
        return form.mix @ [found.distance for found in fits_at(vector.tobytes())]

    initial = np.append(start[:, free].ravel(), 1)
    scales = sums(initial)

    def margin_slopes(vector: Array) -> Array:
        gaps = residuals(form.coefficients, form.stacked_parameters(fits_at(vector.tobytes())))
        values, slopes = Polynomials(form.basis, gaps.T).jet(placed(vector), 1)
        gradients = (2 * weights[:, None, None] * values[:, None] * slopes[:, free]).reshape(-1, len(gaps))
        return np.column_stack([form.mix @ gradients.T, np.full(len(scales), -scales.min())]) / scales[:, None]

    def region_rule(kind: str, rows: Array) -> dict[str, object]:
        def slopes(vector: Array) -> Array:
            gradients = region.constraints.jet(placed(vector), 1)[1][:, free][:, :, rows]
            by_point = np.einsum("ij,iac->icja", np.eye(m), gradients).reshape(-1, len(vector) - 1)
            return np.pad(by_point, [(0, 0), (0, 1)])

        return {"type": kind, "fun": lambda v: region.constraints(placed(v))[:, rows].ravel(), "jac": slopes}

    def stop_when_spent(_: Array) -> None:
        if fits_at.cache_info().misses > _MAX_FITS:
            raise StopIteration

    rules = [{"type": "ineq", "fun": lambda v: (sums(v) - v[-1] * scales.min()) / scales, "jac": margin_slopes}]
    rules += [
        region_rule(kind, rows)
        for kind, rows in (("eq", region.is_equality), ("ineq", ~region.is_equality))
        if rows.any()
    ]
    found = minimize(
        lambda v: -v[-1],
        initial,
        jac=lambda v: -np.eye(1, len(v), len(v) - 1)[0],
        method="SLSQP",
        constraints=rules,
        bounds=[(-1, 1)] * (len(initial) - 1) + [(None, None)],
        callback=stop_when_spent,
        options={"ftol": 1e-11},
    )
    points, inside = region.project(placed(np.nan_to_num(found.x)))
    return on_bounds(points, 1e-12) if inside.all() else start
