"""The rate laws of a model as they were typed: checked, printed, and solved for its responses."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ...errors import InputError, SpellingError
from ...numerics.numbers import Exact, show
from .. import printing
from ..expansion import Expansion
from ..expression import Expression, as_expression, expansion_of, fixed_at, text_of
from ..factor import Factor, variable_of
from ..variable import Variable, merge_variables
from .solution import Equation, solutions
from .state import State, states_in


class RateLaws(NamedTuple):
    """By the names of the states."""

    rates: dict[str, Expression]
    initial: dict[str, Expression]
    time: Factor

    @classmethod
    def of(cls, rates: object, time: object, owner: str) -> RateLaws:
        """From the arguments of `Model`. `owner` names it in errors."""
        if not isinstance(rates, Mapping) or not rates:
            raise SpellingError(f"Give {owner} a rate for each state, as in rates={{A: -k*A}}, not {rates!r:.80}.")
        if stray := [key for key in rates if not isinstance(key, State)]:
            raise SpellingError(f'The keys of rates= are states, such as State("A", initial=1), not {stray[0]!r:.80}.')
        names = [state.name for state in rates]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"In {owner}, the state {repeated[0]!r} has two rates. Add them up into one.")
        laws = cls(
            {state.name: as_expression(rate, f"The rate of {state.name!r}") for state, rate in rates.items()},
            {state.name: state.initial for state in rates},
            _checked_time(time, owner),
        )
        for name, start in laws.initial.items():
            if laws.time.name in expansion_of(start).names:
                raise InputError(f"The initial value of the state {name!r} holds the time, {laws.time.name!r}.")
        merge_variables(*(expansion_of(each).names for each in (*rates, laws.time, *laws.expressions)))
        return laws

    @property
    def expressions(self) -> list[Expression]:
        return [*self.rates.values(), *self.initial.values()]

    def at(self, values: Mapping[str, Exact]) -> RateLaws:
        """With these parameters fixed."""
        rates, initial = ({name: fixed_at(each, values) for name, each in part.items()} for part in self[:2])
        return RateLaws(rates, initial, self.time)

    def solved(self, responses: Mapping[str, Expansion]) -> dict[str, Expansion]:
        """In factors and parameters alone."""
        equations = {
            name: Equation(expansion_of(rate), expansion_of(self.initial[name])) for name, rate in self.rates.items()
        }
        wanted = {name: None for response in responses.values() for name in states_in(response)}
        states = solutions(equations, list(wanted), variable_of(self.time), expansion_of(self.time))
        return {name: response.substituted(states) for name, response in responses.items()}

    def text(self, latex: bool) -> str:
        time, parts = printing.name(self.time.name, latex), []
        for state, rate in self.rates.items():
            name = printing.name(state, latex)
            parts += [f"d{name}/d{time} = {text_of(rate, latex)}", f"{name}(0) = {text_of(self.initial[state], latex)}"]
        return (r",\ " if latex else ", ").join(parts)


def _checked_time(time: object, owner: str) -> Factor:
    if not isinstance(time, Factor) or variable_of(time).categories is not None:
        raise SpellingError(
            f'The time of {owner} must be a factor with numbers, as in time=Factor("t", 0, 24), not {time!r:.80}.'
        )
    if time.low < 0:
        raise InputError(
            f"The time of {owner}, {time.name!r}, starts at {show(time.low)}. Its states start at 0, so it cannot be "
            "less. Count it from the start of the experiment."
        )
    return time


def require_rates(names: Iterable[Variable], laws: RateLaws | None, owner: str) -> None:
    """For everything that a model's expressions hold."""
    for each in names:
        if states_in(Expansion.named(each)) and (laws is None or each.name not in laws.rates):
            raise InputError(
                f"In {owner}, the state {each.name!r} has no rate. Give it one, as in "
                f"rates={{{each.name}: ...}} with time=, or 0 if it does not change."
            )
