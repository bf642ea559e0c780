"""What a workbook's cells show: its shared strings, and its numbers that are formatted as dates or durations."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from ..extras import optional
from .archive import Archive, local
from .durations import clock_text
from .grid import PLAIN, StoredNumber, Style, clean

TRUE = ("1", "true")
_SECONDS_A_DAY = 86400
# Excel writes 0.1 as 0.10000000000000001. A shorter numeral is as it was typed.
_EXACT_DIGITS = 15
_LAST_DATE = 2_958_465
_ESCAPED_CHARACTER = re.compile(r"_x([0-9A-Fa-f]{4})_")
# Quoted text, escaped characters, colours and currencies say nothing of what a number is. [h] and [mm] do.
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\[\]]*\]')
# Quoted or escaped text behind the digits, and perhaps a padding.
_SUFFIX = re.compile(r'(?:[0#?]|General)((?:"[^"]*"|\\.| )+)(?:_.)?$')
_LONGEST_FORMAT = 255


def cell_text(stored: str) -> str:
    if "_x" in stored:
        stored = _ESCAPED_CHARACTER.sub(lambda found: chr(int(found[1], 16)), stored)
    return clean(stored)


def shared_strings(archive: Archive, part: str | None) -> list[str]:
    strings: list[str] = []
    pieces: list[str] = []
    path = [""]

    def start(name: str, attributes: dict[str, str]) -> None:
        path.append(local(name))

    def end(name: str) -> None:
        if path.pop() == "si":
            strings.append(cell_text("".join(pieces)))
            pieces.clear()

    def text(piece: str) -> None:
        if path[-1] == "t" and path[-2] != "rPh":  # that is a guide to pronunciation
            pieces.append(piece)

    if part is not None:
        archive.parse(part, start, end, text)
    return strings


class Formats(NamedTuple):
    """A workbook's styles, by the number that a cell gives. Those that say nothing are left out."""

    time_writers: dict[str, Callable[[float], str]]
    """For each that shows a number of days as a date or a time, how to write that."""
    styles: dict[str, Style]


def cell_formats(archive: Archive, part: str | None) -> Formats:
    codes = dict(optional("openpyxl.styles.numbers", "Reading a workbook").BUILTIN_FORMATS)
    font_count, struck_fonts = 0, set()
    used: list[tuple[str, int]] = []  # the number format and the font of each style
    for parent, tag, attributes in archive.elements(part, "numFmt", "xf", "font", "strike") if part else ():
        if parent == "numFmts":
            codes[int(attributes["numFmtId"])] = attributes.get("formatCode", "")[:_LONGEST_FORMAT]
        elif parent == "fonts":
            font_count += 1
        elif tag == "strike" and not used and attributes.get("val", "1") in TRUE:  # later ones are conditional
            struck_fonts.add(font_count - 1)
        elif parent == "cellXfs":
            used.append((codes.get(int(attributes.get("numFmtId", 0)), ""), int(attributes.get("fontId", 0))))
    meanings = {code: (_time_writer(code), _unit_shown(code)) for code in {code for code, _ in used}}
    formats = Formats({}, {})
    for number, (code, font) in enumerate(used):
        writer, unit = meanings[code]
        if writer is not None:
            formats.time_writers[str(number)] = writer
        if (style := Style(unit, is_whole=code == "0", is_struck=font in struck_fonts)) != PLAIN:
            formats.styles[str(number)] = style
    return formats


def _unit_shown(code: str) -> str:
    """The min of 0.0 "min"."""
    suffix = _SUFFIX.search(code.partition(";")[0])
    text = clean(re.sub(r'["\\]', "", suffix[1])) if suffix else ""
    return text if any(map(str.isalpha, text)) else ""


def number_cell(stored: str, time_writer: Callable[[float], str] | None) -> str:
    if not math.isfinite(value := float(stored)):
        return stored
    if time_writer is not None:
        return time_writer(value)
    return StoredNumber(stored if len(stored) <= _EXACT_DIGITS else value)


def _time_writer(code: str) -> Callable[[float], str] | None:
    letters = _LITERALS.sub("", code.lower()).partition(";")[0].replace("general", "")
    if "am/pm" in letters or "a/p" in letters or "y" in letters:
        return _date
    has_clock = re.search(r"[hs]|\[m", letters) is not None
    # Beside a clock, "d" may count elapsed days, as in "d h:mm". With a month it is a date.
    has_month = re.search(r"mmm|d[-/. ]+m|m[-/. ]+d", letters) is not None
    if has_clock and not has_month:
        return _duration
    return _date if re.search("[dm]", letters) else None


def _duration(days: float) -> str:
    """Beyond microseconds there is only the rounding of a fraction of a day."""
    return clock_text(days * _SECONDS_A_DAY, decimals=6)


def _date(days: float) -> str:
    """No date is a setting or a response, but it may name a block."""
    if not 0 <= days <= _LAST_DATE:
        return "#VALUE!"
    moment = optional("openpyxl.utils.datetime", "Reading a workbook").from_excel(days)
    return str(moment) if days >= 1 else moment.strftime("%I:%M:%S %p")
