import pytest

from polydisc import DesignSpace, Factor, ParameterSet, PolyModel, exp, sqrt
from tests.support import x, y

odd = Factor("a_b^2", 0, 1, unit="%")


@pytest.mark.parametrize(
    ("thing", "latex"),
    [
        (Factor("c", 2e-7, 1e21, unit="µg/m^3"), r"c \in [2\times 10^{-7}, 10^{21}]\,{\mu}{\text{g/m}}^{3}"),
        (Factor("k", levels=[-1e-9, 0], unit="s**-1"), r"k \in \{-10^{-9}, 0\}\,{\text{s}}^{-1}"),
        (Factor("v", 0, 1, unit="Hz^(-1/2) m"), r"v \in [0, 1]\,{\text{Hz}}^{-1/2}\text{ m}"),
        (2e-7 * x - y / 3, r"2\times 10^{-7}\,x - \frac{y}{3}"),
        (odd**3, r"{\text{a}{\_}{\text{b}}^{2}}^{3}"),
        (ParameterSet.interval(0, 2e-7) ** 2, r"{\theta}\text{ in [0, }2\times 10^{-7}{\text{]}}^{2}"),
    ],
)
def test_units_and_numbers(thing, latex):
    assert thing._repr_latex_() == f"${latex}$"


@pytest.mark.parametrize(
    "thing",
    [
        *(Factor("dose", 1e-9, 1, unit=unit) for unit in ("µg/m^3", "°C", "^", "^2^3", "a\\b~{c}#$_%", "m^{-2}")),
        DesignSpace(x, odd) & (x * odd**2 <= 1e-5) & (x >= -1 / 3),
        PolyModel([1, 2e-7 * odd, exp(-1e-6 * x), sqrt(odd), odd ** (1 / 3), odd**-2], name="50% {x}"),
        ParameterSet.ball([0, 1e-8], 1) & ParameterSet.polytope([[1, 1]], [2e-7]),
        ParameterSet.box(0, 1),
        1e-7 * (PolyModel(x**2) | PolyModel([1, x])) + (PolyModel(odd**3) | PolyModel([1], name="flat_1")),
    ],
)
def test_formulas_render(thing):
    mathtext = pytest.importorskip("matplotlib.mathtext")
    assert mathtext.MathTextParser("path").parse(thing._repr_latex_()).glyphs
