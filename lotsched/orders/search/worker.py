"""One thread's annealer, set up for a book, and the cycles that it runs alone."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from lotsched._core.common.control import Control
from lotsched._core.orders.search.annealer import Annealer
from lotsched.base.decimals import Floats
from lotsched.orders.instance import Instance, Lots
from lotsched.orders.search import tuning
from lotsched.orders.search.scale import scale_of

# Tables of changeovers in single precision, beyond which the kernel reads the problem's own.
TABLE_BYTES = 2**25
# Python's part of a cycle.
STEPS_PER_CYCLE = 30_000


class Setting:
    """What all workers on one book share."""

    def __init__(self, instance: Instance, longest_cycle: float = math.inf) -> None:
        self.instance = instance
        self.longest_cycle = max(longest_cycle, tuning.FIRST_CYCLE * len(instance.orders))
        orders, machines = instance.orders, len(instance.machines)
        self.scale = scale_of(instance)
        urgency = np.minimum(orders.due, orders.deadline)
        self.by_date = np.lexsort((orders.product, orders.release, urgency))
        # Room for smaller machines, and for a lot to stand between any two others.
        fewest = instance.fewest_lots
        self.most_lots = np.minimum(orders.max_lots, 8 * fewest + fewest.sum() + machines)
        pieces = np.minimum(fewest, tuning.PIECES_OF_MANY_LOTS).sum() + 3 * len(orders)
        self.piece_limit = int(min(self.most_lots.sum(), pieces + 16 * machines))

        moves = tuning.USUAL
        if not self.scale.setup_time:
            moves = tuning.WITHOUT_SETUPS
        elif machines == 1 and (
            len(orders) <= tuning.ORDERS_PER_PRODUCT_IN_CHAINS * len(instance.products)
        ):
            moves = tuning.CHAINS
        self.tuning = moves._replace(
            swaps=moves.swaps / machines**2 if len(orders) > 1 else 0,
            resizes=moves.resizes if self.most_lots.max() > 1 else 0,
        )

    def annealer(self, seed: int, memory_limit: float, spare_memory: float) -> Annealer:
        return Annealer(
            self.instance.data,
            self.by_date,
            self.most_lots,
            self.piece_limit,
            self.scale._asdict(),
            self.tuning._asdict(),
            seed,
            memory_limit,
            int(min(TABLE_BYTES, spare_memory)),
        )

    def first_heat(self, annealer: Annealer, steps: float) -> float:
        """Hot enough to move the order that pays most for being late, if the cycle can recover."""
        share = steps / (tuning.FULL_HEAT_CYCLE * len(self.instance.orders))
        if share <= 1 or annealer.cost == math.inf:
            return min(share, 1)
        ends = self.instance.order_ends(Lots(*annealer.best_lots()))
        avoidable = self.instance.lateness_costs(ends) - self._least_lateness
        hottest = min(max(math.sqrt(share) / 2, 1), tuning.HOTTEST)
        return min(max(float(avoidable.max()) / self.scale.cost, 1), hottest)

    @cached_property
    def _least_lateness(self) -> Floats:
        instance, orders = self.instance, self.instance.orders
        return instance.lateness_costs(orders.release + instance.pace.min(axis=0) * orders.quantity)


class Worker:
    """Runs cycles from the best plan, each longer than the last."""

    def __init__(self, setting: Setting, annealer: Annealer) -> None:
        self._setting, self.annealer = setting, annealer
        self._orders = len(setting.instance.orders)
        self._length = tuning.FIRST_CYCLE * self._orders / tuning.CYCLE_GROWTH
        self._left = self._spent = 0.0

    def has_cycles_within(self, steps: float) -> bool:
        """Whether a cycle is under way, or the next would end within so many steps in all."""
        return self._left > 0 or self._spent + self._next_length() <= steps

    def run_cycles(self, control: Control, enough: float, steps: float) -> None:
        annealer = self.annealer
        while annealer.cost > enough and not control.poll():
            if self._left <= 0:
                if annealer.cost < math.inf and not self.has_cycles_within(steps):
                    return
                self._length = self._left = self._next_length()
                self.start_cycle(self._length)
                control.poll(STEPS_PER_CYCLE)
            with control.slice(math.ceil(self._left)) as own:
                annealer.anneal(own, 1 - (self._left - own.left) / self._length, enough)
            self._left, self._spent = self._left - own.spent, self._spent + own.spent
            if self._left <= 0:
                annealer.finish()

    def start_cycle(self, steps: float) -> None:
        self.annealer.start(self._setting.first_heat(self.annealer, steps))

    def _next_length(self) -> float:
        # Many short attempts find a first plan sooner than a few long ones.
        has_plan = self.annealer.cost < math.inf
        growth = tuning.CYCLE_GROWTH if has_plan else tuning.GROWTH_WITHOUT_PLAN
        return min(self._length * growth, self._setting.longest_cycle)
