"""A quantity that changes by a rate law."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ...errors import InputError, SpellingError
from ..expansion import Expansion
from ..expression import Expression, ExpressionLike, as_expression, expansion_of, text_of
from ..typed import Node
from ..variable import Unknown, check_name


@dataclass(frozen=True)
class StateVariable(Unknown):
    """What a state was declared as. To an expression it is a parameter without bounds."""

    initial_text: str = "0"
    initial: Expression = field(default=as_expression(0), compare=False)


class State(Expression):
    """A quantity that changes in time, such as a concentration. Give its rate in `Model(..., rates=, time=)`.

    Parameters
    ----------
    name : str
    initial : Expression or number
        Its value at time 0, in factors and parameters.

    Raises
    ------
    InputError
        If the name is empty, or the initial value holds a state.

    Examples
    --------
    >>> from polydisc import Factor, Model, Parameter, State
    >>> t, A = Factor("t", 0, 10), State("A", initial=2)
    >>> Model(A, rates={A: -Parameter("k", 0, 1) * A**2}, time=t)
    A; dA/dt = -k*A**2, A(0) = 2, k in [0, 1]
    """

    _variable: StateVariable

    def __init__(self, name: str, initial: ExpressionLike) -> None:
        if not isinstance(name, str):
            raise SpellingError(f'A state\'s name is text, as in State("A", initial=1), not {name!r}.')
        check_name(name, "state")
        start = as_expression(initial, f"The initial value of the state {name!r}")
        if held := states_in(expansion_of(start)):
            raise InputError(
                f"The initial value of the state {name!r} holds the state {next(iter(held))!r}. "
                "Write that state's own initial value in its place."
            )
        variable = StateVariable(name, -math.inf, math.inf, None, None, None, text_of(start), start)
        super().__init__(Expansion.named(variable), Node("name", variable))
        self._set(_variable=variable)

    @property
    def name(self) -> str:
        """As declared."""
        return self._variable.name

    @property
    def initial(self) -> Expression:
        """Its value at time 0."""
        return self._variable.initial

    def __hash__(self) -> int:
        """As keys, two states of one name stay two, and are then reported."""
        return id(self)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"{self.name}(0) = {self._variable.initial_text}"


def states_in(expression: Expansion) -> dict[str, StateVariable]:
    return {name: each for name, each in expression.names.items() if isinstance(each, StateVariable)}
