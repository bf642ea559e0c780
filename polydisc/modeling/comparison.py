"""Which models are to be told apart, and how their distances make one criterion."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Literal, NamedTuple, NoReturn

from ..errors import InputError, SpellingError
from ..numerics.numbers import exact, is_number, show
from . import printing
from .base_model import BaseModel
from .estimand import Estimand
from .immutable import Immutable
from .inputs import Number
from .noise import listed

if TYPE_CHECKING:
    from ..problem import DiscriminationProblem
    from .space import DesignSpace


class Pair(NamedTuple):
    first: BaseModel
    second: BaseModel

    def __str__(self) -> str:
        return f"{self.first.label} | {self.second.label}"

    def checked(self) -> Pair:
        """The pair, if its models describe the same responses under the same family of noise."""
        families = ["no noise" if model.noise is None else f"{model.noise.family} noise" for model in self]
        if families[0] != families[1]:
            raise InputError(
                f"In {self}, the first model has {families[0]} and the second {families[1]}. "
                "Give both the same family of noise."
            )
        first, second = (model.responses for model in self)
        if set(first) != set(second):
            raise InputError(
                f"In {self}, the first model has {listed(first)} and the second {listed(second)}. "
                "Give both the same responses."
            )
        return self


Aim = Pair | Estimand
Sum = tuple[tuple[float, Aim], ...]


def models_of(aim: Aim) -> tuple[BaseModel, ...]:
    return aim if isinstance(aim, Pair) else (aim.model,)


class Comparison(Immutable):
    """What a design is to achieve: the least of one or more weighted sums of pairs' distances. Operators build it.

    `a | b` is a pair, and `a | b | c` the worst of all their pairs. `p & q` is the worse of two comparisons,
    `0.2*p + 0.8*q` a weighted sum, and `comparison @ space` the `DiscriminationProblem`.

    Attributes
    ----------
    is_standardized : bool
        Whether it came from `standardized`.

    Raises
    ------
    InputError
        If a weight is negative, or the models of a pair differ in their responses or their family of noise.
    SpellingError
        If the operators are mixed in another way, as happens when parentheses are missing.

    Examples
    --------
    >>> from polydisc import Factor, PolyModel
    >>> x = Factor("x", -1, 1)
    >>> cubic, curve = PolyModel(x**3, name="cubic"), PolyModel.quadratic(x, name="curve")
    >>> (cubic | curve) & (cubic | PolyModel.linear(x, name="line"))
    worst of (cubic | curve), (cubic | line)
    """

    _sums: tuple[Sum, ...]
    is_standardized: bool
    _all_of: tuple[BaseModel, ...]

    def __init__(
        self, sums: tuple[Sum, ...], is_standardized: bool = False, all_of: tuple[BaseModel, ...] = ()
    ) -> None:
        self._set(_sums=sums, is_standardized=is_standardized, _all_of=all_of)

    @property
    def pairs(self) -> tuple[Pair, ...]:
        """The distinct pairs in order of first mention, each a tuple of its first and its second model."""
        return tuple(aim for aim in aims_of(self) if isinstance(aim, Pair))

    @property
    def models(self) -> tuple[BaseModel, ...]:
        """The distinct models in order of first mention."""
        return tuple({model: None for aim in aims_of(self) for model in models_of(aim)})

    def standardized(self) -> Comparison:
        """Divide each pair's distance, and each `Estimation`, by the best that any design reaches for it alone.

        Returns
        -------
        Comparison
            Its value is an efficiency, so goals of any scale or kind can be balanced.
        """
        return Comparison(self._sums, is_standardized=True)

    def _partner(self, other: object, symbol: str) -> Comparison:
        if not isinstance(other, Comparison):
            raise SpellingError(
                f"{symbol} joins two comparisons, and {printing.brief(repr(other))} is not one. Put "
                f"pairs, and the whole before @, in parentheses: ((a | b) {symbol} (a | c)) @ space."
            )
        if other.is_standardized != self.is_standardized:
            raise SpellingError(f"Standardise all pairs or none: ((a | b) {symbol} (a | c)).standardized().")
        return other

    def __or__(self, other: BaseModel | Comparison) -> Comparison:
        return all_pairs(self, other)

    def __and__(self, other: Comparison) -> Comparison:
        return Comparison(self._sums + sums_of(self._partner(other, "&")), self.is_standardized)

    def __add__(self, other: Comparison | Literal[0]) -> Comparison:
        if is_number(other) and other == 0:  # sum() starts from 0
            return self
        if len(self._sums) > 1 or len(sums_of(partner := self._partner(other, "+"))) > 1:
            raise SpellingError(
                "A weighted sum adds single pairs, not the worst of several. Write 0.2*(a | b) + 0.8*(a | c)."
            )
        return Comparison((self._sums[0] + sums_of(partner)[0],), self.is_standardized)

    __radd__ = __add__

    def __mul__(self, value: Number) -> Comparison:
        weight = (
            value if isinstance(value, float) and 0 <= value < 1e308 else float(exact(value, f"The weight of {self}"))
        )
        if weight < 0:
            raise InputError(f"The weight of {self} is negative, {show(weight)}. Weights must be at least 0.")
        sums = tuple(tuple((float(weight * w), pair) for w, pair in terms) for terms in self._sums)
        return Comparison(sums, self.is_standardized)

    __rmul__ = __mul__

    def __truediv__(self, value: Number) -> Comparison:
        divisor = exact(value, "The divisor of a weight")
        if divisor == 0:
            raise InputError(f"The weight of {self} is divided by zero. Check the divisor.")
        return self * (1 / divisor)

    def __neg__(self) -> Comparison:
        return self * -1

    def __sub__(self, other: Comparison) -> Comparison:
        return self + -self._partner(other, "+")

    def __matmul__(self, space: DesignSpace) -> DiscriminationProblem:
        from ..problem import DiscriminationProblem

        return DiscriminationProblem(self, space)

    def __rmatmul__(self, other: object) -> NoReturn:
        raise SpellingError("The comparison comes first: write (a | b) @ space.")

    def __repr__(self) -> str:
        sums = [
            " + ".join(
                ("" if weight == 1 else f"{show(weight)}*") + (f"({aim})" if isinstance(aim, Pair) else str(aim))
                for weight, aim in terms
            )
            for terms in self._sums
        ]
        text = sums[0] if len(sums) == 1 else f"worst of {', '.join(sums)}"
        return f"{text}, standardised" if self.is_standardized else text

    def _repr_latex_(self) -> str:
        return f"${printing.latex_text(repr(self))}$"


def aims_of(comparison: Comparison) -> tuple[Aim, ...]:
    """The distinct pairs and models to estimate, in order of first mention."""
    return tuple({aim: None for terms in comparison._sums for _, aim in terms})


def sums_of(comparison: Comparison) -> tuple[Sum, ...]:
    """The criterion is the least of these weighted sums of aims."""
    return comparison._sums


def all_pairs(*parts: BaseModel | Comparison) -> Comparison:
    """The worst of all pairs of these models."""
    models: list[BaseModel] = []
    for part in parts:
        if isinstance(part, BaseModel):
            models.append(part)
        elif isinstance(part, Comparison) and part._all_of:
            models += part._all_of
        else:
            raise SpellingError(
                f"| compares models, and {printing.brief(repr(part))} is not one. Wrap an "
                "expression in Model(...) or PolyModel(...), and join pairs as (a | b) & (a | c)."
            )
    return Comparison(tuple(((1.0, Pair(*two).checked()),) for two in combinations(models, 2)), all_of=tuple(models))
