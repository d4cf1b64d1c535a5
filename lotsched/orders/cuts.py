"""Sets of products that some machine must change over into: the subtour elimination constraints."""

from __future__ import annotations

import math

import numpy as np

from lotsched.orders.book import Book, Flags


def product_sets(book: Book) -> Flags:
    """By set and product: families with cheap changeovers, and products with several orders.

    A machine's path could otherwise circle among them and never pay to get there.
    """
    orders = book.orders
    products, local = np.unique(orders.product, return_inverse=True)
    count = len(products)
    cost = np.full((count, count), math.inf)
    for machine in range(len(book.machines)):
        own = book.products_on(machine)
        pairs = np.ix_(*[np.searchsorted(products, own)] * 2)
        cost[pairs] = np.minimum(cost[pairs], book.changeovers(machine, own)[1][:-1])
    sets = []
    if cost[cost < math.inf].any():
        sets += list(np.eye(count, dtype=bool)[np.bincount(local, orders.max_lots) > 1])
        sets += _families(cost + cost.T)
    members = np.zeros((len(sets), book.machines.unit_time.shape[1]), bool)
    members[:, products] = np.reshape(sets, (len(sets), count))
    return members


def _families(distance: np.ndarray) -> list[Flags]:
    """The clusters of single linkage that are further from the rest than they are across."""
    count = len(distance)
    cluster, formed_at = np.arange(count), np.full(count, math.inf)
    families = []
    for length, first, second in sorted(_spanning_tree(distance)):
        kept, merged = cluster[first], cluster[second]
        families += [cluster == side for side in (kept, merged) if formed_at[side] < length]
        cluster[cluster == merged], formed_at[kept] = kept, length
    return families


def _spanning_tree(distance: np.ndarray) -> list[tuple[float, int, int]]:
    """Prim's algorithm."""
    outside = np.arange(1, len(distance))
    nearest, reach = np.zeros_like(outside), distance[0, 1:]
    edges = []
    while len(outside):
        closest = reach.argmin()
        joined = int(outside[closest])
        edges.append((float(reach[closest]), int(nearest[closest]), joined))
        outside, nearest, reach = (np.delete(a, closest) for a in (outside, nearest, reach))
        nearest = np.where(distance[joined, outside] < reach, joined, nearest)
        reach = np.minimum(reach, distance[joined, outside])
    return edges
