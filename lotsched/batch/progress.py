"""The best plan and bound in the kernels' units, and the start that all methods share."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from lotsched._core.batch.beam import BeamSearch
from lotsched._core.common.control import UNLIMITED, Control
from lotsched.batch import tuning
from lotsched.batch.instance import Infeasible, Instance, idle_periods
from lotsched.batch.problem import BatchProblem, DlspProblem
from lotsched.run import Run


class Progress:
    """Passes what the kernels find on to the run."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self.instance, self.run = instance, run
        self.upper = math.inf
        self.lower = 0.0

    @property
    def limit(self) -> float:
        """The most that a better plan can cost."""
        if self.upper == math.inf:
            return self.instance.ceiling
        return min(self.upper - self.instance.cost_step, math.nextafter(self.upper, -math.inf))

    def offer(self, sequence: NDArray[np.int32] | None) -> None:
        """Times a sequence of families, and keeps it if it is the best so far."""
        timed = None if sequence is None else self.instance.shop.timetable(sequence)
        if timed is not None and timed[0] < self.upper:
            self.upper, columns = timed
            self.run.offer(self._to_user(self.upper), lambda: self.instance.rows(columns))
            self.raise_bound(self.lower)

    def raise_bound(self, bound: float) -> None:
        """Records that no plan costs less than both `bound` and the best one known."""
        step = self.instance.cost_step
        if step and 0 < bound < 2**52:
            bound = math.ceil(bound / step) * step
        self.lower = max(self.lower, bound)
        if self.lower <= self.limit:
            self.run.raise_bound(min(self._to_user(self.lower), self.run.objective))
        elif self.run.objective < math.inf:
            self.run.prove_optimal()
        else:
            self.run.prove_infeasible(
                "no order of the work meets every deadline once the setup times are counted"
            )

    def _to_user(self, cost: float) -> float:
        return cost / self.instance.cost_scale

    def slack_first_beam(self, width: int, threads: int, memory_limit: float) -> BeamSearch:
        """A pass that puts wasting no time before cost, and so is the likeliest to find a plan."""
        shop = self.instance.shop
        return BeamSearch(
            shop, None, self.limit, width, width, threads, memory_limit, slack_first=True
        )


def start(problem: BatchProblem | DlspProblem, run: Run) -> Progress | None:
    """Offers a first plan and bound, outside the limits. None if there is nothing to search."""
    if not (problem.items.demand.any() if isinstance(problem, DlspProblem) else len(problem.jobs)):
        run.offer(0, lambda: idle_periods(problem) if isinstance(problem, DlspProblem) else [])
        run.prove_optimal()
        return None
    try:
        instance = Instance(problem)
    except Infeasible as reason:
        if run.initial is None:
            run.prove_infeasible(str(reason))
        else:  # the checker let it pass within its allowance for rounding
            run.raise_bound(0)
        return None
    progress = Progress(instance, run)
    progress.raise_bound(instance.shop.simple_bound(instance.by_deadline, instance.family))
    if run.initial is not None:
        progress.offer(instance.sequence_of(run.initial))
    progress.offer(instance.family[instance.by_deadline].astype(np.int32))
    width, size = 1, len(instance.family) * len(instance.counts)
    while not run.proved:
        beam = progress.slack_first_beam(width, 1, 2**40)
        beam.advance(UNLIMITED, Control())
        progress.offer(beam.sequence)
        if beam.bound == math.inf:
            progress.raise_bound(math.inf)
        width *= tuning.FIRST_PLAN_GROWTH
        if (
            run.objective < math.inf
            or width * size > tuning.FIRST_PLAN_EFFORT
            or width > tuning.MAX_FIRST_PLAN_WIDTH
        ):
            break
    return progress
