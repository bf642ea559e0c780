"""Columns that say which rows count: include, exclude and status, and NONMEM's EVID, MDV, AMT, BLQ and C."""

import re
from collections.abc import Callable, Sequence
from typing import TypeAlias

from .grid import Row
from .numerals import is_error_value, is_missing, is_numeral, likely_number, why_no_number
from .table import Table

# TRUE and FALSE as spreadsheets spell them in their languages, and then what people type.
_YES_WORDS = """
    true wahr vrai verdadero verdadeiro vero waar sant sann sand tosi prawda pravda igaz doğru cert adevărat
    истина істина αληθές αληθες 真
    yes y t ja j oui si sí sì sim tak ano igen evet kyllä da да так ναι 是 はい 예 ok pass passed ✓ ✔ ☑ +
"""
_NO_WORDS = """
    false falsch faux falso onwaar falskt usann falsk epätosi fałsz nepravda hamis yanlış yanliş fals
    ложь хибність ψευδές ψευδες 假 偽
    no n f nein nee nej nei non não nao nie ne nem hayır ei nu нет ні όχι 否 いいえ 아니요 ☐
"""
_YES, _NO = set(_YES_WORDS.casefold().split()), set(_NO_WORDS.casefold().split())
_FAILURES = ("excl", "ignore", "omit", "discard", "fail", "reject", "outlier", "bad", "invalid", "abort")
_TICKS = ("x", "×", "*")

# Words that leave a heading's meaning as it is, as in "is_outlier" and "Include in fit (Y/N)".
_FILLER = re.compile("is|was|to|be|in|from|for|the|this|fit|fitting|analysis|model|run|row|point|data|flag|reason")
_LEGEND = re.compile(r"[(\[]?\b(y/n|yes/no|1/0|0/1)\b[)\]]?")
_WORD = re.compile(r"[^\W_]+")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")

_MARKED, _NO_OBSERVATION = "as marked for exclusion", "as no observation, by the column {!r}"
_CENSORED = "as beyond a limit of quantification, by the column {!r}. To take such values as measured, remove it"
_COMMENTED = "as commented out"

Rule: TypeAlias = Callable[[Table, Sequence[Row], int], list[bool]]
"""Says for each row whether the column leaves it out."""


def flag_columns(table: Table) -> dict[int, tuple[Rule, str]]:
    """For each, its rule and the reason that a warning gives."""
    claimed = table.places.claimed
    names = {k: _key_words(cell) for k, cell in enumerate(table.header.cells) if k not in claimed}
    if {"evid", "mdv"} & set(names.values()):
        names = {column: name for column, name in names.items() if name != "amt"}
    rules = {column: _RULES[name] for column, name in names.items() if name in _RULES}
    if names.get(0) == "id" and "dv" in map(str.casefold, table.header.cells):
        rules[0] = _by_commented_id, _COMMENTED
    return rules


def marking_columns(table: Table) -> list[int]:
    """Those in which a person says whether a run counts."""
    return [column for column, (_, reason) in flag_columns(table).items() if reason == _MARKED]


def settled_columns(table: Table) -> set[int]:
    """Those whose every value has a known meaning. A status may also hold marks that are not understood."""
    return {column for column, (rule, _) in flag_columns(table).items() if rule is not _by_status}


def _key_words(heading: str) -> str:
    """The "outlier" of "Is outlier?", "is_outlier" or "isOutlier"."""
    words = _WORD.findall(_LEGEND.sub("", _CAMEL_HUMP.sub(" ", heading).casefold()))
    key = "/".join([word for word in words if not _FILLER.fullmatch(word)] or words)
    # NONMEM's short names stand alone: "C fit" is no column of comments.
    return heading.casefold() if key in ("c", "amt", "id") else key


def without_flagged(table: Table, rows: list[Row]) -> list[Row]:
    for column, (rule, reason) in flag_columns(table).items():
        kept = []
        for row, is_left_out in zip(rows, rule(table, rows, column), strict=True):
            if is_left_out:
                table.remarks.skip(row, reason.format(table.header.cells[column]))
            else:
                kept.append(row)
        if rows and not kept:
            raise table.fault(rows[0], column, "leaves the row out, as does every other cell there. Write 1 or 0.")
        rows = kept
    return rows


def truth(text: str) -> bool | None:
    """None if it is neither a yes nor a no."""
    word = text.casefold()
    if word in _YES or word in _NO:
        return word in _YES
    value = likely_number(text)
    return value == 1 if value in (0, 1) else None


def is_failure(text: str) -> bool:
    return text.casefold().startswith(_FAILURES)


def is_tick(text: str) -> bool:
    return text.casefold() in _TICKS


def _require_computed(table: Table, rows: Sequence[Row], column: int) -> None:
    for row in rows:
        if (text := row.cell(column)).startswith("=") or is_error_value(text):
            raise table.fault(row, column, why_no_number(text))


def _by_status(table: Table, rows: Sequence[Row], column: int) -> list[bool]:
    _require_computed(table, rows, column)
    return [is_failure(row.cell(column)) for row in rows]


