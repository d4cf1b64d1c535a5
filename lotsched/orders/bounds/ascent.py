"""The ascent of the Lagrangian bound: Barahona and Anbil's volume algorithm, with cuts added.

It steps from the best duals so far along an average of recent subgradients. The same average of the
paths' changeovers estimates the solution of the master problem, in which violated cuts are sought.
"""

from __future__ import annotations

import math

import numpy as np

from lotsched._core.common.control import Control
from lotsched.base.decimals import Floats
from lotsched.orders.bounds.cuts import violated_sets
from lotsched.orders.bounds.lagrangian import Evaluation, Relaxation

# The step is a share of the way to the target. It grows after a success, and shrinks after so many
# failures in a row.
GROWTH, SHRINKAGE, PATIENCE, LONGEST_STEP = 1.1, 0.66, 6, 2
# The most, and the least, that the newest subgradient counts in the average.
MAX_WEIGHT, MIN_WEIGHT = 0.3, 0.04
# Progress is reviewed, and cuts are sought, at this interval.
REVIEW_STEPS = 25
SHORT_STEP = 0.1
MAX_CUTS_PER_PRODUCT = 6


class Ascent:
    """The duals of one grid.

    Attributes
    ----------
    gain
        The share of the gap that the last two reviews' steps have closed.
    """

    def __init__(self, relaxation: Relaxation, duals: Floats, step: float) -> None:
        self.relaxation, self.duals, self.bound = relaxation, duals, -math.inf
        self.gain = 1.0
        self._direction = self._flow = np.zeros(0)
        self._step, self._failures, self._count = step, 0, 0
        self._reviewed = [-math.inf, -math.inf]

    def step(self, target: float, control: Control) -> None:
        duals = self.duals
        if self._count:
            direction = self._direction * ((duals > self.relaxation.lowest) | (self._direction > 0))
            length = float((direction * direction).sum())
            if length < 1e-18 or not -math.inf < self.bound < target:
                self.gain = 0
                return
            duals = duals + self._step * (target - self.bound) / length * direction
            duals = self.relaxation.feasible(duals)
        if (found := self.relaxation.evaluate(duals, control)) is None:
            return
        agrees = self._average(found)
        self._failures += 1
        if found.bound > self.bound:
            self._step = min(self._step * GROWTH, LONGEST_STEP) if agrees else self._step
            self.duals, self.bound, self._failures = duals, found.bound, 0
        elif self._failures >= PATIENCE:
            self._step, self._failures = self._step * SHRINKAGE, 0
        self._count += 1
        if self._count % REVIEW_STEPS == 0:
            self._review(target, control)

    def _average(self, found: Evaluation) -> bool:
        """Mixes in a subgradient to make the direction short, and says whether the two agreed."""
        if not self._count:
            self._direction, self._flow = found.subgradient, found.flow
            return False
        change = found.subgradient - self._direction
        shortest = -(self._direction * change).sum() / max((change * change).sum(), 1e-30)
        weight = min(max(shortest, MIN_WEIGHT), MAX_WEIGHT)
        agrees = bool((found.subgradient * self._direction).sum() >= 0)
        self._direction = self._direction + weight * change
        self._flow += weight * (found.flow - self._flow)
        return agrees

    def _review(self, target: float, control: Control) -> None:
        earlier, self._reviewed = self._reviewed[0], [self._reviewed[1], self.bound]
        # While the step is long, failing to rise says nothing about the top.
        if earlier > -math.inf and target > earlier and self._step < SHORT_STEP:
            self.gain = (self.bound - earlier) / (target - earlier)
        known = self.relaxation.cuts
        if len(known) < MAX_CUTS_PER_PRODUCT * known.shape[1]:
            cuts, inflow = violated_sets(self._flow, known)
            control.poll(min(known.shape[1], 40) * (20_000 + 8 * self._flow.size))
            self.relaxation.add_cuts(cuts)
            self.duals = np.append(self.duals, np.zeros(len(cuts)))
            self._direction = np.append(self._direction, 1 - inflow)
