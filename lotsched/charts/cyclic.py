"""The charts of a `cyclic` plan: one cycle of each machine, and the stock of each item."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from lotsched.charts.drawing import (
    INK,
    MAX_IN_LEGEND,
    Bar,
    add_legend,
    colour,
    draw_lanes,
    index_of,
    lot_labels,
    short,
    tidy,
)
from lotsched.cyclic import CyclicProblem
from lotsched.result import Row

MAX_CYCLES_DRAWN, HIGHLIGHTED = 200, 6


def gantt(ax: Axes, problem: CyclicProblem, rows: list[Row]) -> None:
    """Under `independent` no timetable is shared, so each item has its own lane and cycle."""
    own_lanes = problem.model == "independent"
    bars, cycles = [], {}
    for row in rows:
        item = index_of(row, "item", problem.items.position)
        lane = item if own_lanes else index_of(row, "machine", problem.machines.position)
        start, end = _run_times(problem, row)
        if not own_lanes:
            bars.append(Bar(lane, start - problem.items.setup_time[item], start))
        labels = lot_labels(row["machine" if own_lanes else "item"], row["quantity"])
        bars.append(Bar(lane, start, end, item, labels))
        cycles[lane] = row["cycle"]
    draw_lanes(ax, problem.items.name if own_lanes else problem.machines.name, bars)
    lanes, ends = np.array(list(cycles)), list(cycles.values())
    marks = ax.vlines(ends, lanes - 0.46, lanes + 0.46, color=INK, label="end of cycle")
    ax.set_xlim(0, 1.01 * max(ends, default=0) or 1)
    add_legend(ax, () if own_lanes else problem.items.name, bars, [marks])


def stock(ax: Axes, problem: CyclicProblem, rows: list[Row]) -> None:
    horizon = 2 * max((row["cycle"] for row in rows), default=0)
    runs: dict[int, list[Row]] = {}
    for row in rows:
        if row["cycle"] > 0:
            runs.setdefault(index_of(row, "item", problem.items.position), []).append(row)
    lines = []
    for item, own in runs.items():
        cycle = own[0]["cycle"]
        times, made = [0.0], [0.0]
        for row in sorted(own, key=lambda row: _run_times(problem, row)):
            times += _run_times(problem, row)
            made += [made[-1], made[-1] + row["quantity"]]
        levels = np.array(made) - problem.items.demand_rate[item] * np.array(times)
        repeats = int(min(horizon / cycle, MAX_CYCLES_DRAWN)) + 2
        moments = np.add.outer(cycle * np.arange(repeats), times).ravel()
        stocks = np.tile(levels - levels.min(), repeats)
        (line,) = ax.plot(moments, stocks, color=colour(item), linewidth=1.2)
        line.set_label(short(problem.items.name[item]))
        lines.append(line)
    if len(lines) > MAX_IN_LEGEND:  # the largest stocks stand out, and the rest recede
        lines.sort(key=lambda line: -np.max(line.get_ydata()))
        for line in lines[HIGHLIGHTED:]:
            line.set(color="#cccccc", linewidth=0.5, zorder=1)
        lines = lines[:HIGHLIGHTED]
        for shade, line in enumerate(lines):
            line.set_color(colour(shade))
    ax.set(xlim=(0, horizon or 1), ylim=(0, None), xlabel="time", ylabel="stock")
    tidy(ax)
    add_legend(ax, others=lines)


def _run_times(problem: CyclicProblem, row: Row) -> tuple[float, float]:
    if row["start"] is not None and row["end"] is not None:
        return row["start"], row["end"]
    speed = problem.machines.speed[index_of(row, "machine", problem.machines.position)]
    rate = speed * problem.items.production_rate[index_of(row, "item", problem.items.position)]
    return 0.0, row["quantity"] / rate if rate else 0.0
