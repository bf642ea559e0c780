"""Imports point only down the list of layers, and heavy or optional packages load only on use."""

import ast
import subprocess
import sys
from pathlib import Path

import polydisc

LAYERS = [
    "examples", "__init__", "problem", "result", "experiment", "certificate", "solve", "extraction", "refinement",
    "relaxation", "bounds", "standard", "design", "report", "sheets", "approximation", "modeling", "geometry", "convex",
    "algebra", "clock", "extras", "limits", "threads", "errors",
]  # fmt: skip
# `comparison @ space` has to build the problem that sits above it.
UPWARD = {("modeling/comparison.py", "problem")}


def runtime_imports(node):
    if isinstance(node, ast.ImportFrom) and node.level:
        yield node
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from runtime_imports(child)


def test_imports_point_down():
    root, upward = Path(polydisc.__file__).parent, set()
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        for node in runtime_imports(ast.parse(path.read_text(encoding="utf-8"))):
            if node.level == len(parts):
                target = (node.module or node.names[0].name).split(".")[0]
                target = target if target in LAYERS else "__init__"
                if LAYERS.index(target) < LAYERS.index(parts[0]):
                    upward.add((path.relative_to(root).as_posix(), target))
    assert upward == UPWARD


def test_solving_imports_no_extra():
    script = (
        "import sys; from polydisc.examples import paper_examples; paper_examples()['example-4'].solve();"
        "print(*sorted({'matplotlib', 'pandas', 'sympy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"
