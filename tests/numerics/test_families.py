"""Functions with closed forms for their derivatives: values and enclosures against mpmath."""

from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest

from polydisc.numerics.functions.definitions import COUNT_ROOT, LOG_EXPREL, LOGISTIC, SHARED_DIVERGENCE
from polydisc.numerics.functions.interval import Interval

EXACT = {
    LOGISTIC: lambda u: 1 / (1 + mp.exp(-u)),
    LOG_EXPREL: lambda u: mp.log(mp.expm1(u) / u),
    SHARED_DIVERGENCE: lambda u: mp.sign(u) * mp.sqrt((mp.expm1(u) - u) / (1 + mp.exp(u))),
    COUNT_ROOT: lambda u: (u - mp.mpf(1e-14)) / mp.sqrt(u) if u > 1e-14 else 0 * u,
}


@pytest.mark.parametrize("function", EXACT, ids=lambda function: function.name)
@mp.workdps(150)
def test_an_enclosure_holds_every_value_and_little_else(function):
    generator = np.random.default_rng(0)
    for order, turns in enumerate(function.turns):
        derivative = replace(function, order=order)
        centres = [*generator.normal(0, 3, 12), *generator.normal(0, 1e-6, 2), -150.0, 150.0, *turns]
        for centre in centres:
            low, high = centre - generator.uniform(0, 0.5), centre + generator.uniform(0, 0.5)
            places = [low, high, centre + 1e-9, *generator.uniform(low, high, 2)]
            truths = [mp.diff(EXACT[function], mp.mpf(place), order, h=mp.mpf(10) ** -40) for place in places]
            with np.errstate(all="ignore"):
                enclosure = derivative(Interval(np.array([low]), np.array([high])))
                narrow = derivative(Interval(np.array(places), np.array(places)))
            assert all(enclosure.low[0] <= truth <= enclosure.high[0] for truth in truths), (order, centre)
            assert all(a <= truth <= b for a, truth, b in zip(narrow.low, truths, narrow.high, strict=True))
            assert (narrow.radius <= 1e-11 * (1 + narrow.magnitude)).all()


def test_zero_times_an_open_end_is_zero():
    with np.errstate(all="ignore"):
        open_ended = Interval(*np.array([1, np.inf]))
        assert Interval(0.0, 0.0) * open_ended == (0, 0) and Interval(0.0, 1.0) * open_ended == (0, np.inf)
