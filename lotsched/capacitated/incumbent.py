"""The best plan and bound of a run, and when the one proves the other."""

from __future__ import annotations

import math
from functools import partial

from lotsched.capacitated.instance import Instance, prepare
from lotsched.capacitated.plans import (
    Plan,
    plan_rows,
    read_plan,
    resequenced,
    valued,
    without_idle_setups,
)
from lotsched.running.run import Run

# Without a step in the costs, a proof holds to this share of the plan's cost.
PROOF_TOLERANCE = 1e-8
# A typical lot, or any price, of so many times the plan's cost drowns the costs that are paid.
DROWNING_LOT, DROWNING_PRICE = 1e3, 1e5


class Incumbent:
    """Passes plans and bounds on to the run. `cost` is real, and infinite without a plan."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self.instance, self.run = instance, run
        self.plan: Plan | None = None
        self.cost = run.objective
        if run.initial is not None:
            self.plan = plan = without_idle_setups(instance, read_plan(instance, run.initial))
            self.offer(plan)

    @property
    def needs_new_scale(self) -> bool:
        """Whether the instance is scaled for costs that no better plan could pay."""
        instance = self.instance
        least_seen = max(instance.lot_cost / DROWNING_LOT, instance.dearest / DROWNING_PRICE)
        return 0 < self.cost / instance.cost_scale < least_seen

    def rescale(self) -> None:
        """Prepares the problem afresh, for the plans that cost at most twice the best one."""
        problem, run = self.instance.problem, self.run
        self.instance = prepare(problem, run.memory_limit, run.control.alarm, ceiling=2 * self.cost)

    def offer(self, plan: Plan) -> None:
        plan, cost = valued(self.instance, resequenced(self.instance, plan))
        if cost < self.cost * (1 - 1e-13):
            self.plan, self.cost = plan, cost
            self.run.offer(cost, partial(plan_rows, self.instance, plan))
            self._settle()

    def raise_bound(self, scaled: float) -> None:
        """Takes a finite bound of the scaled problem."""
        bound = self.instance.real_cost(scaled)
        if step := self.instance.cost_step_at(bound):
            bound = math.ceil(bound * (1 - 1e-12) / step) / round(1 / step)
        self.run.raise_bound(bound)
        self._settle()

    def _settle(self) -> None:
        # A little less will do, as a bound may be the cutoff of a plan that is dearer by rounding.
        bound = self.instance.scaled_cost(self.run.bound * (1 + 1e-12))
        if bound >= cutoff(self.instance, self.cost):
            self.run.prove_optimal()


def cutoff(instance: Instance, cost: float) -> float:
    """The scaled bound that proves a plan of this real cost."""
    if cost == math.inf:
        return cost
    if step := instance.cost_step_at(cost):
        return instance.scaled_cost(cost - 0.98 * step)
    return instance.scaled_cost(cost * (1 - PROOF_TOLERANCE))
