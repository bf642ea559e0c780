"""Rows of cells as the points and weights of a design. What could be read in two ways is an error."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ...errors import InputError
from ...modeling.factor import Factor
from ...modeling.space import DesignSpace
from ...numerics.numbers import Array, is_number

Row: TypeAlias = tuple[Any, Sequence[Any]]

_WEIGHT_NAMES = ("weight", "weights")
_COUNT_NAMES = ("count", "counts", "replicates")
_UNIT = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")


def _clean(cell: Any) -> str:
    text = "".join(
        c for c in unicodedata.normalize("NFKC", str(cell)) if c.isspace() or unicodedata.category(c) != "Cf"
    )
    return " ".join(text.split()).removeprefix("'")


def spare_name(name: str, space: DesignSpace) -> str:
    """A heading for one of our own columns that no factor has."""
    return spare_name(f"design {name}", space) if name in {_clean(n).casefold() for n in space.names} else name


def _matches(cells: Sequence[Any], factor: Factor, space: DesignSpace) -> list[tuple[int, str | None]]:
    """The columns headed by the factor's name, each with the unit that it states."""
    name, others = _clean(factor.name), {_clean(other) for other in space.names if other != factor.name}
    # Factors named t and T are told apart by case; otherwise it does not matter.
    fold = str if name.casefold() in {other.casefold() for other in others} else str.casefold
    found: list[tuple[int, str | None]] = []
    for column, text in enumerate(map(_clean, cells)):
        if fold(text) == fold(name):
            found.append((column, None))
        elif fold(text[: len(name)]) == fold(name) and text not in others:
            stated = _UNIT.fullmatch(text[len(name) :])
            if stated and not stated[1] and not any(text.startswith(o) and len(o) > len(name) for o in others):
                found.append((column, stated[2].strip()))
    return found


def header_score(cells: Sequence[Any], space: DesignSpace) -> tuple[float, int]:
    """How many factors the row names, with a half less for a wrong unit, and if any, how many cells it has."""
    if not any(re.search(r"[^\d\s.,;|eE+-]", str(cell)) or str(cell).strip() in space.names for cell in cells):
        return 0, 0
    named = sum(
        max((1 if _unit_agrees(unit, factor) else 0.5 for _, unit in _matches(cells, factor, space)), default=0)
        for factor in space.factors
    )
    return named, len(cells) * bool(named)


def _columns(header: Row, space: DesignSpace, source: str) -> tuple[list[int], bool]:
    """The factors' columns, then that of the weights or counts if there is one, and whether it holds counts."""
    label, cells = header
    columns = []
    for factor in space.factors:
        found = _matches(cells, factor, space)
        if not found:
            raise InputError(
                f"{source} has no column for the factor {factor.name!r}; row {label} has "
                f"{[_clean(cell) for cell in cells]!r:.200}. Head a column with that name."
            )
        agreeing = [column for column, unit in found if _unit_agrees(unit, factor)]
        if not agreeing:
            raise InputError(
                f"{source}, row {label}, column {cells[found[0][0]]!r}: the factor's unit is "
                f"{factor.unit!r}. Convert the values and correct the heading, or pass encoding= if "
                "the heading is garbled."
            )
        if len(agreeing) > 1:
            raise InputError(
                f"{source}, row {label}: columns {agreeing[0] + 1} and {agreeing[1] + 1} are both headed "
                f"{factor.name!r}. Rename or remove one."
            )
        columns += agreeing
    names = {spare_name(name, space): name for name in _WEIGHT_NAMES + _COUNT_NAMES}
    amounts = [(k, names[text]) for k, cell in enumerate(cells) if (text := _clean(cell).casefold()) in names]
    if len(amounts) > 1:
        raise InputError(
            f"{source}, row {label}: both {cells[amounts[0][0]]!r} and {cells[amounts[1][0]]!r} say how "
            "often to measure. Rename or remove one."
        )
    return columns + [k for k, _ in amounts], any(name in _COUNT_NAMES for _, name in amounts)


def _unit_agrees(stated: str | None, factor: Factor) -> bool:
    """Case is ignored, but for the prefixes milli and mega, and molar against metre."""
    if stated is None or factor.unit is None:
        return True
    unit = _clean(factor.unit)
    return stated == unit or (
        stated.casefold() == unit.casefold()
        and (stated.isupper() or re.sub("[^mM]", "", stated) == re.sub("[^mM]", "", unit))
    )


