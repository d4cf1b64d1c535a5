"""The best plan and bound of one solve."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from lotsched.cyclic.conflicts import no_packing
from lotsched.cyclic.instance import Assignment, Instance
from lotsched.cyclic.plans import Rotation, Timetable
from lotsched.running.run import Run

# Costs are square roots, so a proof holds to this share of the plan's cost.
PRECISION = 1e-9


class Incumbent:
    """Passes what the searches find on to the run."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self.instance, self.run = instance, run
        self._offered = math.inf

    def offer_assignment(self, assignment: Assignment | None, cost: float) -> None:
        """Offers an assignment's rotation, unless one as cheap was offered here before."""
        if assignment is not None and cost < self._offered:
            self._offered = cost
            self.offer(Rotation(self.instance, assignment))

    def offer(self, rotation: Rotation, timetables: Mapping[int, Timetable] | None = None) -> None:
        """Offers a plan, with timetables on the machines where they beat the rotation."""
        cost, better = rotation.cost, {}
        if timetables:
            costs = np.bincount(rotation.assignment, rotation.item_cost).tolist()
            better = {i: t for i, t in timetables.items() if t.cost < costs[i] * (1 - PRECISION)}
            cost = math.fsum(better[i].cost if i in better else c for i, c in enumerate(costs))
        if self.run.offer(cost, lambda: rotation.rows(better)):
            self.run.message = rotation.note
            self.raise_bound(self.run.bound)

    def raise_bound(self, bound: float) -> None:
        """Reports a bound: a proof if within `PRECISION` of the plan, or of no plan if infinite."""
        run = self.run
        if bound == math.inf:
            run.prove_infeasible(no_packing(self.instance))
            return
        run.raise_bound(bound * (1 - 1e-12))
        if run.bound >= run.objective * (1 - PRECISION):
            run.prove_optimal()
