"""A delimited text file as rows of cells, whatever spreadsheet saved it."""

import codecs
import csv
import io
import re
from collections.abc import Sequence

from ...errors import InputError
from ..columns import Column
from .headings import Row, header_score

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp850",
    "cp437",
    "mac_roman",
    "cp932",
    "gb18030",
    "cp950",
    "cp949",
    "latin-1",
]
_DELIMITERS = ",;\t| "
# The header is near the top, so a long file is not split whole at every delimiter.
_HEADER_CHARACTERS = 100_000


def _readings(data: bytes, name: str, encoding: str | None) -> list[str]:
    """The text, or for a legacy file its text in each code page: the header then tells which is right."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is a workbook in the old .xls format, or one with a password. Save it as .xlsx or CSV."
        )
    encoding = encoding or next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) / 8:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return [data.decode(encoding or "utf-8")]
    except (UnicodeError, LookupError) as error:
        if encoding is not None:
            raise InputError(
                f"{name} cannot be read as {encoding}: {error}. Pass its encoding=, or save it as UTF-8."
            ) from None
    return [data.decode(page, errors="replace") for page in _CODE_PAGES]


def _split(text: str, delimiter: str, name: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        return list(enumerate(reader, start=1))
    except csv.Error as error:
        raise InputError(f"{name}, row {reader.line_num}: {error}. Check the quotation marks.") from None


def read_cells(data: bytes, path: str, factors: Sequence[Column], encoding: str | None) -> tuple[list[Row], str, bool]:
    """Numbered rows, split at the delimiter that shows the most factor names in one row, and that delimiter.

    Last comes whether the rows start with a quoted whole number, while other numbers have no quotes.
    """
    options = []
    for reading in _readings(data, path, encoding):
        text = reading.lstrip("\ufeff").rstrip("\x1a\0")
        declared = re.match(r'"?sep=(.)"?[,;\t]*[\r\n]', text, re.IGNORECASE)
        for delimiter in declared[1] if declared else _DELIMITERS:
            score = max(
                (header_score(cells, factors) for _, cells in _split(text[:_HEADER_CHARACTERS], delimiter, path)),
                default=(0, 0),
            )
            # Headings may hold spaces, so those part cells only if that shows more names.
            options.append(((score[0] - (delimiter == " ") * 0.6, score[1]), text, delimiter))
    (_, width), text, delimiter = max(options, key=lambda option: option[0])
    # A file of one column has no delimiter, so its commas belong to the numbers.
    delimiter = "\t" if width == 1 else delimiter
    rows = _split(text, delimiter, path)
    for number, cells in rows:
        if any(cell.count("\n") + cell.count("\r") and cell.count(delimiter) for cell in cells) and text.count('"') % 2:
            raise InputError(
                f"{path}, row {number}: a quotation mark is never closed, which hides the rows after it. "
                "Close or remove it."
            )
    last, mark = text.strip().splitlines()[-1] if text.strip() else "", re.escape(delimiter)
    return rows, delimiter, bool(re.match(rf'"\d+"{mark}(.*{mark})?-?\d', last))
