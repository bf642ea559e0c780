"""An expression as it was typed: a tree of its operations, which is printed and saved but never computed with.

A tree can be thousands deep, and a recurrence shares each step with the next. So nothing here recurses, and a shared
node is visited once.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ..numerics.numbers import Exact
from .balancing import at_values
from .expansion import Expansion

OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "**": operator.pow,
    "negative": operator.neg,
}  # fmt: skip
# Sizes are counted up to this. That of a recurrence doubles at each step.
_LARGEST_SIZE = 2**60


class Step(NamedTuple):
    """A node, with the places of its parts among the earlier steps."""

    operation: str
    detail: Any
    places: tuple[int, ...]


class Node:
    """One operation on its `parts`. It never changes, and equals only itself.

    | operation | detail |
    | one of `OPERATORS` | |
    | "number" | its exact value |
    | "name" | the `Variable` |
    | "call" | the function's name in `calls.py` |
    | "expanded" | an `Expansion` that nobody typed |
    | "at" | values by parameter; it stands only above all other operations |
    """

    __slots__ = ("detail", "operation", "parts", "size")

    def __init__(self, operation: str, detail: Any = None, parts: tuple[Node, ...] = ()) -> None:
        self.operation, self.detail, self.parts = operation, detail, parts
        size = 1
        for part in parts:
            size += part.size
        self.size: int = size if size < _LARGEST_SIZE else _LARGEST_SIZE
        """How many nodes it has when written out in full."""

    def is_number(self, value: int) -> bool:
        return self.operation == "number" and self.detail == value

    def __reduce__(self) -> tuple[Any, ...]:
        return from_steps, (steps_of(self),)


def leaf(expansion: Expansion) -> Node:
    return Node("expanded", expansion) if expansion.terms.keys() - {()} else Node("number", expansion.constant)


def _places(root: Node) -> dict[Node, int]:
    """Each node once, numbered after its parts."""
    places: dict[Node, int] = {}
    pending = [root]
    while pending:
        if missing := [part for part in pending[-1].parts if part not in places]:
            pending += reversed(missing)
        else:
            places.setdefault(pending.pop(), len(places))
    return places


def steps_of(root: Node) -> list[Step]:
    """The tree as a flat list, which ends with the root."""
    places = _places(root)
    return [Step(node.operation, node.detail, tuple(places[part] for part in node.parts)) for node in places]


def from_steps(steps: Iterable[Step]) -> Node:
    nodes: list[Node] = []
    for operation, detail, places in steps:
        nodes.append(Node(operation, detail, tuple(nodes[place] for place in places)))
    return nodes[-1]


def traced(root: Node, value_of: Callable[..., Any]) -> Iterator[tuple[Node, Any]]:
    """Each node with its value, which is `value_of(node, *values of its parts)`. The root comes last."""
    nodes = _places(root)
    last_users = {part: node for node in nodes for part in node.parts}
    values: dict[Node, Any] = {}
    for node in nodes:
        values[node] = value_of(node, *(values[part] for part in node.parts))
        # Kept, all the partial sums of a long sum would fill the memory.
        for part in node.parts:
            if last_users[part] is node:
                values.pop(part, None)
        yield node, values[node]


def folded(root: Node, value_of: Callable[..., Any]) -> Any:
    """The value of the root."""
    return next(value for node, value in traced(root, value_of) if node is root)


def without_values(root: Node) -> tuple[Node, list[Mapping[str, Exact]]]:
    """The tree below any "at", and the values that were then put in, in their order."""
    rounds: list[Mapping[str, Exact]] = []
    while root.operation == "at":
        rounds.insert(0, root.detail)
        (root,) = root.parts
    return root, rounds


def with_values(root: Node) -> Node:
    """The tree with numbers in place of the parameters that were fixed."""
    root, rounds = without_values(root)
    values = {name: value for each in rounds for name, value in each.items()}

    def image(node: Node, *parts: Node) -> Node:
        if node.operation == "name" and node.detail.name in values:
            return Node("number", values[node.detail.name])
        if node.operation == "expanded":
            return leaf(at_values(node.detail, values))
        return Node(node.operation, node.detail, parts)

    return folded(root, image) if values else root
