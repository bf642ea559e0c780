"""Expressions as formulas, rewritten exactly so that floats neither cancel nor overflow, and intervals stay narrow."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from ..modeling.expansion import Expansion, Function, SeveralInputs
from ..modeling.monomials import Monomial
from ..modeling.noise import with_other_tails
from ..modeling.singularities.atoms import is_nonnegative
from ..numerics.clock import checkpoint
from ..numerics.functions.definitions import (
    ABS,
    ARCSINH,
    EXP,
    EXPM1,
    LOG,
    LOG0,
    LOG1P,
    LOGISTIC,
    RECIPROCAL,
    SATURATE,
    SOFTPLUS,
    SQRT,
    Elementary,
    Power,
    raised,
)
from ..numerics.functions.formula import Formula
from ..numerics.numbers import Exact, absolute, quotient
from .exponentials import Exponentials
from .patterns import (
    as_binomial,
    as_complement,
    as_exponential,
    as_exponential_gap,
    as_harmonic,
    as_logistic,
    as_quadratic_root,
    terms_of_a_gap,
)

_Terms = dict[Monomial, Exact]
_ZERO, _ONE = Formula.constant(0), Formula.constant(1)
# Functions nested up to the first depth are ordinary formulas, and past the second too deep to recurse through.
_SHALLOW, _DEEP = 2, 10


def shifted(coefficients: list[Exact], offset: Exact, scale: Exact = 1) -> list[Exact]:
    """The coefficients of p(offset + scale * w), lowest first."""
    result = list(coefficients)
    for start in range(len(result) - 1 if offset else 0):
        for k in range(len(result) - 2, start - 1, -1):
            result[k] += offset * result[k + 1]
    return [c * scale**k for k, c in enumerate(result)]


def univariate_formula(coefficients: list[Exact], variable: Formula) -> Formula:
    """About the centre of its roots if that is shorter, which undoes the expansion of a narrow peak's (x - c)²."""
    if (degree := len(coefficients) - 1) > 1:
        centre = quotient(-coefficients[-2], degree * coefficients[-1])
        centred = shifted(coefficients, centre)
        largest = sum(absolute(c) * (absolute(centre) + 1) ** k for k, c in enumerate(centred))
        if centred.count(0) > coefficients.count(0) and largest <= 2 * sum(map(absolute, coefficients)):
            coefficients, variable = centred, variable + Formula.constant(-centre)
    return sum((Formula.constant(c) * variable**k for k, c in enumerate(coefficients) if c), _ZERO)


