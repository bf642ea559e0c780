"""The measurements as Markdown tables and as a plot."""

import math
import statistics
from pathlib import Path

from .measure import METHODS, Row

_NEARLY_BEST = 0.999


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


def _speed_ups(rows: list[Row]) -> str:
    problems, rivals, lines = _by_problem(rows), [method for method in METHODS if method != "polydisc"], []
    for family in dict.fromkeys(row.family for row in rows):
        own = [found for (name, _), found in problems.items() if name == family]
        means = [statistics.geometric_mean(each[m].seconds / each["polydisc"].seconds for each in own) for m in rivals]
        marks = ["≥ " * any(each[m].capped for each in own) for m in rivals]
        lines.append([family, *(f"{mark}{mean:.3g}" for mark, mean in zip(marks, means, strict=True))])
    return _table(["family", *rivals], lines)


def _times(rows: list[Row]) -> str:
    def cell(row: Row, own: Row, best: float) -> str:
        text = f"**{_seconds(row)}**" if row.seconds < own.seconds and not row.capped else _seconds(row)
        share = (row.value or 0) / best
        return text + f" ({math.floor(1000 * share) / 10:g}%)" * (share < _NEARLY_BEST)

    lines = []
    for (_, name), found in _by_problem(rows).items():
        best = max(row.value or 0 for row in found.values())
        lines.append([name, *(cell(row, found["polydisc"], best) for row in found.values())])
    return _table(["problem", *METHODS], lines)


def _memory(rows: list[Row]) -> str:
    def span(method: str) -> str:
        sizes = [row.megabytes for row in rows if row.method == method and row.megabytes]
        return f"{min(sizes):.0f} to {max(sizes):.0f} MB"

    return f"The whole process peaks at {span('polydisc')} with polydisc, and {span('exchange')} with the exchange."


def _prior(prior: list[dict]) -> str:
    times = ", ".join(f"{row['seconds']:.2f} s for {row['pairs']}" for row in prior)
    return f"An Emax truth with equally likely ED50 values from 10 to 60, against a free quadratic, takes {times}."


def _frontier(rows: list[Row]) -> str:
    """A problem has a second row, with a longer limit, unless its first has a proof."""

    def outcome(row: Row) -> str:
        share = math.floor(1000 * row.value / row.upper) / 10 if row.upper else 0
        return f"proven in {row.seconds:.3g} s" if row.proven else f"{share:g}% after {row.seconds:.3g} s"

    lines = []
    for name in dict.fromkeys(row.problem for row in rows):
        first, *second = (row for row in rows if row.problem == name)
        gain = [outcome(second[0]), f"{(first.value or 0) / second[0].value:.1%}"] if second else ["", ""]
        lines.append([name, outcome(first), *gain])
    return _table(["problem", "short limit", "long limit", "first design's share of the second"], lines)


def markdown(rows: list[Row], frontier: list[Row], prior: list[dict]) -> str:
    return _sections(
        [
            (
                "Speed-up",
                "Each method's time over polydisc's, as a geometric mean. ≥ marks a mean with capped runs.",
                _speed_ups(rows),
            ),
            (
                "Median seconds",
                "Bold marks a method that beat polydisc, and “cap” one stopped by the time cap or a size limit. A "
                "design's true value follows in brackets if it is under 99.9% of the best.",
                f"{_times(rows)}\n\n{_memory(rows)}\n\n{_prior(prior)}",
            ),
            (
                "Where proofs stop",
                "polydisc alone, under its own time limit. A percentage is the value over the proven bound.",
                _frontier(frontier),
            ),
        ]
    )


def claims(rows: list[Row], title: str = "Nonlinear results") -> str:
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
    return _sections([(title, note, _table(header, lines))])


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
