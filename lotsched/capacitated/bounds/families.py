"""The least that a machine's changeovers in one period can take, given the products it makes.

Products fall into families. Each but the period's first pays its cheapest changeover, and each
family but the first one's pays what it costs more to enter from outside. Any families will do.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched.base.decimals import Floats
from lotsched.capacitated.instance import Instance
from lotsched.capacitated.lines import Indices, Line
from lotsched.running.watch import Watch

Mask = NDArray[np.bool_]
QUANTILES = (0.05, 0.12, 0.25, 0.45)  # of the changeovers, tried as the widest within a family
FORBIDDEN = 1e4  # in typical lots; any figure is a lower bound
MAX_CELLS_PASSED = 2e7
MAX_PRODUCTS_RANKED = 500


class Setup(NamedTuple):
    time: Floats
    cost: Floats

    def at(self, time_price: Floats) -> Floats:
        """The cost with the price of its time."""
        return self.cost + time_price * self.time


class Changeovers(NamedTuple):
    """The routes whose products are wanted, by machine and family.

    A product that nobody wants can only be a bridge, and counts within the changeovers.
    """

    routes: Indices
    family: Indices  # of each of those routes
    machine: Indices  # of each family, counting only machines that have one
    minor: Setup  # by route: its least changeover
    major: Setup  # by family: what entering it takes beyond that
    first: Setup  # by route and period; it includes the major one
    is_continued: Mask  # likewise: whether a first lot may need no setup
    fair_share: Floats  # of the costs, for every route

    def best(
        self, earned: Floats, forced: Floats, time_price: Floats
    ) -> tuple[float, Mask, Mask, Floats]:
        """The least cost less earnings; by route and period, what is open, set up, and its time."""
        is_open, is_set_up = np.zeros((2, *earned.shape), bool)
        time = np.zeros(earned.shape)
        if not len(self.routes):
            return 0, is_open, is_set_up, time
        earned, forced, price = earned[self.routes], forced[self.routes], time_price[self.routes]
        starts = np.flatnonzero(np.diff(self.family, prepend=-1))
        lines = self.machine[self.family]
        line_starts = np.flatnonzero(np.diff(lines, prepend=-1))
        member = np.minimum(self.minor.at(price) + forced - earned, 0)
        members = np.add.reduceat(member, starts)
        family = np.minimum(self.major.at(price[starts]) + members, 0)
        families = np.add.reduceat(family, np.flatnonzero(np.diff(self.machine, prepend=-1)))
        leading = self.first.at(price) + np.where(self.is_continued, 0, forced) - earned
        leading += (members - family)[self.family] - member + families[lines]
        least = np.minimum.reduceat(leading, line_starts)

        is_best = (leading == least[lines]) & (leading < 0)
        place = np.where(is_best, np.arange(len(lines))[:, None], len(lines))
        is_first = is_best & (place == np.minimum.reduceat(place, line_starts)[lines])
        has_first = np.logical_or.reduceat(is_first, starts)
        is_entered = (family < 0) & (least < 0)[self.machine] & ~has_first
        follows = (member < 0) & (is_entered | has_first)[self.family] & ~is_first
        is_open[self.routes] = follows | is_first
        is_set_up[self.routes] = follows | (is_first & ~self.is_continued)
        time[self.routes] = np.select([follows, is_first], [self.minor.time, self.first.time])
        time[self.routes[starts]] += np.where(is_entered, self.major.time, 0)
        return float(np.minimum(least, 0).sum()), is_open, is_set_up, time


def least_changeovers(instance: Instance) -> Changeovers:
    """Finds each machine's families. Here and below, a first axis of two is time and cost."""
    watch = instance.watch
    is_wanted = (instance.demand.sum(axis=1) > 0)[instance.product_of]
    forbidden = FORBIDDEN * np.array([instance.lot_time, instance.lot_cost])[:, None, None]
    weight = np.array([instance.lot_cost / instance.lot_time / 10, 1])[:, None, None]
    minor, major, first = np.zeros((3, 2, instance.routes))
    leader = np.arange(instance.routes)
    is_continued = np.full((instance.routes, instance.periods), instance.carry_over)
    for line in instance.lines:
        wanted = np.flatnonzero(is_wanted[line.routes])
        routes = line.routes.start + wanted
        if not len(wanted):
            continue
        steps = _closed(line, np.flatnonzero(~is_wanted[line.routes]), watch)
        first[:, routes] = np.minimum(steps[:, line.cold, wanted], forbidden[:, 0])
        minor[:, routes], extra = _least_and_extra(steps, wanted, forbidden, watch)
        groups, major[:, routes] = _families(extra, weight, watch)
        leader[routes] = routes[groups]
        is_cold = line.initial == line.own_start and all(
            np.array_equal(own[line.cold], own[line.own_start]) for own in (line.time, line.cost)
        )
        is_continued[routes, 0] |= not is_cold
    routes = np.flatnonzero(is_wanted)[np.argsort(leader[is_wanted], kind="stable")]
    _, starts, family, sizes = np.unique(
        leader[routes], return_index=True, return_inverse=True, return_counts=True
    )
    share = np.zeros(instance.routes)
    share[routes] = Setup(*minor).cost[routes] + Setup(*major).cost[routes] / sizes[family]
    return Changeovers(
        routes,
        family,
        np.unique(instance.machine_of[routes[starts]], return_inverse=True)[1],
        Setup(*minor[:, routes, None]),
        Setup(*major[:, routes[starts], None]),
        Setup(*np.where(is_continued, 0, first[..., None])[:, routes]),
        is_continued[routes],
        np.minimum(share, instance.entry_cost if instance.carry_over else Setup(*first).cost),
    )