class Formulas:
    """`inputs` has a formula for each factor and parameter. A function that recurs becomes one shared node."""

    def __init__(self, inputs: Mapping[str, Formula]) -> None:
        self._inputs = inputs
        self._atoms: dict[str, Formula] = {}
        self._nests: dict[frozenset[tuple[Monomial, Exact]], tuple[Formula, Exact]] = {}
        self._exponentials = Exponentials(self)

    def __call__(self, expression: Expansion) -> Formula:
        checkpoint()
        if _deepest(expression) is None:
            return self._without_cancelling_root(expression) or self._sum(expression)
        # Each step of a recurrence holds multiples of the step before, which must not be written out again.
        lead = expression.terms[min(expression.terms)]
        key = frozenset((expression / lead).terms.items())
        if key not in self._nests:
            self._nests[key] = self._without_cancelling_root(expression) or self._sum(expression), lead
        formula, own_lead = self._nests[key]
        return Formula.constant(quotient(lead, own_lead)) * formula

    def _without_cancelling_root(self, expression: Expansion) -> Formula | None:
        """Where p is negative p + √(p² + d) cancels, as in a titration curve. √d exp(arcsinh(p / √d)) does not."""
        if (found := as_quadratic_root(expression)) is None:
            return None
        sign, size = Formula.constant(found[0]), SQRT(Formula.constant(found[2]))
        return sign * size * EXP(ARCSINH(self(found[1]) * RECIPROCAL(size)))

    def log(self, expression: Expansion, logarithm: Elementary = LOG) -> Formula:
        """The logarithm, as a sum if the expression is a product of parts that cannot be negative."""
        expression = with_other_tails(expression)
        if len(expression.terms) == 1 and (found := as_logistic(expression)):
            return self.log(found[1], logarithm) - SOFTPLUS(self(-found[0]))
        if (binomial := as_binomial(expression)) and binomial[0] > 0:
            a, monomial, b = binomial
            if (exponent := as_exponential(expression, monomial)) is not None:
                return LOG(Formula.constant(a)) + SOFTPLUS(self(exponent) + LOG(Formula.constant(quotient(b, a))))
        if expression.constant == 1 and expression.unknowns and logarithm == LOG:
            return LOG1P(self(expression - 1))
        for key in _shared_atoms(expression):
            if is_nonnegative(expression.atom(key)):
                return self._log_of_atom(expression, key, logarithm) + self.log(_divided(expression, key), logarithm)
        if len(expression.terms) != 1 or not is_nonnegative(expression):
            return logarithm(self(expression))
        ((monomial, coefficient),) = expression.terms.items()
        total = _ZERO if coefficient == 1 else LOG(Formula.constant(coefficient))
        for key, power in monomial:
            total += Formula.constant(power) * self._log_of_atom(expression, key, logarithm)
        return total

    def log_size(self, expression: Expansion) -> Formula:
        """The logarithm of the absolute value."""
        if is_nonnegative(expression):
            return self.log(expression)
        shared = _shared_atoms(expression) if len(expression.terms) > 1 else list(dict(*expression.terms))
        if not shared or expression.terms == {((shared[0], 1),): 1}:
            return LOG(ABS(self(expression)))
        atom = expression.atom(shared[0])
        return self.log_size(atom) + self.log_size(_divided(expression, shared[0]))

    def _log_of_atom(self, scope: Expansion, key: str, logarithm: Elementary) -> Formula:
        function = scope.functions.get(key)
        if function is not None and function.definition is not None and function.definition.logarithm is not None:
            return function.definition.logarithm(self(function.argument))
        if function is None or not function.is_power or not is_nonnegative(function.argument):
            return logarithm(self(scope.atom(key)))
        exponent = Formula.constant(function.setting) if function.index is None else self(function.index)
        return exponent * self.log(function.argument, logarithm)

    def _sum(self, expression: Expansion) -> Formula:
        """Horner's rule. Multiplied out, k (x - m) would count k twice, and its enclosures would not cancel."""
        groups = []
        while (last := self._in_one_piece(expression)) is None:
            chosen, rest = self._term_at_risk(expression) or _first_group(expression)
            group, expression = expression.with_terms(chosen), expression.with_terms(rest)
            if shared := _shared_atoms(group):
                groups.append(self(group.atom(shared[0])) * self(_divided(group, shared[0])))
            else:
                groups.append(self(group))
            if _deepest(expression) or as_quadratic_root(expression):
                last = self(expression)
                break
        for formula in reversed(groups):
            last = formula + last
        return last

    def _term_at_risk(self, expression: Expansion) -> tuple[_Terms, _Terms] | None:
        """One whose exponentials must stay together, so that no factor may be taken out of it, and the others."""
        for monomial, coefficient in expression.terms.items():
            if self._exponentials.is_at_risk(expression, monomial):
                return {monomial: coefficient}, {m: c for m, c in expression.terms.items() if m != monomial}
        return None

    def _in_one_piece(self, expression: Expansion) -> Formula | None:
        """A sum that needs no grouping."""
        terms = expression.terms
        if len(expression.names) == 1 and expression.is_polynomial:
            by_degree = {monomial[0][1] if monomial else 0: c for monomial, c in terms.items()}
            coefficients = [by_degree.get(k, 0) for k in range(max(by_degree) + 1)]
            return univariate_formula(coefficients, self._inputs[next(iter(expression.names))])
        if found := as_exponential_gap(expression):
            # As a rate goes to 0, a large amplitude would otherwise magnify the rounding of 1 - exp(-k t).
            return Formula.constant(found[0]) * EXPM1(self(found[1]))
        if (term := as_complement(expression)) is not None:
            return self(term)
        if len(terms) < 2:
            products = (Formula.constant(c) * self._product(expression, dict(m)) for m, c in terms.items())
            return next(products, _ZERO)
        return None

    def _product(self, scope: Expansion, powers: dict[str, int]) -> Formula:
        if found := as_logistic(scope.with_terms({(monomial := tuple(powers.items())): 1})):
            return LOGISTIC(self(found[0])) * self(found[1])
        if self._exponentials.is_at_risk(scope, monomial):
            return self._exponentials.product(scope, monomial)
        product = _ONE
        for key in [key for key in powers if key in scope.functions and scope.functions[key].exponent == -1]:
            while powers[key] and (ratio := self._ratio(scope, powers, scope.functions[key].argument)):
                product *= ratio
                powers[key] -= 1
        for key, power in powers.items():
            if power and key in scope.functions:
                product *= self._atom(scope.functions[key]) ** power
            elif power:
                product *= self(scope.with_terms({((key, power),): 1}))
        return product

    def _ratio(self, scope: Expansion, powers: dict[str, int], divisor: Expansion) -> Formula | None:
        """Take out of `powers` a numerator that grows with the divisor, and give a quotient that stays bounded."""

        def takes(monomial: Monomial) -> bool:
            if is_held := all(powers.get(key, 0) >= power for key, power in monomial):
                powers.update({key: powers[key] - power for key, power in monomial})
            return is_held

        if (binomial := as_binomial(divisor)) and takes(binomial[1]):
            a, monomial, b = binomial
            return Formula.constant(quotient(1, b)) * SATURATE(self(divisor.with_terms({monomial: quotient(b, a)})))
        if (harmonic := as_harmonic(divisor, powers)) and takes(harmonic[1]):
            return RECIPROCAL(self(harmonic[0]))
        rising = [key for key, power in powers.items() if power and as_exponential(scope, ((key, 1),)) is not None]
        if not rising:
            return None
        total = _ZERO
        for monomial, c in divisor.terms.items():
            if (exponent := as_exponential(divisor, monomial)) is None:
                return None
            total += Formula.constant(c) * EXP(self(exponent - scope.functions[rising[0]].argument))
        powers[rising[0]] -= 1
        return RECIPROCAL(total)

    def _atom(self, function: Function) -> Formula:
        if function.key not in self._atoms:
            # From the inside out, a deep nest needs no deep recursion.
            for inner in function.argument.all_functions if function.depth > _DEEP else ():
                if inner.key not in self._atoms:
                    self._atoms[inner.key] = self._function(inner)
            self._atoms[function.key] = self._function(function)
        return self._atoms[function.key]

    def _function(self, function: Function) -> Formula:
        definition, argument = function.definition, function.argument
        if isinstance(function, SeveralInputs):
            return function(*map(self, function.parts))
        if definition is None:
            return EXP(self(function.parts[1]) * self.log(argument, LOG0))
        if isinstance(definition, Power):
            base = self(argument)
            if base.operation == "call" and base.detail == EXP:  # as a parameter is if searched by its logarithm
                return EXP(Formula.constant(definition.exponent) * base.parts[0])
            return raised(base, definition.exponent)
        if definition == LOG and (rewritten := self._exponentials.logarithm(argument)) is not None:
            return rewritten
        if definition == LOG0 or (definition == LOG and (len(argument.terms) > 1 or argument.unknowns)):
            return self.log(argument, definition)
        return definition(self(argument))


