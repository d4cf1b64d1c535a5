"""The chart of a `batch` plan: a lane for each family, with the jobs' deadlines."""

from __future__ import annotations

from matplotlib.axes import Axes

from lotsched.batch import BatchProblem
from lotsched.charts.drawing import Bar, add_legend, draw_lanes, index_of, mark_deadlines, short
from lotsched.result import Row


def gantt(ax: Axes, problem: BatchProblem, rows: list[Row]) -> None:
    bars = []
    previous, free = None, 0.0
    for row in sorted(rows, key=lambda row: (row["start"], row["end"])):
        family = int(problem.jobs.family[index_of(row, "job", problem.jobs.position)])
        start = row["start"]
        bars.append(
            Bar(family, start - _setup_time(problem, previous, family, start - free), start)
        )
        bars.append(Bar(family, start, row["end"], family, (short(row["job"]),)))
        previous, free = family, row["end"]
    draw_lanes(ax, problem.families.name, bars)
    deadlines = problem.jobs.deadline
    marks = mark_deadlines(ax, problem.jobs.family, deadlines, "deadline")
    ax.set_xlim(0, max(ax.get_xlim()[1], 1.01 * deadlines.max(initial=0)))
    add_legend(ax, bars=bars, others=marks)


def _setup_time(problem: BatchProblem, previous: int | None, family: int, gap: float) -> float:
    """The changeover from the previous job, unless the machine starts from idle."""
    if previous is not None:
        changeover = float(problem.setup_time[previous, family])
        if problem.idle == "keeps_setup" or abs(gap - changeover) < 1e-9:
            return changeover
    return float(problem.families.initial_setup_time[family])
