"""What the user is told about a table that could be read."""

import inspect
import warnings
from collections.abc import Sequence

from ...errors import PolydiscWarning
from .grid import Grid, Row

_PACKAGE = __name__.partition(".")[0]


class Remarks:
    """Collects the rows that were skipped or are in doubt, so that each reason gives one warning."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._labels: dict[tuple[str, str], list[object]] = {}
        self._notes: list[str] = []

    def skip(self, row: Row, reason: str) -> None:
        """`reason` completes "skipped row 3"."""
        self._labels.setdefault(("skipped", reason), []).append(row.label)

    def doubt(self, row: Row, reason: str) -> None:
        """`reason` completes "kept row 3"."""
        self._labels.setdefault(("kept", reason), []).append(row.label)

    def note(self, text: str) -> None:
        """`text` follows the name of the file."""
        self._notes.append(f"{self._grid.source} {text}")

    @property
    def messages(self) -> list[str]:
        source, named = self._grid.source, self._grid.named
        about_rows = [f"{source}: {verb} {named(labels)} {why}." for (verb, why), labels in self._labels.items()]
        return about_rows + self._notes


def warn_of(messages: Sequence[str]) -> None:
    """The warnings point to the user's line, however deep the call."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, PolydiscWarning, stacklevel=level)
