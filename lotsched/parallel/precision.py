"""How close a bound must come to a plan to prove it optimal, where values are not whole numbers."""

from __future__ import annotations

import numpy as np

from lotsched.parallel.instance import Instance
from lotsched.schema import stored_once

# A tolerance is at most this share of the shortest time in the problem,
MAX_SHARE_OF_A_TIME = 0.1
# unless that time is under this share of a plan's length, and so close to the rounding of its sums.
NEGLIGIBLE = 1e-12


class Tolerance:
    """A share of a plan's length, but never enough to hide a setup or a unit.

    The second rule counts where one huge time, such as a big-M changeover, sets the length.
    """

    def __init__(self, instance: Instance, share: float) -> None:
        self._share = share
        unit_time = np.where(instance.eligible, instance.unit_time, 0)
        work = unit_time if instance.discrete else unit_time * instance.demand
        self._times = work, instance.initial_setup, stored_once(instance.changeover)
        self._last = 0.0, 0.0

    def __call__(self, length: float) -> float:
        if length != self._last[0]:
            shortest = min(
                float(times.min(where=times > NEGLIGIBLE * length, initial=np.inf))
                for times in self._times
            )
            self._last = length, min(self._share * length, MAX_SHARE_OF_A_TIME * shortest)
        return self._last[1]
