"""How large a table may be. Each limit is checked before the work that it bounds. docs/files.md lists them."""

from ...limits import require

FILE_BYTES = 100_000_000
UNPACKED_BYTES = 300_000_000
# A little more than a full worksheet has.
ROWS = 1_100_000
COLUMNS = 20_000
CELLS = 20_000_000

_REMEDY = "Keep only the rows and columns that are needed."


def require_file_bytes(count: int, source: str) -> None:
    require(count, FILE_BYTES, f"{source} has {{}} bytes", _REMEDY)


def require_unpacked_bytes(count: int, source: str) -> None:
    require(count, UNPACKED_BYTES, f"{source} unpacks to {{}} bytes", "Save the one worksheet as CSV.")


def require_rows(count: int, source: str) -> None:
    require(count, ROWS, f"{source} has {{}} rows", _REMEDY)


def require_columns(count: int, source: str) -> None:
    require(count, COLUMNS, f"{source} has at least {{}} columns", _REMEDY)


def require_cells(count: int, source: str) -> None:
    require(count, CELLS, f"{source} has {{}} cells", _REMEDY)
