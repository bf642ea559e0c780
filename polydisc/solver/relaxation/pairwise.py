"""A bound on any criterion from each pair's own signed relaxation, which needs only half the degree."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...goals.forms import sensitivity_from
from ...goals.linear.form import StandardForm
from ..certificate.proof import Proof


def on_its_own(form: StandardForm, number: int) -> StandardForm:
    """One of the pairs that count, without any runs already made."""
    return form.alone(form.positions[number]).without_runs_made()


def joint_proofs(form: StandardForm, own: Mapping[int, Proof]) -> Iterator[Proof]:
    """For each sum whose pairs all have a proof from the same module: no pair's loss exceeds its own peak."""
    parameters = np.zeros((len(form.pairs), form.width))
    for number, proof in own.items():
        parameters[number, : form.pairs[number].width] = proof.sensitivity.parameters[0]
    for multipliers, shares in zip(np.eye(len(form.mix)), form.mix, strict=True):
        numbers, sensitivity = np.flatnonzero(shares).tolist(), sensitivity_from(form, list(parameters), multipliers)
        modules = [module for number in numbers if number in own and (module := own[number].module)]
        is_whole = len(modules) == len(numbers) == len(sensitivity.roots)
        if is_whole and len({(module.order, module.cliques) for module in modules}) == 1:
            squares = [part.times(shares[number] ** 0.5) for number in numbers for part in own[number].squares]
            yield Proof.from_squares(sensitivity, modules[0], tuple(squares))
