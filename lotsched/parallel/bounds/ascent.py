"""What the Lagrangian bounds share: their progress, and the ascent of their multipliers."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lotsched._core.common.control import Control
from lotsched.decimals import Floats
from lotsched.parallel.instance import Instance

# How many subgradients the mean remembers, and how many failures shorten the step.
MEMORY, PATIENCE = 50, 12


class Stopped(Exception):
    """The solve's alarm rang inside a kernel."""


@dataclass
class Progress:
    """The best bound and plan value, the prices behind the bound, and the kernels' limits."""

    instance: Instance
    memory_limit: float
    bound: float
    upper: float = math.inf
    prices: Floats = field(default_factory=lambda: np.zeros(0))
    control: Control = field(default_factory=Control)

    @property
    def ceiling(self) -> float:
        """If there is a plan at all, there is one of at most this value."""
        horizon, earliest = self.instance.horizon, float(self.instance.due.min())
        return horizon - earliest + 1e-9 * (horizon + abs(earliest))

    def prove(self, bound: float) -> None:
        """Records a certified bound. Only a finite one can prove that there is no plan."""
        if math.isfinite(bound):
            proved = math.inf if bound > self.ceiling else self.instance.round_bound(bound)
            self.bound = max(self.bound, proved)


class Volume:
    """Maximises a concave function along a running mean of subgradients.

    This is the volume algorithm of Barahona and Anbil. Trial points are taken from the best point
    so far; the step grows while they succeed, and shrinks while they fail.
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
        self.direction += (subgradient - self.direction) / min(MEMORY, self.rounds)
        if value > self.value:
            self.best, self.value, self.failures = self.trial, value, 0
            if (self.direction * subgradient).sum() > 0:
                self.step *= 1.5
        else:
            self.failures += 1
            if self.failures % PATIENCE == 0:
                self.step *= 0.7
        self.trial = self.project(self.best + self.step * self.direction)
