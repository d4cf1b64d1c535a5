"""From a plan that fails its check to a feasible one near it, by the gentlest means that work."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from lotsched._core.common.control import now
from lotsched.plans.judging import Judge, Verdict
from lotsched.result import Row
from lotsched.running.options import Options
from lotsched.running.run import Run

# Steps after which a repair gives up, so that it repeats and leaves time for a search.
REPAIR_WORK = 5e9
# A small repair is made whatever the time limit, as a first plan is.
LEAST_SECONDS = 0.1
# Loading a plan, and writing, timing and checking the repaired one, take so many verdicts' time.
VERDICTS_PER_REPAIR = 2


def repaired(judge: Judge[Any], rows: list[Row], failed: Verdict, run: Run) -> Verdict | None:
    """Tries new times for rows in running order, and then the kind's repair."""
    if run.control.poll():
        return None
    shape = judge.shape
    has_times = any(row[key] is not None for row in rows for key in shape.times)
    if has_times and not any(map(shape.unknown_key, rows)):
        retimed = judge.accept(shape.without_times(rows), failed)
        if retimed is not None:
            return retimed
    if run.control.poll():
        return None
    proposal = judge.editing.repair(judge.problem, rows, run)
    return None if proposal is None else judge.accept(proposal, failed)


def without_surplus(judge: Judge[Any], old: Verdict, run: Run) -> Verdict:
    """Lessens a feasible plan's surplus, if that makes it no worse."""
    if not old.report.parts.get("surplus") or run.control.poll():
        return old
    proposal = judge.editing.repair(judge.problem, old.rows, run)
    new = None if proposal is None else judge.accept(proposal, old)
    if new is None:
        return old
    is_leaner = new.report.parts["surplus"] < old.report.parts["surplus"] * (1 - 1e-9)
    return new if is_leaner and (new.report.objective or 0) <= (old.report.objective or 0) else old


def approached(judge: Judge[Any], plan: list[Row], rows: list[Row], run: Run) -> list[Row]:
    """Brings a feasible plan nearer to rows that could not be repaired, if the kind can."""
    if judge.editing.approach is None or run.control.poll():
        return plan
    nearer = judge.accept(judge.editing.approach(judge.problem, plan, rows, run))
    return plan if nearer is None else nearer.rows


@contextmanager
def repair_run(judge: Judge[Any], options: Options, deadline: float, share: float) -> Iterator[Run]:
    """Gives a repair limits of its own: a share of the time that its checks leave.

    Its claims go nowhere.
    """
    seconds = share * (deadline - now() - VERDICTS_PER_REPAIR * judge.seconds)
    seconds = max(seconds, LEAST_SECONDS if judge.seconds < LEAST_SECONDS else 0)
    own = replace(options, time_limit=seconds, work_limit=REPAIR_WORK, gap=0, on_progress=None)
    run = Run(replace(own, patience=math.inf), "repair")
    try:
        yield run
    finally:
        error = run.close()
    if error is not None:
        raise error
