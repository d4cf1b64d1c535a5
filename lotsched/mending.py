"""From any rows to a checked plan near them, by the gentlest means that work."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from lotsched.kinds import Kind
from lotsched.plans.editing import PlanShape, with_times
from lotsched.plans.rows import read_rows
from lotsched.result import Row
from lotsched.running.options import Options
from lotsched.running.run import Run
from lotsched.schema import Problem

# Steps after which a repair gives up, so that it repeats and leaves time for a search.
REPAIR_WORK = 5e9
# A small repair is made whatever the time limit, as a first plan is.
LEAST_SECONDS = 0.1


def mended(kind: Kind[Any], problem: Problem, rows: list[Row], run: Run) -> list[Row] | None:
    """A feasible plan for rows in running order that `check` has failed, or None."""
    shape = PlanShape(problem, kind.plan_columns)
    if shape.times and not any(map(shape.unknown_key, rows)):
        retimed = accepted(kind, problem, shape.without_times(rows))
        if retimed is not None:
            return retimed
    repaired = kind.editing.repair(problem, rows, run)
    return None if repaired is None else accepted(kind, problem, repaired)


def trimmed(kind: Kind[Any], problem: Problem, rows: list[Row], run: Run) -> list[Row]:
    """A feasible plan with less surplus, if that is no worse; else the same rows."""
    old = kind.check(problem, rows)
    repaired = kind.editing.repair(problem, rows, run) if old.parts.get("surplus") else None
    if repaired is None or (plan := accepted(kind, problem, repaired)) is None:
        return rows
    new = kind.check(problem, plan)
    is_leaner = new.parts["surplus"] < old.parts["surplus"] * (1 - 1e-9)
    return plan if is_leaner and (new.objective or 0) <= (old.objective or 0) else rows


def accepted(kind: Kind[Any], problem: Problem, rows: list[Row]) -> list[Row] | None:
    """The rows with all their times, if the checker passes them."""
    shape = PlanShape(problem, kind.plan_columns)
    plan = with_times(problem, shape, kind.editing, read_rows(rows, kind.plan_columns))
    return shape.arranged(plan) if kind.check(problem, plan).feasible else None


@contextmanager
def repair_run(options: Options, share: float = 0.5) -> Iterator[Run]:
    """Limits of its own for a repair, within a share of the time. Its claims go nowhere."""
    seconds = max(share * options.time_limit, LEAST_SECONDS)
    own = replace(options, time_limit=seconds, work_limit=REPAIR_WORK, gap=0, on_progress=None)
    run = Run(own, "repair")
    try:
        yield run
    finally:
        error = run.close()
    if error is not None:
        raise error
