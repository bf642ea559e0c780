"""The measurements as Markdown tables and as a plot."""

import statistics
from pathlib import Path

from .measure import METHODS, Row


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join("| " + " | ".join(cells) + " |" for cells in (header, ["---"] * len(header), *rows))


def _by_problem(rows: list[Row]) -> dict[tuple[str, str], dict[str, Row]]:
    grouped: dict[tuple[str, str], dict[str, Row]] = {}
    for row in rows:
        grouped.setdefault((row.family, row.problem), {})[row.method] = row
    return grouped


def _seconds(row: Row) -> str:
    return f"{row.seconds:.3g}" + " cap" * row.capped


def _share(row: Row, best: float) -> str:
    return "none" if row.value is None else f"{row.value / best:.6f}" + " ✓" * row.proven


def markdown(rows: list[Row], frontier: list[Row], prior: list[dict]) -> str:
    problems, rivals = _by_problem(rows), [method for method in METHODS if method != "polydisc"]
    ratios = {key: {m: found[m].seconds / found["polydisc"].seconds for m in rivals} for key, found in problems.items()}
    summary = []
    for family in dict.fromkeys(family for family, _ in problems):
        keys = [key for key in problems if key[0] == family]
        summary.append(
            [
                family,
                *(
                    "≥ " * any(problems[key][m].capped for key in keys)
                    + f"{statistics.geometric_mean(ratios[key][m] for key in keys):.3g}"
                    for m in rivals
                ),
            ]
        )
    times, values, memory = [], [], []
    for (_, name), found in problems.items():
        own, best = found["polydisc"], max(row.value or 0 for row in found.values())
        times.append(
            [
                name,
                *(
                    f"**{_seconds(row)}**" if row.seconds < own.seconds and not row.capped else _seconds(row)
                    for row in found.values()
                ),
            ]
        )
        values.append([name, f"{best:.7g}", *(_share(row, best) for row in found.values())])
        memory.append([name, *("" if row.megabytes is None else f"{row.megabytes:.0f}" for row in found.values())])
    prior_rows = [
        [str(r["pairs"]), f"{r['seconds']:.2f}", f"{1000 * r['seconds'] / r['pairs']:.1f}", "✓" * r["proven"]]
        for r in prior
    ]
    frontier_rows = [
        [
            r.problem,
            _seconds(r),
            f"{r.megabytes or 0:.0f}",
            f"{r.value / r.upper:.6f}" if r.upper else "",
            "✓" * r.proven,
        ]
        for r in frontier
    ]
    sections = [
        (
            "Speed-up",
            "Each method's time over polydisc's, as a geometric mean. ≥ marks a mean with capped runs.",
            _table(["family", *rivals], summary),
        ),
        (
            "Median seconds",
            "Bold marks a method that beat polydisc, and “cap” one stopped by the time cap or a size limit.",
            _table(["problem", *METHODS], times),
        ),
        (
            "True value of the returned design",
            "As a fraction of the best found. ✓ marks a design that was proven.",
            _table(["problem", "best", *METHODS], values),
        ),
        (
            "Peak memory in MB",
            "Of the whole process, with Python and the libraries.",
            _table(["problem", *METHODS], memory),
        ),
        (
            "A discrete prior",
            "An Emax truth with equally likely ED50 values from 10 to 60, against a free quadratic.",
            _table(["pairs", "seconds", "ms a pair", "proven"], prior_rows),
        ),
        (
            "Where proofs stop",
            "polydisc alone, under its own time limit. Efficiency is the value over the proven bound.",
            _table(["problem", "seconds", "MB", "efficiency at least", "proven"], frontier_rows),
        ),
    ]
    return _sections(sections)


def claims(rows: list[Row]) -> str:
    """For methods whose own fits may be wrong: what each says of its design, beside what is so."""
    lines = []
    for (_, name), found in _by_problem(rows).items():
        best = max(row.value or 0 for row in found.values())
        cells = [
            f"{_seconds(row)}, " + ("none" if row.claimed is None else f"{row.claimed / best:.6f}, {_share(row, best)}")
            for row in found.values()
        ]
        lines.append([name, f"{best:.7g}", *cells])
    note = "Seconds, then the claimed and the true value as fractions of the best. ✓ marks a design that was proven."
    header = ["problem", "best", *dict.fromkeys(row.method for row in rows)]
    return _sections([("Nonlinear results", note, _table(header, lines))])


def _sections(sections: list[tuple[str, str, str]]) -> str:
    return "\n\n".join(f"### {title}\n\n{note}\n\n{table}" for title, note, table in sections) + "\n"


def plot(rows: list[Row], path: Path) -> None:
    from matplotlib.figure import Figure

    families = [family for family in dict.fromkeys(row.family for row in rows) if family != "paper"]
    figure = Figure(figsize=(1 + 2.9 * len(families), 4), layout="constrained")
    panels = figure.subplots(1, len(families), sharey=True, squeeze=False)[0]
    for axes, family in zip(panels, families, strict=True):
        for k, method in enumerate(METHODS):
            own = [row for row in rows if (row.family, row.method) == (family, method)]
            capped = [row for row in own if row.capped]
            axes.semilogy(
                [r.size for r in own],
                [r.seconds for r in own],
                "o-",
                color=f"C{k}",
                label=method,
                linewidth=3 if method == "polydisc" else 1.2,
                markersize=4,
            )
            axes.plot([r.size for r in capped], [r.seconds for r in capped], "x", color=f"C{k}", markersize=10)
        axes.set(title=family, xlabel="monomials in the problem")
    panels[0].set_ylabel("seconds (× hit the cap)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(METHODS), frameon=False)
    figure.savefig(path, dpi=100)
