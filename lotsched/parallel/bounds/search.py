"""Shares the work on a bound between the Lagrangian relaxation and column generation."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lotsched._core.common.control import Control
from lotsched.base.decimals import Floats
from lotsched.parallel.bounds import tuning
from lotsched.parallel.bounds.column_generation import ColumnGenerationBound
from lotsched.parallel.bounds.lagrangian import LagrangianAscent
from lotsched.parallel.bounds.quick import earliest_ends
from lotsched.parallel.bounds.state import BoundState, Stopped
from lotsched.parallel.instance import Instance


class BoundSearch:
    """A lower bound that improves with work, and repeats exactly for the same calls.

    Attributes
    ----------
    bound
        In the instance's units; inf proves that there is no plan.
    finished
        Whether more work will not help.
    """

    def __init__(self, instance: Instance, memory_limit: float = math.inf) -> None:
        due, ends = earliest_ends(instance)
        self.bound = float((ends - due).max(initial=-math.inf))
        self.finished = not math.isfinite(self.bound)
        self._state = BoundState(instance, memory_limit, self.bound)
        self._work = _work(self._state, due, ends)

    def advance(self, control: Control, upper: float) -> None:
        """Works until `control` is spent; `upper` is the best plan's value, or inf.

        It may overspend by the pricing of one machine.
        """
        state = self._state
        state.upper = upper
        while not self.finished and not control.poll():
            # Only the alarm may cut a kernel short: a small slice would never see one finish.
            state.control = Control(control.alarm, avx2=control.avx2)
            try:
                next(self._work)
            except (StopIteration, Stopped, MemoryError):
                self.finished = True
            control.poll(state.control.spent)
            self.bound = state.bound
            self.finished = self.finished or self.bound >= upper
        if self.finished:
            self._work = iter(())  # frees the tables


def _work(state: BoundState, due: Floats, ends: Floats) -> Iterator[None]:
    """The Lagrangian bound first, whose prices start column generation; then both in turn."""
    # Dates with far more time than work before them would only lengthen the pricing grid.
    tight = (due + state.bound <= tuning.MAX_TIME_PER_WORK * ends) | (ends - due == state.bound)
    count = int(tight.nonzero()[0][-1]) + 1
    groups = np.array_split(np.arange(count), min(count, tuning.MAX_DATES))
    chosen = [group[(ends - due)[group].argmax()] for group in groups]
    lagrangian = LagrangianAscent(state, np.unique(due[[*chosen, count - 1]]))
    yield from lagrangian.first_climb()

    turns = [
        lagrangian.later_climbs(),
        ColumnGenerationBound(state, float(due[count - 1])).rounds(),
    ]
    spent = [0.0, 0.0]
    while min(spent) < math.inf:
        turn = int(spent[1] < tuning.COLUMN_GENERATION_SHARE * spent[0])
        try:
            next(turns[turn])
            spent[turn] += state.control.spent
        except (StopIteration, MemoryError):
            spent[turn] = math.inf
        yield
