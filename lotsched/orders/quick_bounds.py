"""Bounds that need no search: each order as if it were alone, and each product's first setup."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.orders.instance import Instance
from lotsched.schema import stored_once


class QuickBounds:
    """Arrays are by machine and order, and infinite where the order cannot go.

    Attributes
    ----------
    earliest_end
        If the machine has the order's largest share.
    setup_into
        The least time of a changeover from another product, or of a first setup.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        orders, machines = instance.orders, instance.machines
        times, costs = zip(*map(self._cheapest_changeovers, range(len(machines))), strict=True)
        self._changeover_cost = np.array(costs)
        self._first_cost = machines.first_cost + instance.setup_time_cost * np.where(
            machines.first_time < math.inf, machines.first_time, 0
        )
        self._first_cost[machines.first_time == math.inf] = math.inf
        self.setup_into = instance.by_order(np.minimum(times, machines.first_time))

        sharing = np.minimum(orders.max_lots, np.maximum(instance.usable.sum(axis=0), 1))
        self._least_share = np.maximum(
            orders.quantity / sharing, instance.by_order(machines.smallest)
        )
        worked = np.maximum(self.setup_into, instance.release_work)
        worked += instance.by_order(machines.unit_time) * self._least_share
        ends = [instance.data.time_at(machine, row) for machine, row in enumerate(worked)]
        self.earliest_end = np.where(instance.usable, np.maximum(ends, orders.release), math.inf)

    @cached_property
    def least_cost(self) -> Floats:
        """Without setups. Row k has the machines from k on, so the last row is infinite."""
        instance = self._instance
        latest = np.array(
            [instance.latest_ends(machine) for machine in range(len(instance.machines))]
        )
        in_time = (self.earliest_end <= latest) & (self.earliest_end < math.inf)
        lateness = np.where(in_time, instance.lateness_costs(self.earliest_end), math.inf)
        quantity = np.where(
            instance.orders.max_lots > 1, instance.orders.quantity, self._least_share
        )
        making = np.where(
            instance.usable, instance.by_order(instance.machines.unit_cost) * quantity, math.inf
        )
        least = np.where(
            instance.orders.max_lots > 1,
            _from_each_on(lateness) + _from_each_on(making),
            _from_each_on(lateness + making),
        )
        return np.vstack([least, np.full(len(instance.orders), math.inf)])

    @cached_property
    def entry_cost(self) -> Floats:
        """By product: its cheapest changeover or first setup on any machine."""
        cheapest: Floats = np.minimum(self._changeover_cost, self._first_cost).min(axis=0)
        return cheapest

    @property
    def has_setup_costs(self) -> bool:
        instance = self._instance
        timed = instance.setup_time_cost and stored_once(instance.setup_time).any()
        return bool(timed or stored_once(instance.setup_cost).any())

    def total(self) -> float:
        return self.total_without_setups() + self._least_setup_cost()

    def total_without_setups(self) -> float:
        return float(self.least_cost[0].sum() + self._instance.makespan_cost * self.least_makespan)

    def _least_setup_cost(self) -> float:
        """Each product is changed over to, unless it comes first, as one can on each machine."""
        products = self._instance.products
        entry = self.entry_cost[products]
        if entry.max() == math.inf:
            return math.inf
        extra = np.sort(self._changeover_cost.min(axis=0)[products] - entry)
        return float(entry.sum() + extra[: max(0, len(extra) - len(self._instance.machines))].sum())

    @cached_property
    def least_makespan(self) -> float:
        """0 where it costs nothing."""
        instance = self._instance
        if not instance.makespan_cost:
            return 0
        pace = instance.pace.min(axis=0)
        even_share = [(pace * instance.orders.quantity).sum() / len(instance.machines)]
        busiest = min(
            instance.data.time_at(m, even_share)[0] for m in range(len(instance.machines))
        )
        return float(max(busiest if even_share[0] else 0, self.earliest_end.min(axis=0).max()))

    def _cheapest_changeovers(self, machine: int) -> tuple[Floats, Floats]:
        """By product: the least time, and the least cost, to it from another that may be made."""
        instance = self._instance
        row = instance.machines.index[machine]
        sources = np.zeros(instance.machines.unit_time.shape[1], bool)
        sources[instance.orders.product[instance.usable[machine]]] = True
        allowed = sources[:, None] & ~np.eye(len(sources), dtype=bool)

        def least(matrix: Floats) -> Floats:
            if stored_once(matrix).size == 1:
                return np.full(len(sources), matrix[0, 0] if sources.sum() > 1 else math.inf)
            cheapest: Floats = matrix.min(axis=0, where=allowed, initial=math.inf)
            return cheapest

        time = np.where(sources, least(instance.setup_time[row]), math.inf)
        cost = least(instance.setup_cost[row]) + instance.setup_time_cost * np.where(
            time < math.inf, time, 0
        )
        return time, np.where(time < math.inf, cost, math.inf)


def _from_each_on(by_machine: Floats) -> Floats:
    return np.minimum.accumulate(by_machine[::-1])[::-1]
