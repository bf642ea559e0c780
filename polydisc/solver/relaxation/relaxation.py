"""A moment relaxation of one order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...goals.linear.form import StandardForm
from ...numerics.chordal import Clique
from ...numerics.numbers import Array
from ...numerics.threads import cached_property
from ..certificate.squares import QuadraticModule
from .cone import MomentCone
from .forms import FORMS, InMoments
from .size import Size

FULL_ACCURACY = 1e-9


@dataclass(frozen=True)
class MomentProblem:
    form: StandardForm
    order: int
    kind: str
    """One of FORMS."""
    cliques: tuple[Clique, ...] | None = None
    """If the moment matrices are split, which needs the signed form."""
    from_squares: bool = False
    """Whether it is stated as a `Quadratic`, which is far smaller but has no cuts."""

    @classmethod
    def lowest(cls, form: StandardForm, kind: str | None = None) -> MomentProblem:
        """The lowest order, of the cheaper kind unless one is named."""
        kind = kind or ("signed" if form.is_plain_pair else "squared")
        return cls(form, (form.degree + 1) // 2 if kind == "signed" else form.degree, kind)

    @cached_property
    def size(self) -> Size:
        if self.cliques is not None:
            return Size.of_cliques(self.form, self.order, self.cliques)
        return (
            Size.of_quadratic(self.form) if self.from_squares else Size.of(self.form, self.kind == "signed", self.order)
        )

    @cached_property
    def module(self) -> QuadraticModule:
        return QuadraticModule(self.form.domain.region, self.order, self.cliques)

    @cached_property
    def cone(self) -> MomentCone:
        return MomentCone(self.module)

    def with_every_cut(self) -> InMoments:
        return self.lowered(np.arange(self.module.cuts[1]))

    def lowered(self, cuts: Array) -> InMoments:
        return FORMS[self.kind](self.form, self.cone, [cuts] * FORMS[self.kind].measure_count)
