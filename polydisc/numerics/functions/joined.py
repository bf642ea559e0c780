"""Several sets of columns side by side."""

from collections.abc import Sequence

import numpy as np

from ..numbers import Array
from ..polynomials.basis import Basis, Columns, Polynomials
from ..polynomials.columns import Enclosure, Texture
from ..threads import cached_property
from .enclosure import no_enclosure


def joined(groups: Sequence[Columns]) -> Columns:
    """As plain polynomials, if they all are."""
    whole = _Joined(groups)
    return groups[0] if len(groups) == 1 else whole.plain if all(g.plain is g for g in groups) else whole


class _Joined(Columns):
    def __init__(self, groups: Sequence[Columns]) -> None:
        self._groups = groups

    def __len__(self) -> int:
        return sum(map(len, self._groups))

    def __call__(self, points: Array) -> Array:
        return np.hstack([group(points) for group in self._groups])

    def jet(self, points: Array, order: int = 2) -> list[Array]:
        jets = [group.jet(points, order) for group in self._groups]
        return [np.concatenate(layer, axis=-1) for layer in zip(*jets, strict=True)]

    @cached_property
    def plain(self) -> Polynomials:
        parts = [group.plain for group in self._groups]
        bases = list({id(part.basis): part.basis for part in parts}.values())
        basis = Basis.spanning(bases[0].variables, (index for each in bases for index in each.indices))
        return Polynomials(basis, np.hstack([basis.embed(part.basis, part.coefficients) for part in parts]))

    def enclosure(self, centre: Array, half: Array) -> Enclosure:
        total, start = no_enclosure(len(self), half), 0
        for group in self._groups:
            columns, start = slice(start, start + len(group)), start + len(group)
            if (part := group.enclosure(centre, half)) is None:
                continue
            for index, values in part.terms.items():
                total.terms.setdefault(index, np.zeros(total.error.shape))[columns] = values
            for whole, own in zip(total[1:], part[1:], strict=True):
                whole[..., columns, :] = own
        return total

    @property
    def sizes(self) -> Array:
        return np.concatenate([group.sizes for group in self._groups])

    @property
    def influence(self) -> Array:
        return np.sum([group.influence for group in self._groups], axis=0)

    @cached_property
    def texture(self) -> Texture:
        textures = [group.texture for group in self._groups]
        knots = {axis: grid for texture in textures for axis, grid in texture.knots.items()}
        degree, grain = max(each.degree for each in textures), min(each.grain for each in textures)
        return Texture(degree, knots, grain, sum(each.others for each in textures))
