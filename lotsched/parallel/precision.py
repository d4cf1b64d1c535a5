"""How close a bound must come to a plan to prove it optimal, where values are not whole numbers."""

from __future__ import annotations

import math

import numpy as np

from lotsched.parallel.instance import Instance
from lotsched.parallel.problem import ParallelProblem
from lotsched.schema import stored_once

# A tolerance is at most this share of a plan's value, which for lateness may be far less than its
# length. Near a value of 0 that gives way to the finest share of a length that a search resolves.
MAX_SHARE_OF_A_VALUE = 1e-7
FINEST_SHARE = 1e-10
# A wait before any machine can start, as where times are dates, lengthens a plan at most so often.
MAX_STRETCH_BY_WAITING = 10
# A tolerance is also at most this share of the shortest time in the problem,
MAX_SHARE_OF_A_TIME = 0.1
# unless that time is under this share of a plan's length, and so close to the rounding of its sums.
NEGLIGIBLE = 1e-12
# The units of a large demand count in groups of this share. A proof to the single unit would have
# to try every rounding of the lots, which on identical machines does not end.
MIN_SHARE_OF_A_DEMAND = 1e-5


def cancellation(problem: ParallelProblem) -> float:
    """The size of the terms that can cancel in the objective: an end and its due date."""
    return float(np.abs(problem.products.due).max()) if problem.objective == "max_lateness" else 0


class Tolerance:
    """A share of a plan's length, but never much of its value, nor enough to hide a setup or unit.

    The last rule counts where one huge time, such as a big-M changeover, sets the length.
    """

    def __init__(self, instance: Instance, share: float) -> None:
        self._share, self._wait = share, float(instance.initial_setup.min())
        unit_time = np.where(instance.eligible, instance.unit_time, 0)
        units = instance.demand
        if instance.discrete:
            units = np.maximum(1, MIN_SHARE_OF_A_DEMAND * units)
        self._times = unit_time * units, instance.initial_setup, stored_once(instance.changeover)
        self._shortest = self._shortest_above(0)

    def __call__(self, length: float, value: float = math.inf) -> float:
        length = min(length, MAX_STRETCH_BY_WAITING * max(length - self._wait, 0))
        by_value = max(MAX_SHARE_OF_A_VALUE * abs(value), FINEST_SHARE * length)
        shortest = self._shortest
        if shortest <= NEGLIGIBLE * length:
            shortest = self._shortest_above(NEGLIGIBLE * length)
        return min(self._share * length, by_value, MAX_SHARE_OF_A_TIME * shortest)

    def _shortest_above(self, floor: float) -> float:
        return min(float(times.min(where=times > floor, initial=np.inf)) for times in self._times)
