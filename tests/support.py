"""Problems and independent oracles that several test modules use."""

import numpy as np
import pytest
from scipy.optimize import linprog

from polydisc import DesignSpace, Factor, PolyModel

x, y, z = (Factor(name, -1, 1) for name in "xyz")


def powers(factor, count):
    return [factor**k for k in range(count)]


def against(truth, terms, space, parameters=None):
    return (PolyModel(truth) | PolyModel(terms, parameters)) @ space


def parabola():
    """x² against a free line: value 1/4 on -1, 0, 1."""
    return against(x**2, [1, x], DesignSpace(x))


def assert_proves(result, value, rel=1e-8):
    certificate = result.certificate
    assert certificate.optimal
    assert result.value == pytest.approx(value, rel=rel, abs=0)
    assert value * (1 - max(rel, 1e-10)) <= certificate.upper <= certificate.lower / (1 - 1e-6)
    assert result.problem.evaluate(result.design) == pytest.approx(result.value, rel=1e-6, abs=0)
    assert all(point in result.problem.space for point in result.design.points)


def grid_optimum(truth, terms, bounds=(None, None)):
    """The optimum on a grid, as the square of a best uniform approximation. It is at most the true optimum."""
    table, ones = np.column_stack(np.broadcast_arrays(truth, *terms)[1:]), np.ones((len(truth), 1))
    rows = np.block([[-ones, table], [-ones, -table]])
    fit = linprog(np.eye(rows.shape[1])[0], rows, np.r_[truth, -truth], bounds=[(0, None)] + [bounds] * len(terms))
    return fit.x[0] ** 2


def lack_of_fit(truth, table, weights):
    """The weighted least-squares distance of a free rival."""
    root = np.sqrt(weights / np.sum(weights))
    residual = root * (truth - table @ np.linalg.lstsq(table * root[:, None], truth * root, rcond=1e-10)[0])
    return residual @ residual
