"""Batch sequencing and discrete lot sizing on one machine, after Jordan and Drexl."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from lotsched.batch import check
from lotsched.batch.auto import auto
from lotsched.batch.bounded_dp import bounded_dp
from lotsched.batch.branch_and_bound import branch_and_bound
from lotsched.batch.convert import to_batch
from lotsched.batch.problem import BatchProblem, DlspProblem
from lotsched.batch.progress import Progress, start
from lotsched.batch.repair import BATCH_EDITING, DLSP_EDITING
from lotsched.batch.timetabling import timetable
from lotsched.kinds import Kind, Method
from lotsched.running.run import Run

__all__ = ["BatchProblem", "DlspProblem", "timetable", "to_batch"]


def _method(search: Callable[[Progress], None]) -> Method[Any]:
    def solve(problem: BatchProblem | DlspProblem, run: Run) -> None:
        progress = start(problem, run)
        if progress is None:
            return
        try:
            if not progress.done:
                search(progress)
        finally:  # a plan is also returned after Ctrl-C or a shortage of memory
            progress.finish()

    return Method(solve)


def _batch_finishing_seconds(problem: BatchProblem) -> float:
    return 6e-6 * len(problem.jobs)


def _dlsp_finishing_seconds(problem: DlspProblem) -> float:
    return 4e-6 * int(problem.items.demand.shape[1])


_METHODS = {
    "auto": _method(auto),
    "bounded_dp": _method(bounded_dp),
    "branch_and_bound": _method(branch_and_bound),
}
KINDS = (
    Kind(
        BatchProblem,
        check.BATCH_COLUMNS,
        check.check_batch,
        _METHODS,
        _batch_finishing_seconds,
        BATCH_EDITING,
    ),
    Kind(
        DlspProblem,
        check.DLSP_COLUMNS,
        check.check_dlsp,
        _METHODS,
        _dlsp_finishing_seconds,
        DLSP_EDITING,
    ),
)
