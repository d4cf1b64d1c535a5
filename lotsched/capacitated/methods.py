"""The methods. Each begins with the evident conflicts, the empty plan and a first bound."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from lotsched.capacitated import conflicts, milp, uncapacitated
from lotsched.capacitated.instance import Instance
from lotsched.capacitated.plans import Incumbent, Plan
from lotsched.capacitated.problem import CapacitatedProblem
from lotsched.capacitated.search import NO_SETUPS
from lotsched.capacitated.team import Team
from lotsched.running.run import Run


def auto(problem: CapacitatedProblem, run: Run) -> None:
    if not (incumbent := _start(problem, run)):
        return
    if uncapacitated.objection(problem) is None:
        uncapacitated.solve(incumbent.instance, incumbent, run)
    Team(incumbent, run).work(searching=True, proving=True)


def local_search(problem: CapacitatedProblem, run: Run) -> None:
    if incumbent := _start(problem, run):
        Team(incumbent, run).work(searching=True, proving=False)


def branch_and_cut(problem: CapacitatedProblem, run: Run) -> None:
    if incumbent := _start(problem, run):
        Team(incumbent, run).work(searching=False, proving=True)


def wagner_whitin(problem: CapacitatedProblem, run: Run) -> None:
    if incumbent := _start(problem, run):
        uncapacitated.solve(incumbent.instance, incumbent, run)


def milp_alone(problem: CapacitatedProblem, run: Run) -> None:
    if incumbent := _start(problem, run):
        with suppress(MemoryError):
            Team(incumbent, run).begin()
        if not run.done:
            milp.solve(incumbent.instance, incumbent, run)


def _start(problem: CapacitatedProblem, run: Run) -> Incumbent | None:
    """None if the answer is evident."""
    run.raise_bound(0)
    instance = Instance(problem, run.memory_limit)
    if conflict := conflicts.evident(instance):
        run.prove_infeasible(conflict)
        return None
    incumbent = Incumbent(instance, run)
    # Each unit is made at its least cost, or owed from its period to the end.
    cheapest = np.full(instance.products, math.inf)
    np.minimum.at(cheapest, instance.product_of, instance.unit_cost)
    owing = instance.backlog_cost[:, None] * np.arange(instance.periods, 0, -1)
    least = np.where(instance.demand > 0, np.minimum(cheapest[:, None], owing), 0)
    incumbent.raise_bound(math.fsum((least * instance.demand).sum(axis=1)) * (1 - 1e-12))
    incumbent.offer(Plan(*NO_SETUPS, np.zeros((instance.routes, instance.periods))))
    return None if run.satisfied or not instance.routes else incumbent
