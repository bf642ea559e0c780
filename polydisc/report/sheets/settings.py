"""Whether a cell can be a factor's setting."""

from collections.abc import Sequence
from functools import lru_cache

from ..columns import Column
from .durations import is_duration
from .grid import clean
from .numerals import is_numeral, number


def is_setting(text: str, factor: Column) -> bool:
    if factor.categories is None:
        return is_numeral(text) or is_duration(text)
    return position_of(text, factor.categories) is not None


@lru_cache(maxsize=4096)  # a long file repeats a few names
def position_of(text: str, categories: Sequence[str]) -> int | None:
    """Of the category that is spelled so, or else of the only one that is but for case, a dash or a number's form."""
    names = list(map(clean, categories))
    if text in names:
        return names.index(text)
    spelling = _loosely(text)
    found = [position for position, name in enumerate(names) if _loosely(name) == spelling]
    return found[0] if len(found) == 1 else None


def _loosely(name: str) -> float | str:
    value = number(name, ".")
    return name.casefold().replace("−", "-").replace("–", "-") if value is None else value
