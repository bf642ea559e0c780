"""The fewest runs that reach a power."""

from collections.abc import Callable, Sequence

from ..errors import PowerError, TooFewRunsError
from ..numerics.numbers import positive_number
from .power import LackOfFit, Test
from .simulation import Simulation

_MAX_RUNS = 10**9
# A simulated sample size is sought in steps of these shares at first and at last, and only up to this.
_FIRST_STRIDES, _SIMULATED_STEPS, _MAX_SIMULATED = 10, 30, 20_000


def _stand_in(test: Test, sigma: float) -> LackOfFit:
    """An F test of about the same power, on an approximate design. A divergence is half a squared standardised gap."""
    if isinstance(test, LackOfFit):
        return test
    distance = test.goal.closest(test.position, test.goal.domain.to_unit(test.points), test.weights, True).distance
    distance *= 1 if test.model.noise is None else 2 * sigma**2
    return LackOfFit(
        test.model, distance, len(test.points), max(min(len(test.model.unknowns), len(test.points) - 1), 0)
    )


def smallest_sample(
    approximate: Sequence[Test], power_of: Callable[[int], float], sigma: float, power: float, alpha: float
) -> int:
    """From the tests of the approximate design. `power_of` gives the power of an exact one."""
    power, tests = positive_number(power, "The power", below=1), [_stand_in(test, sigma) for test in approximate]
    is_simulated = any(isinstance(test, Simulation) for test in approximate)

    def guessed(runs: int) -> float:
        return min(test.power(runs, sigma, positive_number(alpha, "alpha", below=1)) for test in tests)

    if guessed(_MAX_RUNS) < power:
        weakest = min(tests, key=lambda test: test.distance)
        raise PowerError(
            f"Even {_MAX_RUNS:,} runs would not detect the lack of fit of {weakest.model.label!r} at "
            f"sigma = {sigma:g}. Check sigma's units, or give that pair more weight."
        )

    def first(reaches: Callable[[int], bool], guess: int) -> int:
        """Gallop away from the guess, then bisect."""
        stride = max(guess // _FIRST_STRIDES, 1) if is_simulated else 1
        low, high = max(guess - stride, 0), guess
        while not reaches(high):
            low, high, stride = high, high + stride, 2 * stride
        while low > 0 and reaches(low):
            low, high, stride = max(low - stride, 0), low, 2 * stride
        while high - low > max(high // _SIMULATED_STEPS * is_simulated, 1):
            middle = (low + high) // 2
            low, high = (low, middle) if reaches(middle) else (middle, high)
        return high

    fewest = tests[0].points + 1
    guess = first(lambda n: n >= fewest and guessed(n) >= power, fewest)
    if is_simulated and guess > _MAX_SIMULATED:
        raise PowerError(f"About {guess:,} runs are needed, which is too many to simulate.")

    def reaches(n: int) -> bool:
        try:
            if not (is_enough := power_of(n) >= power) and is_simulated and n > 20 * guess:
                raise PowerError(f"Even {n:,} runs fall short: the test of fit sees only differences in the means.")
            return is_enough
        except (PowerError, TooFewRunsError):
            if n > 20 * guess:
                raise
            return False

    # Rounding makes the power a little ragged in n, so look a few runs further down.
    n = first(reaches, guess)
    while not is_simulated and (lower := next((k for k in range(max(n - 4, 1), n) if reaches(k)), None)) is not None:
        n = lower
    return n
