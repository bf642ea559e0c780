"""Which of the rows below a header are runs. Whatever else might have been one is named."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...errors import InputError
from ..columns import Column
from .headings import Places, Row, clean, unit_agrees
from .numerals import Marks, number

_SUMMARY = re.compile(
    r"((grand|overall|sub) ?)?(totals?|sum|summe|mean|average|avg|mittelwert|moyenne|promedio|median|r?sd|sem|std?\.? ?"
    r"(dev\w*|err\w*)|standard (deviation|error))\.? ?(\(.*\))?:?"
)
# These label runs too, so they mark a summary only below another.
_EXTREMES = ("min", "max", "minimum", "maximum", "range")
_FAILURES = ("excl", "ignore", "omit", "discard", "fail", "reject", "outlier", "bad", "invalid", "abort")
_NO = ("no", "n", "false", "0")
_EXCLUDING, _INCLUDING = ("exclude", "excluded", "omit"), ("incl/excl", "include", "included", "use", "status")
_MISTYPED = re.compile(r"[-+<>~#]?\d.{0,11}|#.*")
_NAMED_ROWS = 8


class Body(NamedTuple):
    runs: list[Row]
    skipped: dict[str, list[object]]
    """For each reason, the rows that it left out."""


def named_rows(labels: Sequence[object]) -> str:
    more = f" and {len(labels) - _NAMED_ROWS} more" * (len(labels) > _NAMED_ROWS)
    return f"row{'s' * (len(labels) > 1)} {', '.join(map(str, labels[:_NAMED_ROWS]))}{more}"


def cell_of(cells: Sequence[Any], column: int) -> str:
    return clean(cells[column]) if column < len(cells) else ""


def is_numeral(text: str) -> bool:
    return number(text, ".") is not None or number(text, ",") is not None


def position_of(text: str, categories: Sequence[str]) -> int | None:
    """Of the category that is spelled so, or else of the only one that is but for case, a dash or a number's form."""

    def loosely(name: str) -> object:
        value = number(name, ".")
        return name.casefold().replace("−", "-").replace("–", "-") if value is None else value

    names = list(map(clean, categories))
    if text in names:
        return names.index(text)
    found = [position for position, name in enumerate(names) if loosely(name) == loosely(text)]
    return found[0] if len(found) == 1 else None


def has_row_names(header: Row, rows: Sequence[Row], marks: Marks, first_is_factor: bool, source: str) -> bool:
    """Whether each row starts with a name that has no heading, as R writes them, perhaps as quoted numbers."""
    filled = [cells for _, cells in rows if any(map(clean, cells))]
    if not filled or any(len(cells) != len(header[1]) + 1 for cells in filled):
        return False
    names = [clean(cells[0]) for cells in filled]
    count_up = names == [str(k + 1) for k in range(len(names))]
    if len(set(names)) < len(names) or marks.has_quoted_row_numbers:
        return len(set(names)) == len(names)
    if any(clean(cells[-1]) for cells in filled):
        # Between commas, 1,5 and 2,5 could as well be decimals.
        return (count_up and marks.delimiter != ",") or (first_is_factor and not any(map(is_numeral, names)))
    if count_up and first_is_factor and len(names) > 1:
        raise InputError(
            f"{source}: each row has one cell more than the header, so its first may be a row name, or its last may be "
            "spare. Add a heading for the row names, or a delimiter to the end of the header."
        )
    return False


