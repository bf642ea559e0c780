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

from ...numerics.numbers import Array
from ..columns import Column
from .headings import spare_name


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


def write_run_sheet(path: str | PathLike[str], factors: Sequence[Column], runs: Array) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    labels = [factor.label for factor in factors]
    # An apostrophe keeps a spreadsheet from taking the heading for a formula.
    writer.writerow([spare_name("run", factors), *("'" * label.startswith(tuple("=+-@")) + label for label in labels)])
    writer.writerows(
        [number, *(np.format_float_positional(value + 0.0, trim="-") for value in run)]
        for number, run in enumerate(runs, start=1)
    )
    # Without a byte-order mark, Excel reads a unit such as °C in a legacy code page.
    write_atomically(path, text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig"))
