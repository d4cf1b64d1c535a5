"""The table of methods, and what they all do first and last."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from lotsched.batch import conflicts
from lotsched.batch.auto import auto
from lotsched.batch.exact import bounded_dp, branch_and_bound
from lotsched.batch.incumbent import Incumbent, report_no_plan
from lotsched.batch.instance import prepare
from lotsched.batch.plans import idle_periods, sequence_of
from lotsched.batch.problem import BatchProblem, DlspProblem
from lotsched.batch.search import first_plan
from lotsched.kinds import Method
from lotsched.running.run import Run


def _method(search: Callable[[Incumbent], None]) -> Method[Any]:
    def solve(problem: BatchProblem | DlspProblem, run: Run) -> None:
        incumbent = _start(problem, run)
        if incumbent is None:
            return
        try:
            if not incumbent.done:
                search(incumbent)
        finally:  # a plan is also returned after Ctrl-C or a shortage of memory
            incumbent.finish()

    return Method(solve)


def _start(problem: BatchProblem | DlspProblem, run: Run) -> Incumbent | None:
    """Offers a first plan and bound, outside the limits. None if there is nothing to search."""
    if not (problem.items.demand.any() if isinstance(problem, DlspProblem) else len(problem.jobs)):
        run.offer(0, lambda: idle_periods(problem) if isinstance(problem, DlspProblem) else [])
        run.prove_optimal()
        return None
    if why := conflicts.excess_demand(problem):
        report_no_plan(run, why)
        return None
    instance = prepare(problem)
    if why := conflicts.late_job(instance):
        report_no_plan(run, why)
        return None
    incumbent = Incumbent(instance, run)
    incumbent.raise_bound(instance.data.simple_bound(instance.by_deadline, instance.family))
    if run.initial is not None:
        incumbent.offer(sequence_of(instance, run.initial))
    incumbent.offer(instance.family[instance.by_deadline].astype(np.int32))
    first_plan(incumbent)
    return incumbent


METHODS = {
    "auto": _method(auto),
    "bounded_dp": _method(bounded_dp),
    "branch_and_bound": _method(branch_and_bound),
}
