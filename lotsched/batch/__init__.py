"""Batch sequencing and discrete lot sizing on one machine, after Jordan and Drexl."""

from __future__ import annotations

from lotsched.batch import check
from lotsched.batch.convert import to_batch
from lotsched.batch.methods import METHODS
from lotsched.batch.problem import BatchProblem, DlspProblem
from lotsched.batch.repair import BATCH_EDITING, DLSP_EDITING
from lotsched.batch.timetabling import timetable
from lotsched.kinds import Kind

__all__ = ["BatchProblem", "DlspProblem", "timetable", "to_batch"]


def _batch_finishing_seconds(problem: BatchProblem) -> float:
    return 6e-6 * len(problem.jobs)


def _dlsp_finishing_seconds(problem: DlspProblem) -> float:
    return 4e-6 * int(problem.items.demand.shape[1])


KINDS = (
    Kind(
        BatchProblem,
        check.BATCH_COLUMNS,
        check.check_batch,
        METHODS,
        _batch_finishing_seconds,
        BATCH_EDITING,
    ),
    Kind(
        DlspProblem,
        check.DLSP_COLUMNS,
        check.check_dlsp,
        METHODS,
        _dlsp_finishing_seconds,
        DLSP_EDITING,
    ),
)
