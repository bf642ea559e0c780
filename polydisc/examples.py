"""The examples of Yue, Vandenberghe and Wong's paper. `python -m polydisc.examples` solves and prints them."""

from itertools import combinations_with_replacement

from . import DesignSpace, DiscriminationProblem, Factor, ParameterSet, PolyModel
from .modeling.expression import ExpressionLike

__all__ = ["paper_examples"]


def _dense_quadratic(xs: list[Factor]) -> PolyModel:
    return PolyModel(1 + sum(xs) + sum(a * b for a, b in combinations_with_replacement(xs, 2)), name="quadratic")


def paper_examples() -> dict[str, DiscriminationProblem]:
    """Examples 1 to 6, with the paper's two variants of Example 5 and its weighted Example 6."""
    xs = [Factor(f"x{k}", -1, 1) for k in range(1, 8)]
    x1, x2, x3 = xs[:3]
    wide, squares = Factor("x1", 0, 4), [x**2 for x in xs]
    box, interval = ParameterSet.box, ParameterSet.interval
    line, cube, seven = DesignSpace(x1), DesignSpace(x1, x2, x3), DesignSpace(*xs)

    def rival(terms: list[ExpressionLike], parameters: ParameterSet, name: str = "rival") -> PolyModel:
        return PolyModel(terms, parameters, name=name)

    small = rival([1, wide, x2, wide**2], box(0, 4), "small")
    large = rival([1, wide, x2, wide**2, x2**2, wide * x2], interval(0, 2) ** 4 * interval(1, 4) ** 2, "large")
    cubic = PolyModel(1 + x1 + x2 + x3 + sum(squares[:3]) + x1 * x2**2 + x1 * x2 * x3, name="cubic")
    dense = _dense_quadratic(xs)
    partial: list[ExpressionLike] = [1, *xs[:6], *squares[:4]]
    truth, plane = _dense_quadratic(xs[:3]), rival([1, *xs[:3]], box(1, 2), "plane")
    additive = rival([1, *xs[:3], *squares[:3]], box(1, 2), "additive")
    return {
        "example-1": (_dense_quadratic([x1]) | rival([1, x1], box(0, 4))) @ line,
        "example-2": (
            PolyModel(1 + x1 + x1**2 + x1**3 + x1**5, name="quintic") | rival([1, x1, x1**2, x1**3], box(0, 4))
        )
        @ line,
        "example-3": (small | large) @ DesignSpace(wide, x2),
        "example-4": (cubic | rival([1, *xs[:3], *squares[:3]], box(0, 4))) @ cube,
        "example-5": (dense | rival(partial, box(0, 4))) @ seven,
        "example-5-narrow": (dense | rival(partial, box(0, 2))) @ seven,
        "example-5-squares": (dense | rival([1, *squares], box(0, 4))) @ seven,
        "example-6": (truth | plane | additive) @ cube,
        "example-6-weighted": (0.2 * (truth | plane) + 0.2 * (truth | additive) + 0.6 * (plane | additive)) @ cube,
    }


if __name__ == "__main__":
    for title, example in paper_examples().items():
        print(f"{title}\n{'=' * len(title)}\n{example.solve()}\n")
