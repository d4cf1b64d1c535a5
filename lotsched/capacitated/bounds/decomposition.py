"""A Lagrangian bound that decomposes the plan by product, and by machine and period.

Each product plans its lots by Wagner and Whitin's recursion, and pays a price to have a machine
open for it in a period. Each machine then opens, in each period, the products whose prices cover
their changeovers. Further prices stand for capacity, storage, and a lot's least and greatest size.
They are found by the volume algorithm of Barahona and Anbil.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lotsched._core.capacitated.wagner_whitin import plan_products
from lotsched._core.common.control import Control
from lotsched.base.decimals import Floats
from lotsched.capacitated.bounds.families import Changeovers, least_changeovers
from lotsched.capacitated.instance import Instance, power_of_two
from lotsched.running.ascent import StepRules, VolumeAscent

ROUNDING = 1e-11  # of the sums below, as a share of their terms
FIRST_STEP, LAST_STEP = 0.3, 2e-4
RULES = StepRules(
    memory=1 / 0.15, growth=1.1, shrinkage=0.66, patience=6, longest=2, needs_agreement=False
)
STEPS_PER_CELL, STEPS_PER_VALUE = 60, 200_000
BYTES_PER_CELL = 320


class Prices(NamedTuple):
    """The prices, or the bound's slopes along them."""

    opening: Floats  # by route and period, as are the next two
    least: Floats
    most: Floats
    time: Floats  # by machine and period
    storage: Floats  # by period


class Decomposition:
    """The ascent of the prices, in slices of work."""

    def __init__(self, instance: Instance, memory_limit: float) -> None:
        cells = (instance.routes, instance.periods)
        if (needed := BYTES_PER_CELL * math.prod(cells)) > memory_limit:
            raise MemoryError(f"the bound needs {needed:,} bytes")
        self._instance, self._memory_limit = instance, memory_limit
        self._setups: Changeovers = least_changeovers(instance)
        # Rows are scaled to lots, so that one step suits all prices.
        self._time_unit = float(power_of_two(instance.lot_time * 4))
        self._stock_unit = float(power_of_two(instance.scale.max() * 4))
        fitting = instance.fitting()
        self._most = np.where(fitting < instance.useful, fitting, 0)
        self._is_bounded = fitting < instance.useful
        holding = instance.holding_cost[instance.product_of, None]
        self._to_the_end = holding * np.arange(instance.periods, 0, -1)
        self._edges = np.cumsum([instance.routes] * 3 + [instance.machines])
        start = np.zeros((self._edges[-1] + 1, instance.periods))
        self._named(start).opening[:] = self._setups.fair_share[:, None]
        self._ascent = VolumeAscent(start, FIRST_STEP, RULES)

    @property
    def bound(self) -> float:
        """The best bound so far, scaled."""
        return max(self._ascent.value, 0)

    @property
    def is_finished(self) -> bool:
        ascent = self._ascent
        return ascent.step < LAST_STEP or (ascent.rounds > 0 and ascent.value == -math.inf)

    def advance(self, control: Control, target: float, iterations: float = math.inf) -> None:
        """Moves the prices towards `target`, the scaled cost of a plan, which may be infinite."""
        ascent, instance = self._ascent, self._instance
        while iterations > 0 and not self.is_finished and self.bound < target:
            iterations -= 1
            prices = ascent.trial_towards(min(target, 1.5 * ascent.value + instance.lot_cost))
            # An evaluation that was cut short would be begun again for ever.
            with Control(control.alarm) as own:
                outcome = self._evaluate(self._named(prices), own)
            if outcome is None:
                return
            value, slopes = outcome
            ascent.learn(prices, value, np.vstack(slopes))
            if control.poll(own.spent + STEPS_PER_VALUE + STEPS_PER_CELL * slopes.opening.size):
                return

    def _named(self, prices: Floats) -> Prices:
        """Views of the ascent's one array, which has a column for each period."""
        opening, least, most, time, storage = np.split(prices, self._edges)
        return Prices(opening, least, most, time, storage[0])

    def _evaluate(self, prices: Prices, control: Control) -> tuple[float, Prices] | None:
        """The bound at these prices, and its slopes; None if it was stopped."""
        instance = self._instance
        time_price = prices.time[instance.machine_of] / self._time_unit
        unit = instance.unit_cost[:, None] + time_price * instance.unit_time[:, None] + prices.most
        # Surplus must never pay.
        np.minimum(prices.least, (unit + self._to_the_end) * (1 - ROUNDING), out=prices.least)
        storage = prices.storage / self._stock_unit
        planned = plan_products(
            instance.data,
            prices.opening,
            unit - prices.least,
            storage,
            control,
            self._memory_limit,
        )
        if planned is None:
            return None
        cost, made = planned
        earned = prices.opening + prices.most * self._most
        forced = prices.least * instance.min_lot[:, None]
        loss, is_open, is_set_up, setup_time = self._setups.best(earned, forced, time_price)

        capacity = np.nan_to_num(instance.capacity, posinf=0) / self._time_unit
        room = np.nan_to_num(instance.storage_room, posinf=0) / self._stock_unit
        rent = float((prices.time * capacity).sum() + (prices.storage * room).sum())
        load = instance.sum_by_machine(made * instance.unit_time[:, None] + setup_time)
        total = instance.sum_by_product(made)
        stock = np.maximum(np.cumsum(total - instance.demand, axis=1), 0) * instance.scale[:, None]
        least = instance.min_lot[:, None]
        stored = stock.sum(axis=0) / self._stock_unit
        slopes = Prices(
            (made > 0) - is_open.astype(float),
            np.where(least > 0, np.where(is_set_up, least, 0) - made, 0),
            np.where(self._is_bounded, made - np.where(is_open, self._most, 0), 0),
            np.where(instance.capacity < math.inf, load / self._time_unit - capacity, 0),
            np.where(instance.storage_room < math.inf, stored - room, 0),
        )
        size = abs(cost) + rent + float((earned + prices.least * instance.useful).sum())
        return cost + loss - rent - ROUNDING * size, slopes
