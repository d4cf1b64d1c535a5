"""The times of jobs, or periods of production, in a given order, whatever rules they break."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Context, Decimal, localcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsched.base.decimals import plain
from lotsched.batch.plans import cheapest_plan, idle_periods
from lotsched.batch.problem import BatchProblem, DlspProblem
from lotsched.plans.rows import as_written
from lotsched.result import Row

Time = int | Decimal


def timed_jobs(problem: BatchProblem, rows: list[Row]) -> list[Row]:
    """Rows in running order with the times that they lack: the cheapest, if they lack all."""
    data = problem.jobs
    jobs = [data.position[row["job"]] for row in rows]
    families = data.family[jobs].tolist()
    names = [problem.families.name[family] for family in families]
    rows = [row | {"family": row["family"] or name} for row, name in zip(rows, names, strict=True)]
    if all(row["start"] is None and row["end"] is None for row in rows):
        best = _cheapest(problem, families, np.bincount(data.family))
        if best and [row["job"] for row in best] == [row["job"] for row in rows]:
            return [
                row | new | {"family": row["family"]} for row, new in zip(rows, best, strict=True)
            ]
    with localcontext(Context(prec=60)):
        durations = [as_written(data.duration[job]) for job in jobs]
        deadlines = [as_written(data.deadline[job]) for job in jobs]
        given = list(map(_given_start, rows, durations))
        starts = _starts(problem, families, durations, deadlines, given)
        times = (
            {"start": plain(float(start)), "end": plain(float(start + duration))}
            for start, duration in zip(starts, durations, strict=True)
        )
        return [
            row | {key: time for key, time in own.items() if row[key] is None}
            for row, own in zip(rows, times, strict=True)
        ]


def timed_periods(problem: DlspProblem, rows: list[Row]) -> list[Row]:
    """If no row has a period, the cheapest periods for what is produced, in the order listed."""
    position = problem.items.position
    is_sound = all(
        row["activity"] in ("setup", "idle")
        or (row["activity"] == "produce" and row["item"] in position)
        for row in rows
    )
    if is_sound and all(row["period"] is None for row in rows):
        made = [row for row in rows if row["activity"] == "produce"]
        items = [position[row["item"]] for row in made]
        plan = _cheapest(problem, items, problem.items.demand.sum(axis=1))
        plan = plan or _earliest_periods(problem, items)
        own = iter(made)
        return [next(own) | row if row["activity"] == "produce" else row for row in plan]
    plan, period = [], 0
    for row in rows:
        period = period + 1 if row["period"] is None else row["period"]
        plan.append(row | {"period": period})
    return plan


def _cheapest(
    problem: BatchProblem | DlspProblem, families: list[int], counts: NDArray[Any]
) -> list[Row] | None:
    """The cheapest plan, if the families are those of all the jobs and can meet the deadlines."""
    if not families or not np.array_equal(np.bincount(families, minlength=len(counts)), counts):
        return None
    return cheapest_plan(problem, families)


def _given_start(row: Row, duration: Time) -> Time | None:
    if row["start"] is not None:
        return as_written(row["start"])
    return None if row["end"] is None else as_written(row["end"]) - duration


def _gaps(problem: BatchProblem | DlspProblem, before: int | None, after: int) -> tuple[Time, Time]:
    """The shortest gap before a job, and the one from which on any longer gap is allowed too."""
    table = problem.items if isinstance(problem, DlspProblem) else problem.families
    initial = as_written(table.initial_setup_time[after])
    if before is None:
        return initial, initial
    direct = as_written(problem.setup_time[before, after])
    return (min(direct, initial), initial) if problem.idle == "resets_setup" else (direct, direct)


def _starts(
    problem: BatchProblem,
    families: Sequence[int],
    durations: Sequence[Time],
    deadlines: Sequence[Time],
    given: Sequence[Time | None],
) -> list[Time]:
    """Each free job as late as the next one allows, but never before the one before has ended."""
    gaps = [_gaps(problem, *pair) for pair in zip([None, *families], families, strict=False)]
    starts: list[Time] = [0] * len(families)
    for at in reversed(range(len(families))):
        end = deadlines[at]
        if at + 1 < len(families):
            tight, loose = (starts[at + 1] - gap for gap in gaps[at + 1])
            end = tight if tight <= end else min(end, loose)
        start = given[at]
        starts[at] = end - durations[at] if start is None else start
    free: Time = 0
    for at, (shortest, open_from) in enumerate(gaps):
        if given[at] is None and starts[at] - free < open_from:
            starts[at] = free + shortest
        free = starts[at] + durations[at]
    return starts


def _earliest_periods(problem: DlspProblem, items: list[int]) -> list[Row]:
    """Lays out a sequence that cannot meet the demand, so that the checker can say where."""
    steps: list[Row] = []
    for before, item in zip([None, *items], items, strict=False):
        setup = min(int(_gaps(problem, before, item)[0]), problem.items.demand.shape[1])
        name = problem.items.name[item]
        steps += [{"activity": "setup", "item": name}] * setup
        steps.append({"activity": "produce", "item": name})
    plan = [{"period": period} | step for period, step in enumerate(steps, 1)]
    return plan + idle_periods(problem)[len(plan) :]
