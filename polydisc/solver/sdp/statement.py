"""A program as a PICOS problem in one vector."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import cvxopt
import numpy as np

from ...numerics.threads import lock_between_forks
from .program import Affine, Program

# Held while PICOS is imported or makes an object, which it numbers and caches globally, and never during a solve.
PICOS_LOCK = lock_between_forks()


def expression(part: Affine, vector: Any, is_matrix: bool = False) -> Any:
    """It prints as name(y)."""
    from picos.expressions import AffineExpression

    # Sorted entries keep CVXOPT's constructor linear in their number.
    order = np.lexsort((part.linear.rows, part.linear.columns))
    rows, columns, values = (cvxopt.matrix(field[order]) for field in part.linear)
    matrix = cvxopt.spmatrix(values, rows, columns, (len(part.constant), vector.dim), "d") if len(order) else None
    terms = {(): cvxopt.matrix(part.constant), **({} if matrix is None else {(vector,): matrix})}
    shape = (part.side, part.side) if is_matrix else (len(part.constant), 1)
    return AffineExpression(f"{part.name}({vector.name})", shape, terms)


def state(
    problem: Any,
    variables: int,
    objective: Affine,
    equalities: Sequence[Affine],
    inequalities: Sequence[Affine],
    matrices: Sequence[Affine],
) -> Any:
    """Fill an empty problem, with its constraints in this order."""
    with PICOS_LOCK:
        import picos

        vector = picos.RealVariable("y", variables)

    def require(relation: Callable[[Any, Any], Any], part: Affine, right: Any) -> None:
        if len(part.constant):
            left = expression(part, vector, relation is operator.rshift)
            with PICOS_LOCK:
                problem.add_constraint(relation(left, right))

    problem.set_objective("max", expression(objective, vector))
    for part in equalities:
        # With its constant on the right, it prints as total_weight(y) = 1.
        require(operator.eq, part._replace(constant=0 * part.constant), -part.constant if part.constant.any() else 0)
    for part in inequalities:
        require(operator.ge, part, 0)
    for part in matrices:
        require(operator.rshift, part, 0)
    return problem


def for_a_solver(program: Program, **options: Any) -> Any:
    """With all equalities as one constraint and all linear inequalities as another, which PICOS passes on faster."""
    with PICOS_LOCK:
        import picos

    objective = Affine(program.objective, np.zeros(1))
    rules = [Affine.stacked(program.equalities)], [Affine.stacked(program.inequalities)], program.matrices
    return state(picos.Problem(**options), program.variables, objective, *rules)
