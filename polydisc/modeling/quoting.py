"""The part of a model that an error message is about, in the words that the user typed."""

from collections.abc import Iterable
from contextlib import suppress
from functools import reduce

from ..errors import InputError
from . import typed_printing
from .balancing import at_values
from .base_model import BaseModel, typed_expressions_of
from .expansion import Expansion, Function, as_atom
from .expression import Expression, expansion_of, replayed, tree_of
from .singularities.regular import regular
from .typed import Node, traced, without_values

# Only these bring in a function that their parts do not hold.
_SOURCES = ("call", "/", "**")


def typed_text(model: BaseModel, function: Function) -> str:
    """The smallest typed part of the model's means or noise that holds the function. Else its expanded text."""
    found = [
        node
        for expression in typed_expressions_of(model)
        if _holds(expansion_of(expression), function)
        for node in _holders(expression, function)
    ]
    return typed_printing.text(min(found, key=lambda node: node.size)) if found else str(as_atom(function))


def typed_term(models: Iterable[BaseModel], term: Expansion) -> str:
    """The same for a term of any of these models, if it has just one function."""
    for model in models if len(term.outer_functions) == 1 else ():
        if any(_holds(expansion_of(each), term.outer_functions[0]) for each in typed_expressions_of(model)):
            return typed_text(model, term.outer_functions[0])
    return str(term)


def _holds(expansion: Expansion, function: Function) -> bool:
    """As it is written, or in the form that takes its limits."""
    return any(each.key == function.key for form in (expansion, regular(expansion)) for each in form.all_functions)


def _holders(expression: Expression, function: Function) -> list[Node]:
    root, rounds = without_values(tree_of(expression))
    found = []
    for node, part in traced(root, replayed):
        # A part that cancels from the whole may be undefined at the values.
        with suppress(InputError):
            if node.operation in _SOURCES and _holds(reduce(at_values, rounds, expansion_of(part)), function):
                found.append(reduce(lambda inner, values: Node("at", values, (inner,)), rounds, node))
    return found
