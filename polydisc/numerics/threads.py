"""What keeps one thread from waiting on another's work, and a forked process from waiting on a thread it lacks."""

import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any


def lock_between_forks() -> AbstractContextManager[bool]:
    """A lock for brief work that must not be cut in half. A fork waits for it, so a child always finds it free."""
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)
    return lock


if TYPE_CHECKING:
    from functools import cached_property as cached_property  # noqa: TID251
else:

    class cached_property:
        """That of functools, without the one lock for all instances that Python 3.11 holds while computing."""

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self._compute, self.__doc__ = compute, compute.__doc__

        def __set_name__(self, owner: type, name: str) -> None:
            self._name = name

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            # Should two threads race, both go on with the first value stored.
            return instance.__dict__.setdefault(self._name, self._compute(instance))
