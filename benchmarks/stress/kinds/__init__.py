"""Each file here is one kind of problem.

It has a function `generate(seed)` that returns a `Trial`, and may set its own `EXPERIMENTS`.
"""

import pkgutil
from importlib import import_module

KINDS = {name: import_module(f"{__name__}.{name}") for _, name, _ in pkgutil.iter_modules(__path__)}
EXPERIMENTS = 0.4  # the share of a kind's problems that also call exact, rounded and power


def experiment_share(kind: str) -> float:
    return getattr(KINDS[kind], "EXPERIMENTS", EXPERIMENTS)


def kind_of(seed: int) -> str:
    """Even seeds are general polynomial problems, and the other kinds take turns at the odd ones."""
    others = sorted(KINDS.keys() - {"polynomial"})
    return others[seed // 2 % len(others)] if seed % 2 else "polynomial"
