"""Lower bounds: one at once for every model, and a Lagrangian one for machine cycles."""

from __future__ import annotations

import math

import numpy as np

from lotsched._core.common.control import Control
from lotsched._core.cyclic.bounds import LagrangianBound
from lotsched._core.cyclic.data import TOLERANCE, Model
from lotsched._core.cyclic.exact import BranchAndBound
from lotsched.base.decimals import Floats
from lotsched.cyclic import tuning
from lotsched.cyclic.instance import Instance


def quick_bound(instance: Instance) -> float:
    """A bound in O(n log n), from loading the slowest machines with parts of items."""
    if instance.model == Model.COMMON:
        holding = _least_sum(instance, instance.holding, instance.least_holding)
        setup_cost = float(instance.setup_cost.sum())
        shortest = shortest_common_cycle(instance)
        if holding * shortest * shortest > setup_cost:
            return setup_cost / shortest + holding * shortest
        return 2 * math.sqrt(setup_cost * holding)
    dearest = 2 * np.sqrt(instance.setup_cost * instance.holding)
    return _least_sum(instance, dearest, 2 * np.sqrt(instance.setup_cost * instance.least_holding))


def shortest_common_cycle(instance: Instance) -> float:
    """A lower bound on the cycles that give every machine time for its setups."""
    if not instance.timed:
        return 0
    capacity = instance.speed.sum() * (1 + 4 * TOLERANCE + 2e-15 * instance.n)
    setups = (instance.setup_time * instance.speed[instance.slowest]).sum()
    return float(max(instance.setup_time.max(), setups / (capacity - instance.load.sum())))


def _least_sum(instance: Instance, dearest: Floats, cheapest: Floats) -> float:
    """Bounds a sum of costs that are concave in 1 / speed, from their two extreme values.

    Along its chord an item saves ``density * load / speed``, which is greatest in total when the
    densest items fill the slowest machines.
    """
    density = (dearest - cheapest) * instance.speed[instance.slowest] / instance.load
    order = np.argsort(-density, kind="stable")
    load = instance.load[order]
    room = instance.speed * (1 + 2 * TOLERANCE + 1e-15 * instance.n)
    filled = np.zeros(instance.n + 1)
    filled[1:] = load.cumsum()
    time = np.interp(filled, [0, *room.cumsum()], [0, *(room / instance.speed).cumsum()])
    saving = float((density[order] * np.diff(time)).sum())
    most = float(dearest.sum())
    rounding = 1e-15 * (instance.n + 10) * (most + float(density.max()) * instance.m)
    return max(most - saving - rounding, float(cheapest.sum()))


class ItemPrices:
    """The Lagrangian bound for machine cycles with prices on the items, from their own cycles on.

    The ascent needs turns in proportion to its dimension, so the prices of items with like cycles
    first move together, and the groups are split each time that it settles.
    """

    def __init__(self, instance: Instance, memory_limit: float) -> None:
        self._instance, self._memory_limit = instance, memory_limit
        self._start: BranchAndBound | None = BranchAndBound(
            instance.relaxed().data, memory_limit, exact=False
        )
        self._ascent: LagrangianBound | None = None
        self._groups = 0
        self.prices: list[float] | None = None
        self.bound = 0.0
        self.active, self.out_of_memory = True, False

    def advance(self, control: Control, upper: float) -> None:
        if self._start is not None:
            self._start.advance(control, upper)
            self.bound = max(self.bound, self._start.bound)
            if self._start.active:
                return
            self.prices, self._start = self._start.item_prices(), None
        if self._ascent is None:
            try:
                self._ascent = self._finer_ascent(upper)
            except MemoryError:
                self.active, self.out_of_memory = False, True
                return
        self._ascent.advance(control, upper)
        if self._ascent.bound > self.bound:
            self.bound, self.prices = self._ascent.bound, self._ascent.item_prices()
        if not self._ascent.active:
            self._ascent = None
            self.active = self._groups < min(self._instance.n, tuning.MAX_GROUPS)

    def _finer_ascent(self, upper: float) -> LagrangianBound:
        instance, base = self._instance, np.array(self.prices)
        self._groups = max(tuning.FIRST_GROUPS, tuning.GROUP_GROWTH * self._groups)
        if 2 * self._groups > instance.n:
            self._groups = instance.n
        group = np.empty(instance.n, dtype=np.intc)
        ranks = np.arange(instance.n) * self._groups // instance.n
        group[np.argsort(instance.pace, kind="stable")] = ranks
        gap = min(tuning.MAX_STEP, 1 - self.bound / upper) if upper else 0
        scale = gap * (abs(base) + tuning.MEAN_SHARE * (abs(base).mean() or 1))
        return LagrangianBound(instance.data, base, scale, group, self._memory_limit)
