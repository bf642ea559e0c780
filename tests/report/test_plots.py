import sys

import numpy as np
import pytest

from polydisc import DesignSpace, Factor, MissingExtraError, exp
from tests.support import against, parabola, x, y, z

a, b, c = (Factor(name, 0, 1) for name in "abc")
dose = Factor("$dose", levels=[0, 1, 3])


def test_one_factor_shows_the_closest_models_and_the_sensitivity():
    result = against(exp(x), [1, x], DesignSpace(x)).solve()
    models, sensitivity = result.plot().axes
    grid, truth = models.lines[0].get_data()
    line = np.polyval(result.pairs[0].second_parameters[::-1], grid)
    assert truth == pytest.approx(np.exp(grid)) and models.lines[1].get_ydata() == pytest.approx(line)
    assert sensitivity.lines[0].get_ydata() == pytest.approx((truth - line) ** 2, abs=1e-6)


@pytest.mark.parametrize(
    ("problem", "panels"),
    [
        (against(x * y, [1, x, y], DesignSpace(x, y) & (x**2 + y**2 <= 1)), 2),
        (against(x * y, [1, x, y], DesignSpace(x, y) & (x**2 + y**2 == 1)), 2),
        (against(dose**2 * x, [1, x, dose * x], DesignSpace(dose, x)), 2),
        (against(dose**2, [1, dose], DesignSpace(dose)), 2),
        (against(a * b, [a, b, c], DesignSpace.mixture(a, b, c)), 2),
        (against(x * y * z, [1, x, y, z], DesignSpace(x, y, z)), 3),
        (against(a * b * dose, [a, b, c], DesignSpace.mixture(a, b, c) & DesignSpace(dose, x)), 5),
    ],
)
def test_the_support_is_drawn_by_weight(problem, panels):
    result = problem.solve()
    figure = result.plot()
    assert len(figure.axes) == panels and figure._repr_png_().startswith(b"\x89PNG")
    dots = next(c for axes in figure.axes for c in axes.collections if c.get_label().startswith("design"))
    assert np.ptp(dots.get_sizes() - 500 * result.design.weights) < 1e-9


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(MissingExtraError, match="pip install matplotlib"):
        parabola().solve().plot()


def test_notebook_tables():
    result = parabola().solve()
    assert "<td>0</td><td>0.5</td>" in result._repr_html_() and "optimal" in result._repr_html_()
    assert "<td>0</td><td>4</td>" in result.exact(8)._repr_html_()
