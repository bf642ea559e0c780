"""How large a relaxation would be, from counts alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

from ... import limits
from ...goals.linear.form import StandardForm
from ...goals.linear.terms import StandardTerms
from ...numerics.chordal import Clique

# Iterations of an accurate solve, and of all the rounds that add cuts.
_ITERATIONS, _WITH_CUTS = 18, 60
# Nominal seconds an iteration, for each entry and each matrix.
_ENTRY_SECONDS, _BLOCK_SECONDS = 1e-7, 2e-4
# A sparse factorisation costs this many times those of its dense parts.
_SPARSE_COST = 10


def _system_effort(variables: int) -> float:
    return 1e-3 + variables**3 * 1.5e-11 + variables**2 * 1e-8


def _block_effort(size: int, variables: int) -> float:
    """For one matrix's part of the Schur complement."""
    return variables * (size**3 * 1e-10 + size**2 * 6e-9 + variables * 4e-9)


@dataclass(frozen=True)
class Size:
    variables: int
    block: int
    entries: int
    effort: float
    """Nominal seconds for an accurate solve: a count of operations, so the same on every machine."""
    most_variables: int = limits.SDP_VARIABLES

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
        iteration = _system_effort(variables) + entries * _ENTRY_SECONDS
        iteration += sum(_BLOCK_SECONDS + _block_effort(size, moments) for size in blocks if size > 1)
        return cls(variables, block, entries, iteration * (_WITH_CUTS if order == 1 and n > 5 else _ITERATIONS))

    @classmethod
    def of_quadratic(cls, form: StandardForm) -> "Size":
        """The signed form of order 1, from the side of the squares."""
        region = form.domain.region
        block, rules = region.dimension + 1, region.dimension + len(region.series) + int(region.discrete.sum())
        variables = 1 + form.width + 2 * rules
        blocks = [(block, form.width + rules)] * 2 + [(len(c) + 1, form.width) for c in form.pairs[0].nearby.curves]
        iteration = _system_effort(variables) + sum(_block_effort(*each) for each in blocks)
        return cls(variables, block, 2 * block**2, iteration * _ITERATIONS)

    @classmethod
    def of_cliques(cls, form: StandardForm, order: int, cliques: Sequence[Clique]) -> "Size":
        """The signed form, split over cliques. Its linear systems are sparse, unless equalities fill them in."""
        iteration, entries, variables = 0.0, 0, form.width
        for n in map(len, cliques):
            moments, block, local = (comb(n + degree, n) for degree in (2 * order, order, order - 1))
            if block > limits.SDP_BLOCK:
                return cls(moments, block, block**2, float("inf"))
            entries += 2 * min(2 ** min(n, order), 6) * (block**2 + n * local**2)
            iteration += 2 * (_block_effort(block, moments) + n * _block_effort(local, moments))
            iteration += 2 * (_BLOCK_SECONDS + _SPARSE_COST * (_system_effort(moments) - _system_effort(0)))
            variables += 2 * moments
        block = comb(max(map(len, cliques)) + order, order)
        if form.domain.region.is_thin:
            return cls(variables, block, entries, iteration * _ITERATIONS + _system_effort(variables))
        return cls(variables, block, entries, iteration * _ITERATIONS, limits.SPARSE_SDP_VARIABLES)

    @property
    def is_within_limits(self) -> bool:
        return (
            self.variables <= self.most_variables
            and self.block <= limits.SDP_BLOCK
            and self.entries <= limits.SDP_ENTRIES
        )

    def require_within_limits(self, name: str) -> None:
        remedy = "Use a lower order, or problem.solve(), which picks the order itself."
        limits.require(self.variables, limits.SDP_VARIABLES, name + " has {} variables", remedy)
        limits.require(self.block, limits.SDP_BLOCK, name + " has a moment matrix of {} rows", remedy)
        limits.require(self.entries, limits.SDP_ENTRIES, name + " has about {} non-zero entries", remedy)
