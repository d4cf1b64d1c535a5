"""The chart of a `batch` plan: a lane for each family, with the jobs' deadlines."""

from __future__ import annotations

from lotsched.batch import BatchProblem
from lotsched.charts.chart import MARK_DEPTH, Bar, Chart, Line, index_of, shared_prefix
from lotsched.charts.wording import short
from lotsched.result import Row


def gantt(problem: BatchProblem, rows: list[Row]) -> Chart:
    jobs, families = problem.jobs, problem.families.name
    chart = Chart(lanes=families, end=jobs.deadline.max(initial=0).item())
    previous, free, prefix = None, 0.0, shared_prefix(jobs.name)
    for row in sorted(rows, key=lambda row: (row["start"], row["end"])):
        job = index_of(row, "job", jobs.position)
        family, start, end = jobs.family.item(job), row["start"], row["end"]
        setup = _setup_time(problem, previous, family, start - free)
        chart.add_setup(family, start - setup, start, row["job"])
        details = row | {"family": families[family], "deadline": jobs.deadline.item(job)}
        labels = short(row["job"]), short(row["job"].removeprefix(prefix))
        chart.bars.append(Bar(family, start, end, family, labels, details))
        previous, free = family, end
    heights = (jobs.family + MARK_DEPTH).tolist()
    chart.lines.append(Line("deadline", "due", jobs.deadline.tolist(), heights, names=jobs.name))
    return chart


def _setup_time(problem: BatchProblem, previous: int | None, family: int, gap: float) -> float:
    """The changeover from the previous job, unless the machine starts from idle."""
    if previous is not None:
        changeover = float(problem.setup_time[previous, family])
        if problem.idle == "keeps_setup" or abs(gap - changeover) < 1e-9:
            return changeover
    return float(problem.families.initial_setup_time[family])
