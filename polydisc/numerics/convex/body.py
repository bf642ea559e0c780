"""Intersections of half-spaces and ellipsoids with rational coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..numbers import Array, Exact, absolute, quotient
from ..polynomials.series import accumulate

Form: TypeAlias = dict[int, Exact]
"""An affine function: each coordinate's coefficient, and the constant under the key ONE."""
Point: TypeAlias = Mapping[int, Exact]
"""Coordinates that are left out are 0."""
ONE = -1


class Body(NamedTuple):
    """The points where every face is at most 0, and the squares of each ball's forms add up to at most 1."""

    faces: list[Form]
    balls: list[list[Form]]

    @property
    def forms(self) -> list[Form]:
        return self.faces + [form for ball in self.balls for form in ball]

    @property
    def coordinates(self) -> list[int]:
        return sorted({k for form in self.forms for k in form} - {ONE})

    def excess(self, point: Point) -> list[Exact]:
        """By how much the point breaks each face and then each ball; negative inside."""
        rounds = [sum(value(form, point) ** 2 for form in ball) - 1 for ball in self.balls]
        return [value(face, point) for face in self.faces] + rounds

    def substituted(self, images: Mapping[int, Form]) -> Body:
        return Body(
            [substitute(face, images) for face in self.faces],
            [[substitute(form, images) for form in ball] for ball in self.balls],
        )


def value(form: Form, point: Point) -> Exact:
    return form.get(ONE, 0) + sum(a * point[k] for k, a in form.items() if point.get(k))


def is_constant(form: Form) -> bool:
    return form.keys() <= {ONE}


def constant(number: Exact) -> Form:
    return {ONE: number} if number else {}


def substitute(form: Form, images: Mapping[int, Form]) -> Form:
    """The form with some coordinates replaced by forms."""
    result = {k: a for k, a in form.items() if k not in images}
    for k in form:
        if k in images:
            accumulate(result, images[k], form[k])
    return result


def impose(equation: Form, solved: dict[int, Form]) -> None:
    """Add `equation` = 0 to the coordinates already solved for in terms of the others, unless those settle it."""
    equation = substitute(equation, solved)
    if is_constant(equation):
        return
    pivot = max(equation.keys() - {ONE}, key=lambda k: (absolute(equation[k]), k))
    image = {k: quotient(-a, equation[pivot]) for k, a in equation.items() if k != pivot}
    solved.update({k: substitute(form, {pivot: image}) for k, form in solved.items() if pivot in form})
    solved[pivot] = image


def table(forms: Sequence[Form], coordinates: Sequence[int], kind: type = object) -> Array:
    """One row a form: its constant, then its coefficients."""
    place = {k: column for column, k in enumerate([ONE, *coordinates])}
    rows: Array = np.zeros((len(forms), len(place)), dtype=kind)
    for row, form in zip(rows, forms, strict=True):
        row[[place[k] for k in form]] = list(form.values())
    return rows
