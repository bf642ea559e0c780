"""Each file here is one kind of problem.

It has a function `generate(seed)` that returns a `Trial`, and may set its own `EXPERIMENTS`. With
`IN_ROTATION = False` it runs only when it is asked for by name.
"""

import pkgutil
from importlib import import_module

KINDS = {name: import_module(f"{__name__}.{name}") for _, name, _ in pkgutil.iter_modules(__path__)}
ROTATION = sorted(name for name, kind in KINDS.items() if getattr(kind, "IN_ROTATION", True))
EXPERIMENTS = 0.4  # the share of a kind's problems that also call exact, rounded and power


def experiment_share(kind: str) -> float:
    return getattr(KINDS[kind], "EXPERIMENTS", EXPERIMENTS)


def kind_of(seed: int) -> str:
    """Even seeds are general polynomial problems, and the rest of the rotation takes turns at the odd ones."""
    others = [kind for kind in ROTATION if kind != "polynomial"]
    return others[seed // 2 % len(others)] if seed % 2 else "polynomial"