def _number(text: str, mark: str) -> float | None:
    """The value if `mark` is the decimal mark; the other mark, spaces or apostrophes may group thousands."""
    group = "[ '’," + "]" if mark == "." else "[ '’.]"
    point = re.escape(mark)
    found = re.fullmatch(
        rf"([+-]?) ?([1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d*)(?:{point}(\d*))?([eE][+-]?\d+)?",
        text.replace("−", "-").replace("–", "-"),
    )
    if found is None or not (found[2] or found[3]):
        return None
    value = float(f"{found[1]}{re.sub(group, '', found[2])}.{found[3] or 0}{found[4] or ''}")
    return value if np.isfinite(value) else None


def _decimal_marks(texts: list[str], delimiter: str | None) -> str:
    """The decimal marks that the file's own numbers leave possible."""
    shown = {
        mark
        for text in texts
        for mark, other in (".,", ",.")
        if _number(text, mark) is not None and _number(text, other) is None
    }
    if not shown and delimiter == "," and not any("," in text for text in texts):
        return "."
    return "".join(sorted(shown)) if len(shown) == 1 else ".,"


def read_plan(
    rows: Sequence[Row], space: DesignSpace, source: str, decimal: str | None, delimiter: str | None = None
) -> tuple[Array, Array | None]:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal= must be '.' or ',', not {decimal!r}.")
    rows = [row for row in rows if any(map(_clean, row[1]))]
    if not rows:
        raise InputError(f"{source} is empty. It needs a row of factor names and then a row a run.")
    scores = [header_score(cells, space) for _, cells in rows[:200]]
    start = max(
        range(len(scores)), key=lambda k: (scores[k][0], sum(map(bool, map(_clean, rows[k][1]))) * bool(scores[k][0]))
    )
    header = rows[start][1]
    columns, are_counts = _columns(rows[start], space, source)
    body = [row for row in rows[start + 1 :] if list(row[1]) != list(header)]
    if not body:
        raise InputError(f"{source} has no runs below its header. Add a row a run.")

    def fault(label: Any, column: int, cause: str) -> InputError:
        return InputError(f"{source}, row {label}, column {_clean(header[column])!r}: {cause}")

    texts = [[_clean(cells[k]) if k < len(cells) else "" for k in columns] for _, cells in body]
    marks = decimal or _decimal_marks([text for row in texts for text in row], delimiter)
    table = np.empty((len(body), len(columns)))
    for values, (label, cells), row in zip(table, body, texts, strict=True):
        if any(map(_clean, cells[len(header) :])):
            raise InputError(
                f"{source}, row {label} has more cells than the header: {list(cells)!r:.200}. If its "
                "numbers have decimal commas, quote them or save the file with semicolons."
            )
        if _clean(cells[0]).casefold().rstrip(":") in ("total", "totals", "sum", "mean", "average"):
            raise fault(label, 0, f"{cells[0]!r} marks a summary, not a run. Delete the row.")
        for k, (column, text) in enumerate(zip(columns, row, strict=True)):
            if text and is_number(cells[column]) and np.isfinite(float(cells[column])):
                values[k] = cells[column]
                continue
            percent = k == len(space.factors) and not are_counts and text.endswith("%")
            readings = sorted(
                {v for mark in marks if (v := _number(text[:-1].strip() if percent else text, mark)) is not None}
            )
            if not readings:
                raise fault(label, column, f"{text!r} is not a number. Correct the cell or delete the row.")
            if len(readings) > 1:
                raise fault(
                    label,
                    column,
                    f"{text!r} could be {readings[0]:g} or {readings[1]:g}. Pass decimal='.' or decimal=','.",
                )
            values[k] = readings[0] / (100 if percent else 1)
        if len(values) > len(space.factors) and (values[-1] < 0 or (are_counts and values[-1] % 1)):
            raise fault(
                label,
                columns[-1],
                f"{row[-1]!r} is not a {'whole number of runs' if are_counts else 'weight'}. Correct the cell.",
            )
    points = table[:, : len(space.factors)]
    if (outside := space.first_fault(points, lenient=True)) is not None:
        place, axis, cause = outside
        remedy = "Correct the row, or widen the design space."
        if axis is None:
            raise InputError(f"{source}, row {body[place][0]}: {cause}. {remedy}")
        raise fault(
            body[place][0], columns[axis], f"{texts[place][axis]!r} is outside {space.factors[axis]!r}. {remedy}"
        )
    return points, table[:, -1] if len(columns) > len(space.factors) else None
