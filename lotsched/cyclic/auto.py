"""The methods of the `cyclic` kind."""

from __future__ import annotations

import math
from functools import partial

from lotsched.cyclic.bounds import quick_bound
from lotsched.cyclic.conflicts import no_packing, simple_conflict
from lotsched.cyclic.free import TRIAL_COOLINGS, FreeSearch
from lotsched.cyclic.instance import Instance, prepare
from lotsched.cyclic.plans import Rotation, raise_bound
from lotsched.cyclic.problem import CyclicProblem
from lotsched.cyclic.rules import RULES, apply_rule
from lotsched.cyclic.search import Effort, Search
from lotsched.cyclic.timetables import Layout
from lotsched.kinds import Method
from lotsched.running.run import Run


def search(effort: Effort, problem: CyclicProblem, run: Run) -> None:
    instance = prepare(problem)
    if _nothing_to_make(instance, run):
        return
    if conflict := simple_conflict(instance):
        run.prove_infeasible(conflict)
    elif problem.model == "free":
        FreeSearch(instance, run, effort).solve()
    else:
        _assign(Search(instance, run, effort, run.memory_limit), run)
    if run.objective == math.inf and not run.message:
        run.message = "no assignment that fits the machines was found, but one may exist"


def _assign(search: Search, run: Run) -> None:
    offered = math.inf
    while True:
        if search.best is not None and search.cost < offered:
            offered = search.cost
            Rotation(search.instance, search.best).offer(run)
        if search.bound == math.inf:
            run.prove_infeasible(no_packing(search.instance))
        else:
            raise_bound(run, search.bound)
        if run.done or not search.active:
            return
        search.step()


def rule(name: str, problem: CyclicProblem, run: Run) -> None:
    """A priority rule. It proves nothing about packing, so its failure is never `infeasible`."""
    instance = prepare(problem)
    if _nothing_to_make(instance, run):
        return
    if conflict := simple_conflict(instance):
        run.message = f"the rule cannot pack the items: {conflict}"
        run.raise_bound(0)
        return
    raise_bound(run, quick_bound(instance))
    assignment = apply_rule(instance, RULES[name], run.control)
    if assignment is None:
        run.message = "the rule cannot pack the items, but the method 'auto' may"
    elif problem.model == "free":
        layout = Layout(instance, assignment, run)
        while layout.active and layout.coolings < TRIAL_COOLINGS and not run.done:
            layout.polish()
    else:
        Rotation(instance, assignment).offer(run)


def _nothing_to_make(instance: Instance, run: Run) -> bool:
    if not instance.n:
        run.offer(0, list)
        run.prove_optimal()
    return not instance.n


def _no_exact_timetable(problem: CyclicProblem) -> str | None:
    return "no exact method is known for free timetables" if problem.model == "free" else None


METHODS: dict[str, Method[CyclicProblem]] = {
    "auto": Method(partial(search, Effort(exact=True, patience=8))),
    "exact": Method(partial(search, Effort(exact=True, patience=1)), _no_exact_timetable),
    "local_search": Method(partial(search, Effort(exact=False, patience=5))),
    **{name: Method(partial(rule, name)) for name in RULES},
}
