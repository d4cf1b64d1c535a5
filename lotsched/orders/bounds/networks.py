"""Each machine's choices on a grid of working time, rounded so that no plan is lost.

Every length is rounded down, and every machine pauses. What the grid cannot show is left *outside*
the paths, at the least that it could cost: an order past the horizon, or one shorter than a cell.
Such short lots could still shorten a changeover, so setups take the cheapest way through them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lotsched._core.orders.paths import Network
from lotsched.base.decimals import Floats
from lotsched.orders.instance import Indices, Instance
from lotsched.orders.structure import Structure

# Up to this many orders on a machine, each is its own group, which bars more cycles.
MAX_GROUPS_OF_ONE = 80
# A length that is a whole number of cells must not lose one to rounding. The cells' moments are
# early by enough to make up for this on any path.
NUDGE, EARLY = 1e-10, 1e-5


class Horizon(NamedTuple):
    """A span of a machine's working clock, and whether a best plan may run past it."""

    origin: float
    length: float
    is_cut_short: bool


class MachineGrid(NamedTuple):
    network: Network
    group: Indices  # by order
    origin: float
    cell: float
    size: tuple[int, int]  # groups and cells


class Grid:
    """The networks of all machines, for the plans that cost at most `upper`.

    Attributes
    ----------
    outside
        By order: its least cost if the paths do not cover it.
    unseen
        By order: the share that may be made in lots too small to see.
    """

    def __init__(
        self,
        instance: Instance,
        structure: Structure,
        least_cost: Floats,
        upper: float,
        horizons: list[Horizon],
        cells: Floats,
        sizes_per_order: int,
        memory_limit: float,
    ) -> None:
        self._instance, self._structure, self._upper = instance, structure, upper
        orders, lots = instance.orders, structure.useful_lots
        self._split = lots > 1
        pace = instance.by_order(instance.machines.unit_time)
        smallest = instance.by_order(instance.machines.smallest)
        roomiest = np.clip(instance.largest.max(axis=0), 0, orders.quantity)
        self._low = np.maximum(smallest, orders.quantity - (lots - 1) * roomiest)
        self._high = np.maximum(np.minimum(instance.largest, orders.quantity), self._low)
        # With surplus, every lot is at its minimum.
        self._most_made = np.maximum(
            orders.quantity, lots * (smallest * instance.usable).max(axis=0)
        )

        self._cells_per_unit = pace / cells[:, None]
        self._first = np.floor(np.minimum(self._low * self._cells_per_unit + NUDGE, 1e15))
        self._last = np.floor(np.minimum(self._high * self._cells_per_unit + NUDGE, 1e15))
        self._step = np.ceil((self._last - self._first + 1) / sizes_per_order)
        self._short = instance.usable & (self._first == 0)
        self._first[self._short] = self._step[self._short]
        seen_from = self._first / np.maximum(self._cells_per_unit, 1e-200)
        tiny = np.where(self._short, np.minimum(seen_from, self._high), 0).max(axis=0)
        self.unseen = np.minimum(tiny / orders.quantity, 1) * (lots - 1)
        self._hidden = (self.unseen > 0.4) | (self._short & (self._last == 0)).any(axis=0)
        self.unseen[self._hidden] = 0
        self.outside = np.where(self._hidden, least_cost, math.inf)
        self.machines = [
            self._machine(machine, horizon, float(cells[machine]), memory_limit / len(horizons))
            for machine, horizon in enumerate(horizons)
        ]

    def _machine(self, machine: int, horizon: Horizon, cell: float, memory: float) -> MachineGrid:
        instance = self._instance
        usable = np.flatnonzero(instance.usable[machine])
        count = int(horizon.length / cell + 1e-3)
        worked = np.maximum(horizon.origin + cell * (np.arange(count + 2) - EARLY), 0)
        moments = instance.data.time_at(machine, worked)
        if horizon.is_cut_short:
            late = instance.lateness_costs(moments[-1:]) * (1 - self.unseen)
            possible = instance.usable[machine] & (
                instance.latest_ends(machine, self._upper) >= moments[-1]
            )
            self.outside[possible] = np.minimum(self.outside, late)[possible]

        key = usable if len(usable) <= MAX_GROUPS_OF_ONE else instance.orders.product[usable]
        _, leaders, members = np.unique(key, return_index=True, return_inverse=True)
        group = np.zeros(len(instance.orders), np.int64)
        group[usable], products = members, instance.orders.product[usable[leaders]]
        alone = (np.bincount(members) == 1) & ~self._split[usable[leaders]]
        unseen = (self._short[machine] | (self._hidden & self._split))[usable]

        items, spare = self._items(
            machine, usable, group, horizon.origin, cell, count, unseen.any()
        )
        time, cost = instance.changeovers(machine, products)
        for via in np.unique(members[unseen]).tolist():
            time = np.minimum(time, time[:, via, None] + time[via])
            cost = np.minimum(cost, cost[:, via, None] + cost[via])
        time[-1] = np.maximum(time[-1] - horizon.origin, 0)
        # What a group's items lose to rounding, its setups can have back.
        lost = np.ones(len(products))
        np.minimum.at(lost, items[:, 1].astype(np.int64), spare)
        shifts = np.minimum(time / cell + lost * (lost < 1) + NUDGE, count + 1).astype(np.int64)
        ordered = np.searchsorted(instance.products, products)
        network = Network(
            instance.data, moments[:-1], shifts, cost, alone.view(np.uint8), ordered, items, memory
        )
        return MachineGrid(network, group, horizon.origin, cell, (len(products), count))

    def _items(
        self,
        machine: int,
        usable: Indices,
        group: Indices,
        origin: float,
        cell: float,
        count: int,
        has_unseen_lots: bool,
    ) -> tuple[Floats, Floats]:
        """A row for each size of each order, by group, and the part of a cell that each loses."""
        instance, quantity = self._instance, self._instance.orders.quantity
        first, last, step = self._first[machine], self._last[machine], self._step[machine]
        shown = usable[(first <= last)[usable] & ~(self._hidden & self._split)[usable]]
        shown = shown[np.argsort(group[shown], kind="stable")]
        counts = ((last - first) // step + 1)[shown].astype(np.int64)
        order = np.repeat(shown, counts)
        rank = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
        length = first[order] + rank * step[order]

        per_unit = self._cells_per_unit[machine, order]
        low = np.maximum((length - NUDGE) / per_unit, self._low[machine, order])
        high = np.minimum((length + step[order]) / per_unit, self._high[machine, order])
        if instance.discrete:
            low, high = np.ceil(low * (1 - 1e-13)), np.floor(high * (1 + 1e-13))
        spare = np.clip(low * per_unit - length, 0, 1 - 2 * NUDGE)
        release = (instance.release_work[machine, order] - origin) / cell + spare + NUDGE
        latest = (
            instance.data.work_at(machine, instance.latest_ends(machine, self._upper)[order])
            - origin
        ) / cell
        split = self._split[order]
        # Two lots of an order in a row could be one, unless a limit or something unseen parts them.
        repeats = ~self._structure.merges[machine, order] | has_unseen_lots
        columns = [
            order,
            group[order],
            np.minimum(length, count + 1),
            np.clip(np.floor(release), 0, count + 1),
            np.clip(np.floor(latest + EARLY), -1, count),
            instance.machines.unit_cost[machine, instance.orders.product[order]] * low,
            np.where(split, low / self._most_made[order], 1),
            np.where(split, np.minimum(high / (quantity * (1 - self.unseen))[order], 1), 1),
            split & repeats,
        ]
        kept = ~split | (low <= high * (1 + 1e-12))
        return np.column_stack(columns)[kept], spare[kept]


def horizons(
    instance: Instance, structure: Structure, upper: float, last_end: float
) -> list[Horizon]:
    """Spans that hold the plans cheaper than `upper`, or most of what matters in them."""
    orders, lots = instance.orders, structure.useful_lots
    dated = (orders.due < math.inf) & (orders.tardiness_cost > 0)
    spans = []
    for machine, usable in enumerate(instance.usable):
        products, local = np.unique(orders.product[usable], return_inverse=True)
        time = instance.changeovers(machine, products)[0]
        setups = (np.where(time < math.inf, time, 0).max(axis=0)[local] * lots[usable]).sum()
        if instance.setup_time_cost:
            setups = min(setups, upper / instance.setup_time_cost)
        smallest = instance.by_order(instance.machines.smallest)[machine]
        made = np.where(
            lots > 1, orders.quantity + lots * smallest, np.maximum(orders.quantity, smallest)
        )
        releases = instance.release_work[machine, usable]
        lengths = (instance.by_order(instance.machines.unit_time)[machine] * made)[usable]
        limits = instance.data.work_at(machine, instance.latest_ends(machine, upper))
        sure = min((releases.max() + setups + lengths.sum()) * (1 + 1e-12), limits[usable].max())

        # An order that costs nothing at the horizon would be left outside for free.
        needed = np.where(
            dated, instance.data.work_at(machine, np.maximum(orders.due, last_end)), sure
        )
        origin = float(releases.min())
        enough = origin + 1.15 * (np.minimum(needed, limits)[usable].max() - origin) + lengths.max()
        spans.append(Horizon(origin, max(min(sure, enough) - origin, 0), bool(enough < sure)))
    return spans
