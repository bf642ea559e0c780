"""Numbers as people write them, with either decimal mark and with grouped thousands."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from .grid import StoredNumber

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "nd", "n.d.", "-", "--", "–", "—", ".", "?", "*"}
# The usual case, which is tried first to make long files quick.
_PLAIN = {mark: re.compile(rf"-?[0-9]{{1,99}}(?:[{mark}][0-9]+)?") for mark in (".", ",", ".,")}
_GROUPING = {".": "[ '’,]", ",": "[ '’.]"}
_NUMERAL = {
    mark: re.compile(rf"([+-]?) ?([1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d*)(?:{re.escape(mark)}(\d*))?([eE][+-]?\d+)?")
    for mark, group in _GROUPING.items()
}
# As #DIV/0!, #NAME? and #N/A, in any language, and the #### of a column that was too narrow.
_ERROR_VALUE = re.compile(r"#[¡¿]?[^\W\d_][\w/]*[!?]|#N/?[ADVB]|#Н/Д|#{3,}|Err:\d+")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?|\d+:\d\d(:\d\d)? ?[AaPp][Mm]")
_ACCOUNTING = re.compile(r"\([\d.,]+\)|[\d.,]+ ?-")

_FLOAT_ROUNDING = 1e-9


def number(text: str, mark: str) -> float | None:
    """The value if `mark` is the decimal mark; the other mark, spaces or apostrophes may group thousands."""
    if _PLAIN[mark].fullmatch(text):
        return float(text.replace(",", "."))
    found = _NUMERAL[mark].fullmatch(text.replace("−", "-").replace("–", "-"))
    if found is None:
        return None
    sign, whole, decimals, exponent = found.groups("")
    if not whole and not decimals:
        return None
    digits = whole if whole.isdigit() else re.sub(_GROUPING[mark], "", whole)
    value = float(f"{sign}{digits}.{decimals or 0}{exponent}")
    return value if math.isfinite(value) else None


def likely_number(text: str) -> float | None:
    """For judging what kind of row a cell is in, where the decimal mark need not be certain."""
    if isinstance(text, StoredNumber):
        return text.value
    if _PLAIN[".,"].fullmatch(text):
        return float(text.replace(",", "."))
    value = number(text, ".")
    return number(text, ",") if value is None else value


def is_numeral(text: str) -> bool:
    return isinstance(text, StoredNumber) or bool(_PLAIN[".,"].fullmatch(text)) or likely_number(text) is not None


def rounding_of(text: str, *, is_exact: bool = False) -> float:
    """How far the number may be from what was computed: half its last digit, or only a float's error if it is exact."""
    float_error = _FLOAT_ROUNDING * abs(likely_number(text) or 0)
    if is_exact or not _PLAIN[".,"].fullmatch(text):
        return float_error
    return float_error + 10.0 ** int(Decimal(text.replace(",", ".")).as_tuple().exponent) / 2


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def is_error_value(text: str) -> bool:
    return _ERROR_VALUE.fullmatch(text) is not None


def decimal_marks(cells: Iterable[str], delimiter: str | None) -> str:
    """The decimal marks that a table's own numbers leave possible: ".", "," or both."""
    numerals = list(cells)
    if any("," in text for text in numerals):
        # A stored number is shown with a point in every language, so it says nothing about typed commas.
        numerals = [text for text in numerals if not isinstance(text, StoredNumber)]
    elif delimiter == ",":
        return "."

    def is_shown(mark: str, other: str) -> bool:
        texts = (text.rstrip(" %") for text in numerals if not _PLAIN[other].fullmatch(text))
        return any(number(text, mark) is not None and number(text, other) is None for text in texts)

    shown = [mark for mark, other in (".,", ",.") if is_shown(mark, other)]
    return shown[0] if len(shown) == 1 else ".,"


def why_no_number(text: str) -> str:
    """The cause and the remedy, to follow the quoted cell in a message."""
    if text.startswith("="):
        return "is a formula that was never computed. Open the file in a spreadsheet, let it calculate, and save it."
    if is_error_value(text):
        return "is not a number, but a spreadsheet's error value. Correct the formula, or empty the cell."
    if _DATE.fullmatch(text):
        return "is not a number, but a date or a time of day. Give the time elapsed, or format the cell as a number."
    if _ACCOUNTING.fullmatch(text):
        return "is not a number. If it is negative, write it with a minus sign in front."
    return "is not a number. Correct the cell or delete the row."
