"""The cheapest times for jobs in a given order."""

from __future__ import annotations

from collections.abc import Iterable

from lotsched.batch.plans import cheapest_plan
from lotsched.batch.problem import BatchProblem
from lotsched.errors import InputError, shown, unknown
from lotsched.result import Row


def timetable(problem: BatchProblem, sequence: Iterable[str]) -> list[Row] | None:
    """The cheapest plan that runs the jobs in a given order.

    Jobs end as late as they can. Under ``resets_setup`` they are also pulled together into blocks
    wherever the setup saved is worth the extra holding.

    Parameters
    ----------
    problem
        For a dlsp problem, pass ``to_batch(problem)``.
    sequence
        The name of every job once, each family's jobs in deadline order.

    Returns
    -------
    list of dict or None
        Plan rows, or None if no timing of this order meets every deadline.
    """
    if not isinstance(problem, BatchProblem):
        raise InputError(f"expected a batch problem, not {shown(problem)}")
    jobs = _read_sequence(problem, sequence)
    return cheapest_plan(problem, problem.jobs.family[jobs].tolist()) if jobs else []


def _read_sequence(problem: BatchProblem, sequence: Iterable[str]) -> list[int]:
    if isinstance(sequence, str) or not isinstance(sequence, Iterable):
        raise InputError(f"must be a list of job names, not {shown(sequence)}", "sequence")
    jobs = problem.jobs
    order: dict[int, None] = {}
    last: dict[int, tuple[float, int]] = {}
    for place, name in enumerate(sequence):
        if not isinstance(name, str) or name not in jobs.position:
            raise InputError(unknown("job", name, jobs.name), ("sequence", place))
        job = jobs.position[name]
        if job in order:
            raise InputError(f"job {shown(name)} comes twice", ("sequence", place))
        family, turn = jobs.family.item(job), (jobs.deadline.item(job), job)
        if turn < last.get(family, turn):
            cause = f"job {shown(name)} must come before {shown(jobs.name[last[family][1]])}"
            raise InputError(f"{cause}: a family runs in deadline order", ("sequence", place))
        order[job], last[family] = None, turn
    for job, name in enumerate(jobs.name):
        if job not in order:
            raise InputError(f"job {shown(name)} is missing", "sequence")
    return list(order)
