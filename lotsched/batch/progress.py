"""The best plan and bound in the kernels' units, and the start that all methods share."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from lotsched._core.batch.beam import BeamSearch
from lotsched._core.common.control import UNLIMITED, Control
from lotsched.batch import tuning
from lotsched.batch.check import check_batch
from lotsched.batch.instance import Infeasible, Instance, Ints, idle_periods
from lotsched.batch.problem import BatchProblem, DlspProblem
from lotsched.running.run import PROOF_TOLERANCE, Run


class Progress:
    """Passes what the kernels find on to the run, allowing for any rounding of the times."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self.instance, self.run = instance, run
        self.upper = math.inf
        self.lower = 0.0
        self._roughly_valued: Ints | None = None

    @property
    def limit(self) -> float:
        """The most that a better plan can cost."""
        if self.upper == math.inf:
            return self.instance.ceiling
        return self.instance.below(self.upper)

    @property
    def exhausted(self) -> bool:
        """Whether the kernels have no better plan to find."""
        return self.lower > self.limit

    @property
    def done(self) -> bool:
        return self.exhausted or self.run.done

    def offer(self, sequence: NDArray[np.int32] | None) -> None:
        """Times a sequence of families, and keeps it if it is the best so far."""
        instance = self.instance
        timed = None if sequence is None else instance.shop.timetable(sequence)
        if timed is None or not timed[0] < self.upper:
            return
        self.upper, columns = timed
        value, self._roughly_valued = self.upper / instance.cost_scale, None
        if instance.overstated + instance.understated > _tolerance(value) / 2:
            value, self._roughly_valued = value + instance.understated, columns
        self.run.offer(value, partial(instance.rows, columns))
        self.raise_bound(self.lower)

    def raise_bound(self, bound: float) -> None:
        """Records that no plan costs less than both `bound` and the best one known.

        Only a search that has dropped nothing may give infinity.
        """
        step = self.instance.cost_step
        if step and 0 < bound < 2**52:
            bound = math.ceil(bound / step) * step
        if bound > self.lower:
            self.lower = bound
        if not self.exhausted:
            self._pass_on(self.lower)
        elif self.upper < math.inf and self._roughly_valued is None:
            self.run.prove_optimal()
        elif self.upper < math.inf:
            self._pass_on(self.upper)
        elif self.run.initial is None:
            self.run.prove_infeasible(
                "no order of the work meets every deadline once the setup times are counted"
            )
        else:
            _accept_tolerated_start(self.run)

    def finish(self) -> None:
        """Where rounding blurs the best plan's cost, takes the checker's, and sees what holds."""
        run, problem = self.run, self.instance.problem
        if self._roughly_valued is None or not isinstance(problem, BatchProblem):
            return
        rows = self.instance.rows(self._roughly_valued)
        value = check_batch(problem, rows).objective
        if value is not None:
            run.offer(value, lambda: rows)
        if self.exhausted and run.objective - run.bound <= _tolerance(run.objective):
            run.prove_optimal()
        elif self.exhausted:
            run.message = "the times have too many digits for a closer bound"

    def _pass_on(self, bound: float) -> None:
        instance = self.instance
        self.run.raise_bound(max(0, bound / instance.cost_scale - instance.overstated))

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
        instance = Instance(problem).merged()
    except Infeasible as reason:
        if run.initial is None:
            run.prove_infeasible(str(reason))
        else:
            _accept_tolerated_start(run)
        return None
    progress = Progress(instance, run)
    progress.raise_bound(instance.shop.simple_bound(instance.by_deadline, instance.family))
    if run.initial is not None:
        progress.offer(instance.sequence_of(run.initial))
    progress.offer(instance.family[instance.by_deadline].astype(np.int32))
    width, size = 1, len(instance.family) * len(instance.counts)
    while not (run.proved or progress.exhausted):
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


def _tolerance(cost: float) -> float:
    return PROOF_TOLERANCE * max(1, cost)


def _accept_tolerated_start(run: Run) -> None:
    """There is no exact plan, so nothing is known of others that the checker would let pass."""
    run.raise_bound(0)
    run.message = "the initial plan meets the deadlines only within the allowance for rounding"
