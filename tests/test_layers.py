"""Imports point only down, type-only ones too; private names stay private; heavy packages load only on use."""

import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

import polydisc

ROOT = Path(polydisc.__file__).parent
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
    for path in ROOT.rglob("*.py")
}
LAYERS = [
    {"examples"}, {"__init__"}, {"stages"}, {"problem", "result", "certificate", "analysis", "follow_up"},
    {"findings", "fit"}, {"conclusion"},
    {"storage"}, {"experiment"}, {"data"}, {"solver"}, {"goals"}, {"standard"}, {"modeling"},
    {"report"}, {"numerics"}, {"limits"}, {"errors", "version"},
]  # fmt: skip
# `comparison @ space` and `model.fit` have to build what sits above them.
UPWARD = {("modeling.comparison", "problem"), ("modeling.base_model", "fit")}
# Public classes whose methods return each other.
CIRCLES = [
    {"problem", "result", "certificate", "analysis", "follow_up"},
    {"modeling.parameter_set", "modeling.poly_model"},
    {"modeling.base_model", "modeling.comparison", "modeling.estimand"},
]
# From NamedTuple, Immutable and Design.
INHERITED = {"_replace", "_asdict", "_fields", "_set", "_fill"}


def imports():
    for name, tree in MODULES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level:
                source = name.split(".")[: -node.level] + (node.module.split(".") if node.module else [])
                for alias in node.names:
                    options = (".".join([*source, alias.name]), ".".join(source), ".".join([*source, "__init__"]))
                    yield name, next(option for option in options if option in MODULES), alias.name


def depth(module):
    return next(k for k, layer in enumerate(LAYERS) if module.split(".")[0] in layer)


def test_imports_point_down():
    assert {(source, target) for source, target, _ in imports() if depth(target) < depth(source)} == UPWARD


def test_no_other_files_import_each_other():
    names = sorted(MODULES)
    graph = np.zeros((len(names), len(names)))
    for source, target, _ in imports():
        graph[names.index(source), names.index(target)] = (source, target) not in UPWARD
    labels = connected_components(graph, connection="strong")[1]
    groups = [{name for name, own in zip(names, labels, strict=True) if own == label} for label in set(labels)]
    assert sorted(sorted(group) for group in groups if len(group) > 1) == sorted(map(sorted, CIRCLES))


def test_no_file_uses_the_private_names_of_another():
    found = [(source, name) for source, _, name in imports() if name.startswith("_")]
    for module, tree in MODULES.items():
        attributes = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
        own = {node.attr for node in attributes if getattr(node.value, "id", None) in ("self", "cls")}
        own |= {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
        own |= {getattr(node.target, "id", None) for node in ast.walk(tree) if isinstance(node, ast.AnnAssign)}
        private = {node.attr for node in attributes if node.attr.startswith("_") and not node.attr.endswith("_")}
        found += [(module, name) for name in private - own - INHERITED]
    assert found == []


def test_solving_imports_no_extra():
    script = (
        "import sys; from polydisc.examples import paper_examples; paper_examples()['example-4'].solve();"
        "print(*sorted({'matplotlib', 'pandas', 'sympy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"
