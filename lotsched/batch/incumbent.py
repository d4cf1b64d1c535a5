"""The best plan and bound in the kernels' units."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from lotsched.batch import conflicts
from lotsched.batch.check import check_batch
from lotsched.batch.instance import Instance, Ints
from lotsched.batch.plans import plan_rows
from lotsched.batch.problem import BatchProblem
from lotsched.running.run import PROOF_TOLERANCE, Run


class Incumbent:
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
        timed = None if sequence is None else instance.data.timetable(sequence)
        if timed is None or not timed[0] < self.upper:
            return
        self.upper, columns = timed
        value, self._roughly_valued = self.upper / instance.cost_scale, None
        if instance.overstated + instance.understated > self._tolerance(value) / 2:
            value, self._roughly_valued = value + instance.understated, columns
        self.run.offer(value, partial(plan_rows, instance, columns))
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
        else:
            report_no_plan(self.run, conflicts.NO_SEQUENCE)

    def finish(self) -> None:
        """Has the checker value the best plan, if rounding blurs its cost, and judges the proof."""
        run, problem = self.run, self.instance.problem
        if self._roughly_valued is None or not isinstance(problem, BatchProblem):
            return
        rows = plan_rows(self.instance, self._roughly_valued)
        value = check_batch(problem, rows).objective
        if value is not None:
            run.offer(value, lambda: rows)
        if self.exhausted and run.objective - run.bound <= self._tolerance(run.objective):
            run.prove_optimal()
        elif self.exhausted:
            run.message = "the times have too many digits for a closer bound"

    def _tolerance(self, cost: float) -> float:
        """A share of the plan's cost, or of the least that anything costs if the plan is free."""
        return PROOF_TOLERANCE * max(cost, min(self.instance.least_cost, 1))

    def _pass_on(self, bound: float) -> None:
        instance = self.instance
        self.run.raise_bound(max(0, bound / instance.cost_scale - instance.overstated))


def report_no_plan(run: Run, why: str) -> None:
    """Proves the problem infeasible, unless the checker has passed a warm start.

    Then there is no exact plan, and nothing is known of others that the checker would let pass.
    """
    if run.initial is None:
        run.prove_infeasible(why)
    else:
        run.raise_bound(0)
        run.message = "the initial plan meets the deadlines only within the allowance for rounding"
