"""The charts of a `dlsp` plan: what each period does, and the stock it leaves."""

from __future__ import annotations

from itertools import groupby

import numpy as np
from matplotlib.axes import Axes

from lotsched.batch import DlspProblem
from lotsched.charts.drawing import (
    Bar,
    add_legend,
    colour,
    draw_lanes,
    index_of,
    mark_deadlines,
    tidy,
)
from lotsched.result import Row


def gantt(ax: Axes, problem: DlspProblem, rows: list[Row]) -> None:
    items = problem.items
    bars = []
    for (activity, name), group in groupby(rows, lambda row: (row["activity"], row["item"])):
        run = list(group)
        if activity != "idle" and name is not None:
            item = index_of(run[0], "item", items.position)
            bar = Bar(item, run[0]["period"] - 1, run[-1]["period"])
            bars.append(
                bar._replace(shade=item, labels=(str(len(run)),)) if activity == "produce" else bar
            )
    draw_lanes(ax, items.name, bars, "period")
    due_items, periods = np.nonzero(items.demand)
    marks = mark_deadlines(ax, due_items, periods + 1, "demand due")
    ax.set_xlim(0, 1.01 * max(1, items.demand.shape[1]))
    add_legend(ax, bars=bars, others=marks)


def stock(ax: Axes, problem: DlspProblem, rows: list[Row]) -> None:
    items = problem.items
    periods = items.demand.shape[1]
    change = -items.demand
    for row in rows:
        if row["activity"] == "produce" and 1 <= row["period"] <= periods:
            change[index_of(row, "item", items.position), int(row["period"]) - 1] += 1
    levels = np.pad(change.cumsum(axis=1), ((0, 0), (1, 0)))
    colours = [colour(item) for item in range(len(items))]
    ax.stackplot(np.arange(periods + 1), levels, colors=colours, step="post", linewidth=0)
    ax.set(xlim=(0, 1.01 * max(1, periods)), xlabel="period", ylabel="stock, stacked")
    ax.locator_params(axis="y", integer=True)
    tidy(ax, "y")
    add_legend(ax, items.name)
