"""Changeovers by way of other products, such as a wash, for the search to take unasked."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched.base.decimals import Floats
from lotsched.running.watch import Watch

# Each product that may bridge costs a pass over the matrix, so a large one tries only the best.
MAX_CELLS_PASSED = 1e6
MIN_BRIDGES = 4


class Ways(NamedTuple):
    """From a state to a lot: the first setup (None if all are direct), and the totals."""

    hop: NDArray[np.intc] | None
    time: Floats
    cost: Floats


def best_ways(
    time: Floats,
    cost: Floats,
    lot_time: Floats,
    lot_cost: Floats,
    is_harmless: NDArray[np.bool_],
    time_price: float,
    forbidden_cost: float,
    watch: Watch,
) -> Ways:
    """Runs Floyd and Warshall's recursion, in which a bridge adds its least lot.

    An allowed changeover gives way only to a harmless bridge that is no worse in time or in cost.
    """
    states, count = time.shape
    way_time, way_cost, weight = (np.empty(time.shape) for _ in range(3))
    hop, has_hops, has_forbidden = np.empty(time.shape, np.intc), False, False
    for rows in watch.blocks(states, count):
        way_time[rows], way_cost[rows], hop[rows] = time[rows], cost[rows], np.arange(count)
        weight[rows] = cost[rows] + time_price * time[rows]
        has_forbidden |= math.inf in time[rows]
    bridges = np.flatnonzero(is_harmless | has_forbidden)
    if len(bridges):
        detour = _mean_detours(weight, forbidden_cost, watch) + lot_cost + time_price * lot_time
        most = max(MIN_BRIDGES, int(MAX_CELLS_PASSED / time.size))
        bridges = bridges[np.argsort(detour[bridges], kind="stable")[:most]]
    for via in bridges.tolist():
        lot_weight = lot_cost[via] + time_price * lot_time[via]
        # The bridge's own row and column cannot gain by it, so rows may change in place.
        for rows in watch.blocks(states, count):
            lighter = weight[rows, via, None] + lot_weight + weight[via]
            better = lighter < weight[rows] * (1 - 1e-9)
            if not better.any():
                continue
            longer = way_time[rows, via, None] + lot_time[via] + way_time[via]
            dearer = way_cost[rows, via, None] + lot_cost[via] + way_cost[via]
            is_no_worse = (longer <= way_time[rows]) & (dearer <= way_cost[rows])
            better &= (time[rows] == math.inf) | (is_harmless[via] & is_no_worse)
            np.copyto(hop[rows], hop[rows, via, None], where=better)
            np.copyto(weight[rows], lighter, where=better)
            np.copyto(way_time[rows], longer, where=better)
            np.copyto(way_cost[rows], dearer, where=better)
            has_hops = True
    if not (has_hops or has_forbidden):
        return Ways(None, time, cost)
    for rows in watch.blocks(states, count):
        is_closed = way_time[rows] == math.inf
        way_time[rows][is_closed], way_cost[rows][is_closed] = 0, forbidden_cost
    return Ways(hop if has_hops else None, way_time, way_cost)


def _mean_detours(weight: Floats, forbidden_cost: float, watch: Watch) -> Floats:
    """For each product, the mean weight of a changeover to it, plus that of one from it."""
    count = weight.shape[1]
    into, out_of = np.zeros(count), np.zeros(count)
    for rows in watch.blocks(count, count):
        capped = np.minimum(weight[rows], forbidden_cost)
        into += capped.sum(axis=0)
        out_of[rows] = capped.sum(axis=1)
    return np.asarray(into / count + out_of / count)
