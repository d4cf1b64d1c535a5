"""How close a bound must come to a plan to prove it optimal, where values are not whole numbers."""

from __future__ import annotations

import numpy as np

from lotsched.parallel.instance import Instance
from lotsched.schema import stored_once

# A tolerance is at most this share of the shortest time in the problem,
MAX_SHARE_OF_A_TIME = 0.1
# unless that time is under this share of a plan's length, and so close to the rounding of its sums.
NEGLIGIBLE = 1e-12
# The units of a large demand count in groups of this share. A proof to the single unit would have
# to try every rounding of the lots, which on identical machines does not end.
MIN_SHARE_OF_A_DEMAND = 1e-5


class Tolerance:
    """A share of a plan's length, but never enough to hide a setup or a unit.

    The second rule counts where one huge time, such as a big-M changeover, sets the length.
    """

    def __init__(self, instance: Instance, share: float) -> None:
        self._share = share
        unit_time = np.where(instance.eligible, instance.unit_time, 0)
        units = instance.demand
        if instance.discrete:
            units = np.maximum(1, MIN_SHARE_OF_A_DEMAND * units)
        self._times = unit_time * units, instance.initial_setup, stored_once(instance.changeover)
        self._shortest = self._shortest_above(0)

    def __call__(self, length: float) -> float:
        shortest = self._shortest
        if shortest <= NEGLIGIBLE * length:
            shortest = self._shortest_above(NEGLIGIBLE * length)
        return min(self._share * length, MAX_SHARE_OF_A_TIME * shortest)

    def _shortest_above(self, floor: float) -> float:
        return min(float(times.min(where=times > floor, initial=np.inf)) for times in self._times)
