"""The chart of a search: the best plan and the bound over time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from lotsched.charts.drawing import add_legend, tidy
from lotsched.result import Result
from lotsched.schema import Problem


def progress(ax: Axes, problem: Problem, result: Result) -> None:
    points = [*result.history, (result.seconds, result.objective, result.bound)]
    seconds, objectives, bounds = np.array(points, dtype=np.float64).T
    lines = [
        *ax.plot(seconds, objectives, ".-", drawstyle="steps-post", label="best plan"),
        *ax.plot(seconds, bounds, ".-", drawstyle="steps-post", label="lower bound"),
    ]
    if seconds[-1] > 30 * seconds[0] > 0:
        ax.set_xscale("log")
    ax.set(xlabel="seconds", ylabel="objective")
    tidy(ax)
    add_legend(ax, others=lines)
