"""The best plan and bound of one solve, in the kernels' terms."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from lotsched._core.streaming.data import Plan
from lotsched.result import Row
from lotsched.running.run import Run
from lotsched.streaming.instance import PRECISION, TOLERANCE, Cuts, Instance
from lotsched.streaming.plans import cuts_of, departures, plan_rows

# A plan's rows are built and checked after the search, so their number is limited in advance.
FREE_ROWS, ROWS_PER_SECOND, BYTES_PER_ROW, MAX_ROWS = 4000, 20_000, 1000, 5_000_000
SECONDS_PER_ROW = 6e-6  # to build and check one


class Finding(NamedTuple):
    """A better plan, if any, and a bound that is already safe from rounding."""

    cuts: Cuts | None = None
    bound: float = 0


class Incumbent:
    """The best plan, at first the batch in one lot or the warm start, and the best bound.

    Attributes
    ----------
    room
        The lots that a method may give each stage.
    """

    def __init__(self, instance: Instance, run: Run) -> None:
        self.instance, self.run = instance, run
        self.cuts: Cuts = []
        self.value = self.cost = math.inf
        self.bound: float = 0
        seconds = run.deadline - run.started
        rows = min(ROWS_PER_SECOND * seconds, run.memory_limit / BYTES_PER_ROW, MAX_ROWS)
        share = (FREE_ROWS + round(rows, -3)) // max(1, instance.stages)
        self.room = [max(1, int(min(max_lots, share))) for max_lots in instance.max_lots]
        self.offer([[instance.units] for _ in instance.successor])
        if run.initial is not None:
            self.offer(cuts_of(instance, run.initial))
        self.raise_bound(unlimited_bound(instance), rounded=not instance.whole)

    @property
    def cutoff(self) -> float:
        """The largest makespan that would count as better."""
        return self.value - 1 if self.instance.exact else self.value * (1 - TOLERANCE)

    @property
    def settled(self) -> bool:
        """Whether no search in doubles could tell a better plan from this one."""
        return self.bound > self.cutoff

    @property
    def done(self) -> bool:
        return self.settled or self.run.done

    def offer(self, cuts: Cuts, trim: bool = True) -> None:
        """Keeps a plan, less its useless transfers, if it is faster, or as fast and cheaper."""
        instance, run = self.instance, self.run
        noise = 1 if instance.whole else 1 + 1e-13
        plan = Plan(instance.data, cuts)
        value = plan.makespan()
        if value > self.value * (1 + 1e-13):
            return
        if trim:
            # On the grid, a transfer may seem to gain a step or two that it does not.
            value = plan.trim(value * (noise if instance.discrete else 1 + TOLERANCE / 10))
            cuts = plan.cuts()
        if instance.whole:
            value = int(value) if instance.exact else departures(instance, cuts)[-1][0]
        cost = instance.extra_cost(cuts)
        better = value < self.value or (value <= self.value * noise and cost < self.cost)
        if better and instance.allows(cuts):
            self.cuts, self.value, self.cost = cuts, value, cost
            run.reserve(SECONDS_PER_ROW * sum(map(len, cuts)))
            objective = instance.to_user(value)
            if not run.offer(objective, self.rows) and objective <= run.objective * noise:
                run.build_plan = self.rows
            self._report_bound()

    def raise_bound(self, bound: float, rounded: bool = True) -> None:
        """Records a bound, which is `rounded` if it comes from inexact arithmetic.

        There is always a plan, so a bound that is not finite is a failure and is dropped.
        """
        if rounded:
            bound -= self.instance.margin
        if self.bound < bound < math.inf:
            self.bound = math.ceil(bound) if self.instance.whole else bound
            self._report_bound()

    def learn(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            if finding.cuts:
                self.offer(finding.cuts)
            self.raise_bound(finding.bound, rounded=False)

    def rows(self) -> list[Row]:
        return plan_rows(self.instance, self.cuts)

    def _report_bound(self) -> None:
        instance, bound = self.instance, self.bound
        if not instance.discrete:
            # Moving any plan's cuts to the grid delays each machine by at most one step.
            bound = max(0, bound - sum(instance.unit))
        # A bound above the plan is a fault, so it goes to the run as it is, and not as a proof.
        precision = 0 if instance.whole else PRECISION * self.value
        if self.settled and abs(self.value - bound) <= precision:
            self.run.prove_optimal()
        else:
            self.run.raise_bound(instance.to_user(bound))


def unlimited_bound(instance: Instance) -> float:
    """Bounds any budget: a machine waits for a first lot, makes the batch, and sends a last."""
    unit, min_lot = instance.unit, instance.min_lot
    head = list(instance.setup)
    tail: list[float] = [0] * len(unit)
    stages = list(enumerate(instance.successor))
    for stage, target in stages:
        head[target] = max(
            head[target], head[stage] + min_lot * unit[stage] + instance.transit[stage]
        )
    for stage, target in reversed(stages):
        tail[stage] = instance.transit[stage] + min_lot * unit[target] + tail[target]
    return max(h + instance.units * t + after for h, t, after in zip(head, unit, tail, strict=True))
