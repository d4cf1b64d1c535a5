"""Sets of products that some machine must change over into: the subtour elimination constraints."""

from __future__ import annotations

import math

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.orders.instance import Flags, Instance

MAX_SET_SIZE, MAX_NEW_SETS, MAX_INFLOW = 40, 12, 0.8


def product_sets(instance: Instance) -> Flags:
    """By set and ordered product: families with cheap changeovers, and products of many lots.

    A machine's path could otherwise circle among them and never pay to get there.
    """
    orders = instance.orders
    products, local = instance.products, np.searchsorted(instance.products, orders.product)
    count = len(products)
    cost = np.full((count, count), math.inf)
    for machine in range(len(instance.machines)):
        own = instance.products_on(machine)
        pairs = np.ix_(*[np.searchsorted(products, own)] * 2)
        cost[pairs] = np.minimum(cost[pairs], instance.changeovers(machine, own)[1][:-1])
    sets = []
    if cost[cost < math.inf].any():
        sets += list(np.eye(count, dtype=bool)[np.bincount(local, orders.max_lots) > 1])
        sets += _families(cost + cost.T)
    return np.array(sets, bool).reshape(-1, count)


def violated_sets(flow: Floats, known: Flags) -> tuple[Flags, Floats]:
    """New sets that a mix of paths enters less than once, and how often it does.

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
    seen = set(map(bytes, known))
    new = []
    for seed in np.argsort(least, kind="stable").tolist():
        if least[seed] < MAX_INFLOW and best[seed].sum() > 1 and bytes(best[seed]) not in seen:
            seen.add(bytes(best[seed]))
            new.append(seed)
    return best[new[:MAX_NEW_SETS]], least[new[:MAX_NEW_SETS]]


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
