"""Tighten the factors' ranges exactly, to what the linear constraints leave of them."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from ..errors import InputError
from ..modeling.expansion import Expansion
from ..modeling.expression import Constraint, is_equality, polynomial_of
from ..modeling.factor import variable_of
from ..modeling.printing import brief
from ..modeling.space import DesignSpace, candidates_of
from ..modeling.variable import Variable
from ..numerics.numbers import Array, Exact, exact, quotient
from ..numerics.thresholds import SAME_END

# Constraints can tighten each other for ever, and ranges need only be near enough to scale well.
_SWEEPS = 4


def empty_region(space: DesignSpace, proven: bool = True) -> InputError:
    finding = "is empty: no point meets" if proven else "seems to be empty: no point was found that meets"
    constraints = brief(", ".join(map(repr, space.constraints)), 300)
    return InputError(
        f"The design space {finding} {constraints} within {brief(repr(DesignSpace(*space.factors)), 300)}. "
        "Loosen a constraint or widen a range."
    )


def narrowed(variable: Variable, low: Exact, high: Exact) -> Variable | None:
    """The factor cut to [low, high], or None if nothing is left."""
    slack = Fraction(SAME_END) * (variable.high - variable.low)
    if variable.levels is not None:
        levels = tuple(level for level in variable.levels if low - slack <= level <= high + slack)
        return replace(variable, low=levels[0], high=levels[-1], levels=levels) if levels else None
    low, high = max(low, variable.low), min(high, variable.high)
    if low > high + slack:
        return None
    if high - low <= slack:
        low = high = min(low, variable.high)
    return replace(variable, low=low, high=high)


def tightened_ranges(space: DesignSpace) -> dict[str, Variable]:
    """Each factor with the range that the linear constraints, or a list of candidates, leave it."""
    variables = {factor.name: variable_of(factor) for factor in space.factors}
    if (listed := candidates_of(space)) is not None:
        ends = zip(variables.values(), listed.rows.min(axis=0), listed.rows.max(axis=0), strict=True)
        return {each.name: narrowed(each, exact(low), exact(high)) or each for each, low, high in ends}
    rows = [
        sign * polynomial_of(constraint)
        for constraint in space.constraints
        if polynomial_of(constraint).degree == 1
        for sign in ((1, -1) if is_equality(constraint) else (1,))
    ]
    for _ in range(_SWEEPS):
        before = dict(variables)
        for row in rows:
            slopes = {monomial[0][0]: c for monomial, c in row.terms.items() if monomial}
            best = {name: variables[name].high if c > 0 else variables[name].low for name, c in slopes.items()}
            spare = row.constant + sum(c * best[name] for name, c in slopes.items())
            for name, c in slopes.items():
                old, limit = variables[name], best[name] - quotient(spare, c)
                if limit > old.low if c > 0 else limit < old.high:
                    new = narrowed(old, limit, old.high) if c > 0 else narrowed(old, old.low, limit)
                    if new is None:
                        raise empty_region(space)
                    variables[name] = new
        if variables == before:
            break
    return variables


def widened(variable: Variable, values: Array) -> Variable:
    """The factor with these values among its levels, or within its range."""
    more = set(map(exact, values.tolist()))
    levels = None if variable.levels is None else tuple(sorted(more.union(variable.levels)))
    return replace(variable, low=min([variable.low, *more]), high=max([variable.high, *more]), levels=levels)


def range_constraints(allowed: Mapping[str, Variable], wider: Mapping[str, Variable]) -> list[Constraint]:
    """The ends of ranges that the wider ones go beyond."""
    found = []
    for name, each in allowed.items():
        factor = Expansion.named(wider[name])
        if each.levels is None and wider[name].low < each.low:
            found.append(Constraint(factor, ">=", each.low))
        if each.levels is None and wider[name].high > each.high:
            found.append(Constraint(factor, "<=", each.high))
    return found
