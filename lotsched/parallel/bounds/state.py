"""What the bounds share while they work, and the one place where they record a result."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from lotsched._core.common.control import Control
from lotsched.base.decimals import Floats
from lotsched.parallel.instance import Instance

# No sum of multipliers or prices under this can overflow. Larger ones prove nothing.
MAX_MULTIPLIER = 1e150


class Stopped(Exception):
    """The solve's alarm rang inside a kernel."""


@dataclass
class BoundState:
    """The best bound and plan value, the prices behind the bound, and the kernels' limits."""

    instance: Instance
    memory_limit: float
    bound: float
    upper: float = math.inf
    prices: Floats = field(default_factory=lambda: np.zeros(0))
    control: Control = field(default_factory=Control)

    @property
    def ceiling(self) -> float:
        """A value that some plan meets, if there is a plan at all."""
        horizon, earliest = self.instance.horizon, float(self.instance.due.min())
        return horizon - earliest + 1e-9 * (horizon + abs(earliest))

    def prove(self, bound: float) -> None:
        """Records a certified bound. Only a finite one can prove that there is no plan."""
        if math.isfinite(bound):
            proved = math.inf if bound > self.ceiling else self.instance.round_bound(bound)
            self.bound = max(self.bound, proved)
