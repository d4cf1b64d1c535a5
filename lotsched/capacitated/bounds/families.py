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
from lotsched.capacitated.instance import Indices, Instance, Line

Mask = NDArray[np.bool_]
QUANTILES = (0.05, 0.12, 0.25, 0.45)  # of the changeovers, tried as the widest within a family
FORBIDDEN = 1e4  # in typical lots; any figure is a lower bound
MAX_CELLS_PASSED = 2e7


class Changeovers(NamedTuple):
    """The routes whose products are wanted, by machine and family. Figures are [time, cost].

    A product that nobody wants can only be a bridge, and counts within the changeovers.
    """

    routes: Indices
    family: Indices  # of each of those routes
    machine: Indices  # of each family, counting only machines that have one
    minor: Floats
    major: Floats
    first: Floats  # by route and period; it includes the major one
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
        member = np.minimum(self.minor[1] + price * self.minor[0] + forced - earned, 0)
        members = np.add.reduceat(member, starts)
        family = np.minimum(self.major[1] + price[starts] * self.major[0] + members, 0)
        families = np.add.reduceat(family, np.flatnonzero(np.diff(self.machine, prepend=-1)))
        leading = self.first[1] + price * self.first[0] + forced * ~self.is_continued - earned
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
        time[self.routes] = follows * self.minor[0] + is_first * self.first[0]
        time[self.routes[starts]] += is_entered * self.major[0]
        return float(np.minimum(least, 0).sum()), is_open, is_set_up, time


def least_changeovers(instance: Instance) -> Changeovers:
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
        steps = np.minimum(_closed(line, np.flatnonzero(~is_wanted[line.routes])), forbidden)
        first[:, routes], between = steps[:, -1, wanted], steps[:, wanted[:, None], wanted]
        between = np.where(np.eye(len(wanted), dtype=bool), forbidden, between)
        own = between.min(axis=1)
        minor[:, routes] = own
        groups, major[:, routes] = _families(between - own[:, None], weight)
        leader[routes] = routes[groups]
        is_cold = line.initial == line.size and np.array_equal(
            [line.time[-1], line.cost[-1]], [line.time[-2], line.cost[-2]]
        )
        is_continued[routes, 0] |= not is_cold
    routes = np.flatnonzero(is_wanted)[np.argsort(leader[is_wanted], kind="stable")]
    _, starts, family, sizes = np.unique(leader[routes], True, True, True)
    share = np.zeros(instance.routes)
    share[routes] = minor[1, routes] + major[1, routes] / sizes[family]
    return Changeovers(
        routes,
        family,
        np.unique(instance.machine_of[routes[starts]], return_inverse=True)[1],
        minor[:, routes, None],
        major[:, routes[starts], None],
        (first[..., None] * ~is_continued)[:, routes],
        is_continued[routes],
        np.minimum(share, instance.entry_cost if instance.carry_over else first[1]),
    )


def _closed(line: Line, bridges: Indices) -> Floats:
    """The least time and the least cost of each changeover, by way of any of the bridges."""
    steps = np.array([line.time, np.where(line.time < math.inf, line.cost, math.inf)])
    if len(bridges) * steps.size > MAX_CELLS_PASSED:
        return np.asarray(np.minimum(steps, steps[:, bridges].min(axis=1, keepdims=True)))
    for via in bridges.tolist():
        steps = np.minimum(steps, steps[:, :, via, None] + steps[:, None, via])
    return steps


def _families(extra: Floats, weight: Floats) -> tuple[Indices, Floats]:
    """Each product's family, as its first member, and that family's major changeover."""
    count = extra.shape[1]
    distance = (weight * extra).sum(axis=0)
    distance = np.maximum(distance, distance.T)
    ranked = np.sort(distance, axis=None)
    best = 0.0, np.arange(count), np.zeros((2, count))
    for widest in sorted({ranked[int(share * (len(ranked) - count))] for share in QUANTILES}):
        groups = np.full(count, -1)
        for product in range(count):
            if groups[product] < 0:
                groups[(groups < 0) & (distance[product] <= widest)] = groups[product] = product
        outside = np.where(groups[:, None] == groups, math.inf, extra).min(axis=1)
        major = np.full((count, 2), math.inf)
        np.minimum.at(major, groups, outside.T)
        major = np.nan_to_num(major[groups].T, posinf=0)
        merit = float((weight[:, 0] * major / np.sqrt(np.bincount(groups)[groups])).sum())
        if merit > best[0]:
            best = merit, groups, major
    return best[1:]
