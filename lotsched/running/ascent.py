"""The ascent of a Lagrangian bound's prices by the volume algorithm of Barahona and Anbil.

It steps from the best prices so far along a running mean of subgradients. The step grows while its
trials succeed, and shrinks while they fail. The caller evaluates each trial, keeps it feasible, and
decides what its value proves.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lotsched.base.decimals import Floats


class StepRules(NamedTuple):
    """How an ascent adapts its direction and its step.

    Attributes
    ----------
    memory
        The direction is a running mean of about this many subgradients.
    growth, longest
        A success multiplies the step by `growth`, up to `longest`.
    shrinkage, patience
        Each run of `patience` failures multiplies the step by `shrinkage`.
    needs_agreement
        Whether a success lengthens the step only if the function still rises along the direction.
    """

    memory: float
    growth: float
    shrinkage: float
    patience: int
    longest: float = math.inf
    needs_agreement: bool = True


class VolumeAscent:
    """Maximises a concave function of an array of prices.

    Attributes
    ----------
    best, value
        The best prices so far and the function there; `start` and -inf before the first trial.
    step
        The caller ends the ascent once this is short enough.
    rounds
        The number of trials so far.
    """

    def __init__(self, start: Floats, step: float, rules: StepRules) -> None:
        self.best, self.value = start, -math.inf
        self.step, self.rounds = step, 0
        self._rules, self._failures = rules, 0
        self._direction = np.zeros_like(start)

    def trial(self) -> Floats:
        """Returns new prices, `step` times the direction away from the best."""
        return self.best + self.step * self._direction

    def trial_towards(self, target: float) -> Floats:
        """Returns new prices, none negative, by Polyak's rule.

        Were the function linear, they would close the share `step` of the gap to `target`.
        """
        if self.value == -math.inf:
            return self.best.copy()
        free = np.where((self.best > 0) | (self._direction > 0), self._direction, 0)
        # A gap that has all but closed would stop the ascent short of a target that is too low.
        gap = max(target - self.value, 1e-3 * abs(target))
        length = self.step * gap / max(float((free * free).sum()), 1e-9)
        return np.maximum(self.best + length * self._direction, 0)

    def learn(self, prices: Floats, value: float, subgradient: Floats) -> None:
        """Takes the function's value and a subgradient at `prices`, which it may keep."""
        rules = self._rules
        self.rounds += 1
        self._direction += (subgradient - self._direction) / min(rules.memory, self.rounds)
        if self.value < value < math.inf:
            self.best, self.value, self._failures = prices, value, 0
            if not rules.needs_agreement or (self._direction * subgradient).sum() > 0:
                self.step = min(self.step * rules.growth, rules.longest)
        else:
            self._failures += 1
            if self._failures % rules.patience == 0:
                self.step *= rules.shrinkage
