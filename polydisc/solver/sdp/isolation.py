"""A call in a process of its own, for code that keeps global state or cannot be told to stop."""

import math
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

Answer = TypeVar("Answer")

# Unlike multiprocessing, this neither forks a threaded process nor runs the user's script again.
_CHILD = """
import pathlib, pickle, sys
file, sys.path[:] = pathlib.Path(sys.argv[1]), sys.argv[2:]
file.write_bytes(pickle.dumps(pickle.loads(file.read_bytes())()))
"""


def isolated(call: Callable[[], Answer], seconds: float) -> Answer:
    """Raises TimeoutError once the time is up, and ChildProcessError if the call fails."""
    with TemporaryDirectory() as folder:
        # Files, not pipes: a process forked meanwhile would hold a pipe open.
        file, log = Path(folder, "call"), Path(folder, "log")
        file.write_bytes(pickle.dumps(call))
        command = [sys.executable, "-P", "-c", _CHILD, str(file), *map(str, sys.path)]
        try:
            with log.open("wb") as output:
                ended = subprocess.run(
                    command, stdout=output, stderr=output, timeout=seconds if seconds < math.inf else None
                )
        except subprocess.TimeoutExpired:
            raise TimeoutError("out of time") from None
        if ended.returncode:
            lines = log.read_text(errors="replace").strip().splitlines()
            raise ChildProcessError(lines[-1] if lines else f"exit status {ended.returncode}")
        return pickle.loads(file.read_bytes())
