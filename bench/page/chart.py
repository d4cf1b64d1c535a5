"""Draws every problem that lotsched and a peer both ran."""

import itertools
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bench.harness import Row
from bench.page.groups import Group
from bench.report import duration

# Okabe and Ito's colours, which colour-blind readers can tell apart; the shapes differ as well.
STYLES = {
    "lotsched": ("#0072B2", "o"),
    "CP-SAT": ("#D55E00", "s"),
    "HiGHS": ("#009E73", "^"),
    "DIDPPy": ("#CC79A7", "D"),
    "PyJobShop": ("#E69F00", "v"),
}
OTHER_STYLE = ("#555555", "P")
# Gaps are drawn within these per cents; the last tick is for runs without a plan.
GAP_TICKS = {0.01: "≤ 0.01", 0.1: "0.1", 1: "1", 10: "10", 100: "≥ 100", 1000: "no plan"}


def draw(groups: list[Group], path: Path) -> bool:
    """A line for each problem: proofs by time on the left, other runs by gap on the right."""
    problems = []
    for group in groups:
        runs = group.runs()
        runs.pop(group.reference, None)
        for case in runs.get("lotsched", ()):
            rows = [own[case] for own in runs.values() if case in own]
            if len(rows) > 1:
                problems.append(rows)
    if not problems:
        return False
    solvers = list(dict.fromkeys(_name(row) for row in itertools.chain(*problems)))

    figure = Figure(figsize=(9, 1.2 + 0.24 * len(problems)), layout="constrained")
    times, gaps = figure.subplots(1, 2, sharey=True, width_ratios=(5, 4))
    for line, rows in enumerate(problems):
        for place, row in enumerate(rows):
            # A slight offset keeps equal results from hiding each other.
            height = line + 0.16 * (place - (len(rows) - 1) / 2)
            gap = 1000 if row.objective is None else min(max(row.gap, 0.01), 100)
            axes, value = (times, row.seconds) if row.proved else (gaps, gap)
            axes.plot(value, height, **_style(_name(row)))
    times.set(xscale="log", xlabel="Proved optimal: time", ylim=(len(problems) - 0.5, -0.5))
    times.set_yticks(range(len(problems)), [rows[0].case for rows in problems], fontsize=8)
    times.xaxis.set_major_formatter(lambda seconds, _: duration(seconds))
    gaps.set(xscale="log", xlabel="Not proved: gap at the limit, %", xlim=(0.005, 2500))
    gaps.set_xticks(list(GAP_TICKS), list(GAP_TICKS.values()))
    for axes in (times, gaps):
        axes.minorticks_off()
        axes.tick_params(length=0, labelsize=8)
        axes.grid(axis="x", color="0.88")
        for line in range(0, len(problems), 2):
            axes.axhspan(line - 0.5, line + 0.5, color="0.96", linewidth=0, zorder=0)
        axes.spines[:].set_color("0.75")
    handles = [Line2D([], [], label=solver, **_style(solver)) for solver in solvers]
    figure.legend(handles=handles, loc="outside upper right", ncols=6, frameon=False, fontsize=9)
    # Without a date or random ids, the same rows give the same file.
    with matplotlib.rc_context({"svg.hashsalt": "lotsched", "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None})
    return True


def _name(row: Row) -> str:
    """Without any remark in brackets, which the table shows."""
    return row.solver.split(" (")[0]


def _style(solver: str) -> dict[str, object]:
    colour, marker = STYLES.get(solver, OTHER_STYLE)
    return {"color": colour, "marker": marker, "markersize": 5, "linestyle": ""}
