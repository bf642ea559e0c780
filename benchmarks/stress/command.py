"""Solve seeded random problems and check each answer independently."""

import argparse
import statistics
from collections import Counter
from functools import partial

from polydisc.examples import paper_examples

from .isolation import in_children
from .judge import FAILURES, VERDICTS, Outcome, run
from .kinds import KINDS, kind_of

REQUIRED_SHARE = 0.995
_SLOW_SECONDS = 5
# What a child may take beyond its solve, for the oracle and the calls that have no time limit.
_GRACE_SECONDS = 180


def _options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.stress", description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--kind", choices=KINDS, help="make every seed a problem of this kind")
    parser.add_argument("--time-limit", type=float, default=20, help="seconds for each solve")
    parser.add_argument(
        "--experiments", type=float, help="the share that also call exact, rounded and power, in every kind"
    )
    parser.add_argument("--solve-only", action="store_const", const=0, dest="experiments", help="a share of 0")
    parser.add_argument("--name", help="keep the seeds whose problem has this in its name, in any case")
    parser.add_argument("--each", action="store_true", help="print a row for every problem, with its name")
    parser.add_argument("--show", action="store_true", help="print the problems and solve nothing")
    return parser.parse_args(arguments)


def certified_share(outcomes: list[Outcome]) -> float:
    posed = [outcome.verdict == "certified" for outcome in outcomes if outcome.verdict != "ill posed"]
    return statistics.fmean(posed) if posed else 1.0


def passed(outcomes: list[Outcome]) -> bool:
    return certified_share(outcomes) >= REQUIRED_SHARE and not any(o.verdict in FAILURES for o in outcomes)


def summary(by_kind: dict[str, list[Outcome]]) -> str:
    everything = [outcome for outcomes in by_kind.values() for outcome in outcomes]
    header = ["kind", *VERDICTS, "with exact", "median s", "longest s"]
    rows = [header, ["---"] * len(header)]
    for kind, outcomes in [*sorted(by_kind.items()), ("all", everything)]:
        counts, times = Counter(o.verdict for o in outcomes), [o.seconds for o in outcomes] or [0.0]
        row = [kind, *(counts[verdict] for verdict in VERDICTS), sum(o.experimented for o in outcomes)]
        rows.append([*map(str, row), f"{statistics.median(times):.2f}", f"{max(times):.1f}"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)
    return f"{table}\n\n{certified_share(everything):.2%} of the well-posed problems certified"


def _name(kind: str, seed: int) -> str:
    return getattr(KINDS[kind].generate(seed), "name", "")


def _row(kind: str, seed: int, outcome: Outcome) -> str:
    detail = " ".join(outcome.detail.split())
    return f"{kind} {seed:<3} {_name(kind, seed):<56} {outcome.verdict:<13} {outcome.seconds:5.1f} s  {detail}".rstrip()


def _warm_up() -> None:
    """Do the lazy imports once, before forking, and not in every child."""
    paper_examples()["example-1"].solve(progress=False).exact(8)


def main(arguments: list[str] | None = None) -> int:
    options = _options(arguments)
    jobs = [(options.kind or kind_of(seed), seed) for seed in range(options.first, options.first + options.count)]
    if options.name:
        jobs = [job for job in jobs if options.name.casefold() in _name(*job).casefold()]
        if not jobs:
            raise SystemExit(f"none of these seeds has {options.name!r} in its problem's name")
    if options.show:
        for kind, seed in jobs:
            print(f"{kind} {seed}: {KINDS[kind].generate(seed)}\n")
        return 0
    _warm_up()
    work = partial(run, time_limit=options.time_limit, experiments=options.experiments)
    by_kind: dict[str, list[Outcome]] = {}
    for (kind, seed), answer in in_children(work, jobs, options.workers, options.time_limit + _GRACE_SECONDS):
        outcome = answer if isinstance(answer, Outcome) else Outcome("abort", answer.cause, answer.seconds)
        by_kind.setdefault(kind, []).append(outcome)
        if options.each:
            print(_row(kind, seed, outcome), flush=True)
        elif outcome.verdict not in ("certified", "ill posed") or outcome.seconds > _SLOW_SECONDS:
            print(f"{kind} {seed}: {outcome.verdict} in {outcome.seconds:.1f} s. {outcome.detail}", flush=True)
    print(summary(by_kind))
    return int(not passed([outcome for outcomes in by_kind.values() for outcome in outcomes]))
