"""Finds the products whose changeovers are the same, and those whose changeovers are alike."""

from __future__ import annotations

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.parallel.exact import tuning
from lotsched.parallel.instance import Indices


def twins(setup: Floats) -> list[list[int]]:
    """Groups the products that can swap places in any sequence, given a `machine_setup`."""
    n = setup.shape[1]
    # Hashes of each product's row and column, less the entry for the other product of a pair.
    bits = setup.view(np.uint64)
    bits = bits ^ (bits >> np.uint64(32))
    weights = np.arange(1, n + 2, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    weights ^= weights >> np.uint64(29)
    may_match = setup[:n] == setup[:n].T
    for lines in bits[:n] * weights[:n], bits.T * weights:
        rest = (lines.sum(axis=1) - lines.diagonal())[:, None] - lines[:, :n]
        may_match &= rest == rest.T

    groups: dict[int, list[int]] = {}
    for product, first in enumerate(may_match.argmax(axis=1).tolist()):
        if first in groups and _can_swap(setup, first, product):
            groups[first].append(product)
        else:
            groups[product] = [product]
    return list(groups.values())


def _can_swap(setup: Floats, one: int, other: int) -> bool:
    order = np.arange(len(setup))
    order[one], order[other] = other, one
    same_row = (setup[one] == setup[other, order[:-1]]).all()
    return bool(same_row and (setup[:, one] == setup[order, other]).all())


def cluster_levels(setup: Floats) -> Indices:
    """Each vertex's cluster on each level, from single vertices to a few large clusters.

    Vertices are near if their setups from and to the others are alike. The levels are those of
    single linkage at which the next link is much longer than the last, one for each range of sizes.
    """
    size = len(setup)
    order, links = _spanning_order(_unlikeness(setup))

    lengths = np.sort(links)[::-1]  # k clusters are left without the first k
    jumps = (lengths[:-1] + 1) / (lengths[1:] + 1)
    levels, most = [np.arange(size)], 2 * size // 3
    while most >= tuning.MIN_CLUSTERS:
        fewest = max(most // tuning.CLUSTER_RATIO + 1, tuning.MIN_CLUSTERS)
        count = fewest + int(jumps[fewest - 1 : most].argmax())
        if jumps[count - 1] >= tuning.MIN_CLUSTER_JUMP:
            labels = np.empty(size, np.int64)
            labels[order] = np.cumsum(links > lengths[count]) - 1
            levels.append(labels)
        most = fewest - 1
    return np.array(levels, np.int64)


def _unlikeness(setup: Floats) -> Floats:
    """The mean squared difference between two vertices' setups, over those that both allow."""
    sample = slice(None, None, len(setup) // tuning.MAX_COMPARED_SETUPS + 1)
    times = np.hstack((setup[:, sample], setup.T[:, sample]))
    positive = times[(times > 0) & (times < np.inf)]
    usual = np.partition(positive, len(positive) // 4)[len(positive) // 4] if len(positive) else 1
    allowed = times / tuning.PROHIBITIVE < usual
    # Whole numbers, so that the sums are exact in any order.
    times = np.rint(np.where(allowed, times, 0) / usual * 256)
    counted = allowed.astype(float)
    squares = _row_products(times * times, counted)
    shared = _row_products(counted, counted)
    mean = (squares + squares.T - 2 * _row_products(times, times)) / np.maximum(shared, 1)
    unlikeness: Floats = np.where(shared > 0, mean, mean.max())
    return unlikeness


def _row_products(left: Floats, right: Floats) -> Floats:
    """`left @ right.T`, a row at a time: for the whole, BLAS would start threads on every core."""
    products: Floats = (left[:, None] @ right.T)[:, 0]
    return products


def _spanning_order(distance: Floats) -> tuple[list[int], Floats]:
    """Prim's order of the vertices and their links. Each cluster of single linkage is a stretch."""
    nearest = np.full(len(distance), np.inf)
    order, links = [], []
    for _ in range(len(distance)):
        vertex = int(nearest.argmin())
        order.append(vertex)
        links.append(nearest.item(vertex))
        distance[:, vertex] = nearest[vertex] = np.inf
        np.minimum(nearest, distance[vertex], out=nearest)
    return order, np.array(links)
