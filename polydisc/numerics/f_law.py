"""The power of an F test, from SciPy's special functions, which load and run far faster than its distributions."""

import math

import numpy as np
from scipy.special import betainc, betaincinv, gammaincc, gammainccinv, gammaln

# The Poisson weights are summed over so many standard deviations each way, with at least so many terms in each.
_REACH, _TERMS_A_DEVIATION = 10, 3
# Beyond this centrality the weights' logarithms lose their digits, long after the power has reached 1.
_CERTAIN = 1e9


def f_test_power(between: int, within: int | None, centrality: float, alpha: float) -> float:
    """With `within` None the variance is known, and this is the chi-square test.

    The non-central law is a Poisson mixture of central ones. Many terms vary smoothly, so a few stand for all.
    """
    if centrality >= _CERTAIN:
        return 1.0
    if not (mean := centrality / 2) > 0:
        return alpha
    deviation = math.sqrt(mean)
    reach, stride = _REACH * (deviation + 1), max(int(deviation / _TERMS_A_DEVIATION), 1)
    counts = np.arange(max(int(mean - reach), 0), mean + reach, stride)
    logs = counts * math.log(mean) - gammaln(counts + 1)
    weights = np.exp(logs - logs.max())
    if within is None:
        powers = gammaincc(between / 2 + counts, gammainccinv(between / 2, alpha))
    else:
        powers = betainc(within / 2, between / 2 + counts, betaincinv(within / 2, between / 2, alpha))
    return min(float(weights @ powers / weights.sum()), 1.0)
