"""The chart of a `parallel` plan: a lane for each machine."""

from __future__ import annotations

import math

from matplotlib.axes import Axes

from lotsched.charts.drawing import HALF_BAR, Bar, add_legend, draw_lanes, index_of, lot_labels
from lotsched.parallel import ParallelProblem
from lotsched.result import Row


def gantt(ax: Axes, problem: ParallelProblem, rows: list[Row]) -> None:
    machines, products = problem.machines, problem.products
    bars, late = [], []
    previous: dict[int, int] = {}
    for row in rows:
        machine = index_of(row, "machine", machines.position)
        product = index_of(row, "product", products.position)
        if machine in previous:
            setup = machines.setup[machine, previous[machine], product]
        else:
            setup = machines.initial_setup[machine, product]
        previous[machine] = product
        start, end = row["start"], row["end"]
        if setup < math.inf:
            bars.append(Bar(machine, start - setup, start))
        bars.append(Bar(machine, start, end, product, lot_labels(row["product"], row["quantity"])))
        if problem.objective == "max_lateness" and end > products.due[product]:
            late.append((machine + 1.15 * HALF_BAR, max(start, products.due[product]), end))
    draw_lanes(ax, machines.name, bars)
    marks = []
    if late:
        heights, starts, ends = zip(*late, strict=True)
        marks.append(ax.hlines(heights, starts, ends, color="crimson", label="past due"))
    add_legend(ax, products.name, bars, marks)
