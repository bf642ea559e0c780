"""What is recorded of each run beside its settings: responses, their trials or their sd, and how records are joined."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError
from ..numerics.numbers import Array, float_array
from ..report.sheets.grid import named_rows
from .immutable import read_only
from .noise import EVERY_RESPONSE, listed
from .points import holds_durations

Record: TypeAlias = Array | dict[str, Array] | None
"""A value a run, or such an array for each response by its name."""

# More trials than this are no longer whole numbers once they are added up.
_MOST_TRIALS = 10**12


class RunError(InputError):
    """A fault in one run, which a reader of files can name by its row."""

    def __init__(self, message: str, run: int) -> None:
        super().__init__(message, run)
        self._message, self.run = message, run

    def about(self, place: str) -> str:
        return self._message.format(place)

    def __str__(self) -> str:
        return self.about(f"run {self.run} (counted from 0)")


def by_name(record: Record) -> dict[str, Array]:
    if record is None:
        return {}
    return record if isinstance(record, dict) else {EVERY_RESPONSE: record}


def _is_named(given: Any) -> bool:
    return isinstance(given, Mapping) or hasattr(given, "columns")


def checked_responses(given: Any, count: int) -> Record:
    if given is None:
        return None
    if not _is_named(given):
        return _column(given, "The responses", count, may_be_missing=False)
    names = list(given)
    named = {str(name): _column(given[name], f"The responses {name!r}", count, len(names) > 1) for name in names}
    if named and (unanswered := np.flatnonzero(np.isnan(list(named.values())).all(axis=0))).size:
        raise InputError(f"Every response is NaN or None in {named_rows(unanswered.tolist())}. Leave such runs out.")
    return named


def _column(values: Any, what: str, count: int, may_be_missing: bool) -> Array:
    if holds_durations(values):
        raise InputError(f"{what} are durations. Give them as numbers, in the unit that the model has.")
    is_missing: Array | bool = False
    if may_be_missing:
        values, is_missing = _with_zero_if_missing(values)
    array = np.atleast_1d(np.where(is_missing, np.nan, float_array(values, what)))
    if array.shape not in ((count,), (count, 1)):
        raise InputError(f"{what} have shape {array.shape}, but there are {count} runs. Give one number a run.")
    return read_only(array.ravel())


def _with_zero_if_missing(values: Any) -> tuple[Array, Array]:
    """And which are missing: None, NaN, a masked entry, or the NA of pandas."""
    entries: Array = np.ma.array(values, dtype=object).filled(np.nan)
    is_missing = np.array([str(entry) in ("None", "nan", "NaN", "<NA>") for entry in entries.flat], dtype=bool)
    is_missing = is_missing.reshape(entries.shape)
    return np.where(is_missing, 0, entries), is_missing


def _beside(given: Any, responses: Record, count: int, keyword: str) -> dict[str, Array]:
    """For each response a number a run, from one for all runs or all responses. It is NaN only if the response is."""
    names = list(by_name(responses)) or [EVERY_RESPONSE]
    if _is_named(given) and set(map(str, given)) != set(names):
        raise InputError(f"{keyword}= is for {listed(list(map(str, given)))}, but the runs have {listed(names)}.")
    each = {str(name): given[name] for name in given} if _is_named(given) else dict.fromkeys(names, given)
    found = {}
    for name in names:
        values = [each[name]] * count if np.ndim(each[name]) == 0 else each[name]
        found[name] = _column(values, f"The values of {keyword}=", count, may_be_missing=True)
        _refuse(
            np.isnan(found[name]) & ~np.isnan(by_name(responses).get(name, 0)), f"{keyword}= has no number for {{}}."
        )
    return found


def _refuse(is_wrong: Array, message: str, *columns: Array) -> None:
    """The message has places for the first wrong run and for its value in each column."""
    if is_wrong.any():
        run = int(is_wrong.argmax())
        raise RunError(message.format("{}", *(f"{column[run]:g}" for column in columns)), run)


def checked_trials(given: Any, responses: Record, count: int) -> Record:
    """In the form of the responses, which are the successes."""
    if given is None:
        return None
    named = _beside(given, responses, count, "trials")
    for name, trials in named.items():
        successes = by_name(responses).get(name, np.zeros(count))
        is_whole = (trials >= 1) & (trials <= _MOST_TRIALS) & (trials % 1 == 0)
        _refuse(~is_whole & ~np.isnan(successes), "Trials are positive whole numbers, but {} has {}.", trials)
        _refuse(
            (successes < 0) | (successes % 1 > 0),
            "With trials=, a response is the number of successes and not their share, but {} has {}.",
            successes,
        )
        _refuse(successes > trials, "There are more successes than trials in {}: {} of {}.", successes, trials)
    return named.get(EVERY_RESPONSE, named)


def checked_sd(given: Any, responses: Record, count: int) -> Record:
    """In the form of the responses."""
    if given is None:
        return None
    named = _beside(given, responses, count, "sd")
    for name, sd in named.items():
        is_observed = ~np.isnan(by_name(responses).get(name, 0))
        _refuse((sd <= 0) & is_observed, "An sd must be positive, not zero or negative, but {} has {}.", sd)
    return named.get(EVERY_RESPONSE, named)


def joined(first: Record, second: Record, counts: tuple[int, int]) -> Record:
    """One record after the other. A response that only one has is missing in the other's runs."""
    if first is None and second is None:
        return None
    parts = [by_name(first), by_name(second)]
    names = list(dict.fromkeys([*parts[0], *parts[1]]))
    if EVERY_RESPONSE in names and len(names) > 2:
        raise InputError(f"Runs with {listed(parts[0])} cannot be joined to runs with {listed(parts[1])}.")
    if EVERY_RESPONSE in names and len(names) == 2:  # the one without a name is the other one
        names.remove(EVERY_RESPONSE)
        parts = [dict(zip(names, part.values(), strict=True)) for part in parts]
    named = {
        name: np.concatenate([part.get(name, np.full(n, np.nan)) for part, n in zip(parts, counts, strict=True)])
        for name in names
    }
    return named.get(EVERY_RESPONSE, named)


def joined_blocks(first: Array | None, second: Array | None, counts: tuple[int, int]) -> list[Any] | None:
    """Equal labels are one block. Runs without blocks, beside runs that have them, are a block of their own."""
    if first is None and second is None:
        return None
    taken = {str(label) for part in (first, second) if part is not None for label in part.tolist()}
    spare = next(number for number in range(len(taken) + 1) if not {str(number), f"{number}.0"} & taken)
    parts = ([spare] * n if part is None else part.tolist() for part, n in zip((first, second), counts, strict=True))
    return [label for part in parts for label in part]
