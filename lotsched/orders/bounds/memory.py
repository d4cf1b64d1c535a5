"""What one machine's paths remember, so that they do not repeat orders.

These are the ng-paths of Baldacci, Mingozzi and Roberti, grown only where and when sampled paths
run in circles. To forget is a relaxation, so any memory gives a valid bound.
"""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched.orders.bounds.grid import LANES
from lotsched.orders.bounds.moves import Moves
from lotsched.orders.bounds.setups import Groups
from lotsched.orders.instance import Indices

# The most orders through which one order is remembered; a node can name only so many orders.
MAX_KEPT, MAX_ORDERS = 16, 2**16 - 1
# An order is remembered for longer than its cycles were seen, by so many typical lots.
SPARE_LOTS = 2.5


class Cycle(NamedTuple):
    """Orders of a machine, of which the first comes again after the last."""

    score: float
    orders: list[int]
    since: float  # on the working clock
    until: float


class CellMemory(NamedTuple):
    """By order: the cells in which it is remembered, and the orders that do not end that."""

    since: Indices
    until: Indices
    kept_through: Indices  # padded with -1


class Memory:
    """Kept on the working clock, so that it holds on any grid."""

    def __init__(self, groups: Groups) -> None:
        count, self._group = len(groups.orders), groups.group
        self._since, self._until = np.full(count, math.inf), np.full(count, -math.inf)
        self._kept_through = np.full((count, MAX_KEPT), -1)
        self._links = np.zeros((groups.count + 2, groups.count + 2), bool)

    def in_cells(self, moves: Moves) -> CellMemory:
        horizon = moves.timing.horizon
        since = np.clip((self._since - moves.origin) / moves.cell - LANES, 0, horizon + 1)
        until = np.clip((self._until - moves.origin) / moves.cell + LANES, -1, horizon)
        return CellMemory(since.astype(np.int64), until.astype(np.int64), self._kept_through)

    def carried_by(self, moves: Moves) -> NDArray[np.uint8]:
        """By setup: whether a memory lasts through it."""
        carries: NDArray[np.uint8] = self._links[moves.setups.source, moves.setups.target]
        return carries.astype(np.uint8)

    def barring(self, cycles: list[Cycle], typical_length: float) -> Memory:
        """A larger memory, that bars these cycles too."""
        grown = copy.deepcopy(self)
        for cycle in cycles:
            grown._bar(cycle, SPARE_LOTS * typical_length)
        return grown

    def _bar(self, cycle: Cycle, margin: float) -> None:
        order, *between = cycle.orders
        kept = [other for other in self._kept_through[order].tolist() if other >= 0]
        kept += [other for other in dict.fromkeys(between) if other not in [*kept, order]]
        if len(kept) > MAX_KEPT or order >= MAX_ORDERS:
            return
        self._kept_through[order, : len(kept)] = kept
        self._links[self._group[cycle.orders], self._group[[*between, order]]] = True
        self._since[order] = min(self._since[order], cycle.since - margin)
        self._until[order] = max(self._until[order], cycle.until + margin)


def frequent_cycles(
    moves: Moves, sampled: tuple[NDArray[np.int32], ...], weight: float, most: int
) -> list[Cycle]:
    """The cycles of `Paths.cycles` that are most worth barring: those that are short and common."""
    orders, since, until = sampled
    if not len(orders):
        return []
    by_orders = np.lexsort(orders.T)
    orders = orders[by_orders]
    starts = np.flatnonzero(np.append(True, (orders[1:] != orders[:-1]).any(axis=1)))
    counts, sizes = np.diff(starts, append=len(orders)), (orders[starts] >= 0).sum(axis=1)
    scores = weight * counts / sizes**2
    first = moves.origin + moves.cell * np.minimum.reduceat(since[by_orders], starts)
    last = moves.origin + moves.cell * np.maximum.reduceat(until[by_orders], starts)
    return [
        Cycle(scores[k], orders[starts[k], : sizes[k]].tolist(), first[k], last[k])
        for k in np.argsort(-scores, kind="stable")[:most].tolist()
    ]
