"""Lower bounds: one at once for every model, and a Lagrangian one for machine cycles."""

from __future__ import annotations

import math

import numpy as np

from lotsched._core.control import Control
from lotsched._core.cyclic_plant import TOLERANCE, Model
from lotsched._core.cyclic_prices import PriceBound
from lotsched._core.cyclic_tree import Tree
from lotsched.cyclic.instance import Instance
from lotsched.decimals import Floats

# The ascent needs turns in proportion to its dimension, so more items than this share variables.
MOST_GROUPS = 128


def quick_bound(instance: Instance) -> float:
    """A bound in O(n log n), from loading the slowest machines with parts of items."""
    if instance.model == Model.COMMON:
        holding = _least_sum(instance, instance.holding, instance.least_holding)
        setup_cost = float(instance.setup_cost.sum())
        shortest = shortest_common_cycle(instance)
        if holding * shortest**2 > setup_cost:
            return setup_cost / shortest + holding * shortest
        return 2 * math.sqrt(setup_cost * holding)
    dearest = 2 * np.sqrt(instance.setup_cost * instance.holding)
    return _least_sum(instance, dearest, 2 * np.sqrt(instance.setup_cost * instance.least_holding))


def shortest_common_cycle(instance: Instance) -> float:
    """No shorter cycle gives every machine time for its setups."""
    if not instance.timed:
        return 0
    capacity = instance.speed.sum() * (1 + 4 * TOLERANCE + 2e-15 * instance.n)
    setups = instance.setup_time @ instance.speed[instance.slowest]
    return float(max(instance.setup_time.max(), setups / (capacity - instance.load.sum())))


def _least_sum(instance: Instance, dearest: Floats, cheapest: Floats) -> float:
    """Bounds a sum of costs that are concave in 1 / speed, from their two extreme values.

    Along its chord an item saves ``density * load / speed``, which is greatest in total when the
    densest items fill the slowest machines.
    """
    density = (dearest - cheapest) * instance.speed[instance.slowest] / instance.load
    order = np.argsort(-density)
    load = instance.load[order]
    room = instance.speed * (1 + 2 * TOLERANCE + 1e-15 * instance.n)
    filled = np.zeros(instance.n + 1)
    filled[1:] = load.cumsum()
    time = np.interp(filled, [0, *room.cumsum()], [0, *(room / instance.speed).cumsum()])
    saving = float(density[order] @ (time[1:] - time[:-1]))
    most = float(dearest.sum())
    rounding = 1e-15 * (instance.n + 10) * (most + float(density.max()) * instance.m)
    return max(most - saving - rounding, float(cheapest.sum()))


class ItemPrices:
    """The bound for machine cycles from prices on the items, started from their own cycles."""

    def __init__(self, instance: Instance, memory_limit: float) -> None:
        self._instance, self._memory_limit = instance, memory_limit / 2
        self._start = Tree(instance.relaxed().plant, self._memory_limit, diving=False)
        self._ascent: PriceBound | None = None

    @property
    def active(self) -> bool:
        return self._ascent is None or self._ascent.active

    @property
    def bound(self) -> float:
        return max(self._start.bound, self._ascent.bound if self._ascent else 0)

    def prices(self) -> list[float] | None:
        return self._ascent.item_prices() if self._ascent and self._ascent.bound > 0 else None

    def advance(self, control: Control, upper: float) -> None:
        if self._ascent is None:
            self._start.advance(control, upper)
            if self._start.active:
                return
            self._ascent = self._first_prices()
        self._ascent.advance(control, upper)

    def _first_prices(self) -> PriceBound:
        instance = self._instance
        base = np.array(self._start.item_prices())
        group = np.empty(instance.n, dtype=np.intc)
        ranks = np.arange(instance.n) * min(MOST_GROUPS, instance.n) // instance.n
        group[np.argsort(instance.own_cycle, kind="stable")] = ranks
        scale = base + 0.1 * (base.mean() or 1)
        return PriceBound(instance.plant, base, scale, group, self._memory_limit)
