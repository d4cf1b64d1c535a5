"""The table of methods, and the priority rules as methods."""

from __future__ import annotations

import math
from functools import partial

from lotsched.cyclic import tuning
from lotsched.cyclic.auto import auto
from lotsched.cyclic.bounds import quick_bound
from lotsched.cyclic.conflicts import simple_conflict
from lotsched.cyclic.incumbent import Incumbent
from lotsched.cyclic.instance import Instance, prepare
from lotsched.cyclic.plans import Rotation
from lotsched.cyclic.problem import CyclicProblem
from lotsched.cyclic.rules import RULES, apply_rule
from lotsched.cyclic.search import Effort
from lotsched.cyclic.timetables import Layout
from lotsched.kinds import Method
from lotsched.running.run import Run


def search(effort: Effort, problem: CyclicProblem, run: Run) -> None:
    instance = prepare(problem)
    if _nothing_to_make(instance, run):
        return
    if conflict := simple_conflict(instance):
        run.prove_infeasible(conflict)
    else:
        auto(Incumbent(instance, run), effort)
    if run.objective == math.inf and not run.message:
        run.message = "no assignment that fits the machines was found, but one may exist"


def rule(name: str, problem: CyclicProblem, run: Run) -> None:
    """Applies a priority rule. It proves nothing about packing, so it never says `infeasible`."""
    instance = prepare(problem)
    if _nothing_to_make(instance, run):
        return
    if conflict := simple_conflict(instance):
        run.message = f"the rule cannot pack the items: {conflict}"
        run.raise_bound(0)
        return
    incumbent = Incumbent(instance, run)
    incumbent.raise_bound(quick_bound(instance))
    assignment = apply_rule(instance, RULES[name], run.control)
    if assignment is None:
        run.message = "the rule cannot pack the items, but the method 'auto' may"
    elif problem.model == "free":
        layout = Layout(incumbent, assignment)
        while layout.active and layout.coolings < tuning.TRIAL_COOLINGS and not run.done:
            layout.polish()
    else:
        incumbent.offer(Rotation(instance, assignment))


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
