"""From sequences of families and their timetables to plan rows, and back."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lotsched.batch import conflicts
from lotsched.batch.instance import Instance, Ints
from lotsched.batch.problem import BatchProblem, DlspProblem
from lotsched.result import Row


def plan_rows(instance: Instance, timetable: Ints) -> list[Row]:
    """The plan for the columns that `ProblemData.timetable` returns."""
    problem, (jobs, starts, setups) = instance.problem, timetable
    families = [instance.table.name[family] for family in instance.own_family[jobs].tolist()]
    if isinstance(problem, DlspProblem):
        plan = idle_periods(problem)
        for item, start, setup in zip(families, starts.tolist(), setups.tolist(), strict=True):
            begin = start + instance.origin
            plan[begin].update(activity="produce", item=item)
            for row in plan[begin - setup : begin]:
                row.update(activity="setup", item=item)
        return plan
    names, ends = problem.jobs.name, starts + instance.duration[jobs]
    return [
        {
            "job": names[job],
            "family": family,
            "start": instance.user_time(start),
            "end": instance.user_time(end),
        }
        for job, family, start, end in zip(
            instance.jobs[jobs].tolist(), families, starts.tolist(), ends.tolist(), strict=True
        )
    ]


def idle_periods(problem: DlspProblem) -> list[Row]:
    periods = range(1, problem.items.demand.shape[1] + 1)
    return [{"period": period, "activity": "idle", "item": None} for period in periods]


def sequence_of(instance: Instance, rows: Sequence[Row]) -> NDArray[np.int32]:
    """The families in a feasible plan, job by job."""
    problem = instance.problem
    if isinstance(problem, DlspProblem):
        ordered = sorted(rows, key=lambda row: row["period"])
        made = (row["item"] for row in ordered if row["activity"] == "produce")
        families = np.array([problem.items.position[item] for item in made])
    else:
        ordered = sorted(rows, key=lambda row: (row["start"], row["end"]))
        families = problem.jobs.family[[problem.jobs.position[row["job"]] for row in ordered]]
    searched: Ints = np.searchsorted(instance.families, instance.kin[families])
    return searched.astype(np.int32)


def cheapest_plan(problem: BatchProblem | DlspProblem, families: Sequence[int]) -> list[Row] | None:
    """Times all the jobs, given as a sequence of their families; None if some must be late."""
    if conflicts.excess_demand(problem):
        return None
    instance = Instance(problem)
    if conflicts.late_job(instance):
        return None
    timed = instance.data.timetable(np.searchsorted(instance.families, families).astype(np.int32))
    return None if timed is None else plan_rows(instance, timed[1])
