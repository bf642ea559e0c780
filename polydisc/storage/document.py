"""Results as versioned JSON. docs/files.md describes the format."""

from __future__ import annotations

import json
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..certificate import Certificate, Verdict, checked_settings
from ..errors import InputError
from ..goals.linear.form import StandardForm
from ..goals.linear.sensitivity import Sensitivity
from ..modeling.design import recorded_design
from ..numerics.clock import Clock
from ..numerics.numbers import float_array
from ..report.sheets.writing import write_atomically
from ..solver.certificate.proof import BranchingProver, Proof
from ..solver.certificate.squares import QuadraticModule, Squares
from ..solver.relaxation.relaxation import Relaxation
from ..solver.search import Step
from .declarations import decode_comparison, decode_space, encode_comparison, encode_space

if TYPE_CHECKING:
    from ..problem import DiscriminationProblem

FORMAT = "polydisc-result"
VERSION = 1

_MALFORMED = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
_MAX_EFFORT = 600.0


def _finite(bound: float) -> float | None:
    return bound if bound < np.inf else None


def _decode_step(data: dict[str, Any]) -> Step:
    fields: dict[str, Any] = data | {"ranks": data["ranks"] and tuple(data["ranks"])}
    return Step(**fields | {"upper": np.inf} if data["upper"] is None else fields)


def _encode_proof(proof: Proof) -> dict[str, Any]:
    return {
        "parameters": proof.sensitivity.parameters.tolist(),
        "multipliers": proof.sensitivity.multipliers.tolist(),
        "peak": proof.peak,
        "effort": proof.effort,
        "order": proof.order,
        "squares": [
            {
                "factors": [factor.tolist() for factor in part.factors],
                "cuts": part.cuts.tolist(),
                "prices": part.prices.tolist(),
            }
            for part in proof.squares
        ],
    }


def _rechecked(data: dict[str, Any], form: StandardForm, clock: Clock) -> Proof:
    """What the saved proof shows for this problem. Its numbers are hints: wrong ones only weaken the bound."""
    parameters = float_array(data["parameters"], "parameters").reshape(len(form.pairs), form.width)
    sensitivity = Sensitivity(form, parameters, float_array(data["multipliers"], "multipliers").reshape(len(form.mix)))
    proofs = [Proof.from_coefficients(sensitivity)]
    if data["order"] is not None:
        order = Relaxation(form, data["order"], {1: "squared", 2: "signed"}[len(data["squares"])]).order
        module = QuadraticModule(form.region, order)
        squares = tuple(
            Squares(
                tuple(
                    float_array(f, "factors").reshape(size, -1)
                    for f, size in zip(part["factors"], module.sizes, strict=True)
                ),
                np.arange(module.cuts[1])[np.array(part["cuts"], dtype=int)],
                float_array(part["prices"], "prices"),
            )
            for part in data["squares"]
        )
        proofs.append(Proof.from_squares(sensitivity, module, squares))
    elif data["effort"] and BranchingProver.is_affordable(form.region, sensitivity.roots):
        prover = BranchingProver(sensitivity)
        prover.run(float(data["peak"]) * (1 + 1e-12), min(2 * float(data["effort"]) + 1, _MAX_EFFORT), clock)
        proofs.append(prover.proof())
    return min(proofs, key=lambda proof: proof.upper)


def save(
    path: str | PathLike[str], problem: DiscriminationProblem, certificate: Certificate, steps: tuple[Step, ...]
) -> None:
    given, design = problem.given, certificate.design
    document = {
        "format": FORMAT,
        "version": VERSION,
        "problem": {
            "space": encode_space(problem.space),
            "comparison": encode_comparison(problem.comparison),
            "given": None
            if given is None or given.counts is None
            else {"points": given.points.tolist(), "counts": given.counts.tolist(), "new_runs": problem.new_runs},
        },
        "design": {"points": design.points.tolist(), "weights": design.weights.tolist()},
        "certificate": {
            "verdict": certificate.verdict.value,
            "reason": certificate.reason,
            "lower": certificate.lower,
            "upper": _finite(certificate.upper),
            "tolerance": certificate.tolerance,
        },
        "steps": [asdict(step) | {"upper": _finite(step.upper)} for step in steps],
        "proof": _encode_proof(certificate._proof),
    }
    sections = (f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items())
    write_atomically(path, ("{\n" + ",\n".join(sections) + "\n}\n").encode())


def _read(path: str | PathLike[str]) -> dict[str, Any]:
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Load a file that Result.save wrote.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved polydisc result. Load a file that Result.save wrote.")
    if document.get("version") != VERSION:
        raise InputError(
            f"{path} has format version {document.get('version')!r}, and this release reads version "
            f"{VERSION}. Upgrade polydisc."
        )
    return document


def load(
    path: str | PathLike[str], time_limit: float | None
) -> tuple[DiscriminationProblem, Certificate, tuple[Step, ...]]:
    document = _read(path)
    try:
        space = decode_space(document["problem"]["space"])
        problem = decode_comparison(document["problem"]["comparison"], space) @ space
        if (given := document["problem"]["given"]) is not None:
            problem = problem._after(
                recorded_design(space, given["points"], given["counts"], str(path)), given["new_runs"]
            )
        design = recorded_design(space, document["design"]["points"], document["design"]["weights"], str(path))
        claim = document["certificate"]
        verdict, reason, tolerance = Verdict(claim["verdict"]), str(claim["reason"]), claim["tolerance"]
        steps = tuple(map(_decode_step, document["steps"]))
    except _MALFORMED as error:
        cause = f"the entry {error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is damaged: {cause}. Undo any edits, or solve again.") from None
    tolerance, time_limit = checked_settings(tolerance, time_limit)
    clock = Clock(time_limit)
    form = problem._compile(tolerance, clock)
    try:
        with np.errstate(all="ignore"):
            certificate = Certificate._from_proof(
                design, _rechecked(document["proof"], form, clock), tolerance, 0, reason
            )
        if certificate.optimal or verdict is Verdict.UNDECIDED:
            return problem, certificate, steps
    except _MALFORMED:
        pass
    # The file was edited, or its proof is in coordinates that this release does not use: judge the design anew.
    return problem, Certificate(form, design, tolerance=tolerance, time_limit=time_limit), steps
