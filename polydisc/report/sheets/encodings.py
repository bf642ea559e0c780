"""The bytes of a text file as text."""

import codecs

from ...errors import InputError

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


def possible_encodings(data: bytes, name: str, encoding: str | None) -> list[str]:
    """The one that is named or marked, or UTF-8. For a legacy file, every code page: the header then tells which."""
    encoding = encoding or next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) / 8:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding is None:
            return _CODE_PAGES
        raise InputError(
            f"{name} cannot be read as {encoding}: {error}. Pass its encoding=, or save it as UTF-8."
        ) from None
    return [encoding or "utf-8"]


def decoded(data: bytes, encoding: str) -> str:
    """Without a byte-order mark, or the padding that old programs leave at the end."""
    return data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a\0")
