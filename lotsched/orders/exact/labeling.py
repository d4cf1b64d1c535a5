"""The exact method: beam searches of growing width, with lot sizes refined where they matter.

A split lot's size is one of a few intervals, which makes a search a relaxation. The intervals that
its best plan uses are then divided (dynamic discretization discovery), until that plan is real.
"""

from __future__ import annotations

import math
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.orders.labeling import Labeling
from lotsched.base.decimals import Floats
from lotsched.orders.bounds.lagrangian import Completions
from lotsched.orders.incumbent import Part
from lotsched.orders.instance import Indices, Lots
from lotsched.orders.plans import topped_up

MAX_LOTS = 400
FIRST_WIDTH, WIDENING = 64, 4
# An order's sizes start as this many intervals, and one that is used is divided as finely.
INTERVALS = 4
STEPS_PER_START = 150_000


def objection(part: Part) -> str | None:
    """Says why the exact search does not apply, if so."""
    if not part.structure.is_small or part.structure.useful_lots.sum() > MAX_LOTS:
        return f"machines that share orders may have more than {MAX_LOTS} lots"
    return None


class ExactSearch:
    """Improves a part's plan and bound. Only this object may use the part while it advances."""

    def __init__(self, part: Part, memory_limit: float) -> None:
        self._part, self._memory_limit = part, memory_limit
        self._lots = part.structure.useful_lots.astype(np.int64)
        self._sizes = [
            self._divided(0, quantity) if lots > 1 else set()
            for quantity, lots in zip(
                part.instance.orders.quantity.tolist(), self._lots, strict=True
            )
        ]
        self._labeling: Labeling | None = None
        self.width = FIRST_WIDTH
        self.refinements = 0
        self.is_stuck = False

    def use(self, completions: Completions | None) -> None:
        """Starts the next search, or the current one again, with these bounds on its labels."""
        part, instance = self._part, self._part.instance
        self._labeling = Labeling(
            instance.data,
            lots_allowed=self._lots,
            first_size=np.array([0, *accumulate(map(len, self._sizes))]),
            sizes=np.array([size for sizes in self._sizes for size in sorted(sizes)], np.float64),
            least_cost=part.quick.least_cost * (1 - 1e-14),
            least_setup=np.ascontiguousarray(part.quick.setup_into),
            entry_cost=part.quick.entry_cost,
            release_work=instance.release_work,
            repeats=self._repeats(),
            twin=part.structure.twins,
            stand_in=part.structure.stand_ins,
            bridging=bool(self._lots.max() > 1 and part.structure.bridging),
            machines_are_alike=bool(self._lots.max() == 1 and part.structure.machines_are_alike),
            cutoff=part.cutoff,
            width=self.width,
            memory_limit=self._memory_limit,
        )
        if completions is not None:
            self._labeling.use_prices(completions)

    def advance(self, control: Control) -> bool:
        """Says whether the current search has ended."""
        part, labeling = self._part, self._labeling
        assert labeling is not None
        if not labeling.advance(control):
            return False
        self._labeling = None
        control.poll(STEPS_PER_START)
        refined = labeling.best < math.inf and self._take(*labeling.best_lots())
        self.refinements += refined
        least = min(labeling.cutoff, labeling.left_out)
        if least >= part.cutoff:
            part.exclude_better_than(part.cost)
        else:
            part.raise_bound(least)
        if labeling.left_out < labeling.cutoff:
            self.width *= WIDENING
        elif not refined:
            self.is_stuck = True
        return True

    def give_up(self) -> None:
        """Frees the current search. One with better prices may yet fit."""
        self._labeling = None

    def _repeats(self) -> NDArray[np.uint8]:
        """By machine and order: whether it may come back freely (0), not in a row (1) or never."""
        structure = self._part.structure
        if self._lots.max() == 1:
            return np.zeros(self._part.instance.usable.shape, np.uint8)
        return np.ascontiguousarray(np.where(structure.once, 2, structure.merges), np.uint8)

    def _take(self, machine: Indices, order: Indices, low: Floats, high: Floats) -> bool:
        """Offers real plans near a relaxed one, and says whether its intervals could be divided."""
        instance = self._part.instance
        for quantity in (high, low):
            if lots := topped_up(instance, Lots(machine, order, quantity)):
                self._part.offer(lots)
        count = sum(map(len, self._sizes))
        for lot in np.flatnonzero(high - low > 1e-13 * instance.orders.quantity[order]).tolist():
            self._sizes[order[lot]] |= self._divided(low[lot] - instance.discrete, high[lot])
        return sum(map(len, self._sizes)) > count

    def _divided(self, low: float, high: float) -> set[float]:
        points = np.linspace(low, high, INTERVALS + 1)
        return set((np.round(points) if self._part.instance.discrete else points).tolist())
