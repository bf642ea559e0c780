"""The law of a response about its model's mean."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import TypeAlias

from ..errors import InputError, SpellingError
from ..numerics.functions.definitions import NORMAL_CDF
from ..numerics.numbers import Exact, positive_number
from . import printing
from .expansion import Expansion
from .expression import Expression, ExpressionLike, as_expression, expansion_of, fixed_at, text_of
from .immutable import Immutable
from .inputs import Number

Spread: TypeAlias = ExpressionLike | Mapping[str, ExpressionLike]
EVERY_RESPONSE = ""
"""The name of a model's only response, and the key of a spread that holds for all."""


class Noise(Immutable):
    """The law of a response about its model's mean: `normal`, `lognormal`, `gamma`, `poisson` or `binomial`.

    With a noise, a pair's distance is the Kullback-Leibler divergence from its first model, and fits are by likelihood.
    Both models of a pair need the same family.

    Attributes
    ----------
    family : str
        The name of the method that built it.
    measure : {"sd", "cv", None}
        How its spread is given: as the standard deviation, as that over the mean, or by the mean alone.

    Examples
    --------
    >>> from polydisc import Factor, Model, Noise, Parameter
    >>> Model(Parameter("rate", 0) * Factor("hours", 1, 8), noise=Noise.poisson())
    rate*hours, rate >= 0, poisson noise
    """

    family: str
    measure: str | None
    _spreads: dict[str, Expression]

    def __init__(self, *arguments: object) -> None:
        raise SpellingError("Build a Noise with .normal, .lognormal, .gamma, .poisson or .binomial.")

    @classmethod
    def normal(cls, *, sd: Spread | None = None, cv: Spread | None = None) -> Noise:
        """Normal errors.

        Parameters
        ----------
        sd, cv : number, Expression, or a mapping of those by response
            The standard deviation of the response itself, or that divided by the mean. Give exactly one. It may hold
            factors, and parameters that are then fitted too.

        Returns
        -------
        Noise

        Raises
        ------
        SpellingError
            Unless exactly one of them is given.
        InputError
            If it is a number that is not positive.

        Examples
        --------
        >>> from polydisc import Noise
        >>> Noise.normal(cv=0.05)
        normal noise with cv 0.05
        """
        return cls._with_spread("normal", sd, cv)

    @classmethod
    def lognormal(cls, *, sd: Spread | None = None, cv: Spread | None = None) -> Noise:
        """A positive response whose logarithm is normal. The model gives its mean, not its median.

        Parameters
        ----------
        sd, cv : number, Expression, or a mapping of those by response
            The standard deviation of the response itself, or that divided by the mean. Give exactly one. It may hold
            factors, and parameters that are then fitted too.

        Returns
        -------
        Noise

        Raises
        ------
        SpellingError
            Unless exactly one of them is given.
        InputError
            If it is a number that is not positive.
        """
        return cls._with_spread("lognormal", sd, cv)

    @classmethod
    def gamma(cls, *, cv: Number | Mapping[str, Number]) -> Noise:
        """A positive response with a gamma law and a known coefficient of variation.

        Parameters
        ----------
        cv : number, or a mapping of numbers by response
            The standard deviation divided by the mean.

        Returns
        -------
        Noise

        Raises
        ------
        SpellingError
            If it holds a factor or a parameter.
        InputError
            If it is not positive.
        """
        noise = cls._with_spread("gamma", None, cv)
        if any(spread.names for spread in spreads_of(noise).values()):
            raise SpellingError(f"The cv of gamma noise must be a number, not {cv}.")
        return noise

    @classmethod
    def poisson(cls) -> Noise:
        """A count, whose mean the model gives.

        Returns
        -------
        Noise
        """
        return cls._of("poisson", None, {})

    @classmethod
    def binomial(cls) -> Noise:
        """Success or failure. The model's mean is the probability of success, and a design counts single trials.

        Returns
        -------
        Noise
        """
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
            if not expansion_of(spread).names:
                positive_number(float(spread), what)
        return cls._of(family, measure, spreads)

    def __repr__(self) -> str:
        spreads = ", ".join(text_of(spread) + (f" for {key}" if key else "") for key, spread in self._spreads.items())
        return f"{self.family} noise with {self.measure} {spreads}" if spreads else f"{self.family} noise"

    def _repr_latex_(self) -> str:
        return f"${printing.latex_text(repr(self))}$"


