"""Models whose inner values pass the range of floats: the right answer, or an error that says so."""

import mpmath as mp
import numpy as np
import pytest
from scipy.optimize import curve_fit

import polydisc
from polydisc import DesignSpace, Estimation, Factor, InputError, Model, Noise, Parameter, PolyModel, Runs, exp, sin
from tests.support import against, assert_proves

t = Factor("t", 0, 1000)
# Each with the places of its least and its greatest value.
FORMS = {
    "exp(-t)**0.001": (1000, 0),
    "(1 + exp(900 - t))**-0.002": (0, 1000),
    "1000/(1000 + log(exp(t) + t))": (1000, 0),
    "log(1 + exp(t))": (0, 1000),
    "log(exp(t) + exp(1000 - t))": (500, 0),
    "log((exp(t) + exp(-t))/2)": (0, 1000),
    "exp(t)/(exp(t) + t)": (1, 0),
    "(exp(t) - 1)/(exp(t) + 1)": (0, 1000),
    "exp(2*t)/(1 + exp(t))**2": (0, 1000),
    "exp(-t)*exp(t/2)*exp(t/2.01)": (1000, 0),
    "(exp(t + 1) - exp(-t))**0.001": (0, 1000),
    "abs(-exp(-t) - exp(-2*t))**0.001": (1000, 0),
    "exp(-exp(t/100))**0.0001": (1000, 0),
}


def spread(form):
    """Against a constant, the optimum is the square of half the range."""
    with mp.workdps(30):
        least, most = (eval(form, {"exp": mp.exp, "log": mp.log, "t": mp.mpf(place)}) for place in FORMS[form])
    return float((most - least) / 2) ** 2


@pytest.mark.parametrize("form", FORMS)
def test_against_a_constant(form):
    truth = eval(form, {"exp": exp, "log": polydisc.log, "t": t})
    assert_proves(against(truth, [1], DesignSpace(t)).solve(), spread(form), rel=1e-6)
    nearly_constant = Model(Parameter("a") + 1e-12 * exp(-Parameter("k", 1, 2) * t))
    assert_proves(((Model(truth) | nearly_constant) @ DesignSpace(t)).solve(), spread(form), rel=1e-6)


def test_on_levels_and_in_two_factors():
    level, u = Factor("level", levels=[0, 800, 1000]), Factor("u", 0, 1)
    right = (1 - np.exp(-1)) ** 2 / 4
    assert_proves(against(exp(-level) ** 0.001, [1], DesignSpace(level)).solve(), right)
    assert_proves(against(exp(-t * u) ** 0.001, [1], DesignSpace(t, u)).solve(), right, rel=1e-6)


def test_a_fit_and_its_predictions():
    times = np.array([0, 200, 800, 1000.0])
    fit = Model(exp(-Parameter("k", 0.5, 3) * t) ** 0.001).fit(Runs(DesignSpace(t), times, np.exp(-times / 500)))
    assert fit["k"] == pytest.approx(2) and np.ravel(fit.predict([900])) == pytest.approx(np.exp(-1.8))


@pytest.mark.parametrize("factor", [t, Factor("t", levels=[0, 500, 1000])])
def test_what_floats_cannot_compute_is_refused(factor):
    truth, rival = sin(exp(-factor)) ** 0.001, Model(exp(-Parameter("k", 0, 1) * factor))
    for comparison in (PolyModel(truth) | PolyModel([1]), Model(truth) | rival):
        with pytest.raises(InputError, match="too large or too small for floating point"):
            (comparison @ DesignSpace(factor)).solve()


@pytest.mark.parametrize("late", [Factor("t", 800, 900), Factor("t", levels=[800, 801, 802])])
def test_a_free_term_that_underflows_is_not_taken_for_zero(late):
    for problem in (
        against(late, [1, exp(-late)], DesignSpace(late)),
        Estimation(PolyModel([1, exp(-late)])) @ DesignSpace(late),
    ):
        with pytest.raises(InputError, match="too small for floating point"):
            problem.solve()
    assert against(late + exp(-late), [1], DesignSpace(late)).solve().certificate.optimal


def test_a_coefficient_beyond_floats():
    with pytest.raises(InputError, match=r"floating point|too large"):
        against(exp(-t) * 10**400, [1], DesignSpace(t)).solve()


@pytest.mark.parametrize("sign", [1, -1])
def test_growth_and_decay_in_calendar_years(sign):
    year, amplitude, k = Factor("year", 2000, 2020), Parameter("A"), Parameter("k", 0.01, 1)

    def solved(rate, origin):
        truth, rival = exp(sign * rate * (year - 2010)) + 0.1, amplitude * exp(sign * k * (year - origin))
        return ((Model(truth) | Model(rival)) @ DesignSpace(year)).solve()

    centred, raw = solved(0.2, 2010), solved(0.2, 0)
    assert_proves(raw, centred.value, rel=1e-6)
    right = centred.pairs[0].fitted[1]
    assert np.log(raw.pairs[0].fitted[1]["A"]) == pytest.approx(np.log(right["A"]) - sign * 2010 * right["k"])
    with pytest.raises(InputError, match="value of A that is beyond the range"):
        solved(0.6, 0)