def _deepest(expression: Expansion) -> str | None:
    """The key of its deepest function, if it is a sum that looks like a step of a recurrence."""
    depths = sorted((function.depth, function.key) for function in expression.outer_functions)
    is_step = len(expression.terms) > 1 and len(depths) > 1 and depths[-1][0] > max(depths[-2][0], _SHALLOW)
    return depths[-1][1] if is_step else None


def _first_group(expression: Expansion) -> tuple[_Terms, _Terms]:
    """Some terms that are best written together, and the others."""
    terms, factors = dict(expression.terms), expression.variables
    is_plain_sum = len(terms) > 2 and not _shared_atoms(expression) and not _deepest(expression)
    if is_plain_sum and (gap := terms_of_a_gap(expression)):
        return gap, {m: c for m, c in terms.items() if m not in gap}
    counts = Counter(key for monomial in terms for key, _ in monomial if key not in factors)
    mixed = Counter(key for monomial in terms if len(monomial) > 1 for key, _ in monomial)
    if counts or mixed:
        key = _deepest(expression) or (counts or mixed).most_common(1)[0][0]
        chosen = {m: c for m, c in terms.items() if key in dict(m)}
    else:
        # A sum of polynomials in single factors. One of them takes the constant that completes its square.
        key = next(iter(factors))
        chosen = {m: c for m, c in terms.items() if key in dict(m)}
        if chosen.keys() == {((key, 1),), ((key, 2),)}:
            chosen[()] = quotient(chosen[((key, 1),)] ** 2, 4 * chosen[((key, 2),)])
    return chosen, {m: left for m in terms | chosen if (left := terms.get(m, 0) - chosen.get(m, 0))}


def _shared_atoms(expression: Expansion) -> list[str]:
    """Those to take out of all the terms: parameters and functions before factors."""
    if len(expression.terms) < 2 or (len(expression.names) == 1 and expression.is_polynomial):
        return []
    shared = set.intersection(*({key for key, _ in monomial} for monomial in expression.terms))
    return sorted(shared, key=lambda key: (key in expression.variables, key))


def _divided(expression: Expansion, key: str) -> Expansion:
    """By an atom that every term holds."""
    return expression.with_terms(
        {tuple((k, p - (k == key)) for k, p in m if (k, p) != (key, 1)): c for m, c in expression.terms.items()}
    )
