"""A solve's `initial` plan: judged, repaired if need be, and offered."""

from __future__ import annotations

from typing import Any

from lotsched.base.display import cell_text
from lotsched.plans.differences import changes_text
from lotsched.plans.judging import Judge, Verdict
from lotsched.plans.repairing import repair_run, repaired, without_surplus
from lotsched.plans.rows import PlanLike
from lotsched.running.options import Options
from lotsched.running.run import Run


def warm_start(judge: Judge[Any], initial: PlanLike, run: Run, options: Options) -> Verdict | None:
    """Offers the plan, or one near it, and returns its verdict; None if it is of no use."""
    run.announce("the initial plan is checked")
    given = judge.read_old(initial)
    first = judge.verdict(given)
    start: Verdict | None = first
    if not first.report.feasible or first.report.parts.get("surplus"):
        with repair_run(judge, options, run.deadline, share=0.5) as own:
            if not first.report.feasible:
                start = repaired(judge, given, first, own)
            if start is not None:
                # A search keeps its first plan against any that only ties with it.
                start = without_surplus(judge, start, own)
    if start is None:
        run.remark(f"the initial plan was not repaired or used: {first.report.violations[0]}")
        return None
    rows, report = start
    if start is not first:
        changes = changes_text(judge.columns, given, rows) or "no lot changed"
        value = cell_text(report.objective)
        run.remark(f"the initial plan was repaired (objective {value}): {changes}")
    if report.objective is not None:
        run.initial = rows
        run.offer(report.objective, lambda: rows)
    return start
