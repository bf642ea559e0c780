"""The interior-point loop on a kind of problem that the package does not have: linear programs, against HiGHS."""

import numpy as np
import pytest
from scipy.optimize import linprog

from polydisc.numerics.convex.predictor_corrector import PredictorCorrector


class LinearIterate:
    """Minimise c·x where Ax = b and x >= 0. The dual has Aᵀy + s = c. It is its own Newton system."""

    def __init__(self, program, x, y, s):
        self.program, self.x, self.y, self.s = program, x, y, s
        a, b, c = program
        self.off_primal, self.off_dual = b - a @ x, c - y @ a - s
        self.gap, self.infeasibility = x @ s, np.abs(np.r_[self.off_primal, self.off_dual]).max()
        self.error = max(self.gap, self.infeasibility)

    def newton_system(self):
        return self

    def _direction(self, products):
        a, ratio = self.program[0], self.x / self.s
        free = products / self.s - self.x
        dy = np.linalg.solve(a * ratio @ a.T, self.off_primal - a @ (free - ratio * self.off_dual))
        ds = self.off_dual - dy @ a
        return free - ratio * ds, dy, ds

    def predictor(self):
        return self._direction(0)

    def corrector(self, predictor, lengths, gap):
        return self._direction(gap / len(self.x) - predictor[0] * predictor[2])

    def lengths_to_boundary(self, direction):
        return -1 / np.array([direction[0] / self.x, direction[2] / self.s]).min(axis=1, initial=-1e-3)

    def gap_after(self, direction, lengths):
        return self.after(direction, lengths).gap

    def after(self, direction, lengths):
        (dx, dy, ds), (primal, dual) = direction, lengths
        return type(self)(self.program, self.x + primal * dx, self.y + dual * dy, self.s + dual * ds)


def start(seed, kind=LinearIterate):
    generator = np.random.default_rng(seed)
    a = generator.normal(size=(4, 10))
    return kind((a, a @ generator.random(10), generator.random(10)), np.ones(10), np.zeros(4), np.ones(10))


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_optimum(seed):
    best = PredictorCorrector(start(seed)).run(1e-9, bool, 0)
    a, b, c = best.program
    assert c @ best.x == pytest.approx(linprog(c, A_eq=a, b_eq=b).fun, abs=1e-8)


def test_a_resumed_run_equals_a_whole_one():
    whole, resumed = PredictorCorrector(start(0)), PredictorCorrector(start(0))
    assert 1e-9 < resumed.run(1e-2, bool, 0).error <= 1e-2
    assert resumed.run(1e-9, bool, 0).x.tolist() == whole.run(1e-9, bool, 0).x.tolist()


def test_the_time_limit_waits_for_the_least_iterations():
    method = PredictorCorrector(start(0))
    method.run(1e-9, lambda: True, 2)
    assert method.iterations == 2


def test_a_singular_system_leaves_the_best_iterate():
    class Fragile(LinearIterate):
        def newton_system(self):
            if self.error < 1e-2:
                raise np.linalg.LinAlgError
            return self

    assert 1e-9 < PredictorCorrector(start(0, Fragile)).run(1e-9, bool, 0).error < 1e-2
