"""The studies. Each has a true model, a departure from it that a rival describes, and where valid a classical test."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np
import statsmodels.api as sm
from scipy import optimize, stats

from polydisc import DesignSpace, Factor, Model, Noise, Parameter, PolyModel, Runs, exp, sin


@dataclass(frozen=True)
class Study:
    name: str
    space: DesignSpace
    points: np.ndarray
    models: tuple
    """The first is true where there is no departure."""
    means: np.ndarray
    departure: np.ndarray
    """The means where the second model is true."""
    draw: Callable
    """From a generator and means to responses."""
    parameter: tuple[str, float]
    """One of the first model, with its true value."""
    classical: Callable | None = None
    """From responses to the p-value of the first model."""
    trials: int | None = None
    blocks: np.ndarray | None = None

    def analysis(self, responses: np.ndarray):
        comparison = self.models[0] | self.models[1]
        for model in self.models[2:]:
            comparison |= model
        runs = Runs(self.space, self.points, responses, trials=self.trials, blocks=self.blocks)
        return (comparison @ self.space).analyze(runs)


def _normal(sd: float) -> Callable:
    return lambda generator, means: generator.normal(means, sd)


def _f_test(small: np.ndarray, large: np.ndarray) -> Callable:
    return lambda y: sm.OLS(y, large).fit().compare_f_test(sm.OLS(y, small).fit())[1]


def _deviance_test(settings: np.ndarray, family, trials: int | None = None) -> Callable:
    """Of a line against a parabola, in the family's link."""

    def p_value(counts: np.ndarray) -> float:
        y = counts if trials is None else np.column_stack([counts, trials - counts])
        line, parabola = (sm.GLM(y, np.vander(settings, terms), family).fit().deviance for terms in (2, 3))
        return stats.chi2.sf(line - parabola, 1)

    return p_value


x = Factor("x", -1, 1)
a, b, c = Parameter("a", -10, 10), Parameter("b", -10, 10), Parameter("c", -10, 10)


def _polynomials(name: str, settings: np.ndarray, bend: float, rivals: int = 1, blocks: np.ndarray | None = None):
    models = PolyModel.linear(x), PolyModel.quadratic(x), PolyModel([1, x, x**3]), PolyModel([1, exp(2 * x)])
    shifts = np.empty((len(settings), 0)) if blocks is None else np.eye(blocks.max() + 1)[blocks, 1:]
    means = settings + 3 * shifts.sum(axis=1)
    test = _f_test(*(np.hstack([np.vander(settings, terms), shifts]) for terms in (2, 3))) if rivals == 1 else None
    departure = means + bend * settings**2
    return Study(
        name,
        DesignSpace(x),
        settings,
        models[: 1 + rivals],
        means,
        departure,
        _normal(1),
        ("theta1", 1),
        test,
        blocks=blocks,
    )


def _factorial() -> Study:
    factors, rows = [Factor(f"x{k}", -1, 1) for k in range(4)], np.array(list(product([-1.0, 1], repeat=4)))
    main = sm.add_constant(rows)
    test = _f_test(main, np.column_stack([main, *(u * v for u, v in combinations(rows.T, 2))]))
    models, means = (PolyModel.linear(*factors), PolyModel.interactions(*factors)), rows.sum(axis=1)
    departure = means + 1.5 * rows[:, 0] * rows[:, 1]
    return Study(
        "unreplicated 2⁴", DesignSpace(*factors), rows, models, means, departure, _normal(1), ("theta1", 1), test
    )


