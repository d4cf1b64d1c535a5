"""What a book's numbers and changeovers allow a proof to assume."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from lotsched.base.decimals import Floats, whole_scale
from lotsched.orders.instance import ROUNDING, Flags, Indices, Instance, lots_to_hold

# Past so many changeovers on all machines, or triangles of them, they are not examined.
MAX_CHANGEOVERS, MAX_TRIANGLES = 2_000_000, 30_000_000
# With data that are not decimals, plans this close count as equally good. Lateness past far dates
# is known less well, which may widen that, but only so far.
TOLERANCE, WIDEST_TOLERANCE = 1e-9, 1e-7


class Structure:
    """Facts about one part, each worked out when it is first needed."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._products = [
            instance.products_on(machine) for machine in range(len(instance.machines))
        ]
        self.is_small = sum(len(products) ** 2 for products in self._products) <= MAX_CHANGEOVERS

    @cached_property
    def bridging(self) -> bool:
        """Whether a lot that no order needs can make a plan better, by lying between two others."""
        machines = self._instance.machines
        return self._has_shortcuts(machines.unit_time * machines.smallest)

    @cached_property
    def useful_lots(self) -> Floats:
        """By order: some best plan has no more lots than this."""
        instance, orders = self._instance, self._instance.orders
        if orders.max_lots.max() == 1 or self.bridging:
            return orders.max_lots
        smallest = np.where(
            instance.usable, instance.by_order(instance.machines.smallest), math.inf
        )
        useful = np.minimum(orders.max_lots, lots_to_hold(orders.quantity, smallest.min(axis=0)))
        once = (self.once | ~instance.usable).all(axis=0)
        return np.where(once, np.minimum(useful, instance.usable.sum(axis=0)), useful)

    @cached_property
    def merges(self) -> Flags:
        """By machine and order: whether two lots in a row are no better than one."""
        return self.runs_through[:, None] & (
            self._instance.largest >= self._instance.orders.quantity
        )

    @cached_property
    def once(self) -> Flags:
        """By machine and order: whether any two lots are no better than one in the later place."""
        instance = self._instance
        never_waits = ~(instance.usable & (instance.release_work > 0)).any(axis=1, keepdims=True)
        # The later lot takes on the earlier one's work, so only setups are saved.
        no_work = np.zeros(instance.machines.unit_time.shape)
        may_move = instance.orders.max_lots.max() == 1 or not self._has_shortcuts(no_work)
        return self.merges & never_waits & may_move

    @cached_property
    def runs_through(self) -> Flags:
        """By machine: whether lengths simply add up on its working clock."""
        unbroken = [not c.period and c.stretches.shape[1] <= 2 for c in self._instance.calendars]
        return self._instance.machines.pauses | unbroken

    @cached_property
    def twins(self) -> Indices:
        """By order of one lot: the last one before it that differs only in its name, or -1."""
        orders = self._instance.orders
        columns = [column.tolist() for name, column in vars(orders).items() if name != "index"]
        twins = np.full(len(orders), -1)
        last: dict[tuple[float, ...], int] = {}
        for order, row in enumerate(zip(*columns, strict=True)):
            if self.useful_lots[order] == 1:
                twins[order], last[row] = last.get(row, -1), order
        return twins

    @cached_property
    def machines_are_alike(self) -> bool:
        """Whether any two machines could swap their lots."""
        instance, first = self._instance, self._instance.calendars[0]
        columns = [column for name, column in vars(instance.machines).items() if name != "index"]
        return (
            all(calendar is first for calendar in instance.calendars)
            and all((column == column[0]).all() for column in [instance.largest, *columns])
            and all(np.array_equal(own, self._changeovers[0]) for own in self._changeovers[1:])
        )

    @cached_property
    def stand_ins(self) -> Indices:
        """By machine and product: the first product whose changeovers are all the same."""
        stand_ins = np.zeros(self._instance.machines.unit_time.shape, np.int64)
        for machine, (time, cost) in enumerate(self._changeovers):
            products = self._products[machine].tolist()
            first: dict[bytes, int] = {}
            profiles = np.hstack([time[:-1], cost[:-1], time.T, cost.T])
            for product, profile in zip(products, profiles, strict=True):
                stand_ins[machine, product] = first.setdefault(profile.tobytes(), product)
        return stand_ins

    @cached_property
    def time_unit(self) -> float:
        """Every end in some best plan is a multiple of this; 0 if no such unit is known."""
        instance, orders = self._instance, self._instance.orders
        if not self.is_small or not self._quantity_scale:
            return 0
        times = [orders.release, orders.due, *(time for time, _ in self._changeovers)]
        times += [np.append(c.stretches[:2], c.period) for c in instance.calendars]
        paces = whole_scale(instance.by_order(instance.machines.unit_time)[instance.usable])
        return _unit(whole_scale(*times), paces and paces * self._quantity_scale)

    @cached_property
    def cost_unit(self) -> float:
        """Some best plan costs a multiple of this; 0 if no such unit is known."""
        instance, orders = self._instance, self._instance.orders
        if not self.time_unit:
            return 0
        rates = whole_scale(
            orders.tardiness_cost, [instance.setup_time_cost, instance.makespan_cost]
        )
        prices = whole_scale(instance.by_order(instance.machines.unit_cost)[instance.usable])
        setups = [
            instance.setup_cost[row][np.ix_(products, products)]
            for row, products in zip(instance.machines.index, self._products, strict=True)
        ]
        return _unit(
            whole_scale(orders.late_cost, instance.machines.first_cost, *setups),
            rates and rates * round(1 / self.time_unit),
            prices and prices * self._quantity_scale,
        )

    def tolerance(self, cost: float) -> float:
        """A plan that is not cheaper by more than this is no better."""
        if self._has_unit(cost):
            return self.cost_unit / 2
        usual = min(TOLERANCE * cost, max(0.25, 1e-14 * cost))
        return min(usual + 2 * self._noise(cost), WIDEST_TOLERANCE * cost)

    def rounded_up(self, bound: float) -> float:
        """A computed bound less what rounding may have added, raised to the next possible cost."""
        if not 0 < bound < math.inf:
            return max(bound, 0)
        if not self._has_unit(bound):
            return max(bound * (1 - 1e-14) - self._noise(bound), 0)
        scale = round(1 / self.cost_unit)
        return max(math.ceil(bound * scale - 0.25), 0) / scale

    def _has_unit(self, cost: float) -> bool:
        """Whether sums of this size are exact enough to be rounded to the cost unit."""
        if self.cost_unit == 1 and cost < 2**48 and self.time_unit == 1:
            return True
        return self._noise(cost) + 1e-13 * cost < self.cost_unit / 8

    def _noise(self, cost: float) -> float:
        """What a cost of this size may be off by, as lateness is a difference of large moments.

        Only the orders count that a plan of this cost can afford to make late.
        """
        orders = self._instance.orders
        dated = orders.due < math.inf
        weight, due = orders.tardiness_cost[dated], np.abs(orders.due[dated])
        if self.time_unit == 1 and due.max(initial=0) < 2**48:
            return 0
        least_lateness = np.maximum(np.minimum(ROUNDING * due, 0.25), self.time_unit) / 2
        affordable = weight * least_lateness + orders.late_cost[dated] <= cost
        return 2e-14 * float((weight * due)[affordable].sum())

    @cached_property
    def _quantity_scale(self) -> int:
        instance = self._instance
        if instance.discrete:
            return 1
        if self.useful_lots.max() > 1:
            return 0
        smallest = instance.by_order(instance.machines.smallest)[instance.usable]
        return whole_scale(instance.orders.quantity, smallest) or 0

    @cached_property
    def _changeovers(self) -> list[tuple[Floats, Floats]]:
        return [self._instance.changeovers(*pair) for pair in enumerate(self._products)]

    def _has_shortcuts(self, lengths: Floats) -> bool:
        """Whether a way through a lot, this long by machine and product, may beat a changeover."""
        if not self.is_small or sum(len(own) ** 3 for own in self._products) > MAX_TRIANGLES:
            return True
        return any(self._has_shortcuts_on(*pair) for pair in enumerate(lengths))

    def _has_shortcuts_on(self, machine: int, lengths: Floats) -> bool:
        time, cost = self._changeovers[machine]
        if not self.runs_through[machine] and time.any():
            return True  # two short setups may fit where a long one does not
        shortest = lengths[self._products[machine]]
        return any(
            (time > (time[:, via, None] + shortest[via] + time[via]) * (1 + 1e-15)).any()
            or (cost > (cost[:, via, None] + cost[via]) * (1 + 1e-15)).any()
            for via in range(len(shortest))
        )


def _unit(*scales: int | None) -> float:
    """The unit that all these powers of ten allow."""
    return 1 / max(scale or 0 for scale in scales) if all(scales) else 0
