"""Which worksheet of an .xlsx workbook to read."""

from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

from ...errors import InputError, SpellingError
from ..columns import Column
from .archive import Archive, reporting_damage
from .grid import Grid
from .header import HEADER_ROWS, find_header
from .headings import Wanted
from .remarks import warn_of
from .values import TRUE, cell_formats, shared_strings
from .worksheet import Shared, read_worksheet

# Empty rows count too, so this leaves room for a header that is far down.
_PREVIEW_ROWS = 5 * HEADER_ROWS


class _Worksheet(NamedTuple):
    title: str
    part: str
    is_visible: bool

    def __str__(self) -> str:
        return repr(self.title) if self.is_visible else f"{self.title!r} (hidden)"


def read_workbook(data: bytes, name: str, factors: Sequence[Column], wanted: Wanted, asked: str | int | None) -> Grid:
    """The worksheet that was asked for, or else the one that names the factors."""
    if isinstance(asked, bool) or not isinstance(asked, str | Integral | None):
        raise SpellingError(f"sheet= is the name of a worksheet, or its position from 0, not {asked!r:.80}.")
    with reporting_damage(name):
        book = _Workbook(Archive(data, name), name)
        return book.read(book.best(factors, wanted) if asked is None else book.find(asked))


class _Workbook:
    def __init__(self, archive: Archive, name: str) -> None:
        self._archive, self._name = archive, name
        main = next((link.part for link in archive.links("").values() if link.kind == "officeDocument"), None)
        elements = [] if main is None else archive.elements(main, "sheet", "calcPr")
        links = {} if main is None else archive.links(main)
        self._sheets = [
            _Worksheet(each["name"], links[each["id"]].part, each.get("state", "visible") == "visible")
            for _, tag, each in elements
            if tag == "sheet" and each.get("id") and links[each["id"]].kind == "worksheet"
        ]
        if not self._sheets:
            raise InputError(f"{name} is a zip archive, but not a workbook with worksheets. Save it as .xlsx or CSV.")
        if len({sheet.part for sheet in self._sheets}) < len(self._sheets):
            raise ValueError("two worksheets have the same part")
        parts = {link.kind: link.part for link in links.values() if link.part in archive}
        self._shared = Shared(
            shared_strings(archive, parts.get("sharedStrings")),
            cell_formats(archive, parts.get("styles")),
            any(attributes.get("fullCalcOnLoad") in TRUE for _, _, attributes in elements),
        )

    def read(self, sheet: _Worksheet, first_rows: int | None = None) -> Grid:
        source = self._name if len(self._sheets) == 1 else f"{self._name}, worksheet {sheet.title!r}"
        return read_worksheet(self._archive, sheet.part, self._shared, source, first_rows)

    def find(self, asked: str | int) -> _Worksheet:
        if isinstance(asked, str):
            found = [sheet for sheet in self._sheets if sheet.title == asked]
            found += [sheet for sheet in self._sheets if sheet.title.strip().casefold() == asked.strip().casefold()]
        else:
            found = [sheet for position, sheet in enumerate(self._sheets) if position == asked]
        if not found:
            raise InputError(
                f"{self._name} has no worksheet {asked!r}. It has {_listed(self._sheets)}. Correct sheet=."
            )
        return found[0]

    def best(self, factors: Sequence[Column], wanted: Wanted) -> _Worksheet:
        """Among those that name every factor, a visible one wins, and then the first with the responses and runs."""
        if len(self._sheets) == 1:
            return self._sheets[0]
        headers = {sheet: find_header(self.read(sheet, _PREVIEW_ROWS), factors, wanted).best for sheet in self._sheets}
        complete = [sheet for sheet, header in headers.items() if header.factors > len(factors) - 1]

        def merit(sheet: _Worksheet) -> tuple[bool, float, int, bool]:
            header = headers[sheet]
            return sheet.is_visible, header.factors, header.others, bool(header.runs)

        chosen = max(complete or self._sheets, key=merit)
        rivals = [sheet for sheet in complete if sheet != chosen and headers[sheet].others >= headers[chosen].others]
        if rivals or not chosen.is_visible:
            skipped = f", and skipped {_listed(rivals)}" if rivals else ""
            warn_of([f"{self._name}: read the worksheet {chosen}{skipped}. Pass sheet= to choose one."])
        return chosen


def _listed(sheets: Sequence[_Worksheet]) -> str:
    return f"{', '.join(map(str, sheets)):.400}"
