"""The charts that show no plan: a search's progress, and what a budget buys."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lotsched.charts.static.drawing import add_key, tidy
from lotsched.charts.wording import objective_name
from lotsched.errors import InputError
from lotsched.result import Result
from lotsched.schema import Problem


def progress(ax: Axes, problem: Problem, result: Result) -> None:
    points = [*result.history, (result.seconds, result.objective, result.bound)]
    seconds, objectives, bounds = np.array(points, dtype=np.float64).T
    entries = [
        (ax.plot(seconds, values, ".-", drawstyle="steps-post", label=label)[0], label)
        for values, label in ((objectives, "best plan"), (bounds, "lower bound"))
    ]
    if seconds[-1] > 30 * seconds[0] > 0:
        ax.set_xscale("log")
    ax.set(xlabel="seconds", ylabel=objective_name(problem))
    tidy(ax)
    add_key(ax, entries)


def budget(ax: Axes, problem: Problem, curve: Any) -> None:
    from lotsched.streaming import BudgetPoint

    if not isinstance(curve, Sequence) or not all(isinstance(p, BudgetPoint) for p in curve):
        raise InputError("needs the points from `streaming.budget_curve`", "view")
    budgets = [point.budget for point in curve]
    entries = []
    for field, label, style in (
        ("makespan", "best lots", "o-"),
        ("equal_lots", "equal lots", ".--"),
        ("bound", "lower bound", ":"),
    ):
        values = [getattr(point, field) for point in curve]
        (line,) = ax.plot(budgets, values, style, markersize=4, drawstyle="steps-post", label=label)
        entries.append((line, label))
    ax.set(xlabel="budget", ylabel="makespan")
    tidy(ax)
    add_key(ax, entries)
