"""A parameter set's conditions in exact numbers, and a point that meets them."""

import math
from collections.abc import Sequence

from ..numerics.convex.body import Body, Form, constant
from ..numerics.convex.interior import Interior, interior
from ..numerics.numbers import Exact, exact, quotient
from ..numerics.thresholds import TOUCHING_CONDITIONS
from .shapes import Ellipsoid, Halfspace


def _within(low: float, high: float) -> Exact:
    """A modest number in the range, and off its ends if they differ."""
    if low < 0 < high:
        return 0
    if high <= 0 and low < 0:
        return -_within(-high, -low)
    return exact(low) + (1 if high - low > 2 + low * 1e-15 else quotient(exact(high) - exact(low), 2))


def exact_body(
    low: Sequence[float], high: Sequence[float], halfspaces: Sequence[Halfspace], ellipsoids: Sequence[Ellipsoid]
) -> Body:
    """The conditions, less the bounds that fix a coefficient."""
    faces: list[Form] = [
        {k: sign} | constant(-exact(bound))
        for k, (least, most) in enumerate(zip(low, high, strict=True))
        for sign, bound in ((1, most), (-1, -least))
        if bound < math.inf and least < most
    ]
    return Body(faces + [plane.form for plane in halfspaces], [shape.forms for shape in ellipsoids])


def find_interior(
    low: Sequence[float], high: Sequence[float], ellipsoids: Sequence[Ellipsoid], body: Body | None
) -> Interior | None:
    """None if the set is empty. A plain box needs no `body`. Raises LostPathError if the set is too thin to tell."""
    guess = {k: _within(*ends) for k, ends in enumerate(zip(low, high, strict=True))}
    fixed = {k: x for k, x in guess.items() if low[k] == high[k]}
    if body is None:
        return Interior({k: constant(x) for k, x in fixed.items()}, guess)
    for shape in ellipsoids:
        guess.update(enumerate(map(exact, shape.center), shape.start))
    return interior(body, guess, fixed, TOUCHING_CONDITIONS)