def _enzymes() -> list[Study]:
    s, V, K = Factor("s", 0.5, 50), Parameter("V"), Parameter("K", 0.1, 50)
    plain, space = Model(V * s / (K + s)), DesignSpace(s)

    def extra_sum_of_squares(settings: np.ndarray) -> Callable:
        def rss(curve: Callable, y: np.ndarray, start: list[float]) -> float:
            return 2 * optimize.least_squares(lambda theta: curve(*theta) - y, start).cost

        def p_value(y: np.ndarray) -> float:
            small = rss(lambda v, k: v * settings / (k + settings), y, [100, 4])
            large = rss(lambda v, k, h: v / (1 + (k / settings) ** h), y, [100, 4, 1])
            return stats.f.sf((small - large) / large * (len(y) - 3), 1, len(y) - 3)

        return p_value

    def study(name: str, settings: np.ndarray, rival, departure: Callable, test: Callable | None = None) -> Study:
        means = 100 * settings / (4 + settings)
        return Study(
            name, space, settings, (plain, Model(rival)), means, departure(settings), _normal(2), ("K", 4), test
        )

    h, spread, few = Parameter("h", 0.2, 5), np.geomspace(0.5, 50, 20), np.repeat([1.0, 5, 15, 50], 2)
    inhibited, rise = V * s / (K + s + s**2 / Parameter("Ki", 1, 1e4)), V * (1 - exp(-Parameter("k", 0.005, 5) * s))
    return [
        study(
            "saturation or Hill",
            spread,
            V * s**h / (K**h + s**h),
            lambda t: 100 / (1 + (4 / t) ** 1.12),
            extra_sum_of_squares(spread),
        ),
        study("inhibition, on its bound", few, inhibited, lambda t: 100 * t / (4 + t + t**2 / 300)),
        study("not nested", np.linspace(1, 8, 12), rise, lambda t: 72 * (1 - np.exp(-0.29 * t))),
    ]


def _wave() -> Study:
    """Under the line the frequency means nothing, so no chi-square law holds."""
    settings, wave = np.linspace(-1, 1, 20), Parameter("height") * sin(Parameter("frequency", 3, 25) * x)
    line = Parameter("level") + Parameter("slope") * x
    departure = settings + 1.3 * np.sin(11 * settings)
    return Study(
        "a wave or none",
        DesignSpace(x),
        settings,
        (Model(line), Model(line + wave)),
        settings,
        departure,
        _normal(1),
        ("slope", 1),
    )


def _counts() -> list[Study]:
    def study(
        name: str,
        settings: np.ndarray,
        link: Callable,
        noise: Noise,
        level: float,
        bend: float,
        draw: Callable,
        **options,
    ) -> Study:
        models = tuple(Model(link(exp, predictor), noise=noise) for predictor in (a + b * x, a + b * x + c * x**2))
        means, departure = (link(np.exp, level + settings + amount * settings**2) for amount in (0, bend))
        return Study(name, DesignSpace(x), settings, models, means, departure, draw, ("b", 1), **options)

    def logistic(exp, z):
        return 1 / (1 + exp(-z))

    def exponential(exp, z):
        return exp(z)

    def clumped(generator, means):
        """Negative binomial, with four times the variance."""
        return generator.poisson(generator.gamma(means / 3, 3))

    doses, spread, repeated = np.linspace(-1, 1, 8), np.linspace(-1, 1, 12), np.repeat(np.linspace(-1, 1, 5), 6)
    families = sm.families
    return [
        study(
            "binomial, 20 trials a run",
            doses,
            logistic,
            Noise.binomial(),
            -0.3,
            1.2,
            lambda g, p: g.binomial(20, p),
            classical=_deviance_test(doses, families.Binomial(), 20),
            trials=20,
        ),
        study(
            "Poisson",
            spread,
            exponential,
            Noise.poisson(),
            2.5,
            -0.6,
            lambda g, m: g.poisson(m),
            classical=_deviance_test(spread, families.Poisson()),
        ),
        study("Poisson, overdispersed", repeated, exponential, Noise.poisson(), 3.5, -0.5, clumped),
    ]


@cache
def studies() -> list[Study]:
    replicated = np.repeat(np.linspace(-1, 1, 6), 3)
    return [
        _polynomials("line or parabola", np.linspace(-1, 1, 10), 2.5),
        _polynomials("the same, replicated", replicated, 1.5),
        _polynomials("the same, in 3 blocks", replicated, 1.5, blocks=np.tile([0, 1, 2], 6)),
        _polynomials("three rivals", replicated, 1.5, rivals=3),
        _factorial(),
        *_enzymes(),
        _wave(),
        *_counts(),
    ]
