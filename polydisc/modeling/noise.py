"""The law of a response about its model's mean."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import TypeAlias

from ..errors import InputError, SpellingError
from ..numerics.numbers import positive_number
from . import printing
from .expression import Expression, ExpressionLike
from .immutable import Immutable
from .inputs import Number

Spread: TypeAlias = ExpressionLike | Mapping[str, ExpressionLike]
EVERY_RESPONSE = ""
"""The name of a model's only response, and the key of a spread that holds for all."""


class Noise(Immutable):
    """Build with `normal`, `lognormal`, `gamma`, `poisson` or `binomial`.

    `sd` is the standard deviation of the response itself, and `cv` is that divided by the mean.
    """

    family: str
    measure: str | None
    """How the spread is given: "sd", "cv", or None if the mean fixes it."""
    _spreads: dict[str, Expression]

    def __init__(self, *arguments: object) -> None:
        raise SpellingError("Build a Noise with .normal, .lognormal, .gamma, .poisson or .binomial.")

    @classmethod
    def normal(cls, *, sd: Spread | None = None, cv: Spread | None = None) -> Noise:
        """Give `sd` or `cv`: a number, an expression in factors and parameters, or a mapping by response."""
        return cls._with_spread("normal", sd, cv)

    @classmethod
    def lognormal(cls, *, sd: Spread | None = None, cv: Spread | None = None) -> Noise:
        """Like `normal`, for a positive response whose logarithm is normal."""
        return cls._with_spread("lognormal", sd, cv)

    @classmethod
    def gamma(cls, *, cv: Number | Mapping[str, Number]) -> Noise:
        """A positive response with a known coefficient of variation."""
        noise = cls._with_spread("gamma", None, cv)
        if any(spread.names for spread in noise.spreads.values()):
            raise SpellingError(f"The cv of gamma noise must be a number, not {cv}.")
        return noise

    @classmethod
    def poisson(cls) -> Noise:
        """A count."""
        return cls._of("poisson", None, {})

    @classmethod
    def binomial(cls) -> Noise:
        """One trial a run. The model's mean is the probability of success."""
        return cls._of("binomial", None, {})

    @classmethod
    def _of(cls, family: str, measure: str | None, spreads: dict[str, Expression]) -> Noise:
        noise = object.__new__(cls)
        noise._set(family=family, measure=measure, _spreads=spreads)
        return noise

    @classmethod
    def _with_spread(cls, family: str, sd: Spread | None, cv: Spread | None) -> Noise:
        if (sd is None) == (cv is None):
            raise SpellingError(f"Give {family} noise exactly one of sd= and cv=.")
        measure, given = ("sd", sd) if cv is None else ("cv", cv)
        what = f"The {measure} of {family} noise"
        spreads = by_response(given, what)
        for spread in spreads.values():
            if not spread.names:
                positive_number(float(spread), what)
        return cls._of(family, measure, spreads)

    @property
    def spreads(self) -> Mapping[str, Expression]:
        return MappingProxyType(self._spreads)

    def spread_of(self, response: str) -> Expression:
        return self._spreads[response if response in self._spreads else EVERY_RESPONSE]

    def only(self, response: str) -> Noise:
        """The noise of one response."""
        return self._of(self.family, self.measure, {EVERY_RESPONSE: self.spread_of(response)}) if self.measure else self

    def for_responses(self, responses: Collection[str]) -> Noise:
        spreads = {response: self.spread_of(response) for response in responses} if self.measure else {}
        return self._of(self.family, self.measure, spreads)

    def require_responses(self, responses: Collection[str], owner: str) -> None:
        if self._spreads.keys() - {EVERY_RESPONSE} and self._spreads.keys() != set(responses):
            raise InputError(
                f"The noise of {owner} has its {self.measure} for {listed(self._spreads)}, but the model has "
                f"{listed(responses)}. Give one value for each response, or one for all."
            )

    def substituted(self, values: Mapping[str, ExpressionLike]) -> Noise:
        """With these parameters fixed."""
        if self.measure is None:
            return self
        spreads = {response: spread.substituted(values) for response, spread in self._spreads.items()}
        given = spreads.get(EVERY_RESPONSE, spreads)
        return self._with_spread(self.family, *((given, None) if self.measure == "sd" else (None, given)))

    def __repr__(self) -> str:
        spreads = ", ".join(f"{spread}" + f" for {key}" * bool(key) for key, spread in self._spreads.items())
        return f"{self.family} noise" + f" with {self.measure} {spreads}" * bool(spreads)

    def _repr_latex_(self) -> str:
        return f"${printing.latex_text(repr(self))}$"


def by_response(given: object, what: str) -> dict[str, Expression]:
    """One expression, or a mapping of them by the names of the responses."""
    if not isinstance(given, Mapping):
        return {EVERY_RESPONSE: Expression.of(given, what)}
    if not given or not all(isinstance(key, str) and key for key in given):
        raise SpellingError(f'{what} needs a name for each response, as in {{"A": ..., "B": ...}}, not {given!r:.80}.')
    return {key: Expression.of(value, f"{what}, for {key!r},") for key, value in given.items()}


def listed(responses: Collection[str]) -> str:
    if set(responses) == {EVERY_RESPONSE}:
        return "one unnamed response"
    return f"the response{'s' * (len(responses) > 1)} {', '.join(map(repr, responses))}"


def complement(probability: Expression) -> Expression:
    """1 - p, over p's own denominator if it has one, so that a probability next to 1 does not cancel."""
    if len(probability.terms) == 1:
        ((monomial, coefficient),) = probability.terms.items()
        for key, power in monomial:
            function = probability.functions.get(key)
            if function is not None and function.exponent == -1 and power == 1:
                numerator = probability.with_terms({tuple(entry for entry in monomial if entry[0] != key): coefficient})
                return (function.argument - numerator) * probability.with_terms({((key, 1),): 1})
    return 1 - probability
