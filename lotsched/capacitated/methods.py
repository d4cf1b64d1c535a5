"""The methods. Each begins with the evident conflicts, the empty plan and a first bound."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from lotsched.capacitated import conflicts
from lotsched.capacitated.auto import Team, work
from lotsched.capacitated.bounds import quick_bound
from lotsched.capacitated.exact import milp, uncapacitated
from lotsched.capacitated.incumbent import Incumbent
from lotsched.capacitated.instance import prepare
from lotsched.capacitated.plans import NO_SETUPS, Plan
from lotsched.capacitated.problem import CapacitatedProblem
from lotsched.kinds import Method
from lotsched.running.run import Run
from lotsched.running.watch import Stopped


def auto(incumbent: Incumbent) -> None:
    if uncapacitated.objection(incumbent.instance.problem) is None:
        uncapacitated.solve(incumbent)
    work(incumbent, searching=True, proving=True)


def local_search(incumbent: Incumbent) -> None:
    work(incumbent, searching=True, proving=False)


def branch_and_cut(incumbent: Incumbent) -> None:
    work(incumbent, searching=False, proving=True)


def milp_alone(incumbent: Incumbent) -> None:
    run = incumbent.run
    with suppress(MemoryError):
        Team(incumbent, searching=False, proving=False).begin()
    if not run.done and incumbent.needs_new_scale:
        incumbent.rescale()
    if not run.done and milp.solve(incumbent):
        run.prove_infeasible(conflicts.explain(incumbent.instance, run.control, run.memory_limit))


def _from_the_start(
    method: Callable[[Incumbent], None],
) -> Callable[[CapacitatedProblem, Run], None]:
    def solve(problem: CapacitatedProblem, run: Run) -> None:
        with suppress(Stopped):
            if incumbent := _start(problem, run):
                method(incumbent)

    return solve


def _start(problem: CapacitatedProblem, run: Run) -> Incumbent | None:
    """Reports what needs no search. Returns None if that settles the problem."""
    run.raise_bound(0)
    instance = prepare(problem, run.memory_limit, run.control.alarm)
    if conflict := conflicts.evident(instance):
        run.prove_infeasible(conflict)
        return None
    incumbent = Incumbent(instance, run)
    incumbent.raise_bound(quick_bound(instance))
    incumbent.offer(Plan(*NO_SETUPS, np.zeros((instance.routes, instance.periods))))
    return None if run.satisfied or not instance.routes else incumbent


METHODS = {
    "auto": Method(_from_the_start(auto)),
    "local_search": Method(_from_the_start(local_search)),
    "branch_and_cut": Method(_from_the_start(branch_and_cut)),
    "wagner_whitin": Method(_from_the_start(uncapacitated.solve), uncapacitated.objection),
    "milp": Method(_from_the_start(milp_alone)),
}
