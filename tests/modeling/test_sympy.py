import pytest
import sympy

from polydisc import InputError, PolyModel, SpellingError
from tests.support import x

s, A, B, k = sympy.symbols("x A B k")
c, M, i = sympy.IndexedBase("c"), sympy.MatrixSymbol("M", 12, 1), sympy.Idx("i")


def terms(expression, **options):
    return [str(term) for term in PolyModel.from_sympy(expression, [x], **options).terms]


@pytest.mark.parametrize(
    "formula",
    [
        sum(c[j] * s**j for j in range(12)),
        sum(c[j - 3] * s**j for j in range(12)),
        sum(c[j // 4, 5 * (j % 4)] * s**j for j in range(12)),
        sum(M[j, 0] * s**j for j in range(12)),
        sympy.Sum(c[k] * s**k, (k, 0, 11)),
        M.T * sympy.Matrix([s**j for j in range(12)]),
    ],
)
def test_each_entry_is_one_coefficient_in_natural_order(formula):
    assert terms(formula) == ["1", "x", *(f"x**{j}" for j in range(2, 12))]


def test_listed_coefficients():
    formula = c[2] + c[10] * s + A * s**2
    assert terms(formula, coefficients=[c[10], A, c[2]]) == ["x", "x**2", "1"]
    assert terms(formula, coefficients=["A", c]) == ["x**2", "1", "x"]
    assert terms(M[0, 0] + M[1, 0] * s, coefficients=[M[1, 0], M[0, 0]]) == ["x", "1"]
    assert terms(M[0, 0] + M[1, 0] * s, coefficients=M)[:3] == ["1", "x", "0"]
    assert terms(c[i] * s) == ["x"]
    with pytest.raises(InputError, match=r"c\[10\] in .* neither"):
        terms(formula, coefficients=[c[2], A])
    with pytest.raises(InputError, match="A twice"):
        terms(A * s, coefficients=[A, A])
    with pytest.raises(SpellingError, match="lists SymPy symbols"):
        terms(A * s, coefficients=[2 * A])


@pytest.mark.parametrize(
    ("formula", "blamed"),
    [
        (A * sympy.exp(-k * s), "coefficient k"),
        (A * s / (B + s), "coefficient B"),
        (c[0] * sympy.sin(c[1] * s), r"coefficient c\[1\]"),
        (A * sympy.sin(k * s + B), "coefficients B, k"),
        (A + B * k * s, "coefficients B, k"),
    ],
)
def test_the_nonlinear_coefficient_is_blamed(formula, blamed):
    with pytest.raises(InputError, match=rf"not linear in the {blamed}\. "):
        terms(formula)


@pytest.mark.parametrize("formula", [M, sympy.Trace(M * M.T), sympy.Piecewise((s, A > 0), (0, True))])
def test_what_has_no_terms_is_refused(formula):
    with pytest.raises(SpellingError):
        terms(formula)
