"""Run every method on the same problems: python -m benchmarks"""

import argparse
import json
import multiprocessing
import os
import platform
import sys
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from . import problems, report
from .measure import METHODS, faults, measure, use_threads
from .nonlinear import command as nonlinear
from .prior import prior_row


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few small problems, to check that every method works")
    parser.add_argument("--cap", type=float, help="seconds for one run of one method (default 10; 1 if quick)")
    parser.add_argument("--long-cap", type=float, default=60, help="the cap for Example 5's hierarchy and the frontier")
    parser.add_argument("--threads", type=int, default=1, help="BLAS threads, the same for every method")
    parser.add_argument("--output", type=Path, default=Path("build/benchmarks"))
    options = parser.parse_args()
    cap = options.cap or (1 if options.quick else 10)
    use_threads(options.threads)

    jobs = [
        (family, case, method, options.long_cap if (case.name, method) == ("example-5", "hierarchy") else cap)
        for family, cases in problems.families(options.quick).items()
        for case in cases
        for method in METHODS
    ]
    rows = [measure(*job) for job in jobs]
    for case in [] if options.quick else problems.frontier():
        rows.append(measure("frontier", case, "polydisc", cap))
        if not rows[-1].proven:
            rows.append(measure("frontier", case, "polydisc", options.long_cap))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        prior = pool.map(prior_row, (4, 8) if options.quick else (25, 50, 100, 200, 400, 800))

    options.output.mkdir(parents=True, exist_ok=True)
    setting = {
        "machine": platform.machine(),
        "cores": os.cpu_count(),
        "threads": options.threads,
        "cap": cap,
        "python": platform.python_version(),
    } | {name: version(name) for name in ("numpy", "scipy", "picos", "cvxopt")}
    (options.output / "results.json").write_text(
        json.dumps({"setting": setting, "rows": list(map(asdict, rows)), "prior": prior}, indent=1)
    )
    compared, frontier = ([row for row in rows if (row.family == "frontier") == wanted] for wanted in (False, True))
    (options.output / "results.md").write_text(report.markdown(compared, frontier, prior), encoding="utf-8")
    report.plot(compared, options.output / "times.png")
    found = faults(rows) + [f"the prior of {row['pairs']} pairs was not proven" for row in prior if not row["proven"]]
    if options.quick:
        found += nonlinear.run(options.output, quick=True)
    print(*found, f"wrote {options.output}", sep="\n")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
