"""Changeovers by way of other products, such as a wash, for the search to take unasked."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched.base.decimals import Floats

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
) -> Ways:
    """Floyd and Warshall's recursion, in which a bridge adds its least lot.

    An allowed changeover gives way only to a harmless bridge that is no worse in time or in cost.
    """
    count = time.shape[1]
    is_forbidden = time == math.inf
    hop = direct = np.broadcast_to(np.arange(count, dtype=np.intc), time.shape)
    weight = cost + time_price * time
    bridges = np.flatnonzero(is_harmless | is_forbidden.any())
    if len(bridges):
        capped = np.minimum(weight[:count], forbidden_cost)
        detour = capped.mean(axis=0) + capped.mean(axis=1) + lot_cost + time_price * lot_time
        most = max(MIN_BRIDGES, int(MAX_CELLS_PASSED / time.size))
        bridges = bridges[np.argsort(detour[bridges], kind="stable")[:most]]
    for via in bridges.tolist():
        lighter = weight[:, via, None] + (lot_cost[via] + time_price * lot_time[via]) + weight[via]
        better = lighter < weight * (1 - 1e-9)
        if not better.any():
            continue
        longer = time[:, via, None] + lot_time[via] + time[via]
        dearer = cost[:, via, None] + lot_cost[via] + cost[via]
        better &= is_forbidden | (is_harmless[via] & (longer <= time) & (dearer <= cost))
        hop, weight = np.where(better, hop[:, via, None], hop), np.where(better, lighter, weight)
        time, cost = np.where(better, longer, time), np.where(better, dearer, cost)
    is_closed = time == math.inf
    if is_closed.any():
        time, cost = np.where(is_closed, 0, time), np.where(is_closed, forbidden_cost, cost)
    return Ways(None if hop is direct else hop, time, cost)
