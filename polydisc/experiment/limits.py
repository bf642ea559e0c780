"""Limits on numbers of runs, checked before the time or the memory is taken. docs/experiments.md lists them."""

from typing import Any

from ..limits import require
from ..numerics.numbers import positive_integer

RUNS = 1_000_000_000
"""Runs are kept as counts at settings, so their number costs next to nothing."""
CAPPED_SETTINGS = 20_000
"""The distinct settings that a cap on replicates may call for."""
SHEET_CELLS = 10_000_000
"""A run sheet's rows times its columns."""
SIMULATED_RUNS = 100_000
"""For a power that must draw every single run, because the fit depends on more than the settings' means."""


def checked_runs(value: Any, what: str) -> int:
    """A positive whole number within the limit on runs, or else an InputError that calls it `what`."""
    runs = positive_integer(value, what)
    require(runs, RUNS, what + " is {}", "Use fewer runs.")
    return runs
