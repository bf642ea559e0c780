"""Runs that are kept, although something suggests that they were meant to be left out."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from .flags import is_failure, is_tick, settled_columns, truth
from .grid import Row
from .numerals import is_missing, is_numeral
from .table import Table

# Runs that are left out are the exception: no more than this share, of at least so many runs.
_LARGEST_SHARE, _FEWEST_RUNS = 0.3, 4
# These often have the shape of a flag, and are known to be none.
_NO_FLAGS = ("centerpt", "ctpt", "pttype", "block", "blocks", "sex", "gender", "count", "weight", "dvid", "cmt")
_REMEDY = "To leave a run out, delete it or mark it in a column headed exclude"


def point_out_doubtful_runs(table: Table, runs: Sequence[Row]) -> None:
    grid = table.grid
    for run in runs if grid.hidden_rows or grid.styles else ():
        if run.label in grid.hidden_rows:
            table.remarks.doubt(run, f"though hidden. {_REMEDY}")
        if any(grid.style(run, column).is_struck for column in table.used_columns):
            table.remarks.doubt(run, f"though struck through. {_REMEDY}")
    for column, counts in _unread_columns(table, runs).items():
        if not (marks := _odd_marks(counts)):
            continue
        heading = table.header.cell(column)
        place = f"the column {heading!r}" if heading else grid.named_columns([column])
        reason = f"though marked in {place}. {_REMEDY}. If that is no flag, remove the column"
        for run in (run for run in runs if run.cell(column) in marks):
            table.remarks.doubt(run, reason)


def _unread_columns(table: Table, runs: Sequence[Row]) -> dict[int, Counter[str]]:
    """For each that might be a flag, how often each text occurs in it."""
    if len(runs) < _FEWEST_RUNS:
        return {}
    known = table.places.claimed | settled_columns(table)
    known |= {column for column, heading in enumerate(table.header.cells) if heading.casefold() in _NO_FLAGS}
    texts = defaultdict(list)
    for run in runs:
        for column, text in enumerate(run.cells):
            if text and column not in known:
                texts[column].append(text)
    return {column: Counter(filled) + Counter({"": len(runs) - len(filled)}) for column, filled in texts.items()}


def _odd_marks(counts: Counter[str]) -> set[str]:
    """The texts that set a few rows apart from the rest, if they do so as a flag would."""
    ((usual, usual_count),) = counts.most_common(1)
    if counts.total() - usual_count > _LARGEST_SHARE * counts.total():
        return set()
    others = set(counts) - {usual}
    if is_numeral(usual) and any(text and truth(text) is None for text in others):
        return set()  # a quantity that is mostly 0 or 1
    if is_missing(usual):
        return set() if any(is_numeral(text) and truth(text) is None for text in others) else _lone_marks(others)
    answer = True if is_tick(usual) else truth(usual)
    if answer is None:
        return set(filter(is_failure, others))
    # Among words for yes, anything else is a no. Among noes, an empty cell is one more.
    return {text for text in others if truth(text) is not answer and (text or (answer and not is_numeral(usual)))}


def _lone_marks(texts: set[str]) -> set[str]:
    """Those that are no ordinary note: a yes, a no, a word for failure, or one character."""
    signs = {text for text in texts if len(text) == 1 and (text in "*?" or not is_missing(text))}
    answers = {text for text in texts if truth(text) is not None and text.casefold() != "ok"}
    return signs | answers | set(filter(is_failure, texts))
