"""Files that are written whole or not at all, and run sheets that spreadsheets open correctly."""

import csv
import io
import os
import secrets
import shutil
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...numerics.numbers import Array
from ..columns import Column
from .headings import spare_name
from .numerals import number


def write_atomically(path: str | PathLike[str], data: bytes) -> None:
    target = Path(path).resolve()
    draft = target.with_name(f".polydisc-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def _as_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from taking the text for a formula."""
    is_formula = len(text) > 1 and text.startswith(tuple("=+-@")) and number(text, ".") is None
    return f"'{text}" if is_formula else text


def _cell(entry: float | str) -> str:
    return _as_text(entry) if isinstance(entry, str) else np.format_float_positional(entry + 0.0, trim="-")


def write_run_sheet(
    path: str | PathLike[str], factors: Sequence[Column], runs: Array, blocks: Array | None, responses: Sequence[str]
) -> None:
    columns = {spare_name("run", factors): list(map(str, range(1, len(runs) + 1)))}
    if blocks is not None:
        columns[spare_name("block", factors)] = [_as_text(str(label)) for label in blocks]
    for factor, values in zip(factors, runs.T, strict=True):
        columns[_as_text(factor.label)] = [_cell(factor.entry(value)) for value in values]
    for name in responses:
        if (
            not isinstance(name, str)
            or not name.strip()
            or name.casefold() in {*map(str.casefold, columns), *(f.name.casefold() for f in factors)}
        ):
            raise InputError(f"A response needs a heading that no other column has, not {name!r}.")
        columns[_as_text(name)] = [""] * len(runs)
    text = io.StringIO()
    csv.writer(text).writerows([columns, *zip(*columns.values(), strict=True)])
    # Without a byte-order mark, Excel reads a unit such as °C in a legacy code page.
    write_atomically(path, text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig"))