def _by_exclusion(table: Table, rows: Sequence[Row], column: int) -> list[bool]:
    """Any mark or reason leaves a row out, unless it is a no."""
    _require_computed(table, rows, column)

    def is_marked(text: str) -> bool:
        is_blank = is_missing(text) and text not in ("*", "?")
        return not (is_blank or truth(text) is False or text.casefold().startswith(("incl", "ok", "keep")))

    return [is_marked(row.cell(column)) for row in rows]


def _inclusion(text: str) -> bool | None:
    if is_failure(text):
        return False
    return True if text.casefold().startswith(("incl", "use", "keep", *_TICKS)) else truth(text)


def _by_inclusion(table: Table, rows: Sequence[Row], column: int) -> list[bool]:
    """An empty cell is a yes if the column has only noes. Beside a yes, it could be either."""
    _require_computed(table, rows, column)
    answers = {text: _inclusion(text) for text in {row.cell(column) for row in rows}}
    if True not in answers.values():
        answers[""] = True
    for row in rows:
        if answers[row.cell(column)] is None and not table.lacks_responses(row):
            cause = "does not say whether the run counts. Write 1 or 0 in each row, or rename the column."
            raise table.fault(row, column, cause)
    return [answers[row.cell(column)] is False for row in rows]


def _if_it_holds_flags(rule: Rule) -> Rule:
    """For a heading such as "use" or "valid", which may also head other things."""

    def cautious_rule(table: Table, rows: Sequence[Row], column: int) -> list[bool]:
        texts = {row.cell(column) for row in rows} - {""}
        has_flags = any(_inclusion(text) is not None or text.startswith("=") for text in texts)
        has_other_numbers = any(likely_number(text) not in (None, 0, 1) for text in texts)
        if has_flags and not has_other_numbers:
            return rule(table, rows, column)
        if texts:
            heading = table.header.cells[column]
            table.remarks.note(f"has a column {heading!r}, which is ignored. To choose runs by it, write 1 or 0.")
        return [False] * len(rows)

    return cautious_rule


def _by_event(table: Table, rows: Sequence[Row], column: int) -> list[bool]:
    """In EVID and in MDV, an observation has 0. A dot stands for that too."""
    for row in rows:
        if not is_missing(text := row.cell(column)) and likely_number(text) is None:
            raise table.fault(row, column, why_no_number(text))
    return [bool(likely_number(row.cell(column))) for row in rows]


def _by_dose(table: Table, rows: Sequence[Row], column: int) -> list[bool]:
    """Without EVID and MDV, a dose is a row with an amount, where the others have none and it has no response but 0."""
    has_amount = [bool(likely_number(row.cell(column))) for row in rows]
    doses = [row for row, is_dose in zip(rows, has_amount, strict=True) if is_dose]
    responses = table.places.response_columns
    is_measured = any(likely_number(row.cell(k)) for row in doses for k in responses)
    return has_amount if responses and len(doses) < len(rows) and not is_measured else [False] * len(rows)


def _by_comment_column(table: Table, rows: Sequence[Row], column: int) -> list[bool]:
    """NONMEM's first column is often headed C, and is empty but for a C in the rows to ignore."""
    texts = {row.cell(column) for row in rows}
    plain = {text for text in texts if not text.startswith("C")}
    is_for_comments = column == 0 and bool(plain) and plain <= {"", "."}
    return [is_for_comments and row.cell(column).startswith("C") for row in rows]


def _by_commented_id(table: Table, rows: Sequence[Row], column: int) -> list[bool]:
    """NONMEM's IDs are numbers, so a C in front of one comments its row out."""
    plain = {text for text in {row.cell(column) for row in rows} if not text.startswith("C")}
    are_numbers = bool(plain) and all(map(is_numeral, plain))
    return [are_numbers and row.cell(column).startswith("C") for row in rows]


_HEADINGS: list[tuple[str, Rule, str]] = [
    ("exclude excluded exclusion excl omit ausschliessen exclure excluir escludi", _by_exclusion, _MARKED),
    ("include included incl incl/excl einschliessen inclure incluir includi", _by_inclusion, _MARKED),
    ("ignore ignored skip skipped outlier ausreisser omitted", _if_it_holds_flags(_by_exclusion), _MARKED),
    ("reject rejected masked discard discarded invalid", _if_it_holds_flags(_by_exclusion), _MARKED),
    ("use used keep valid verwenden", _if_it_holds_flags(_by_inclusion), _MARKED),
    ("status qc qc/status flag", _by_status, _MARKED),
    ("blq bql bloq cens censored", _if_it_holds_flags(_by_exclusion), _CENSORED),
    ("evid mdv", _by_event, _NO_OBSERVATION),
    ("amt", _by_dose, _NO_OBSERVATION),
    ("c", _by_comment_column, _COMMENTED),
]
_RULES = {name: (rule, reason) for names, rule, reason in _HEADINGS for name in names.split()}
