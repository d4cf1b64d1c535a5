"""How much a search can expect to spend, and how much of that is gone."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from lotsched._core.common.control import UNLIMITED
from lotsched.running.run import Run

STEPS_PER_SECOND = 1e9
# A cycle finds its best plans at its end, which must come before patience runs out, also on a
# slow machine.
CYCLE_STEPS_PER_SECOND_OF_PATIENCE = 6e8


class Budget(NamedTuple):
    """The work limit if there is one, or else the time limit, unless patience may end it sooner.

    Attributes
    ----------
    steps
        What one thread of the search can expect. It follows from the options alone, so what is
        decided by it repeats.
    used
        The share that is gone.
    is_by_clock
        Whether that share differs from one solve to the next.
    longest_cycle
        The steps beyond which a cycle would be mistaken for a stall.
    """

    steps: float = math.inf
    used: Callable[[], float] = lambda: 0.0
    is_by_clock: bool = False
    longest_cycle: float = math.inf


def budget_of(run: Run, parts: int) -> Budget:
    """For each of so many parts that are searched side by side."""
    control, sharing = run.control, max(run.threads, parts)
    if control.budget < UNLIMITED:
        return Budget(control.budget / sharing, lambda: control.spent / max(control.budget, 1))
    seconds = round(run.deadline - run.started, 3)
    if run.patience < seconds:
        steps = run.patience * CYCLE_STEPS_PER_SECOND_OF_PATIENCE * run.threads / sharing
        return Budget(longest_cycle=steps)
    if not 0 < seconds < math.inf:
        return Budget()
    steps = seconds * STEPS_PER_SECOND * run.threads / sharing
    return Budget(steps, lambda: 1 - run.seconds_left / seconds, is_by_clock=True)
