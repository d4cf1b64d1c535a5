"""Trietsch's second operating procedure: parent lots, each split anew at every stage."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lotsched._core.streaming.procedures import Grouping
from lotsched.streaming import tuning
from lotsched.streaming.incumbent import Incumbent
from lotsched.streaming.instance import Cuts
from lotsched.streaming.partitions import PARTITIONS, Part, feasible_pairs
from lotsched.streaming.procedures import best_routes


def sublots(incumbent: Incumbent) -> None:
    """The heuristic of section 8: a table of groupings for each part, then the DP over parts."""
    instance, control = incumbent.instance, incumbent.run.control
    pairs = list(
        feasible_pairs(instance.unit, tuning.MAX_PART_STAGES if instance.stages < 500 else 1)
    )
    if len(pairs) > tuning.MAX_PARTS:
        named = {pair for marks in PARTITIONS.values() for pair in pairwise(marks(instance.unit))}
        pairs = sorted(named, key=lambda pair: pair[::-1])
    tables = []
    for first, last in pairs:
        part = Part.of(instance, range(first, last + 1), incumbent.room)
        options = _grouping(incumbent, first, last).options(
            _parent_counts(part.useful(instance)), instance.spare, control
        )
        if control.poll(30_000 + 300 * len(options)):
            return
        cost, offset, parents, extras = np.array(options, dtype=np.float64).T
        # The formulas know no smallest lot, so stop them at what the smallest lots allow.
        unit = instance.unit[first : last + 1]
        rest = instance.units - instance.min_lot
        floor = instance.min_lot * part.ahead + rest * (max(unit) - unit[-1])
        length = np.maximum(offset * instance.units, float(floor)) + float(part.transit)
        order = np.lexsort((length, cost))
        gains = np.append(True, length[order][1:] < np.minimum.accumulate(length[order])[:-1])
        columns = np.broadcast_arrays(first, last, cost, length, parents, extras)
        tables.append(np.array(columns)[:, order[gains]])
    firsts, lasts, cost, length, parents, extras = np.concatenate(tables, axis=1)
    arcs = np.column_stack((firsts, lasts, parents, extras)).astype(int)
    _, routes = best_routes(incumbent, firsts, lasts, cost, length)
    for route in routes:
        cuts: Cuts = []
        for first, last, parent_count, extra_count in arcs[route]:
            batch = (instance.units, instance.min_lot, instance.exact)
            lots = _grouping(incumbent, first, last).whole_lots(
                parent_count, extra_count, *batch, control
            )
            cuts += lots or [[instance.units]] * (last - first)
        incumbent.offer(cuts)


def _grouping(incumbent: Incumbent, first: int, last: int) -> Grouping:
    instance, room = incumbent.instance, incumbent.room[first:last]
    # On one stage, sub-lots are only more lots.
    levels = 1 if last == first + 1 else min(tuning.MAX_LEVELS, 1 + sum(room) - len(room))
    unit, cost = instance.unit[first : last + 1], instance.cost[first:last]
    return Grouping(unit, cost, room, levels, incumbent.run.memory_limit)


def _parent_counts(max_parents: int) -> Iterator[int]:
    count = 1
    while count < max_parents:
        yield count
        count += 1 + count // tuning.DENSE_COUNTS
    yield max_parents
