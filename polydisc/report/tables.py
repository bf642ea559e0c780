"""Tables as aligned text and as HTML."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from ..numerics.numbers import Array
from .columns import Column


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: tuple[int, ...] = ()

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join(
                cell.ljust(widths[k]) if k in self.text_columns else cell.rjust(widths[k])
                for k, cell in enumerate(line)
            ).rstrip()
            for line in lines
        )

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        body = "".join(row(cells, "td") for cells in self.rows)
        return f"<table><thead>{row(self.header, 'th')}</thead><tbody>{body}</tbody></table>"


def paragraph(text: str) -> str:
    return "<p>" + escape(text).replace("\n", "<br>") + "</p>"


def _digits(factor: Column) -> int:
    """Six of the factor's range, however far from zero that range is."""
    if factor.high == factor.low:
        return 15
    return 6 + max(0, int(math.log10(max(-factor.low, factor.high) / (factor.high - factor.low))))


def as_printed(factors: Sequence[Column], points: Array) -> Array:
    return np.array([[float(f"{v:.{_digits(f)}g}") for v, f in zip(point, factors, strict=True)] for point in points])


def setting(factor: Column, value: float) -> str:
    return entry if isinstance(entry := factor.entry(value), str) else f"{value:.{_digits(factor)}g}"


def _number(value: float) -> str:
    """A count has all of its digits."""
    return str(value) if isinstance(value, int | np.integer) else f"{value:.6g}"


def design_table(factors: Sequence[Column], points: Array, blocks: Array | None, *numbers: tuple[str, Array]) -> Table:
    """`numbers` are further columns, each with its heading."""
    header = [*(factor.label for factor in factors), *(heading for heading, _ in numbers)]
    rows = [
        [*map(setting, factors, point), *(_number(values[k]) for _, values in numbers)]
        for k, point in enumerate(points)
    ]
    if blocks is not None:
        header, rows = ["block", *header], [[str(label), *row] for label, row in zip(blocks, rows, strict=True)]
    return Table(header, rows)
