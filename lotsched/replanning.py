"""Plans that were edited, or whose problem was: new times, repairs, and a result to save."""

from __future__ import annotations

from math import isclose

from lotsched._core.common.control import now
from lotsched.base.notes import note, taking_notes
from lotsched.errors import InputError, shown
from lotsched.kinds import check, kind_of
from lotsched.plans.annotations import annotated
from lotsched.plans.editing import PlanShape
from lotsched.plans.repairing import LEAST_SECONDS, approached, repair_run, repaired
from lotsched.plans.rows import PlanLike, read_rows
from lotsched.result import Result, Row, no_result
from lotsched.running.options import read_options
from lotsched.schema import Problem
from lotsched.solver import solve

# No relative gap is larger, so a solve ends at its first plan.
ANY_GAP = 2
FOR_ANOTHER_PROBLEM = "the problem has changed since the solve, whose status and bound are dropped"


def retime(problem: Problem, rows: PlanLike) -> list[Row]:
    """Works out the times of a sequence of lots, in place of any that the rows have.

    Each machine runs its rows in the order listed. Only where the machines' rows are mixed, as
    after sorting by product, do the old times give the order.

    Parameters
    ----------
    problem
        From `read`, `from_dict` or a problem class.
    rows
        A list of rows, a data frame of them, or a result.

    Returns
    -------
    list of dict
        New rows, by machine and in running order. `check` accepts them unless they break a rule
        that no times can mend, such as a short quantity.

    Raises
    ------
    InputError
        If a row has the wrong shape, or names something that the problem lacks.
    """
    kind = kind_of(problem)
    shape = PlanShape(problem, kind.plan_columns)
    given = read_rows(rows, kind.plan_columns, problem)
    for number, row in enumerate(given):
        if key := shape.unknown_key(row):
            raise InputError(f"there is no {key} {shown(row[key])}", ("plan", number, key))
    with taking_notes():
        sequence = [given[number] for number in _meant_order(shape, given)]
    plan = kind.editing.timed(problem, shape.without_times(sequence))
    # Rounded cycles and quantities would not fit each other under any times.
    arranged = shape.arranged(given)
    exact = kind.editing.unrounded(problem, arranged)
    if exact and not check(problem, plan) and sequence == arranged:
        plan = kind.editing.timed(problem, shape.without_times(exact))
    return annotated(problem, plan)


def _meant_order(shape: PlanShape, rows: list[Row]) -> list[int]:
    listed, by_times = shape.listed(rows), shape.order(rows)
    if listed == by_times:
        return listed
    if not shape.is_mixed(rows):
        note("the rows run in the order listed, which is not that of their old times")
        return listed
    note("the machines' rows are mixed, so they run in the order of their old times")
    return by_times


def repair(problem: Problem, rows: PlanLike, *, time_limit: float | None = 10) -> list[Row] | None:
    """A feasible plan close to one that no longer fits.

    A feasible plan stays as it is, and new times are tried next. Then lots are dropped, resized
    and added to match the problem, and moved only where a rule is still broken.

    Parameters
    ----------
    problem
        From `read`, `from_dict` or a problem class.
    rows
        A list of rows, a data frame of them, or a result. They may be for another problem of
        the same kind, and may lack times.
    time_limit
        Seconds after which to give up; None for no limit. The rows are always checked once.

    Returns
    -------
    list of dict or None
        Rows that `check` accepts; None if there is no plan, or none was found in time.

    Raises
    ------
    InputError
        If a row has the wrong shape.
    """
    started, options = now(), read_options(time_limit, threads=1)
    deadline, judge = started + options.time_limit, kind_of(problem).judge(problem)
    given = judge.read_old(rows)
    first = judge.verdict(given, refresh=True)
    if first.report.feasible:
        return annotated(problem, judge.shape.arranged(first.rows))
    with repair_run(judge, options, deadline, share=0.5) as run:
        near = repaired(judge, given, first, run)
    if near is not None:
        return annotated(problem, near.rows)
    left = max(deadline - now(), 0)
    if judge.seconds > max(left, LEAST_SECONDS):  # too late even to check a first plan
        return None
    plan = solve(problem, time_limit=left, gap=ANY_GAP, threads=1).plan
    if not plan:
        return plan
    with repair_run(judge, options, deadline, share=0.9) as run:
        plan = approached(judge, plan, given, run)
    return annotated(problem, plan)


def as_result(problem: Problem, plan: PlanLike) -> Result:
    """A result that still holds, or else the rows with the checker's verdict and no bound."""
    remarks = []
    if isinstance(plan, Result):
        if is_for_another(problem, plan):
            if plan.plan is None:
                return no_result(problem, "check", FOR_ANOTHER_PROBLEM)
            remarks.append(FOR_ANOTHER_PROBLEM)
        elif _still_holds(problem, plan):
            return plan
    started, judge = now(), kind_of(problem).judge(problem)
    rows, report = judge.verdict(judge.read(plan), refresh=True)
    if not report.feasible:
        remarks.insert(0, f"not feasible: {'; '.join(report.violations[:5])}")
    return Result(
        status="feasible" if report.feasible else "unknown",
        objective=report.objective,
        plan=rows if any(map(judge.shape.unknown_key, rows)) else annotated(problem, rows),
        method="check",
        seconds=now() - started,
        message="; ".join(remarks),
        kind=problem.kind,
        name=problem.name,
        fingerprint=problem,
        notes=list(problem.notes),
    )


def is_for_another(problem: Problem, result: Result) -> bool:
    """False for a result that was saved without a fingerprint, which goes by its plan alone."""
    return result.fingerprint is not None and result.fingerprint != problem.fingerprint


def _still_holds(problem: Problem, result: Result) -> bool:
    """Whether the plan still has its value. If not, its status and bound say nothing."""
    if result.plan is None:
        return True
    report = check(problem, result)
    if not report or result.objective is None or report.objective is None:
        return False
    scale = min(1, kind_of(problem).cancellation(problem))
    return isclose(result.objective, report.objective, rel_tol=1e-6, abs_tol=1e-9 * scale)
