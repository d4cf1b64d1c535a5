"""The best plan and bound of each independent part of a book, and their sums for the run."""

from __future__ import annotations

import copy
import math
from functools import cached_property, partial

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.orders.instance import Instance, Lots
from lotsched.orders.plans import plan_rows, read_lots, with_fewer_lots, without_surplus
from lotsched.orders.quick_bounds import QuickBounds
from lotsched.orders.structure import Structure
from lotsched.running.run import Run

# Lots are joined after the limits, so for about 30 ms: each trial times a part's whole plan.
LOTS_TO_TIME, LOTS_PER_TRIAL = 500_000, 500


class Part:
    """Machines that share orders with no others.

    Attributes
    ----------
    cost, lots
        The best plan; infinite and None until there is one.
    bound
        Infinite once it is proved that there is no plan.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.cost, self.bound = math.inf, 0.0
        self.lots: Lots | None = None

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.instance)

    @cached_property
    def quick(self) -> QuickBounds:
        return QuickBounds(self.instance)

    @property
    def is_settled(self) -> bool:
        return self.bound >= self.cost

    @property
    def cutoff(self) -> float:
        """Only a plan that costs less than this is better."""
        return self.cost - self.structure.tolerance(self.cost) if self.lots else math.inf

    @property
    def order_ends(self) -> Floats:
        """By order, in the best plan; 0 if there is none."""
        return (
            self.instance.order_ends(self.lots)
            if self.lots
            else np.zeros(len(self.instance.orders))
        )

    def copy(self) -> Part:
        return copy.copy(self)

    def offer(self, lots: Lots) -> None:
        lots = without_surplus(self.instance, lots)
        if (cost := self.instance.cost(lots)) < self.cost:
            self.cost, self.lots = cost, lots
            self._settle()

    def join_lots(self, share: float) -> None:
        """Takes a plan of fewer lots that is as good, with this share of the book's effort."""
        instance = self.instance
        if self.lots is None or len(self.lots.order) <= instance.fewest_lots.sum():
            return
        trials = int(share * LOTS_TO_TIME / (len(self.lots.order) + LOTS_PER_TRIAL))
        lots = without_surplus(instance, with_fewer_lots(instance, self.lots, trials))
        cost = instance.cost(lots)
        # A gain within a proof's tolerance must not seem to refute it.
        if self.bound * (1 - 1e-12) <= cost <= self.cost * (1 + 1e-12):
            self.cost, self.lots = min(cost, self.cost), lots
            self._settle()

    def raise_bound(self, bound: float) -> None:
        """Takes a bound as it was computed, before any allowance for rounding."""
        self.bound = max(self.bound, self.structure.rounded_up(bound))
        self._settle()

    def exclude_better_than(self, cost: float) -> None:
        """Records a finished search with the cutoff of this cost, which is infinite if no plan."""
        self.bound = max(self.bound, cost)
        self._settle()

    def _settle(self) -> None:
        # A bound further above the plan is a fault, and is left for the run to see.
        if self.lots and abs(self.bound - self.cost) <= self.structure.tolerance(self.cost):
            self.bound = self.cost


def split_up(instance: Instance, run: Run) -> list[Part]:
    parts = [Part(part) for part in instance.independent_parts()]
    for part in parts:
        if run.initial is not None:
            part.offer(read_lots(part.instance, run.initial))
        part.raise_bound(part.quick.total())
    return parts


def report(parts: list[Part], run: Run) -> None:
    cost, bound = (math.fsum(getattr(part, key) for part in parts) for key in ("cost", "bound"))
    # The checker's value for a warm start may differ in the last place.
    if cost < math.inf and cost <= run.objective + min(1e-12 * cost, 0.25):
        rows = partial(plan_rows, [(part.instance, part.lots) for part in parts if part.lots])
        run.offer(cost, rows)
        # On a tie too: a warm start's own rows may be bare, out of order, idle or out of date.
        run.build_plan = rows
    if all(part.is_settled for part in parts) and math.isclose(bound, run.objective, rel_tol=1e-12):
        run.prove_optimal()
    run.raise_bound(bound)


def finish(parts: list[Part], run: Run) -> None:
    if parts and all(part.lots for part in parts):
        orders = sum(len(part.instance.orders) for part in parts)
        for part in parts:
            part.join_lots(len(part.instance.orders) / orders)
        report(parts, run)
