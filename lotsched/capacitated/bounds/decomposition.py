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

ROUNDING = 1e-11  # of the sums below, as a share of their terms
FIRST_STEP, LAST_STEP, PATIENCE = 0.3, 2e-4, 6
MEMORY = 0.85  # of the direction
STEPS_PER_CELL, STEPS_PER_VALUE = 60, 200_000
BYTES_PER_CELL = 320


class Prices(NamedTuple):
    """Or their slopes. The first three are by route and period."""

    opening: Floats
    least: Floats
    most: Floats
    time: Floats
    storage: Floats


class Decomposition:
    """`bound` is scaled, and holds from the first call to `advance`."""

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
        opening = np.tile(self._setups.fair_share[:, None], instance.periods)
        shapes = (cells, cells, instance.capacity.shape, instance.periods)
        self._best = Prices(opening, *(np.zeros(shape) for shape in shapes))
        self._direction: Prices | None = None
        self._value, self._step, self._failures = -math.inf, FIRST_STEP, 0
        self.bound = 0.0

    @property
    def is_finished(self) -> bool:
        return self._step < LAST_STEP

    def advance(self, control: Control, target: float, iterations: float = math.inf) -> None:
        """`target` is the scaled cost of a plan, or infinite."""
        while iterations > 0 and not self.is_finished and self.bound < target:
            iterations -= 1
            prices = self._moved(min(target, 1.5 * self._value + self._instance.lot_cost))
            # An evaluation that was cut short would be begun again for ever.
            with Control(control.alarm) as own:
                outcome = self._evaluate(prices, own)
            if outcome is None:
                return
            self._learn(prices, *outcome)
            if control.poll(own.spent + STEPS_PER_VALUE + STEPS_PER_CELL * prices.opening.size):
                return

    def _moved(self, target: float) -> Prices:
        if self._direction is None:
            return self._best
        pairs = list(zip(self._best, self._direction, strict=True))
        slopes = [np.where((price > 0) | (slope > 0), slope, 0) for price, slope in pairs]
        norm = sum(float((slope * slope).sum()) for slope in slopes)
        length = self._step * max(target - self._value, 1e-3 * target) / max(norm, 1e-9)
        return Prices(*(np.maximum(price + length * slope, 0) for price, slope in pairs))

    def _learn(self, prices: Prices, value: float, slopes: Prices) -> None:
        if self._direction is not None:
            pairs = zip(self._direction, slopes, strict=True)
            slopes = Prices(*(MEMORY * old + (1 - MEMORY) * new for old, new in pairs))
        self._direction = slopes
        self._failures += 1
        if self._value < value < math.inf:
            self._best, self._value, self._failures = prices, value, 0
            self._step = min(1.1 * self._step, 2)
            self.bound = max(self.bound, value)
        elif self._failures % PATIENCE == 0 or self._value == -math.inf:
            self._step *= 0.66 if self._value > -math.inf else 0

    def _evaluate(self, prices: Prices, control: Control) -> tuple[float, Prices] | None:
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
        slopes = Prices(
            (made > 0) - is_open.astype(float),
            (instance.min_lot[:, None] * is_set_up - made) * (instance.min_lot[:, None] > 0),
            (made - self._most * is_open) * self._is_bounded,
            (load / self._time_unit - capacity) * (instance.capacity < math.inf),
            (stock.sum(axis=0) / self._stock_unit - room) * (instance.storage_room < math.inf),
        )
        size = abs(cost) + rent + float((earned + prices.least * instance.useful).sum())
        return cost + loss - rent - ROUNDING * size, slopes