def test_an_amplitude_with_bounds_keeps_its_bounds_true():
    year = Factor("year", 2000, 2020)
    rival = Model(Parameter("A", 0, 10) * exp(Parameter("k", 0.01, 1) * year))
    with pytest.warns(polydisc.PolydiscWarning, match="undecided"):
        result = ((Model(exp(0.2 * (year - 2010)) + 0.1) | rival) @ DesignSpace(year)).solve(time_limit=1)
    assert result.certificate.lower <= 0.004375134 <= result.certificate.upper


@pytest.mark.parametrize("noise", [Noise.normal(cv=0.1), Noise.gamma(cv=0.1), Noise.lognormal(cv=0.1)], ids=repr)
def test_decay_whose_relative_slopes_are_a_straight_line(noise):
    """Over the mean, the slopes are 1/A and -t, so the exponentials cancel to a constant."""
    hours = Factor("hours", 0, 24)
    model = Model(Parameter("A", 0, 100) * exp(-Parameter("k", 0.01, 10) * hours), noise=noise)
    result = (Estimation(model, at={"A": 10, "k": 0.2}) @ DesignSpace(hours)).solve()
    information = {"normal": 102, "gamma": 100, "lognormal": 1 / np.log1p(0.01)}[noise.family]
    assert_proves(result, information * 12 / 10, rel=1e-6)
    assert "optimal" in str(
        ((Model(3 * exp(-hours) + exp(-0.1 * hours), noise=noise) | model) @ DesignSpace(hours)).solve()
    )


def test_terms_that_cancel_to_a_constant():
    u, level = Factor("u", 0, 1), Factor("level", levels=[0, 1, 2])
    ones = [exp(u) / exp(u), exp(u * level) / exp(u * level), exp(level) / exp(level)]
    for one in ones:
        assert_proves(against(u, [one], DesignSpace(u, level)).solve(), 1 / 4, rel=1e-6)


def test_a_function_of_plain_numbers_may_pass_the_range_of_floats():
    assert float(exp(-1000) ** 0.001) == pytest.approx(np.exp(-1), rel=1e-12)
    assert float(polydisc.log(exp(2000) / exp(-100))) == pytest.approx(2100, rel=1e-14)
    with pytest.raises(InputError, match="too large"):
        exp(3000)


year, dose = Factor("year", 1990, 2020), Factor("dose", 3000, 5000)
rate, middle = Parameter("rate", 0.01, 1), Parameter("middle", 1000, 5000)
CURVES = {
    "growth": (year, exp(rate * year) * exp(-rate * middle), lambda x, r, m: np.exp(r * (x - m))),
    "logistic": (
        year,
        exp(rate * year) / (exp(rate * middle) + exp(rate * year)),
        lambda x, r, m: 1 / (1 + np.exp(r * (m - x))),
    ),
    "softplus": (
        year,
        polydisc.log(exp(rate * middle) + exp(rate * year)),
        lambda x, r, m: np.logaddexp(r * m, r * x),
    ),
    "hill": (
        dose,
        dose ** (201 * rate) / ((2 * middle) ** (201 * rate) + dose ** (201 * rate)),
        lambda x, r, m: 1 / (1 + (2 * m / x) ** (201 * r)),
    ),
}


@pytest.mark.parametrize("name", CURVES)
def test_values_of_parameters_may_make_huge_constants(name):
    factor, mean, curve = CURVES[name]
    result = ((Model(mean).at(rate=0.5, middle=2005) | PolyModel([1])) @ DesignSpace(factor)).solve()
    assert_proves(result, (curve(factor.high, 0.5, 2005) - curve(factor.low, 0.5, 2005)) ** 2 / 4)


@pytest.mark.parametrize("name", ["logistic", "softplus"])
def test_a_fit_has_its_standard_errors_where_its_constants_are_huge(name):
    _, mean, curve = CURVES[name]
    years = np.arange(1990.0, 2021, 2)
    responses = curve(years, 0.5, 2005) + np.random.default_rng(0).normal(0, 0.01, len(years))
    fit = Model(mean).fit(Runs(DesignSpace(year), years, responses))
    estimates, covariance = curve_fit(curve, years, responses, [0.5, 2005])
    order = [fit.model.parameter_names.index(each) for each in ("rate", "middle")]
    assert fit.parameters[order] == pytest.approx(estimates, rel=1e-5)
    assert fit.standard_errors[order] == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-3)


def test_a_tiny_amplitude_has_a_standard_error():
    years = np.arange(1990.0, 2021, 2)
    responses = np.exp(0.2 * (years - 2020)) + np.random.default_rng(0).normal(0, 0.01, len(years))
    fit = Model(Parameter("A") * exp(Parameter("r", 0, 0.3) * year)).fit(Runs(DesignSpace(year), years, responses))
    _, covariance = curve_fit(lambda x, log_a, r: np.exp(log_a + r * x), years, responses, [-404, 0.2])
    assert fit.standard_errors / [fit["A"], 1] == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-3)
