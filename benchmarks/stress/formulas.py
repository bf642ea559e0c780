"""Formulas are Python text in x0, x1, ... and parameters, which polydisc and the oracle each read for themselves."""

import ast
import operator
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import cache
from typing import Any

import mpmath
import numpy as np
from scipy import special

import polydisc

Arithmetic = dict[str, Callable]

decimals = np.frompyfunc(lambda number: Decimal(str(number)), 1, 1)
"""A float counts as the decimal that it prints as. The precision is the caller's decimal context."""

_IN_BOTH = "exp", "log", "sqrt", "sin", "cos", "log10", "log1p", "expm1"  # NumPy and mpmath
FLOATS: Arithmetic = {name: getattr(np, name) for name in (*_IN_BOTH, "minimum", "maximum")}
FLOATS |= {"number": float, "erf": special.erf, "normal_cdf": special.ndtr}
FLOATS["log1p"] = special.log1p  # NumPy's loses the digits of a small complex number
MANY_DIGITS: Arithmetic = {name: getattr(mpmath, name) for name in (*_IN_BOTH, "erf")}
MANY_DIGITS |= {"number": mpmath.mpf, "minimum": min, "maximum": max, "normal_cdf": mpmath.ncdf}
# Looked up at the call, so that a function that polydisc lacks fails only the problems that use it.
POLYDISC: Arithmetic = {name: lambda *values, name=name: getattr(polydisc, name)(*values) for name in FLOATS}
POLYDISC["number"] = lambda n: n
DECIMALS: Arithmetic = {"number": decimals, "exp": np.exp, "log": np.frompyfunc(Decimal.ln, 1, 1), "sqrt": np.sqrt}

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


@cache
def _parsed(formula: str) -> ast.expr:
    return ast.parse(formula, mode="eval").body


def evaluate(formula: str, factors: Sequence, arithmetic: Arithmetic, parameters: Mapping | None = None) -> Any:
    """An arithmetic may have a function "rounded", through which the result of each operation passes."""
    rounded = arithmetic.get("rounded", lambda result: result)

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(number):
                return arithmetic["number"](number)
            case ast.Name(name):
                return parameters[name] if parameters and name in parameters else factors[int(name[1:])]
            case ast.UnaryOp(ast.USub(), operand):
                return -value(operand)
            case ast.BinOp(left, sign, right):
                return rounded(_OPERATORS[type(sign)](value(left), value(right)))
            case ast.Call(ast.Name(function), arguments):
                return rounded(arithmetic[function](*map(value, arguments)))
        raise ValueError(f"cannot read {ast.unparse(node)} in {formula}")

    return value(_parsed(formula))


def table(formulas: Sequence[str], points: np.ndarray, arithmetic: Arithmetic = DECIMALS) -> np.ndarray:
    """A row for each point and a column for each formula. The points are already in that arithmetic."""
    values = np.empty((len(points), len(formulas)), points.dtype)
    for k, formula in enumerate(formulas):
        values[:, k] = evaluate(formula, points.T, arithmetic)
    return values


def float_table(formulas: Sequence[str], points: np.ndarray) -> np.ndarray:
    """By way of decimals if an inner value passes the range of floats."""
    try:
        with np.errstate(over="raise", under="raise"):
            return table(formulas, points, FLOATS)
    except FloatingPointError:
        return table(formulas, decimals(points)).astype(float)


def powers(factor: str, degree: int) -> list[str]:
    return ["1", *(f"{factor}**{k}" for k in range(1, degree + 1))]


def combination(terms: Sequence[str], generator: np.random.Generator) -> str:
    """A sum of the terms with random coefficients, none of them near zero."""
    sizes = generator.uniform(0.3, 2, len(terms)) * generator.choice([-1, 1], len(terms))
    return " + ".join(f"{size:.1f}*{term}" for size, term in zip(sizes, terms, strict=True))
