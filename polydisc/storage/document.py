"""Results as versioned JSON. docs/files.md describes the format."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..modeling.comparison import Comparison
from ..modeling.design import Design, recorded_design, unchecked_design
from ..modeling.model import rate_laws_of
from ..modeling.space import DesignSpace, geometry_of
from ..numerics.numbers import positive_integer
from ..report.sheets.writing import write_atomically
from ..solver.certificate.proof import Proof
from ..solver.certificate.verdict import Solution, Verdict
from ..solver.search import Step
from .declarations import (
    decode_comparison,
    decode_space,
    encode_comparison,
    encode_space,
    fits_version_1,
    needs_version_4,
)
from .fits import encode_sensitivity

FORMAT = "polydisc-result"
VERSION = 5

MALFORMED = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


class Statement(NamedTuple):
    """What a user declared."""

    comparison: Comparison
    space: DesignSpace
    given: Design | None
    new_runs: int | None


class Saved(NamedTuple):
    """A file's content. Its verdict and its proof are only claims."""

    statement: Statement
    design: Design
    steps: tuple[Step, ...]
    tolerance: Any
    verdict: Verdict
    reason: str
    proof: Any


def _finite(bound: float) -> float | None:
    return bound if bound < np.inf else None


def _decode_step(data: dict[str, Any]) -> Step:
    fields: dict[str, Any] = data | {"ranks": data["ranks"] and tuple(data["ranks"])}
    return Step(**fields | {"upper": np.inf} if data["upper"] is None else fields)


def _encode_proof(proof: Proof) -> dict[str, Any]:
    cliques = proof.module and proof.module.cliques
    return {
        **encode_sensitivity(proof.sensitivity),
        "peak": _finite(proof.peak),
        "effort": proof.effort,
        "order": proof.order,
        **({"cliques": cliques} if cliques else {}),
        "squares": [
            {
                "factors": [factor.tolist() for factor in part.factors],
                "cuts": part.cuts.tolist(),
                "prices": part.multipliers.tolist(),
            }
            for part in proof.squares
        ],
    }


def _encode_given(problem: Statement) -> dict[str, Any] | None:
    if (given := problem.given) is None or given.counts is None:
        return None
    data = {
        "points": geometry_of(problem.space).by_name(given.points),
        "counts": given.counts.tolist(),
        "new_runs": problem.new_runs,
    }
    return data if given.blocks is None else data | {"blocks": given.blocks.tolist()}


def _version(problem: Statement, solution: Solution) -> int:
    """The lowest that holds the content, so that earlier releases can read what they understand."""
    given, space, proof = problem.given, problem.space, solution.proof
    if any(map(rate_laws_of, problem.comparison.models)):
        return 5
    if needs_version_4(problem.comparison, space):
        return 4
    if len(proof.squares) > 2 or (proof.module and proof.module.cliques):
        return 3
    is_plain = given is None or (
        given.blocks is None and geometry_of(space).first_fault(given.points, lenient=True) is None
    )
    return 1 if is_plain and fits_version_1(problem.comparison, space) and solution.upper < np.inf else 2


def save(path: str | PathLike[str], problem: Statement, solution: Solution, steps: tuple[Step, ...]) -> None:
    design = solution.design
    document = {
        "format": FORMAT,
        "version": _version(problem, solution),
        "problem": {
            "space": encode_space(problem.space),
            "comparison": encode_comparison(problem.comparison),
            "given": _encode_given(problem),
        },
        "design": {"points": geometry_of(problem.space).by_name(design.points), "weights": design.weights.tolist()},
        "certificate": {
            "verdict": solution.verdict.value,
            "reason": solution.reason,
            "lower": solution.lower,
            "upper": _finite(solution.upper),
            "tolerance": solution.evidence.tolerance,
        },
        "steps": [asdict(step) | {"upper": _finite(step.upper)} for step in steps],
        "proof": _encode_proof(solution.proof),
    }
    sections = (f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items())
    write_atomically(path, ("{\n" + ",\n".join(sections) + "\n}\n").encode())


def _parsed(path: str | PathLike[str]) -> dict[str, Any]:
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Load a file that Result.save wrote.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved polydisc result. Load a file that Result.save wrote.")
    if document.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"{path} has format version {document.get('version')!r}, and this release reads versions "
            f"1 to {VERSION}. Upgrade polydisc."
        )
    return document


@contextmanager
def reporting_damage(path: str | PathLike[str]) -> Iterator[None]:
    """Turn whatever goes wrong with the file's content into one kind of error."""
    try:
        yield
    except MALFORMED as error:
        cause = f"the entry {error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is damaged: {cause}. Undo any edits, or solve again.") from None


def read(path: str | PathLike[str]) -> Saved:
    document = _parsed(path)
    with reporting_damage(path):
        problem, design, claim = document["problem"], document["design"], document["certificate"]
        space = decode_space(problem["space"])
        statement = Statement(decode_comparison(problem["comparison"], space), space, None, None)
        if (given := problem["given"]) is not None:
            points, counts = (
                geometry_of(space).as_points(given["points"]),
                [positive_integer(n, "A count") for n in given["counts"]],
            )
            runs = unchecked_design(space, points, np.reshape(counts, len(points)), given.get("blocks"))
            statement = statement._replace(given=runs, new_runs=given["new_runs"])
        return Saved(
            statement,
            recorded_design(space, design["points"], design["weights"], str(path)),
            tuple(map(_decode_step, document["steps"])),
            claim["tolerance"],
            Verdict(claim["verdict"]),
            str(claim["reason"]),
            document.get("proof"),
        )
