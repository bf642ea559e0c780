"""Which row is the header, and which of its cells name the factors and the weights."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from ...errors import InputError, SpellingError
from ..columns import Column

Row: TypeAlias = tuple[object, Sequence[Any]]
"""What messages call a row, and its cells."""

_WEIGHT_NAMES = ("weight", "weights")
_BLOCK_NAMES = ("block", "blocks")
_COUNT_NAMES = ("count", "counts", "replicates")
# Titles and notes may come before the header, but not this many rows of them.
HEADER_ROWS = 200
# As in "A:temp" or "R1: yield".
_LETTERED = re.compile(r"^[A-Z]\d{0,2} ?: ?")
_UNIT = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")


class Wanted(NamedTuple):
    """Which columns to look for beside the factors'."""

    amounts: bool = True
    blocks: str | None = None
    """The heading of the blocks."""
    responses: tuple[str, ...] = ()


class Places(NamedTuple):
    """Where in a row each thing is."""

    factors: list[int]
    amount: int | None
    are_counts: bool
    block: int | None
    unclaimed_block: int | None
    """A column that is headed as blocks, but was not asked for."""
    responses: list[int]
    unclaimed_amount: int | None


def clean(cell: object) -> str:
    """The text that a reader sees in the cell."""
    if not (text := str(cell)).isascii():
        text = "".join(c for c in unicodedata.normalize("NFKC", text) if c.isspace() or unicodedata.category(c) != "Cf")
    return " ".join(text.split()).removeprefix("'")


def _names(factors: Sequence[Column]) -> list[str]:
    return [factor.name for factor in factors]


def spare_name(name: str, factors: Sequence[Column]) -> str:
    """A heading for one of our own columns that no factor has."""
    return spare_name(f"design {name}", factors) if name in {clean(n).casefold() for n in _names(factors)} else name


def _matches(cells: Sequence[Any], factor: Column, factors: Sequence[Column]) -> list[tuple[int, str | None]]:
    """The columns headed by the factor's name, each with the unit that it states."""
    name, others = clean(factor.name), {clean(other) for other in _names(factors) if other != factor.name}
    # Factors named t and T are told apart by case; otherwise it does not matter.
    fold = str if name.casefold() in {other.casefold() for other in others} else str.casefold
    found: list[tuple[int, str | None]] = []
    for column, text in enumerate(map(clean, cells)):
        if ":" not in name and text not in others:
            text = _LETTERED.sub("", text)
        if fold(text) == fold(name):
            found.append((column, None))
        elif fold(text[: len(name)]) == fold(name) and text not in others:
            stated = _UNIT.fullmatch(rest := text[len(name) :])
            if stated is None and factor.unit:  # as in temp/K
                stated = re.fullmatch(r"() ?/ ?(.+)", rest)
            if stated and not stated[1] and not any(text.startswith(o) and len(o) > len(name) for o in others):
                found.append((column, stated[2].strip()))
    return found


def header_score(cells: Sequence[Any], factors: Sequence[Column]) -> tuple[float, int]:
    """How many factors the row names, with a half less for a wrong unit, and if any, how many cells it has."""
    if not any(re.search(r"[^\d\s.,;|eE+-]", str(cell)) or str(cell).strip() in _names(factors) for cell in cells):
        return 0, 0
    named = sum(
        max((1 if unit_agrees(unit, factor) else 0.5 for _, unit in _matches(cells, factor, factors)), default=0)
        for factor in factors
    )
    return named, len(cells) * bool(named)


def find_columns(header: Row, factors: Sequence[Column], wanted: Wanted, source: str) -> Places:
    columns = _factor_columns(header, factors, source)
    responses = [_named_column(header, name, "response", source) for name in wanted.responses]
    if len({*columns, *responses}) < len(columns) + len(responses):
        raise InputError(f"response= names a factor's column, or one column twice, in {source}. Name the results.")
    amount, are_counts = _amount_column(header, factors, source) if wanted.amounts else (None, False)
    block = None if wanted.blocks is None else _named_column(header, wanted.blocks, "blocks", source)

    def unclaimed(names: Sequence[str]) -> int | None:
        found = _headed(header, [spare_name(name, factors) for name in names])
        return next((column for column in found if column not in (*responses, block, amount)), None)

    spare_block = unclaimed(_BLOCK_NAMES) if block is None else None
    return Places(columns, amount, are_counts, block, spare_block, responses, unclaimed(_COUNT_NAMES))


def _headed(header: Row, names: Sequence[str]) -> list[int]:
    return [column for column, cell in enumerate(header[1]) if clean(cell).casefold() in names]


def _named_column(header: Row, name: str, argument: str, source: str) -> int:
    """The column that the user named with this argument."""
    if not isinstance(name, str):
        raise SpellingError(f"{argument}= is the heading of a column, not {name!r:.80}.")
    found = _headed(header, [clean(name).casefold()])
    if len(found := found or [k for k, _ in _matches(header[1], Column(name, None, 0, 0), [])]) != 1:
        raise InputError(
            f"{source} has {len(found) or 'no'} column{'s' * bool(found)} headed {name!r}; row {header[0]} has "
            f"{[clean(cell) for cell in header[1]]!r:.200}. Correct {argument}= or the heading."
        )
    return found[0]


def _factor_columns(header: Row, factors: Sequence[Column], source: str) -> list[int]:
    label, cells = header
    columns = []
    for factor in factors:
        found = _matches(cells, factor, factors)
        if not found:
            raise InputError(
                f"{source} has no column for the factor {factor.name!r}; row {label} has "
                f"{[clean(cell) for cell in cells]!r:.200}. Head a column with that name."
            )
        agreeing = [column for column, unit in found if unit_agrees(unit, factor)]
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
    return columns


def _amount_column(header: Row, factors: Sequence[Column], source: str) -> tuple[int | None, bool]:
    """That of the weights or counts, and whether it holds counts."""
    label, cells = header
    names = {spare_name(name, factors): name for name in _WEIGHT_NAMES + _COUNT_NAMES}
    amounts = [(k, names[text]) for k, cell in enumerate(cells) if (text := clean(cell).casefold()) in names]
    if len(amounts) > 1:
        raise InputError(
            f"{source}, row {label}: both {cells[amounts[0][0]]!r} and {cells[amounts[1][0]]!r} say how "
            "often to measure. Rename or remove one."
        )
    return amounts[0][0] if amounts else None, any(name in _COUNT_NAMES for _, name in amounts)


def unit_agrees(stated: str | None, factor: Column) -> bool:
    """Case is ignored, but for the prefixes milli and mega, and molar against metre."""
    if stated is None or factor.unit is None:
        return True
    unit, stated = (re.sub(r"^(°|deg(rees?)?\.? ?)(?=[CF]$)", "", text) for text in (clean(factor.unit), stated))
    return stated == unit or (
        stated.casefold() == unit.casefold()
        and (stated.isupper() or re.sub("[^mM]", "", stated) == re.sub("[^mM]", "", unit))
    )


def find_header(rows: Sequence[Row], factors: Sequence[Column]) -> int:
    """The place of the row that names the most factors, and of those the first with the most filled cells."""

    def merit(place: int) -> tuple[float, int]:
        cells = rows[place][1]
        named, _ = header_score(cells, factors)
        return named, sum(bool(clean(cell)) for cell in cells) if named else 0

    return max(range(min(len(rows), HEADER_ROWS)), key=merit)
