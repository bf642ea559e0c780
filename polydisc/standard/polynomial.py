"""A polynomial that no model holds, such as a cost, on the unit box."""

from ..errors import InputError
from ..modeling.expansion import Expansion
from ..numerics.polynomials.series import Series, accumulate, multiply
from .charts.charts import Chart, ConstantChart, LevelChart
from .charts.circle import CircleChart
from .coordinates import Coordinates
from .parts import parts_of


def _piece(charts: list[Chart], term: Expansion) -> Series:
    chart, name = charts[0], charts[0].variable.name
    if len(charts) > 1 or not (term.is_polynomial or isinstance(chart, LevelChart)):
        raise InputError(f"Moments give only the means of polynomials, and {term} is none. Use one that follows it.")
    if isinstance(chart, ConstantChart) and chart.variable.low < chart.variable.high:
        raise InputError(
            f"No model or constraint depends on {name!r}, so the relaxation has no moments of it. Put the value that "
            "you will use in its place."
        )
    if isinstance(chart, CircleChart):
        raise InputError(
            f"The models hold only sines and cosines of {name!r}, so the relaxation has no moments of {name!r} itself."
        )
    return chart.piece(term).series


def series_of(expression: Expansion, coordinates: Coordinates) -> Series:
    """Raises InputError unless it is a polynomial in the region's axes."""
    total: Series = {}
    for monomial, coefficient in expression.terms.items():
        product: Series = {(): 1}
        for names, part in parts_of(expression, monomial).items():
            charts = [coordinates.charts[name] for name in names]
            product = multiply(product, _piece(charts, expression.with_terms({part: 1})))
        accumulate(total, product, coefficient)
    return total if coordinates.substitute is None else coordinates.substitute(total)
