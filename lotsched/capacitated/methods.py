"""The methods. Each begins with the evident conflicts, the empty plan and a first bound."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from lotsched.capacitated import conflicts
from lotsched.capacitated.auto import Team
from lotsched.capacitated.bounds import quick_bound
from lotsched.capacitated.exact import milp, uncapacitated
from lotsched.capacitated.incumbent import Incumbent
from lotsched.capacitated.instance import prepare
from lotsched.capacitated.plans import NO_SETUPS, Plan
from lotsched.capacitated.problem import CapacitatedProblem
from lotsched.kinds import Method
from lotsched.running.run import Run


def auto(problem: CapacitatedProblem, run: Run) -> None:
    if not (incumbent := _start(problem, run)):
        return
    if uncapacitated.objection(problem) is None:
        uncapacitated.solve(incumbent)
    Team(incumbent, searching=True, proving=True).work()


def local_search(problem: CapacitatedProblem, run: Run) -> None:
    if incumbent := _start(problem, run):
        Team(incumbent, searching=True, proving=False).work()


def branch_and_cut(problem: CapacitatedProblem, run: Run) -> None:
    if incumbent := _start(problem, run):
        Team(incumbent, searching=False, proving=True).work()


def wagner_whitin(problem: CapacitatedProblem, run: Run) -> None:
    if incumbent := _start(problem, run):
        uncapacitated.solve(incumbent)


def milp_alone(problem: CapacitatedProblem, run: Run) -> None:
    if incumbent := _start(problem, run):
        with suppress(MemoryError):
            Team(incumbent, searching=False, proving=False).begin()
        if not run.done and milp.solve(incumbent):
            why = conflicts.explain(incumbent.instance, run.control, run.memory_limit)
            run.prove_infeasible(why)


def _start(problem: CapacitatedProblem, run: Run) -> Incumbent | None:
    """Reports what needs no search. Returns None if that settles the problem."""
    run.raise_bound(0)
    instance = prepare(problem, run.memory_limit)
    if conflict := conflicts.evident(instance):
        run.prove_infeasible(conflict)
        return None
    incumbent = Incumbent(instance, run)
    incumbent.raise_bound(quick_bound(instance))
    incumbent.offer(Plan(*NO_SETUPS, np.zeros((instance.routes, instance.periods))))
    return None if run.satisfied or not instance.routes else incumbent


METHODS = {
    "auto": Method(auto),
    "local_search": Method(local_search),
    "branch_and_cut": Method(branch_and_cut),
    "wagner_whitin": Method(wagner_whitin, uncapacitated.objection),
    "milp": Method(milp_alone),
}
