"""From any rows to a checked plan near them, by the gentlest means that work."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from lotsched.checking import read_rows
from lotsched.editing import PlanShape, with_times
from lotsched.kinds import Kind
from lotsched.options import Options
from lotsched.result import Row
from lotsched.run import Run
from lotsched.schema import Problem

# Steps after which a repair gives up, so that it repeats and leaves time for a search.
REPAIR_WORK = 5e9
# A small repair is made whatever the time limit, as a first plan is.
LEAST_SECONDS = 0.1


def mended(kind: Kind[Any], problem: Problem, rows: list[Row], run: Run) -> list[Row] | None:
    """A feasible plan for rows that are in running order and may lack times, or None."""
    shape = PlanShape(problem, kind.plan_columns)

    def trials() -> Iterator[list[Row] | None]:
        if not any(map(shape.unknown_key, rows)):
            yield rows
            yield kind.editing.unrounded(problem, rows)
            yield shape.without_times(rows) if shape.times else None
        yield kind.editing.repair(problem, rows, run)

    plans = (accepted(kind, problem, trial) for trial in trials() if trial is not None)
    return next((plan for plan in plans if plan is not None), None)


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