def by_response(given: object, what: str) -> dict[str, Expression]:
    """One expression, or a mapping of them by the names of the responses."""
    if not isinstance(given, Mapping):
        return {EVERY_RESPONSE: as_expression(given, what)}
    if not given or not all(isinstance(key, str) and key for key in given):
        raise SpellingError(f'{what} needs a name for each response, as in {{"A": ..., "B": ...}}, not {given!r:.80}.')
    return {key: as_expression(value, f"{what}, for {key!r},") for key, value in given.items()}


def listed(responses: Collection[str]) -> str:
    if set(responses) == {EVERY_RESPONSE}:
        return "one unnamed response"
    return f"the {'responses' if len(responses) > 1 else 'response'} {', '.join(map(repr, responses))}"


def complement(probability: Expansion) -> Expansion:
    """1 - p, over p's own denominator or by its other tail, so that a probability next to 1 does not cancel."""
    if len(probability.terms) == 1:
        ((monomial, coefficient),) = probability.terms.items()
        for key, power in monomial:
            function = probability.functions.get(key)
            if function is not None and function.exponent == -1 and power == 1:
                numerator = probability.with_terms({tuple(entry for entry in monomial if entry[0] != key): coefficient})
                return (function.argument - numerator) * probability.with_terms({((key, 1),): 1})
    return with_other_tails(1 - probability)


def with_other_tails(expression: Expansion) -> Expansion:
    """The same, with each Φ(z) as 1 - Φ(-z) if that leaves fewer terms."""
    for function in expression.outer_functions:
        if function.definition == NORMAL_CDF:
            other, turned = 1 - NORMAL_CDF(-function.argument), Expansion.of(0)
            for monomial, coefficient in expression.terms.items():
                rest = expression.with_terms({tuple(each for each in monomial if each[0] != function.key): coefficient})
                turned += rest * other ** dict(monomial).get(function.key, 0)
            expression = turned if len(turned.terms) < len(expression.terms) else expression
    return expression


def typed_spreads_of(noise: Noise) -> Mapping[str, Expression]:
    return MappingProxyType(noise._spreads)


def spreads_of(noise: Noise) -> Mapping[str, Expansion]:
    return {response: expansion_of(spread) for response, spread in noise._spreads.items()}


def _typed_spread(noise: Noise, response: str) -> Expression:
    return noise._spreads[response if response in noise._spreads else EVERY_RESPONSE]


def spread_of(noise: Noise, response: str) -> Expansion:
    return expansion_of(_typed_spread(noise, response))


def noise_of_one(noise: Noise, response: str) -> Noise:
    """The noise of one response."""
    if noise.measure is None:
        return noise
    return noise._of(noise.family, noise.measure, {EVERY_RESPONSE: _typed_spread(noise, response)})


def noise_of_several(noise: Noise, responses: Collection[str]) -> Noise:
    spreads = {response: _typed_spread(noise, response) for response in responses} if noise.measure else {}
    return noise._of(noise.family, noise.measure, spreads)


def require_responses(noise: Noise, responses: Collection[str], owner: str) -> None:
    if noise._spreads.keys() - {EVERY_RESPONSE} and noise._spreads.keys() != set(responses):
        raise InputError(
            f"The noise of {owner} has its {noise.measure} for {listed(noise._spreads)}, but the model has "
            f"{listed(responses)}. Give one value for each response, or one for all."
        )


def noise_at(noise: Noise, values: Mapping[str, Exact]) -> Noise:
    """With these parameters fixed."""
    if noise.measure is None:
        return noise
    spreads = {response: fixed_at(spread, values) for response, spread in noise._spreads.items()}
    given = spreads.get(EVERY_RESPONSE, spreads)
    return noise._with_spread(noise.family, *((given, None) if noise.measure == "sd" else (None, given)))
