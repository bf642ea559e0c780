"""Numbers as people write them, with either decimal mark and with grouped thousands."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

_PLAIN = re.compile(r"-?[0-9]{1,99}(\.[0-9]+)?")


def number(text: str, mark: str) -> float | None:
    """The value if `mark` is the decimal mark; the other mark, spaces or apostrophes may group thousands."""
    if mark == "." and _PLAIN.fullmatch(text):  # the usual case, made quick for long files
        return float(text)
    group = "[ '’," + "]" if mark == "." else "[ '’.]"
    point = re.escape(mark)
    found = re.fullmatch(
        rf"([+-]?) ?([1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d*)(?:{point}(\d*))?([eE][+-]?\d+)?",
        text.replace("−", "-").replace("–", "-"),
    )
    if found is None or not (found[2] or found[3]):
        return None
    value = float(f"{found[1]}{re.sub(group, '', found[2])}.{found[3] or 0}{found[4] or ''}")
    return value if math.isfinite(value) else None


class Marks(NamedTuple):
    """The decimal mark that the user named, and what the file's text shows."""

    decimal: str | None
    delimiter: str | None
    has_quoted_row_numbers: bool = False

    def possible(self, numerals: Iterable[str]) -> str:
        """The decimal marks that the file's own numbers leave possible."""
        if self.decimal:
            return self.decimal
        texts = set(numerals)
        shown = [
            mark
            for mark, other in (".,", ",.")
            if any(number(text, mark) is not None and number(text, other) is None for text in texts)
        ]
        if not shown and self.delimiter == "," and not any("," in text for text in texts):
            return "."
        return shown[0] if len(shown) == 1 else ".,"
