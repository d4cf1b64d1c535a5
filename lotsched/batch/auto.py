"""Which methods run, in what order."""

from __future__ import annotations

from lotsched.batch.exact import bounded_dp, branch_and_bound
from lotsched.batch.incumbent import Incumbent


def auto(incumbent: Incumbent) -> None:
    """Runs the bounded DP, and branch and bound if that outgrows the memory."""
    run = incumbent.run
    run.method = "bounded_dp"
    run.announce("the bounded DP starts")
    try:
        bounded_dp(incumbent)
    except MemoryError as shortage:
        run.out_of_memory(f"the memory limit stopped the bounded DP: {shortage}")
    if not incumbent.done:
        run.method = "bounded_dp+branch_and_bound"
        run.announce("branch and bound takes over")
        branch_and_bound(incumbent)
