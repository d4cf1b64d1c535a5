"""The volume algorithm of Barahona and Anbil, a subgradient method."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.parallel.bounds import tuning


class Volume:
    """Maximises a concave function along a running mean of subgradients.

    Trial points are taken from the best point so far; the step grows while they succeed, and
    shrinks while they fail.
    """

    def __init__(self, start: Floats, step: float, project: Callable[[Floats], Floats]) -> None:
        self.best = self.trial = start
        self.value = -math.inf
        self.step, self.project = step, project
        self.direction = np.zeros_like(start)
        self.rounds = self.failures = 0

    def learn(self, value: float, subgradient: Floats) -> None:
        """Takes the function at `trial` and moves `trial` on."""
        self.rounds += 1
        memory = min(tuning.SUBGRADIENTS_IN_MEAN, self.rounds)
        self.direction += (subgradient - self.direction) / memory
        if value > self.value:
            self.best, self.value, self.failures = self.trial, value, 0
            if (self.direction * subgradient).sum() > 0:
                self.step *= tuning.STEP_GROWTH
        else:
            self.failures += 1
            if self.failures % tuning.FAILURES_PER_SHRINKAGE == 0:
                self.step *= tuning.STEP_SHRINKAGE
        self.trial = self.project(self.best + self.step * self.direction)
