"""Which methods run, in what order."""

from __future__ import annotations

from lotsched.batch.bounded_dp import bounded_dp
from lotsched.batch.branch_and_bound import branch_and_bound
from lotsched.batch.progress import Progress


def auto(progress: Progress) -> None:
    """The bounded DP; and if that outgrows the memory, the search that can do without."""
    run = progress.run
    run.method = "bounded_dp"
    try:
        bounded_dp(progress)
    except MemoryError as shortage:
        run.out_of_memory(f"the memory limit stopped the bounded DP: {shortage}")
    if not progress.done:
        run.method = "bounded_dp+branch_and_bound"
        branch_and_bound(progress)
