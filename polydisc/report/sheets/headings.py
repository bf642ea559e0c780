"""Whether a cell is the heading of a factor or of a response."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..columns import Column
from .durations import is_clock_format, unit_length
from .grid import clean

WEIGHT_NAMES = ("weight", "weights")
COUNT_NAMES = ("count", "counts", "replicates")
BLOCK_NAMES = ("block", "blocks")

# As in "A:temp" or "R1: yield".
_LETTERED = re.compile(r"^[A-Z]\d{0,2} ?: ?")
# What may stand before a header: a comment mark, or words and a colon.
_LABEL = re.compile(r"^(?:#+|//|[%;!])? ?(?:[^:(\[]{1,40}:)? ?")
_BRACKETED_UNIT = re.compile(r" ?[(\[](.*)[)\]]")
_SLASHED_UNIT = re.compile(r" ?/ ?(.+)")
# As in time_h, "time, h" and "conc / mM". These may join other words too, so what follows has to be a known unit.
_APPENDED_UNIT = re.compile(r"(_|, | ?/ ?| in )(.{1,40})")
_SYMBOL = r"(?:[pnuμmcdkM]?(?:g|[lL]|m|M|mol|Pa|bar|Hz|J|W|V|A|N|I?U)|K|°[CF]|%|pp[mb]|rpm|psi|AU|RFU)[23]?"
_REPLICATE_WORD = r"(?:rep[a-z]*|r|run|trial|no|nr)"
# As in "yield 2", "yield_rep2", "yield (2)", Prism's "yield:Y2", and the "yield.1" of pandas.
_NUMBER_BEHIND = re.compile(
    rf"(?: ?: ?Y|[ _.:#-]{{0,3}})[(\[]?{_REPLICATE_WORD}?[ _.#-]{{0,2}}\d{{1,4}}[)\]]?", re.IGNORECASE
)
_NUMBER_IN_FRONT = re.compile(rf"{_REPLICATE_WORD}[ _.#-]{{0,2}}\d{{1,4}}[ _.:-]+", re.IGNORECASE)


class Wanted(NamedTuple):
    """Which columns to look for beside the factors'."""

    amounts: bool = True
    blocks: str | None = None
    """The heading of the blocks."""
    responses: tuple[str, ...] = ()
    replicates: bool | None = None
    """Whether a response has several columns. None if the user did not say."""
    beside: tuple[tuple[str, str], ...] = ()
    """Further columns of numbers, such as the trials: the keyword that names each, and its heading."""


class Heading(NamedTuple):
    column: int
    unit: str | None
    """The one that it states."""


def spare_name(name: str, factors: Sequence[Column]) -> str:
    """A heading for one of our own columns that no factor has."""
    is_taken = any(clean(factor.name).casefold() == name for factor in factors)
    return spare_name(f"design {name}", factors) if is_taken else name


def without_label(text: str) -> str:
    """The "time" of "# time" or of "Data: time"."""
    return _LABEL.sub("", text)


def label_length(cells: Sequence[str]) -> int:
    """How many of the first cells are a label, such as "#" or "Data:", and not headings."""
    for column, cell in enumerate(cells[:-1]):
        if cell.endswith(":"):
            return column + 1
    return 1 if cells and cells[0] and not without_label(cells[0]) else 0


def factor_headings(cells: Sequence[str], factor: Column, factors: Sequence[Column]) -> list[Heading]:
    others = {clean(other.name) for other in factors if other.name != factor.name}
    return _headings(cells, clean(factor.name), others, factor)


def named_headings(cells: Sequence[str], name: str, others: Sequence[str] = ()) -> list[Heading]:
    """Those with a name that the user gave, and not one of the `others`. The bare name wins over one with a unit."""
    found = _headings(cells, clean(name), set(map(clean, others)) - {clean(name)}, None)
    return [heading for heading in found if heading.unit is None] or found


def numbered_headings(cells: Sequence[str], name: str) -> list[Heading]:
    """Those that add a replicate's number to the name."""
    name, found = clean(name).casefold(), []
    for column, text in enumerate(cells):
        in_front = _NUMBER_IN_FRONT.match(text)
        text = text[in_front.end() :] if in_front else text
        if text[: len(name)].casefold() != name:
            continue
        rest = text[len(name) :]
        for unit, number in _without_unit(rest):
            if _NUMBER_BEHIND.fullmatch(number) or (in_front and not number):
                found.append(Heading(column, unit))
                break
    return found


def _without_unit(text: str) -> Iterator[tuple[str | None, str]]:
    """The text as it is, and then without each thing in brackets that may be a unit."""
    yield None, text
    for unit in re.finditer(r" ?[(\[]([^()\[\]]{1,40})[)\]]", text):
        yield unit[1], text[: unit.start()] + text[unit.end() :]


def _headings(cells: Sequence[str], name: str, others: set[str], factor: Column | None) -> list[Heading]:
    # Factors named t and T are told apart by case; otherwise it does not matter.
    fold = str if name.casefold() in {other.casefold() for other in others} else str.casefold
    folded = fold(name)
    appended: list[Heading] = []
    """These count only for want of a plainer heading."""

    def heading_in(column: int, text: str) -> list[Heading]:
        if ":" in text and ":" not in name and text not in others:
            text = _LETTERED.sub("", text)
        if fold(text) == folded:
            return [Heading(column, None)]
        if fold(text[: len(name)]) != folded or any(len(o) > len(name) and text.startswith(o) for o in others):
            return []
        stated = _BRACKETED_UNIT.fullmatch(text, len(name))
        if stated is None and factor is not None and factor.unit:  # as in temp/K
            stated = _SLASHED_UNIT.fullmatch(text, len(name))
        if stated is None and (unit := _appended_unit(text[len(name) :], factor)):
            appended.append(Heading(column, unit))
        return [Heading(column, stated[1].strip())] if stated else []

    found = [heading for column, text in enumerate(cells) if text for heading in heading_in(column, text)]
    first = next((column for column, text in enumerate(cells) if text), None)
    if found or first is None or cells[first] in others:
        return found or appended
    return heading_in(first, without_label(cells[first])) or list(dict.fromkeys(appended))


def _appended_unit(ending: str, factor: Column | None) -> str | None:
    """The unit in what follows a name, if it is surely one."""
    if (found := _APPENDED_UNIT.fullmatch(ending)) is None:
        return None
    joint, unit = found[1], re.sub("_(per_)?", "/", found[2])
    if factor is not None and factor.unit:
        if unit_agrees(unit, factor):
            return unit
    elif " " not in joint and (unit == "min" or (len(unit) == 1 and unit.isupper())):
        return None  # conc_min may be a minimum, and conc_A of another substance
    return unit if all(unit_length(part) or re.fullmatch(_SYMBOL, part) for part in re.split("[/·* ]", unit)) else None


def unit_agrees(stated: str | None, factor: Column) -> bool:
    """Case is ignored, but for the prefixes milli and mega, and molar against metre."""
    if stated is None or factor.unit is None:
        return True
    if (length := unit_length(factor.unit)) and (unit_length(stated) == length or is_clock_format(stated)):
        return True
    unit, stated = (re.sub(r"^(°|deg(rees?)?\.? ?)(?=[CF]$)", "", text) for text in (clean(factor.unit), stated))
    if stated.casefold() != unit.casefold():
        return False
    return stated.isupper() or re.sub("[^mM]", "", stated) == re.sub("[^mM]", "", unit)
