"""Russian doll search: bounds from solving alone the jobs with the first few deadlines, then more.

A tail leaves all the jobs that are due before it, so they cost at least their own optimum, their
floor. Unlike the Lagrangian bound, that needs no grid, and cannot have the machine set up in part
for each of several groups of families.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lotsched._core.batch.data import ProblemData
from lotsched._core.batch.search import BeamSearch
from lotsched.batch import tuning
from lotsched.batch.bounds.relaxation import shortest_setups
from lotsched.batch.incumbent import Incumbent
from lotsched.batch.instance import Ints
from lotsched.batch.search import backward_pass, run_pass, widest


class Dolls:
    """Solves ever larger dolls, in which idling keeps the setup and changeovers take detours.

    Attributes
    ----------
    floors
        By number of jobs, in the kernels' units. The instance's data have them too.
    spent
        The steps of work so far.
    """

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent = incumbent
        jobs = len(incumbent.instance.family)
        self.floors = np.zeros(jobs + 1)
        self.spent = 0
        self.finished = jobs > tuning.MAX_DOLL_JOBS
        self._memory = 0.0
        self._wide = tuning.FIRST_DOLL_WIDTH
        self._passes = self._search()

    def advance(self, memory_limit: float) -> None:
        """Makes one pass: over a doll, or at last over the whole problem."""
        control, self._memory = self._incumbent.run.control, memory_limit
        before = control.spent
        try:
            control.poll(tuning.STEPS_IN_PYTHON)
            next(self._passes)
        except (StopIteration, MemoryError):
            self.finished = True
        self.spent += control.spent - before

    def _search(self) -> Iterator[None]:
        incumbent, instance = self._incumbent, self._incumbent.instance
        families = np.arange(len(instance.counts))
        setups = shortest_setups(instance, instance.setup_cost, families, incumbent.run.control)
        turns: Ints = np.argsort(instance.by_deadline)
        for jobs in _sizes(instance.deadline[instance.by_deadline]):
            kept = turns < jobs
            doll = ProblemData(
                np.bincount(instance.family[kept], minlength=len(families)),
                instance.deadline[kept],
                instance.duration[kept],
                instance.weight[kept],
                *setups,
                False,
                instance.holds_alike,
            )
            doll.set_floors(turns[kept], self.floors[: jobs + 1])
            upper = math.inf
            for width in self._widths():
                lower, upper = self._pass(doll, width, upper)
                incumbent.raise_bound(lower)
                self.floors[jobs:] = max(self.floors[jobs], lower)
                instance.data.set_floors(turns, self.floors)
                yield
                if lower == upper:
                    break
        for width in self._widths():
            backward_pass(incumbent, None, width, self._memory)
            yield

    def _pass(self, doll: ProblemData, width: int, upper: float) -> tuple[float, float]:
        """A bound on a doll, and the cost of its best plan. Both are infinite if none is of use."""
        incumbent = self._incumbent
        limit = min(incumbent.limit, incumbent.instance.below(upper))
        beam = BeamSearch(doll, None, limit, width, width, incumbent.run.threads, self._memory)
        run_pass(incumbent.run, beam)
        if beam.sequence is not None and (timed := doll.timetable(beam.sequence)):
            upper = timed[0]
        return min(beam.bound, upper), upper

    def _widths(self) -> Iterator[int]:
        """Narrow passes for a plan, then a wide one, which costs only the labels that it needs."""
        yield from tuning.NARROW_DOLL_WIDTHS
        while self._wide <= widest(self._incumbent, self._memory):
            yield self._wide
            self._wide *= tuning.DOLL_WIDTH_GROWTH


def _sizes(deadlines: Ints) -> Iterator[int]:
    """The dolls' numbers of jobs. Each ends where the deadline changes, well before the last."""
    last = 0
    for jobs in range(1, len(deadlines) - tuning.JOBS_PAST_DOLLS + 1):
        if deadlines[jobs - 1] < deadlines[jobs] and jobs >= last + tuning.DOLL_STRIDE:
            last = jobs
            yield jobs
