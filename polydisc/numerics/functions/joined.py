"""Several sets of columns side by side."""

from collections.abc import Sequence

import numpy as np

from ..numbers import Array
from ..polynomials.basis import Basis, Columns, Polynomials
from ..polynomials.texture import Texture
from ..threads import cached_property
from .taylor_model import TaylorModel


def joined(groups: Sequence[Columns]) -> Columns:
    """As plain polynomials, if they all are."""
    if len(groups) == 1:
        return groups[0]
    whole = _Joined(groups)
    return whole.plain if all(group.plain is group for group in groups) else whole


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

    def enclosure(self, centre: Array, half: Array) -> TaylorModel:
        axes, cells = half.shape
        total = TaylorModel.zeros((cells, len(self)), axes)
        start = 0
        for group in self._groups:
            if (model := group.enclosure(centre, half)) is not None:
                for whole, own in zip(total, model, strict=True):
                    whole[:, start : start + len(group)] = own
            start += len(group)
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
        others, noise = sum(each.others for each in textures), max(each.noise for each in textures)
        return Texture(degree, knots, grain, others, noise)
