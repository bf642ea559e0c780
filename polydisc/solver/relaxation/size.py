"""How large a relaxation would be, from counts alone."""

from dataclasses import dataclass
from math import comb

from ... import limits
from ...goals.linear.form import StandardForm
from ...goals.linear.terms import StandardTerms


@dataclass(frozen=True)
class Size:
    variables: int
    block: int
    entries: int
    effort: float
    """Nominal seconds for an accurate solve: a count of operations, so the same on every machine."""

    @classmethod
    def of(cls, form: StandardForm, signed: bool, order: int) -> "Size":
        region = form.domain.region
        n, measures = region.dimension, 2 if signed else 1
        moments, block, local = (comb(n + degree, n) for degree in (2 * order, order, order - 1))
        blocks = [block, *[local] * (n + int((~region.is_equality).sum()))] * measures
        # A product of Chebyshev members splits in two for each shared variable; equalities fill matrices in.
        fill = min(2 ** min(n, order), 6) * (1 + moments // 16 if region.is_equality.any() else 1)
        entries = fill * sum(size**2 for size in blocks)
        if not signed:
            sizes = [2 * pair.count if isinstance(pair, StandardTerms) else pair.width + 1 for pair in form.pairs]
            blocks += sizes
            products, members = comb(n + 2 * form.degree, n), comb(n + form.degree, n)
            entries += products * (sum(size**2 for size in sizes) + members * max(sizes)) // 4
        variables = measures * moments + sum(1 + len(pair.nearby.offsets) for pair in form.pairs)
        variables += sum(pair.count * (pair.count + 3) // 2 for pair in form.pairs if isinstance(pair, StandardTerms))
        if variables > limits.SDP_VARIABLES**2:
            return cls(variables, block, entries, float("inf"))
        iteration = (
            1e-3
            + variables**3 * 1.5e-11
            + variables**2 * 1e-8
            + entries * 1e-7
            + sum(2e-4 + moments * (size**3 * 1e-10 + size**2 * 6e-9 + moments * 4e-9) for size in blocks if size > 1)
        )
        return cls(variables, block, entries, iteration * (60 if order == 1 and n > 5 else 18))

    @property
    def is_within_limits(self) -> bool:
        return (
            self.variables <= limits.SDP_VARIABLES
            and self.block <= limits.SDP_BLOCK
            and self.entries <= limits.SDP_ENTRIES
        )

    def require_within_limits(self, name: str) -> None:
        remedy = "Use a lower order, or problem.solve(), which picks the order itself."
        limits.require(self.variables, limits.SDP_VARIABLES, name + " has {} variables", remedy)
        limits.require(self.block, limits.SDP_BLOCK, name + " has a moment matrix of {} rows", remedy)
        limits.require(self.entries, limits.SDP_ENTRIES, name + " has about {} non-zero entries", remedy)
