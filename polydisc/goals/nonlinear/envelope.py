"""What lets a proof put finite bounds on searched parameters that have none.

They enter the rival's mean linearly, and so the ratio rival/truth. A fit can beat the best one only where that ratio is
moderate at every point, which confines them.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from ...modeling.expansion import Expansion
from ...modeling.linearity import linear_parts
from ...modeling.variable import Unknown
from ...numerics.fitting.separable import Envelope, Separable
from ...numerics.functions.definitions import RECIPROCAL
from ...numerics.functions.formula import Formula
from ...numerics.numbers import Array
from ...standard.formulas import Formulas
from .divergences import Law, gap_weight, may_be_zero, other_residuals
from .searched import Searched

RATIO = Unknown("\0ratio", -math.inf, math.inf, None, None)
"""As an input of formulas. No declared name has a null character."""
# Added to the ratio's divisor where the true mean of a count may be 0. Any positive number would be right.
_LEAST_MEAN = Fraction(1, 10**15)


def envelope_of(
    family: str | None,
    laws: Sequence[tuple[Law, Law]],
    searched: Sequence[Searched],
    formulas: Formulas,
    low: Array,
    high: Array,
) -> Envelope | None:
    """For each response's two laws, and the box of θ. None if every searched parameter has bounds."""
    entries = [j for j, each in enumerate(searched) if not each.unknown.is_bounded]
    if not entries:
        return None
    ratios, losses = [], []
    for truth, rival in laws:
        known, terms = linear_parts(rival.mean, [searched[j].unknown.name for j in entries])
        scale = truth.mean + (_LEAST_MEAN if may_be_zero(family, truth.mean) else 0)
        ratios.append(tuple(formulas(part) * RECIPROCAL(formulas(scale)) for part in (known - scale, *terms)))
        losses.append(_loss(family, truth, rival._replace(mean=scale * Expansion.named(RATIO)), formulas))
    # The ratios have the same α, and these entries of it once more as their β.
    order = [*range(len(searched)), *entries]
    return Envelope(entries, Separable(tuple(ratios), len(searched), low[order], high[order]), tuple(losses))


def _loss(family: str | None, truth: Law, rival: Law, formulas: Formulas) -> Formula:
    """The divergence of one response, for means without linear parameters."""
    residuals = other_residuals(family, truth, rival, formulas)
    if (weight := gap_weight(family, rival, formulas)) is not None:
        residuals.append(formulas(truth.mean - rival.mean) * weight)
    return sum((residual**2 for residual in residuals), Formula.constant(0))
