"""Typed trees as plain text and as LaTeX, with only the parentheses that their meaning needs."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import TypeAlias

from ..numerics.functions.definitions import PUBLIC
from ..numerics.numbers import Exact
from . import printing
from .expansion import Expansion
from .typed import Node, with_values

# A part with more nodes is written once, and as dots after that. A recurrence would else grow exponentially.
_LARGEST_REPEAT = 100
# An exponent such as 0.333... stands for a fraction with a denominator up to this.
_ROOT_ORDER = 1000
_LATEX_CALLS = {
    "sqrt": (r"\sqrt{", "}"), "minimum": (r"\min(", ")"), "maximum": (r"\max(", ")"),
    "log10": (r"\log_{10}(", ")"), "log2": (r"\log_{2}(", ")"),
}  # fmt: skip
_PLUS, _MINUS, _LATEX_TIMES = " + ", " - ", r"\,"
_BEFORE_NO_SIGN = {_MINUS, "-", "*", "/", _LATEX_TIMES}


class _Binding(IntEnum):
    """How tightly a text holds together, as in Python."""

    SUM = 0
    PRODUCT = 1
    SIGN = 2
    POWER = 3
    ATOM = 4


_Piece: TypeAlias = str | tuple[Node, _Binding]
"""Text, or a node with the least binding that it needs in order to stand there without parentheses."""


def text(root: Node, latex: bool = False, width: float = math.inf) -> str:
    """Writing stops once the text is longer than `width`."""
    written: list[str] = []
    pending: list[_Piece] = [(with_values(root), _Binding.SUM)]
    seen: set[Node] = set()
    length = 0
    while pending and length <= width:
        piece = pending.pop()
        if isinstance(piece, str):
            _append(written, piece)
            length += len(piece)
            continue
        node, needed = piece
        if node.size > _LARGEST_REPEAT and node in seen:
            pending.append(r"(\ldots)" if latex else "(...)")
            continue
        seen.add(node)
        binding, pieces = _pieces(node, latex)
        follows_operator = bool(written) and written[-1] in _BEFORE_NO_SIGN
        if binding < needed or (follows_operator and pieces[0] == "-"):
            pieces = [r"\left(", *pieces, r"\right)"] if latex else ["(", *pieces, ")"]
        pending += reversed(pieces)
    return "".join(written)


def as_factor(root: Node, latex: bool = False) -> str:
    """The text, fit to follow a multiplication sign."""
    whole = text(root, latex)
    return f"({whole})" if _pieces(root, latex)[0] == _Binding.SUM or whole.startswith("-") else whole


def as_exponent(value: Exact) -> Exact:
    """1/3 for 0.333..., as a power reads it."""
    if isinstance(value, int):
        return value
    fraction = value.limit_denominator(_ROOT_ORDER)
    return fraction if abs(value) < _ROOT_ORDER and float(fraction) == float(value) else value


def _append(written: list[str], piece: str) -> None:
    last = written[-1] if written else ""
    if last == _PLUS and piece == "-":
        written[-1] = _MINUS
    elif last == _LATEX_TIMES and piece.startswith((*"0123456789", r"\frac")):
        # Side by side, 2 and 3 would read as 23, and 2 and a fraction as their sum.
        written[-1:] = [r"\cdot ", piece]
    else:
        written.append(piece)


def _pieces(node: Node, latex: bool) -> tuple[_Binding, list[_Piece]]:
    """A leading minus sign is a piece of its own."""
    if not node.parts:
        binding, whole = _leaf(node, latex)
        return (min(binding, _Binding.SIGN), ["-", whole[1:]]) if whole.startswith("-") else (binding, [whole])
    first, last = node.parts[0], node.parts[-1]
    match node.operation:
        case "+":
            return _Binding.SUM, [(first, _Binding.SUM), _PLUS, (last, _Binding.SUM)]
        case "-":
            return _Binding.SUM, [(first, _Binding.SUM), _MINUS, (last, _Binding.PRODUCT)]
        case "*":
            sign = _LATEX_TIMES if latex else "*"
            return _Binding.PRODUCT, [(first, _Binding.PRODUCT), sign, (last, _Binding.PRODUCT)]
        case "/" if latex:
            return _Binding.POWER, [r"\frac{", (first, _Binding.SUM), "}{", (last, _Binding.SUM), "}"]
        case "/":
            return _Binding.PRODUCT, [(first, _Binding.PRODUCT), "/", (last, _Binding.SIGN)]
        case "negative":
            return _Binding.SIGN, ["-", (first, _Binding.SIGN)]
        case "**":
            last = Node("number", as_exponent(last.detail)) if last.operation == "number" else last
            exponent: list[_Piece] = ["^{", (last, _Binding.SUM), "}"] if latex else ["**", (last, _Binding.SIGN)]
            return _Binding.POWER, [(first, _Binding.ATOM), *exponent]
    opening, closing = _brackets(node.detail, latex)
    arguments: list[_Piece] = [piece for part in node.parts for piece in (", ", (part, _Binding.SUM))]
    return _Binding.ATOM, [opening, *arguments[1:], closing]


def _brackets(function: str, latex: bool) -> tuple[str, str]:
    """What stands before and after a function's arguments."""
    if function in PUBLIC:
        opening, _, closing = PUBLIC[function].text("\0", latex).partition("\0")
        return opening, closing
    return _LATEX_CALLS.get(function, (rf"\mathrm{{{function}}}(", ")")) if latex else (f"{function}(", ")")


def _leaf(node: Node, latex: bool) -> tuple[_Binding, str]:
    if node.operation == "name":
        return _Binding.ATOM, printing.name(node.detail.name, latex)
    if node.operation == "expanded":
        return _binding_of(node.detail), printing.expression(node.detail, latex)
    whole = printing.number(node.detail, latex)
    return _Binding.PRODUCT if "/" in whole or "{" in whole else _Binding.ATOM, whole


def _binding_of(expansion: Expansion) -> _Binding:
    if len(expansion.terms) > 1:
        return _Binding.SUM
    is_single = expansion.degree == 1 and 1 in expansion.terms.values()
    is_atom = is_single and not any(function.is_power for function in expansion.outer_functions)
    return _Binding.ATOM if is_atom else _Binding.PRODUCT
