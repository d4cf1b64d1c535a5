"""The charts of `streaming`: lots overlapping down the line, and what a budget buys."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from lotsched.charts.drawing import HALF_BAR, INK, Bar, add_legend, draw_lanes, index_of, tidy
from lotsched.errors import InputError
from lotsched.result import Row
from lotsched.streaming import BudgetPoint, StreamingProblem
from lotsched.streaming.check import work_spans


def gantt(ax: Axes, problem: StreamingProblem, rows: list[Row]) -> None:
    """Work takes the colour of the lot in which it leaves the machine."""
    machines = problem.machines
    sizes: list[list[float]] = [[] for _ in machines.name]
    moves = []
    for row in rows:
        lane = index_of(row, "machine", machines.position)
        sizes[lane].append(row["quantity"])
        if lane < len(problem.successor) and None not in (row["depart"], row["arrive"]):
            below = problem.successor[lane]
            moves.append([(row["depart"], lane + HALF_BAR), (row["arrive"], below - HALF_BAR)])
    lot_ends = [list(accumulate(lots)) for lots in sizes]
    done = [0.0] * len(machines)
    bars = [Bar(lane, 0, setup) for lane, setup in enumerate(machines.setup_time)]
    for name, start, end, quantity in work_spans(problem, rows):
        lane = machines.position[name]
        lot = bisect_left(lot_ends[lane], done[lane] + quantity / 2)
        done[lane] += quantity
        bars.append(Bar(lane, start, end, lot % 10, (f"{quantity:,.6g}",)))
    draw_lanes(ax, machines.name, bars)
    transfers = LineCollection(moves, color=INK, linewidth=0.8, label="transfer")
    ax.add_collection(transfers, autolim=False)
    add_legend(ax, bars=bars, others=[transfers])


def budget(ax: Axes, problem: StreamingProblem, curve: Sequence[BudgetPoint]) -> None:
    if not isinstance(curve, Sequence) or not all(isinstance(p, BudgetPoint) for p in curve):
        raise InputError("needs the points from `streaming.budget_curve`", "view")
    budgets = [point.budget for point in curve]
    lines = []
    for field, label, style in (
        ("makespan", "best lots", "o-"),
        ("equal_lots", "equal lots", ".--"),
        ("bound", "lower bound", ":"),
    ):
        values = [getattr(point, field) for point in curve]
        lines += ax.plot(budgets, values, style, markersize=4, drawstyle="steps-post", label=label)
    ax.set(xlabel="budget", ylabel="makespan")
    tidy(ax)
    add_legend(ax, others=lines)