class _Reader:
    def __init__(self, header: Row, factors: Sequence[Column], places: Places, source: str) -> None:
        self._header, self._source = [clean(cell).casefold() for cell in header[1]], source
        self._listed = list(zip(places.factors, factors, strict=True))
        self._markers = [(k, name) for k, name in enumerate(self._header) if name in _EXCLUDING + _INCLUDING]
        self._markers = [(k, name) for k, name in self._markers if k not in (*places.factors, *places.responses)]
        self._responses = places.responses

    def settings(self, cells: Sequence[Any]) -> int:
        """How many of the factors' cells can be read."""
        texts = ((cell_of(cells, k), factor.categories) for k, factor in self._listed)
        return sum(is_numeral(text) if names is None else position_of(text, names) is not None for text, names in texts)

    def is_unused(self, cells: Sequence[Any]) -> bool:
        """Whether it has at most notes beside the runs."""
        return not any(cell_of(cells, k) for k in (*(k for k, _ in self._listed), *self._responses))

    def is_header(self, cells: Sequence[Any]) -> bool:
        return all(cell_of(cells, k).casefold() == self._header[k] for k, _ in self._listed)

    def is_summary(self, cells: Sequence[Any], follows_one: bool) -> bool:
        is_level = any(k == 0 and factor.categories and self.settings(cells) for k, factor in self._listed)
        label = cell_of(cells, 0).casefold()
        return not is_level and bool(_SUMMARY.fullmatch(label) or (follows_one and label.rstrip(".:") in _EXTREMES))

    def is_excluded(self, cells: Sequence[Any]) -> bool:
        for column, heading in self._markers:
            mark = cell_of(cells, column).casefold()
            if heading in _EXCLUDING and mark and mark not in _NO and not mark.startswith("incl"):
                return True
            if mark.startswith(_FAILURES) or (heading in _INCLUDING[:-1] and mark in _NO):
                return True
        return False

    def states_units(self, row: Row) -> bool:
        """Whether a row without settings gives the factors' own units. Any other unit is an error."""
        stated = [(cell_of(row[1], k).strip("()[]-–"), factor) for k, factor in self._listed if factor.unit]
        for text, factor in stated:
            if text and not unit_agrees(text, factor):
                raise InputError(
                    f"{self._source}, row {row[0]}, column {factor.name!r}: {text!r} is not a number, nor the factor's "
                    f"unit, {factor.unit!r}. Convert the values and correct the unit, or delete the row."
                )
        return any(text for text, _ in stated)

    def has_numbers(self, cells: Sequence[Any]) -> bool:
        return any(is_numeral(cell_of(cells, k)) for k in (*(k for k, _ in self._listed), *self._responses))

    def is_prose(self, cells: Sequence[Any]) -> bool:
        """Whether it is no run, not even a mistyped one."""
        return not self.has_numbers(cells) and not any(_MISTYPED.fullmatch(cell_of(cells, k)) for k, _ in self._listed)


def body_of(header: Row, rows: Sequence[Row], factors: Sequence[Column], places: Places, source: str) -> Body:
    """The table ends where a gap is followed by something else, and starts again at a repeat of its header."""
    reader, body = _Reader(header, factors, places, source), Body([], {})
    is_first, after_gap, has_ended = True, False, False
    last_run = next((k for k in reversed(range(len(rows))) if reader.settings(rows[k][1])), len(rows))
    for place, (label, cells) in enumerate(rows):
        if reader.is_unused(cells) or reader.is_header(cells):
            is_header = reader.is_header(cells)
            is_first, has_ended = is_first or is_header, has_ended and not is_header
            after_gap = not is_header
            continue
        settings, reason = reader.settings(cells), None
        is_prose = not settings and reader.is_prose(cells)
        if has_ended or (is_prose and not is_first and (after_gap or place > last_run)):
            has_ended, reason = True, "below the table" * (not is_prose or not (has_ended or after_gap))
        elif is_first and not settings and not reader.has_numbers(cells) and (is_prose or len(factors) > 1):
            reason = "" if reader.states_units((label, cells)) else "as a row of units"
        elif reader.is_summary(cells, "as a summary" in body.skipped):
            reason = "as a summary"
        elif reader.is_excluded(cells):
            reason = "as marked for exclusion"
        if reason is None:
            body.runs.append((label, cells))
        elif reason:
            body.skipped.setdefault(reason, []).append(label)
        is_first = after_gap = False
    return body