def _closed(line: Line, bridges: Indices, watch: Watch) -> Floats:
    """The least time and the least cost of each changeover, by way of any of the bridges."""
    steps = np.empty((2, *line.time.shape))
    for rows in watch.blocks(*line.time.shape):
        time = line.time[rows]
        steps[:, rows] = time, np.where(time < math.inf, line.cost[rows], math.inf)
    if len(bridges) * steps.size > MAX_CELLS_PASSED:  # only a way's last step is counted
        last = np.full((2, 1, line.size), math.inf)
        for rows in watch.blocks(len(bridges), line.size):
            last = np.minimum(last, steps[:, bridges[rows]].min(axis=1, keepdims=True))
        for rows in watch.blocks(*line.time.shape):
            steps[:, rows] = np.minimum(steps[:, rows], last)
        return steps
    for via in bridges.tolist():
        for rows in watch.blocks(*line.time.shape):
            around = steps[:, rows, via, None] + steps[:, None, via]
            steps[:, rows] = np.minimum(steps[:, rows], around)
    return steps


def _least_and_extra(
    steps: Floats, wanted: Indices, forbidden: Floats, watch: Watch
) -> tuple[Floats, Floats]:
    """Among the wanted products, the least changeover to each, and what each takes beyond that."""
    count = len(wanted)
    least, extra = np.full((2, count), math.inf), np.empty((2, count, count))
    for rows in watch.blocks(count, count):
        between = np.minimum(steps[:, wanted[rows, None], wanted], forbidden)
        extra[:, rows] = np.where(wanted[rows, None] == wanted, forbidden, between)
        least = np.minimum(least, extra[:, rows].min(axis=1))
    for rows in watch.blocks(count, count):
        extra[:, rows] -= least[:, None]
    return least, extra


def _families(extra: Floats, weight: Floats, watch: Watch) -> tuple[Indices, Floats]:
    """Each product's family, as its first member, and that family's major changeover."""
    count = extra.shape[1]
    distance = np.empty((count, count))
    for rows in watch.blocks(count, count):
        away, back = (weight * extra[:, rows]).sum(axis=0), (weight * extra[..., rows]).sum(axis=0)
        distance[rows] = np.maximum(away, back.T)
    sample = distance[:: count // MAX_PRODUCTS_RANKED + 1, :: count // MAX_PRODUCTS_RANKED + 1]
    ranked, pairs = np.sort(sample, axis=None), sample.size - len(sample)
    best_merit, best = 0.0, (np.arange(count), np.zeros((2, count)))
    for widest in sorted({ranked[int(share * pairs)] for share in QUANTILES}):
        groups = np.full(count, -1)
        for product in range(count):
            if groups[product] < 0:
                watch.count(count)
                groups[(groups < 0) & (distance[product] <= widest)] = groups[product] = product
        outside = np.full((2, count), math.inf)
        for rows in watch.blocks(count, count):
            entries = np.where(groups[rows, None] == groups, math.inf, extra[:, rows])
            outside = np.minimum(outside, entries.min(axis=1))
        major = np.full((count, 2), math.inf)
        np.minimum.at(major, groups, outside.T)
        major = np.nan_to_num(major[groups].T, posinf=0)
        merit = float((weight[:, 0] * major / np.sqrt(np.bincount(groups)[groups])).sum())
        if merit > best_merit:
            best_merit, best = merit, (groups, major)
    return best
