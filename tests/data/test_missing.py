"""Runs that lack some of their responses, against SciPy on the observed values alone."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import curve_fit, minimize_scalar

from polydisc import DesignSpace, Estimation, Factor, InputError, Model, Noise, Parameter, Runs, exp

t = Factor("t", 0, 10)
SPACE, k = DesignSpace(t), Parameter("k", 0.01, 5)
a, b, c = (Parameter(name) for name in "abc")
TIMES = np.repeat([0.5, 1, 2, 4, 8], 3)
HAS = {"A": ~np.isin(np.arange(15), [0, 4, 7]), "B": ~np.isin(np.arange(15), [1, 8, 12, 13, 14])}
ERRORS = np.random.default_rng(0).normal(size=(2, 15))
A, B = np.exp(-0.4 * TIMES) + 0.02 * ERRORS[0], 1 - np.exp(-0.4 * TIMES) + 0.02 * ERRORS[1]


def with_gaps(first=A, second=B, blocks=None):
    responses = {"A": np.where(HAS["A"], first, np.nan), "B": np.where(HAS["B"], second, np.nan)}
    return Runs(SPACE, TIMES, responses, blocks=blocks)


def observed(first, second):
    return np.r_[first[HAS["A"]], second[HAS["B"]]]


@pytest.mark.parametrize("size", [1, 1e-15])
def test_least_squares_counts_exactly_the_observed_values(size):
    def mean(times, rate):
        return observed(np.exp(-rate * times), 1 - np.exp(-rate * times))

    values = observed(A, B)
    (rate,), covariance = curve_fit(mean, TIMES, values, [1], xtol=1e-14, ftol=1e-14)
    rss, settings = ((mean(TIMES, rate) - values) ** 2).sum(), observed(TIMES, -TIMES)
    pure = sum(values[settings == each].var() * (settings == each).sum() for each in set(settings))
    fit = Model({"A": size * exp(-k * t), "B": size * (1 - exp(-k * t))}).fit(with_gaps(size * A, size * B))
    assert [fit["k"], fit.rss / size**2] == pytest.approx([rate, rss]) and fit.proven
    assert fit.standard_errors == pytest.approx(covariance[0] ** 0.5, rel=1e-4)
    assert fit.aicc == pytest.approx(22 * np.log(2 * np.pi * rss * size**2 / 22) + 22 + 4 + 12 / 19)
    assert fit.lack_of_fit == pytest.approx(stats.f.sf((rss - pure) / 8 / (pure / 13), 8, 13))
    assert np.isnan(fit.residuals).T.tolist() == [(~has).tolist() for has in HAS.values()]
    assert fit.fitted_values[:, 0] / size == pytest.approx(np.exp(-rate * TIMES))


def rising(name):
    return Parameter(f"top {name}", 0.1, 0.95) * t / (Parameter(f"half {name}", 0.1, 9) + t)


NOISES = {
    "known sd": lambda name: ("normal", "sd", 0.05 + t / 100),
    "unknown sd": lambda name: ("normal", "sd", Parameter(f"sd {name}", 0.001, 1)),
    "normal cv": lambda name: ("normal", "cv", 0.1),
    "lognormal cv": lambda name: ("lognormal", "cv", 0.1),
    "lognormal unknown cv": lambda name: ("lognormal", "cv", Parameter(f"cv {name}", 0.001, 1)),
    "lognormal sd": lambda name: ("lognormal", "sd", 0.05),
    "gamma": lambda name: ("gamma", "cv", {"A": 0.1, "B": 0.2}[name]),
    "poisson": lambda name: ("poisson", None, None),
    "binomial": lambda name: ("binomial", None, None),
}


@pytest.mark.parametrize("noise", NOISES)
def test_responses_that_share_nothing_fit_as_they_do_alone(noise):
    def model(names):
        family, measure, _ = NOISES[noise]("A")
        spreads = {measure: {name: NOISES[noise](name)[2] for name in names}} if measure else {}
        return Model({name: rising(name) for name in names}, noise=getattr(Noise, family)(**spreads))

    values = 0.8 * TIMES / (2 + TIMES) * np.exp(0.1 * ERRORS)
    if noise in ("poisson", "binomial"):
        values = (stats.norm.cdf(ERRORS) < values).astype(float)
    joint = model("AB").fit(with_gaps(*values))
    alone = [
        model(name).fit(Runs(SPACE, TIMES[HAS[name]], {name: each[HAS[name]]}))
        for name, each in zip("AB", values, strict=True)
    ]
    errors = dict(zip(joint.model.parameter_names, joint.standard_errors, strict=True))
    for fit in alone:
        assert [joint[name] for name in fit.model.parameter_names] == pytest.approx(fit.parameters, rel=1e-4)
        assert [errors[name] for name in fit.model.parameter_names] == pytest.approx(fit.standard_errors, rel=1e-3)
    assert [joint.aic, joint.rss] == pytest.approx(np.sum([[fit.aic, fit.rss] for fit in alone], axis=0), rel=1e-5)
    assert joint.proven or not all(fit.proven for fit in alone)


def test_a_response_s_shifts_sum_to_zero_over_the_runs_that_have_it():
    blocks = np.r_[np.tile([1, 2, 2], 4), 3, 3, 3]  # B was never observed in the third
    fit, rss = Model({"A": a * t, "B": b * t}).fit(with_gaps(blocks=blocks)), 0
    for name, values in (("A", A), ("B", B)):
        own = blocks[HAS[name]]
        dummies = own[:, None] == np.unique(own)[1:]
        table = np.column_stack([TIMES[HAS[name]], dummies - dummies.mean(axis=0)])
        best, squares, *_ = np.linalg.lstsq(table, values[HAS[name]])
        rss += squares[0]
        assert fit[name.lower()] == pytest.approx(best[0])
    assert fit.rss == pytest.approx(rss) and fit.aic == pytest.approx(22 * np.log(2 * np.pi * rss / 22) + 22 + 12)


def test_what_only_missing_values_could_tell_is_not_determined():
    runs = Runs(SPACE, [1, 1, 2, 3], {"A": [1, 1.2, 2, 3], "B": [4, 4.2, np.nan, np.nan], "C": [np.nan] * 4})
    fit = Model({"A": a * t, "B": b + k * t, "C": c * t}).fit(runs)
    assert set(fit.undetermined) == {"b", "k", "c"}
    assert fit.predict([1, 2])["B"] == pytest.approx([4.1, np.nan], nan_ok=True)
    assert Model({"B": b * t}).fit(runs).rss == pytest.approx(0.02)
    with pytest.raises(InputError, match="No run has a value"):
        Model({"C": c * t}).fit(runs)


curved, straight = Model({"A": a * t**2, "B": b * t**2}), Model({"A": a * t, "B": b * t})


def test_plots_show_the_observed_values():
    top_left, top_right, *_ = ((curved | straight) @ SPACE).analyze(with_gaps(TIMES**2 + A, TIMES**2 + B)).plot().axes
    assert [len(axes.lines[-1].get_ydata()) for axes in (top_left, top_right)] == [12, 10]


# Neither model fits these responses, so both stay in the comparison.
@pytest.mark.filterwarnings("ignore:Every model is ruled out")
@pytest.mark.parametrize("blocks", [None, [1, 2, 2, 1, 1, 1]])
def test_the_next_runs_make_up_for_what_is_missing(blocks, tmp_path):
    times = np.array([10, 10, 10, 4, 4, 4.0])
    values = {"A": times**2 / 10 + A[:6], "B": np.where(times < 10, times**2 + A[:6], np.nan)}
    analysis = ((curved | straight) @ SPACE).analyze(Runs(SPACE, times, values, blocks=blocks))
    more, truth = pickle.loads(pickle.dumps(analysis.next(2))), analysis.fits[0]

    def value(new):
        total, points = 0, np.r_[times, new]
        labels = np.zeros(8) if blocks is None else np.r_[blocks, 3, 3]
        for name, old in values.items():
            has = np.r_[~np.isnan(old), True, True]
            dummies = labels[has, None] == np.unique(labels[has])[1:]
            table = np.column_stack([points[has], dummies - dummies.mean(axis=0)])
            total += np.linalg.lstsq(table, truth[name.lower()] * points[has] ** 2)[1][0]
        return total / 8

    best = -minimize_scalar(lambda other: -value([10, other]), bounds=(0, 9)).fun
    assert more.value == pytest.approx(value(more.points[:, 0].repeat(more.counts)))
    assert more.value >= max(best, value([10, 10])) * 0.998 and (more.blocks is None) == (blocks is None)
    sheet = more.to_csv(tmp_path / "more.csv", resolution=1)
    assert sheet.value == pytest.approx(value(sheet.points[:, 0].repeat(sheet.counts))) and "2 runs" in str(sheet)


@pytest.mark.filterwarnings("ignore:Every model is ruled out")
def test_the_power_of_the_next_runs_counts_the_observed_values():
    times = np.array([10, 10, 5, 5, 5.0])
    values = {"A": times**2 / 10 + A[:5], "B": np.where(times < 10, times**2 / 10 + A[:5], np.nan)}
    more = ((curved | straight) @ SPACE).analyze(Runs(SPACE, times, values)).next(2)
    new = more.points[:, 0].repeat(more.counts)
    means = len({*times, *new}) + len({5, *new})
    expected = stats.ncf.sf(stats.f.isf(0.05, means - 2, 12 - means), means - 2, 12 - means, 7 * more.value / 4)
    assert more.power(2) == pytest.approx(expected)


def test_the_next_runs_to_estimate_a_model_count_the_observed_values():
    model = Model({"A": a * t, "B": b * t})
    runs = Runs(SPACE, [10, 10, 5], {"A": [1, 1.2, 0.4], "B": [np.nan, 2.2, 1]})
    assert (Estimation(model) @ SPACE).analyze(runs).next(1).value == pytest.approx((325 * 225) ** 0.5 / 4)
