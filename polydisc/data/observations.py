"""Runs as the rows that one model is fitted to: their responses, and how much each counts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import InputError, SpellingError
from ..modeling.base_model import BaseModel, expressions_of
from ..modeling.model import with_noise
from ..modeling.noise import EVERY_RESPONSE, Noise, listed
from ..modeling.records import Record, by_name
from ..modeling.runs import Runs
from ..modeling.space import require_factors
from ..numerics.numbers import Array
from . import laws
from .fitter import Fitter


class Observations(NamedTuple):
    """A row is a run. Only if a run's responses differ in their trials or their sd does each get a row of its own."""

    fitter: Fitter
    values: Array
    """As (row, response). Successes are proportions, and a missing response has a stand-in that counts for nothing."""
    run_of_row: Array

    def by_run(self, rows: Array) -> Array:
        """From (row, response) to (run, response), with NaN for a missing response."""
        table = np.full((self.run_of_row.max() + 1, rows.shape[1]), np.nan)
        row, response = np.nonzero(self.fitter.counts)
        table[self.run_of_row[row], response] = rows[row, response]
        return table


def observations_of(model: BaseModel, runs: Runs) -> Observations:
    _require_match(model, runs)
    values = _columns(model, runs.responses)
    if (is_missing := np.isnan(values)).all():
        raise InputError(f"No run has a value for {listed(model.responses)} of the model {model.label!r}.")
    counts: Array = np.ones(values.shape, dtype=int)
    if runs.trials is not None:
        _require_binomial(model)
        counts = np.where(is_missing, 1, _columns(model, runs.trials)).astype(int)
        values = values / counts
    else:
        laws.require_possible(model, values)
    if runs.sd is not None:
        model, counts = _weighted(model, np.where(is_missing, 0, _columns(model, runs.sd)))
    run_of_row, counts = _rows(np.where(is_missing, 0, counts))
    blocks = None if runs.blocks is None else runs.blocks[run_of_row]
    fitter = Fitter(model, runs.space, runs.points[run_of_row], blocks, counts, are_weights=runs.sd is not None)
    return Observations(fitter, _filled(values)[run_of_row], run_of_row)


def _require_match(model: BaseModel, runs: Runs) -> None:
    if not isinstance(runs, Runs):
        raise SpellingError(f"A model is fitted to Runs, such as Runs(space, points, responses), not {runs!r:.80}.")
    if runs.responses is None:
        raise InputError(
            'The runs have no responses. Name their column, as in Runs.read(path, space, response="yield").'
        )
    for expression in expressions_of(model):
        if lacking := [name for name in expression.variables if name not in runs.space.names]:
            raise InputError(
                f"The runs are from another design space: they have {', '.join(runs.space.names)}, but the model "
                f"{model.label!r} uses the factor {lacking[0]!r}. Build them on the problem's space."
            )
        require_factors(runs.space, expression, model)


def _columns(model: BaseModel, given: Record) -> Array:
    """The responses, or their trials or sd, as (run, response) in the model's order."""
    named = by_name(given)
    if len(named) == len(model.responses) == 1:
        named = dict(zip(model.responses, named.values(), strict=True))
    if not named.keys() >= set(model.responses):
        raise InputError(f"The model {model.label!r} has {listed(model.responses)}, but the runs have {listed(named)}.")
    return np.column_stack([named[response] for response in model.responses])


def _require_binomial(model: BaseModel) -> None:
    if model.noise is None or model.noise.family != "binomial":
        raise InputError(
            f"The runs are successes out of trials, but the model {model.label!r} has {model.noise or 'no noise'}. "
            "Give it noise=Noise.binomial(), with the probability of success as its mean."
        )


def _weighted(model: BaseModel, sds: Array) -> tuple[BaseModel, Array]:
    """The model with each response's largest sd as its noise, and how many such observations each run is worth."""
    if model.noise is not None and (model.noise.family != "normal" or not laws.has_known_spread(model)):
        raise InputError(
            f"The runs have a known sd each, but the model {model.label!r} has {model.noise}. "
            "Leave out sd=, or the model's noise."
        )
    largest = np.where(sds.any(axis=0), sds.max(axis=0), 1)
    spreads = dict(zip(model.responses, largest.tolist(), strict=True))
    noise = Noise.normal(sd=spreads.get(EVERY_RESPONSE, spreads))
    return with_noise(model, noise), (largest / np.where(sds > 0, sds, np.inf)) ** 2


def _rows(counts: Array) -> tuple[Array, Array]:
    """For each row its run and its counts, which the fitter needs to be equal for all the responses that it has."""
    if ((counts == 0) | (counts == counts.max(axis=1, keepdims=True))).all():
        return np.arange(len(counts)), counts
    run, response = np.nonzero(counts)
    return run, counts[run] * np.eye(counts.shape[1], dtype=int)[response]


def _filled(responses: Array) -> Array:
    """With each missing response set to one that was observed, in its own column if possible."""
    filled = responses.copy()
    for column in filled.T:
        is_missing = np.isnan(column)
        column[is_missing] = np.nanmax(responses if is_missing.all() else column)
    return filled
