"""The methods that a caller can ask for by name."""

from __future__ import annotations

from collections.abc import Callable

from lotsched.kinds import Method
from lotsched.parallel import auto, conflicts, milp
from lotsched.parallel.exact import BRANCH_AND_CUT, MACHINE_DP, TWO_STAGE
from lotsched.parallel.instance import Instance, prepare, unscaled
from lotsched.parallel.problem import ParallelProblem
from lotsched.parallel.search import local_search
from lotsched.running.run import Run


def _method(
    solve: Callable[[Instance, Run], None],
    objection: Callable[[Instance], str | None] | None = None,
) -> Method[ParallelProblem]:
    """Wraps a method, so that it never sees a problem with no demand or an evident conflict."""

    def settle_or_solve(problem: ParallelProblem, run: Run) -> None:
        if not problem.products.demand.any():
            run.offer(0, list)
            # A warm start can be early, by making what nobody asked for. That proves nothing.
            run.raise_bound(0 if run.objective == 0 else -problem.products.due.max())
            return
        instance = prepare(problem)
        if conflict := conflicts.find(problem, instance):
            run.prove_infeasible(conflict)
        else:
            solve(instance, run)

    return Method(
        settle_or_solve, lambda problem: objection(unscaled(problem)) if objection else None
    )


METHODS: dict[str, Method[ParallelProblem]] = {
    "auto": _method(auto.auto),
    "two_stage": _method(TWO_STAGE.solve, TWO_STAGE.objection),
    "machine_dp": _method(MACHINE_DP.solve, MACHINE_DP.objection),
    "branch_and_cut": _method(BRANCH_AND_CUT.solve, BRANCH_AND_CUT.objection),
    "local_search": _method(local_search),
    "milp": _method(milp.milp),
}
