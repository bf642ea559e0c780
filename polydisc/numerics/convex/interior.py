"""Whether a convex body has points, which equalities its conditions force, and a point strictly inside the rest.

Floats may suggest an inner point, which exact arithmetic confirms. Failing that, a central path finds the least t by
which all conditions must be loosened to have a point in common. If t is negative there is an inner point. Otherwise the
conditions that hold t up either contradict each other or are equalities, which are eliminated before the next round.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..numbers import Array, Exact, absolute, quotient
from ..thresholds import CONTACT_DIGITS, NO_ROOM_DIGITS, SAME_POINT_DIGITS
from .barrier import Quadratic
from .body import ONE, Body, Form, Point, constant, impose, is_constant, substitute, table, value
from .path import CentralPath, LostPathError
from .sets import ConvexSet

_DEEPEST = Fraction(1, 10**CONTACT_DIGITS)
_NO_ROOM = Fraction(1, 10**NO_ROOM_DIGITS)
_SAME_POINT = Fraction(1, 10**SAME_POINT_DIGITS)
# The search roams this many times further than the guess is outside, and further still as μ falls.
_PROXIMAL_RADIUS = 10**40


class Interior(NamedTuple):
    solved: dict[int, Form]
    """The coordinates that forced equalities determine, in terms of the others."""
    point: dict[int, Exact]
    """A member that is strictly inside every condition that the equalities leave open."""


class _Contact(NamedTuple):
    """Conditions, numbered as in `Body.excess`, whose weighted sum has its least value `gap` at `point`."""

    weights: dict[int, Exact]
    gap: Exact
    point: Point


def _is_inside(body: Body, point: Point) -> bool:
    excess, faces = body.excess(point), len(body.faces)
    return all(e < 0 for e in excess[:faces]) and all(e < -_NO_ROOM for e in excess[faces:])


def _suggestions(body: Body, guess: Point) -> Iterator[Point]:
    """Points that may be inside: the projections of the guess on the body less a margin.

    On a thin polytope in 20 coordinates, this is 18 times as quick as the central path.
    """
    coordinates = body.coordinates
    try:
        rows = table([form | {ONE: value(form, guess)} for form in body.forms], coordinates, float)
    except OverflowError:
        return
    if not 1e-100 < np.abs(rows[rows != 0]).min() <= np.abs(rows).max() < 1e100:
        return
    steepness = np.linalg.norm(rows[len(body.faces) :, 1:], axis=0)
    units = 1 / np.where(steepness > 0, steepness, 1)
    rows[:, 1:] *= units
    faces, *balls = np.split(rows, np.cumsum([len(body.faces), *map(len, body.balls)])[:-1])
    rounds = [(ball[:, 1:], ball[:, 0] @ ball[:, 1:], 1 - ball[:, 0] @ ball[:, 0]) for ball in balls]
    rough = ConvexSet.of(faces[:, 1:], -faces[:, 0], rounds)
    for margin in (1e-2, 1e-4, 1e-7):
        if (found := rough.shrunk(margin).pull_inside(np.zeros(len(coordinates)))) is not None:
            yield {k: guess.get(k, 0) + Fraction(move) for k, move in zip(coordinates, found * units, strict=True)}


def _steepness(face: Form) -> Exact:
    return max(absolute(a) for k, a in face.items() if k != ONE)


def _opposite_faces(body: Body) -> list[_Contact]:
    """Pairs of faces that leave no room between them, which need no search."""
    tightest: dict[frozenset[tuple[int, Exact]], tuple[Exact, int, Exact]] = {}
    for j, face in enumerate(body.faces):
        weight = quotient(1, _steepness(face))
        normal = frozenset((k, a * weight) for k, a in face.items() if k != ONE)
        entry = face.get(ONE, 0) * weight, j, weight
        tightest[normal] = max(entry, tightest.get(normal, entry))
    contacts = []
    for normal, (level, j, weight) in tightest.items():
        other = tightest.get(frozenset((k, -a) for k, a in normal))
        if other and j < other[1] and level + other[0] >= 0:
            contacts.append(_Contact({j: weight, other[1]: other[2]}, level + other[0], {}))
    return contacts


def _confirmed(faces: Sequence[Form], weights: dict[int, Exact]) -> _Contact | None:
    """Positive weights near these for which the faces add up to a constant that is not negative, exactly."""
    solved: dict[int, Form] = {}
    for k in sorted({k for j in weights for k in faces[j]} - {ONE}):
        impose({j: faces[j][k] for j in weights if k in faces[j]}, solved)
    weights = weights | {j: value(form, weights) for j, form in solved.items()}
    gap = sum(weight * faces[j].get(ONE, 0) for j, weight in weights.items())
    return _Contact(weights, gap, {}) if min(weights.values(), default=0) > 0 and gap >= 0 else None


def conditions_of(body: Body, coordinates: Sequence[int]) -> list[Quadratic]:
    """The faces and then the balls, as functions that are negative inside."""
    nothing, less_one = table([], coordinates), table([{ONE: -1}], coordinates)[0]
    faces = [Quadratic(row, nothing) for row in table(body.faces, coordinates)]
    return faces + [Quadratic(less_one, table(ball, coordinates)) for ball in body.balls]


def _moves(start: Sequence[Exact], size: int) -> Array:
    """Rows for how far the leading coordinates are from `start`."""
    return table([{k: 1, ONE: -x} for k, x in enumerate(start)], range(size))


def _loosening_path(body: Body, guess: Point, units: Sequence[Exact]) -> CentralPath:
    """The path of the least t, as a last coordinate, for which no condition exceeds t of its units."""
    coordinates = body.coordinates
    loosened = [
        Quadratic(np.append(linear, np.array(-unit, dtype=object)), np.insert(squares, len(linear), 0, axis=1))
        for (linear, squares), unit in zip(conditions_of(body, coordinates), units, strict=True)
    ]
    worst = max(quotient(excess, unit) for excess, unit in zip(body.excess(guess), units, strict=True))
    start = [*(Fraction(guess.get(k, 0)) for k in coordinates), Fraction(2 * absolute(worst) + 1)]
    identity = np.eye(len(start) + 1, dtype=object)
    # Without a proximal term the point would run off wherever the body is unbounded.
    proximal = _moves(start[:-1], len(start)) / (_PROXIMAL_RADIUS * start[-1])
    return CentralPath(Quadratic(identity[-1], identity[:0]), loosened, start, Quadratic(0 * identity[0], proximal))


def _nearby_inner_point(body: Body, guess: Point, far: Point) -> Point:
    """An inner point that is not much further from the guess than it has to be."""
    coordinates = body.coordinates
    moves = _moves([guess.get(k, 0) for k in coordinates], len(coordinates))
    distance = Quadratic(table([{ONE: 1}], coordinates)[0], moves)
    path = CentralPath(distance, conditions_of(body, coordinates), [Fraction(far[k]) for k in coordinates])
    path.settle()
    return dict(zip(coordinates, path.point, strict=True))


def _search(body: Body, guess: Point) -> Point | _Contact:
    """An inner point, or the conditions that leave none."""
    units = [*map(_steepness, body.faces), *[1] * len(body.balls)]
    path, coordinates = _loosening_path(body, guess, units), body.coordinates
    path.centre(path.mu)
    while True:
        mu, slacks = path.mu, path.slacks
        path.descend()
        point = dict(zip(coordinates, path.point, strict=False))
        if _is_inside(body, point):
            return _nearby_inner_point(body, guess, point)
        # The slack of a condition that holds t up falls in step with μ. Any other falls at most as its root.
        weights: dict[int, Exact] = {
            j: path.mu / new
            for j, (old, new) in enumerate(zip(slacks, path.slacks, strict=True))
            if (new / old) ** 4 < (path.mu / mu) ** 3
        }
        if max(weights, default=0) < len(body.faces):
            if contact := _confirmed(body.faces, weights):
                return contact
        elif path.mu < _DEEPEST:
            return _Contact(weights, path.objective, point)
        if path.mu < _DEEPEST**3:
            raise LostPathError


def _simplified(number: Exact, steepness: Exact) -> Exact:
    """The simple fraction that a coordinate of a point of contact stands for, if there is one."""
    unit = Fraction(10) ** (len(str(steepness.denominator)) - len(str(steepness.numerator)))
    simple = (number / unit).limit_denominator(10**18) * unit
    return simple if absolute(simple - number) < _SAME_POINT * unit else number


def _eliminate(body: Body, contact: _Contact, solved: dict[int, Form]) -> None:
    """Faces in contact are equalities. A ball is strictly convex, so all its forms are constant."""
    for j in sorted(contact.weights):
        if j < len(body.faces):
            impose(body.faces[j], solved)
            continue
        ball = body.balls[j - len(body.faces)]
        steepness = {k: max(absolute(form.get(k, 0)) for form in ball) or 1 for k in contact.point}
        point = {k: _simplified(x, steepness[k]) for k, x in contact.point.items()}
        for form in ball:
            free = substitute(form, solved)
            impose(free | {ONE: free.get(ONE, 0) - value(free, point)}, solved)


def _sizes(body: Body, point: Point) -> list[Exact]:
    """For each condition, the size of the numbers whose rounding could move it."""

    def size(form: Form) -> Exact:
        return value({k: absolute(a) for k, a in form.items()}, magnitudes)

    magnitudes = {k: absolute(x) for k, x in point.items()}
    return [*map(size, body.faces), *(1 + sum(map(size, ball)) for ball in body.balls)]


def interior(body: Body, guess: Point, fixed: Point, rounding: Exact = _SAME_POINT) -> Interior | None:
    """None if the body is empty. Conditions that miss each other by a share `rounding` of their numbers just touch.

    Raises LostPathError if the search fails, which says nothing about the body.
    """
    solved = {k: constant(x) for k, x in fixed.items()}
    while True:
        rest = body.substituted(solved)
        open_part, open_numbers = _open_conditions(rest)
        settled = set(range(len(body.faces) + len(body.balls))).difference(open_numbers)
        sizes = []
        if settled:
            sizes, excess = _sizes(body, {k: form.get(ONE, 0) for k, form in solved.items()}), rest.excess({})
            if any(excess[j] > rounding * sizes[j] for j in settled):
                return None
        found = _examine(open_part, guess)
        if not isinstance(found, list):
            point = {k: found.get(k, 0) for k in open_part.coordinates}
            return Interior(solved, point | {k: value(form, point) for k, form in solved.items()})
        sizes = sizes or _sizes(body, {})
        for contact in found:
            if contact.gap > rounding * sum(weight * sizes[open_numbers[j]] for j, weight in contact.weights.items()):
                return None
            _eliminate(open_part, contact, solved)


def _open_conditions(body: Body) -> tuple[Body, list[int]]:
    """Those that still depend on a coordinate, and their numbers."""
    faces = {j: face for j, face in enumerate(body.faces) if not is_constant(face)}
    balls = {j: ball for j, ball in enumerate(body.balls, len(body.faces)) if not all(map(is_constant, ball))}
    return Body(list(faces.values()), list(balls.values())), [*faces, *balls]


def _examine(body: Body, guess: Point) -> Point | list[_Contact]:
    """An inner point or the conditions that leave none, by the cheapest test that settles it."""
    if _is_inside(body, guess):
        return guess
    if contacts := _opposite_faces(body):
        return contacts
    found = next((point for point in _suggestions(body, guess) if _is_inside(body, point)), None)
    outcome = _search(body, guess) if found is None else found
    return [outcome] if isinstance(outcome, _Contact) else outcome
