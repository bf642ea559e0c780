"""Expressions as plain text and as LaTeX."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, Protocol

from ..numerics.functions.definitions import Elementary
from ..numerics.numbers import Exact, absolute, show
from .monomials import Monomial

# A function that recurs at every level of a nest would make the whole text grow exponentially.
_LONGEST_ARGUMENT = 2000
_SYMBOLS = {
    "_": r"\_", "%": r"\%", "&": r"\&", "#": r"\#", "$": r"\$", "{": r"\{", "}": r"\}", "\\": r"\backslash",
    "^": r"\wedge", "~": r"\sim", "µ": r"\mu", "μ": r"\mu", "θ": r"\theta", "×": r"\times",
    "·": r"\cdot", "<=": r"\leq",
}  # fmt: skip
_EXPONENT = r"[-+]?(?:\d+(?:\.\d+)?|[A-Za-z]\b)"
_NOT_TEXT = re.compile(
    rf"(?:\^|\*\*)(?P<power>{_EXPONENT}|\({_EXPONENT}(?:/\d+)?\)|\{{{_EXPONENT}(?:/\d+)?\}})"
    r"|(?<![\w.])(?P<number>\d+(?:\.\d+)?e[-+]\d+)|" + "|".join(map(re.escape, _SYMBOLS))
)


class Sum(Protocol):
    """What printing reads of an expression."""

    @property
    def terms(self) -> Mapping[Monomial, Exact]: ...
    @property
    def functions(self) -> Mapping[str, Applied]: ...
    @property
    def names(self) -> Mapping[str, object]: ...


class Applied(Protocol):
    """What printing reads of a function of an expression."""

    @property
    def definition(self) -> Elementary | None: ...
    @property
    def argument(self) -> Sum: ...
    @property
    def exponent(self) -> Exact | None: ...
    @property
    def index(self) -> Sum | None: ...
    @property
    def is_power(self) -> bool: ...
    @property
    def category(self) -> str | None: ...
    @property
    def texts(self) -> dict[bool, str]: ...


def brief(text: str, width: int = 60) -> str:
    return text if len(text) <= width else text[: width - 4].rstrip() + " ..."


def numbers(values: Iterable[float]) -> str:
    return ", ".join(map(show, values))


def number(value: Exact | float, latex: bool = False) -> str:
    return _latex_number(show(value)) if latex else show(value)


def _latex_number(text: str) -> str:
    sign, digits = ("-", text[1:]) if text.startswith("-") else ("", text)
    if "/" in digits:
        return sign + r"\frac{{{}}}{{{}}}".format(*digits.split("/"))
    mantissa, _, exponent = digits.partition("e")
    if not exponent:
        return text
    return sign + ("" if mantissa == "1" else rf"{mantissa}\times ") + f"10^{{{int(exponent)}}}"


def latex_text(text: str) -> str:
    """Upright text with its powers raised, as in µg/m^3.

    Renderers disagree about escapes inside \\text, so every special character is written outside it.
    """
    parts, position = [], 0
    for found in _NOT_TEXT.finditer(text):
        if found.start() > position:
            parts.append(rf"\text{{{text[position : found.start()]}}}")
        if found["power"]:
            # Braces round the base keep a second power from being a double superscript.
            base = parts.pop() if parts else ""
            parts.append(f"{{{base}}}^{{{found['power'].strip('(){}')}}}")
        else:
            parts.append(_latex_number(found[0]) if found["number"] else f"{{{_SYMBOLS[found[0]]}}}")
        position = found.end()
    if position < len(text):
        parts.append(rf"\text{{{text[position:]}}}")
    return "".join(parts)


def latex_of(parts: Iterable[Any], separator: str) -> str:
    """The notebook forms of several objects, as one formula without its dollar signs."""
    return separator.join(part._repr_latex_()[1:-1] for part in parts)


def name(text: str, latex: bool = False) -> str:
    if not latex:
        return text
    indexed = re.fullmatch(r"([A-Za-z])(\d*)", text)
    if indexed is None:
        return f"{{{latex_text(text)}}}"
    return f"{indexed[1]}_{{{indexed[2]}}}" if indexed[2] else text


def _argument(atom: Applied, latex: bool) -> str:
    if latex not in atom.texts:
        text = expression(atom.argument, latex)
        if len(text) > _LONGEST_ARGUMENT:
            text = r"\ldots" if latex else brief(text, _LONGEST_ARGUMENT)
        atom.texts[latex] = text
    return atom.texts[latex]


def function(atom: Applied, latex: bool = False) -> str:
    argument = _argument(atom, latex)
    if (category := atom.category) is not None:
        return f"{argument}[{latex_text(category) if latex else category}]"
    if atom.definition is not None and not atom.is_power:
        return atom.definition.text(argument, latex)
    if atom.exponent == 0.5:
        return rf"\sqrt{{{argument}}}" if latex else f"sqrt({argument})"
    base = argument if argument in (name(n, latex) for n in atom.argument.names) else f"({argument})"
    if atom.index is None:
        exponent = number(atom.exponent or 1, latex)
        is_simple = "/" not in exponent
    else:
        exponent = expression(atom.index, latex)
        is_simple = exponent in atom.index.names
    return f"{base}^{{{exponent}}}" if latex else f"{base}**{exponent}" if is_simple else f"{base}**({exponent})"


def natural_order(key: str) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", key)]


def _power(text: str, power: int, latex: bool, is_compound: bool) -> str:
    if power == 1:
        return text
    text = f"({text})" if is_compound else text
    return f"{text}^{{{power}}}" if latex else f"{text}**{power}"


def _product(source: Sum, monomial: Monomial, size: Exact, latex: bool) -> str:
    """A monomial times a positive number, with its reciprocals written as divisors."""
    above, below = [], []
    for key, power in sorted(monomial, key=lambda entry: natural_order(entry[0])):
        if (atom := source.functions.get(key)) is None:
            above.append(_power(name(key, latex), power, latex, False))
        elif atom.exponent == -1:
            text, is_sum = _argument(atom, latex), len(atom.argument.terms) > 1
            below.append(
                _power(f"({text})" if is_sum else text, power, latex, not is_sum and ("**" in text or "^" in text))
            )
        else:
            above.append(_power(function(atom, latex), power, latex, atom.is_power))
    if size != 1 or not above:
        above.insert(0, number(size, latex))
    return "/".join([(r"\," if latex else "*").join(above), *below])


def expression(source: Sum, latex: bool = False) -> str:
    place = cache(natural_order)

    def order(monomial: Monomial) -> tuple[int, list[tuple[list[str], int]]]:
        return sum(power for _, power in monomial), sorted((place(key), -power) for key, power in monomial)

    text = ""
    for monomial in sorted(source.terms, key=order):
        coefficient = source.terms[monomial]
        minus, plus = (" - ", " + ") if text else ("-", "")
        text += (minus if coefficient < 0 else plus) + _product(source, monomial, absolute(coefficient), latex)
    return text or "0"
