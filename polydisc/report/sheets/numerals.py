"""Numbers as people write them, with either decimal mark and with grouped thousands."""

import re

import numpy as np


def number(text: str, mark: str) -> float | None:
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


def decimal_marks(texts: list[str], delimiter: str | None) -> str:
    """The decimal marks that the file's own numbers leave possible."""
    shown = {
        mark
        for text in texts
        for mark, other in (".,", ",.")
        if number(text, mark) is not None and number(text, other) is None
    }
    if not shown and delimiter == "," and not any("," in text for text in texts):
        return "."
    return "".join(sorted(shown)) if len(shown) == 1 else ".,"
