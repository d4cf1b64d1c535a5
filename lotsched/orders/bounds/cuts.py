"""Sets of products that some machine must change over into: the subtour elimination constraints."""

from __future__ import annotations

import math

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.orders.bounds.lines import Line
from lotsched.orders.instance import Flags, Instance

MAX_SET_SIZE, MAX_INFLOW = 40, 0.9
MAX_NEW_CUTS, MAX_CUTS_PER_PRODUCT = 30, 6


def violated_cuts(lines: list[Line], likely: Flags, known: Flags) -> Flags:
    """New sets that the last replay's paths enter too seldom, among the likely ones and others."""
    count = known.shape[1]
    if len(known) >= MAX_CUTS_PER_PRODUCT * count:
        return known[:0]
    flow = np.zeros((count + 2, count + 2))
    for line in lines:
        setups, used = line.moves.setups, line.used[len(line.moves.order) :]
        product = np.append(line.groups.members.argmax(axis=1), [count, count + 1])
        np.add.at(flow, (product[setups.source], product[setups.target]), used * len(line.machines))
    flow[count] += flow[count + 1]
    np.fill_diagonal(flow, 0)
    seen = set(map(bytes, known))
    found = {bytes(cut): cut for cut in [*likely, *seldom_entered_sets(flow[:-1, :count])]}
    cuts = np.array([cut for key, cut in found.items() if key not in seen], bool).reshape(-1, count)
    inflow = np.zeros(len(cuts))
    for line in lines:
        cut, move = line.entries(cuts)
        inflow += np.bincount(cut, line.used[move], len(cuts)) * len(line.machines)
    worst = np.argsort(inflow, kind="stable")[:MAX_NEW_CUTS]
    return cuts[worst[inflow[worst] < MAX_INFLOW]]


def product_sets(instance: Instance) -> Flags:
    """By set and ordered product: families with cheap changeovers, and products of many lots.

    A machine's path could otherwise circle among them and never pay to get there.
    """
    orders = instance.orders
    products, local = instance.products, np.searchsorted(instance.products, orders.product)
    count = len(products)
    cost = np.full((count, count), math.inf)
    time = cost.copy()
    for machine in range(len(instance.machines)):
        own = instance.products_on(machine)
        pairs = np.ix_(*[np.searchsorted(products, own)] * 2)
        for least, matrix in zip((time, cost), instance.changeovers(machine, own), strict=True):
            least[pairs] = np.minimum(least[pairs], matrix[:-1])
    distance = cost if cost[cost < math.inf].any() else time
    sets = list(np.eye(count, dtype=bool)[np.bincount(local, orders.max_lots) > 1])
    return np.array(sets + _families(distance + distance.T), bool).reshape(-1, count)


def seldom_entered_sets(flow: Floats) -> Flags:
    """Sets that a mix of paths seems to enter less than once.

    From each product a set grows by whichever neighbour keeps its inflow least. The last row of
    `flow` holds the first lots.
    """
    count = flow.shape[1]
    seeds, into, between = np.arange(count), flow.sum(axis=0), flow[:-1] + flow[:-1].T
    members, inflow, ties = np.eye(count, dtype=bool), into.copy(), between.copy()
    best, least = members.copy(), inflow.copy()
    for _ in range(min(count - 1, MAX_SET_SIZE)):
        change = np.where(members | (ties < 0.01), math.inf, into - ties)
        joins = change.argmin(axis=1)
        inflow += change[seeds, joins]
        members[seeds, joins] = True
        ties += between[joins]
        better = inflow < least - 0.01
        best[better], least[better] = members[better], inflow[better]
    sets: Flags = best[least < MAX_INFLOW]
    return sets


def _families(distance: Floats) -> list[Flags]:
    """The clusters of single linkage that are further from the rest than they are across."""
    count = len(distance)
    cluster, formed_at = np.arange(count), np.full(count, math.inf)
    families = []
    for length, first, second in sorted(_spanning_tree(distance)):
        kept, merged = cluster[first], cluster[second]
        families += [cluster == side for side in (kept, merged) if formed_at[side] < length]
        cluster[cluster == merged], formed_at[kept] = kept, length
    return families


def _spanning_tree(distance: Floats) -> list[tuple[float, int, int]]:
    """Prim's algorithm."""
    outside = np.arange(1, len(distance))
    nearest, reach = np.zeros_like(outside), distance[0, 1:]
    edges = []
    while len(outside):
        closest = reach.argmin()
        joined = int(outside[closest])
        edges.append((float(reach[closest]), int(nearest[closest]), joined))
        outside, nearest = np.delete(outside, closest), np.delete(nearest, closest)
        reach = np.delete(reach, closest)
        nearest = np.where(distance[joined, outside] < reach, joined, nearest)
        reach = np.minimum(reach, distance[joined, outside])
    return edges
