"""Fits with limits, poles and many groups, against SciPy's local fits from the true values."""

import math

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize
from scipy.special import kl_div

from polydisc import DesignSpace, Factor, Model, Noise, Parameter, Runs, exp, sin
from polydisc.errors import InputError

NAMES, DOSES = list("ABCDEFGH"), np.array([0, 0.5, 1, 2, 5, 10, 20, 50, 100])
x, group = Factor("x", 0, 100), Factor("group", levels=NAMES)
doses, groups = np.tile(DOSES, len(NAMES)), np.repeat(np.arange(len(NAMES)), len(DOSES))
halves = np.linspace(2, 15, len(NAMES))


def in_groups(curve):
    return sum(group.indicator(name) * curve(Parameter(f"K{name}", 0, 1000)) for name in NAMES)


def runs_of(responses, **options):
    return Runs(DesignSpace(x, group), np.column_stack([doses, groups]), responses, **options)


def hill(top, slope, halves):
    return top * doses**slope / (halves[groups] ** slope + doses**slope)


def test_eight_groups_with_a_shared_top_and_slope():
    y = np.random.default_rng(0).normal(hill(100, 1.5, halves), 3)
    fit = Model(in_groups(lambda K: Parameter("top") / (1 + (K / x) ** Parameter("h", 0.2, 5)))).fit(runs_of(y))
    local = least_squares(lambda p: hill(p[0], p[1], p[2:]) - y, [100, 1.5, *halves], xtol=1e-14, ftol=1e-14)
    assert fit.proven and fit.rss == pytest.approx(2 * local.cost, rel=1e-9)
    assert [fit["top"], fit["h"], fit["KH"]] == pytest.approx(local.x[[0, 1, -1]], rel=1e-5)


def test_eight_groups_of_counts_with_untreated_controls():
    y = np.random.default_rng(1).poisson(hill(60, 1, halves))
    model = Model(in_groups(lambda K: Parameter("top", 0, math.inf) * x / (K + x)), noise=Noise.poisson())
    fit = model.fit(runs_of(y))
    local = minimize(lambda p: kl_div(y, hill(np.exp(p[0]), 1, np.exp(p[1:]))).sum(), np.log([60, *halves]), tol=1e-9)
    assert fit.proven and [fit["top"], fit["KA"]] == pytest.approx(np.exp(local.x[:2]), rel=1e-5)


def test_groups_that_disagree_about_a_shared_frequency_get_the_global_fit():
    """Each frequency suits half of the groups, so the joint fit has two basins."""
    t, times = Factor("t", 0, 6), np.linspace(0, 6, 9)
    settings = np.tile(times, len(NAMES))
    y = np.where(groups % 2, 1.1 * np.sin(3 * settings), np.sin(settings)) * np.exp(-settings / halves[groups])
    wave = sin(Parameter("w", 0.5, 4) * t)
    model = Model(sum(group.indicator(name) * exp(-Parameter(f"k{name}", 0, 2) * t) * wave for name in NAMES))
    fit = model.fit(Runs(DesignSpace(t, group), np.column_stack([settings, groups]), y))

    def residuals(p):
        return np.sin(p[0] * settings) * np.exp(-p[1:][groups] * settings) - y

    bounds = [0.5] + [0] * 8, [4] + [2] * 8
    least = min(2 * least_squares(residuals, [w] + [0.2] * 8, bounds=bounds).cost for w in (1, 2, 3))
    assert fit.rss <= least * (1 + 1e-6)


def test_a_background_that_the_controls_do_not_show_is_zero():
    e, h, g = Parameter("e", 0, 100), Parameter("h", 0.1, 10), Parameter("g", 0, 0.5)
    runs = Runs(DesignSpace(x), [0, 1, 3, 10, 30], [0, 1, 3, 7, 9], trials=[10] * 5)
    plain, abbott = (Model(c + (1 - c) / (1 + (e / x) ** h), noise=Noise.binomial()).fit(runs) for c in (0, g))
    assert abbott.proven and abbott["g"] == 0
    assert [abbott["e"], plain["e"]] == pytest.approx([math.sqrt(30)] * 2, rel=1e-6)  # by the data's symmetry


def test_a_death_among_the_controls_needs_a_background():
    model = Model(1 / (1 + (Parameter("e", 0, 100) / x) ** 2), noise=Noise.binomial())
    with pytest.raises(InputError, match=r"always 0 at x = 0.*background"):
        model.fit(Runs(DesignSpace(x), [0, 1, 3, 10], [1, 1, 3, 7], trials=[10] * 4))


def test_a_rational_function_whose_bounds_allow_poles():
    u, settings = Factor("u", -3, 2), np.linspace(-3, 2, 30)

    def curve(p, u):
        return (p[0] + p[1] * u) / (1 + p[2] * u + p[3] * u**2)

    y = np.random.default_rng(2).normal(curve([5, 4, 0.8, 0.5], settings), 0.05)
    unknowns = [Parameter("a"), Parameter("b"), Parameter("c", -5, 5), Parameter("d", -5, 5)]
    fit = Model(curve(unknowns, u)).fit(Runs(DesignSpace(u), settings, y))
    local = least_squares(lambda p: curve(p, settings) - y, [5, 4, 0.8, 0.5], xtol=1e-14, ftol=1e-14)
    assert [fit[name] for name in "abcd"] == pytest.approx(local.x, rel=1e-6)
