"""Trietsch's first operating procedure, in which lots keep their size through each part."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lotsched._core.streaming.procedures import (
    ConstrainedPaths,
    allocate_greedily,
    relaxed_offsets,
    whole_lots,
)
from lotsched.base.decimals import Floats
from lotsched.streaming import tuning
from lotsched.streaming.incumbent import Incumbent
from lotsched.streaming.instance import Cuts
from lotsched.streaming.partitions import (
    PARTITIONS,
    Part,
    branches,
    feasible_pairs,
    medium,
    split,
)

Indices = NDArray[np.int64]


def offer_parts(incumbent: Incumbent, parts: Sequence[Part], counts: Sequence[int]) -> None:
    """Sizes the lots of each part by the optimising procedure."""
    instance = incumbent.instance
    spare = instance.spare - sum(p.cost * (k - 1) for p, k in zip(parts, counts, strict=True))
    cuts: Cuts = [[] for _ in instance.successor]
    for part, count in zip(parts, counts, strict=True):
        if count >= part.useful(instance):  # whole lots grow more slowly, and may need more
            extra = int(min(part.room - count, count, instance.affordable(part.cost, spare) - 1))
            count, spare = count + max(0, extra), spare - max(0, extra) * part.cost
        ends = _size_lots(incumbent, part, count)
        for stage in part.machines[:-1]:
            cuts[stage] = ends
    incumbent.offer(cuts)


def _size_lots(incumbent: Incumbent, part: Part, count: int) -> list[int]:
    instance = incumbent.instance
    batch = (instance.units, instance.min_lot, instance.exact)
    return whole_lots(part.ahead, part.behind, count, *batch, incumbent.run.control)[0]


def greedy(
    incumbent: Incumbent,
    partitions: Iterable[Callable[[Sequence[float]], list[int]]] = PARTITIONS.values(),
) -> None:
    """The greedy allocation of the budget, on each of the partitions."""
    instance = incumbent.instance
    tried: list[list[Part]] = []
    setup = np.array(instance.setup, dtype=np.float64)
    chains = branches(instance)
    for partition in partitions:
        parts = [
            part for chain in chains for part in split(instance, chain, partition, incumbent.room)
        ]
        if parts in tried or (tried and incumbent.done):
            continue
        tried.append(parts)
        useful = [part.useful(instance) for part in parts]
        batch = (instance.units, instance.min_lot, instance.spare)
        offer_parts(
            incumbent, parts, allocate_greedily(parts, useful, setup, *batch, incumbent.run.control)
        )


def partition_dp(incumbent: Incumbent) -> None:
    """The best feasible partition and allocation for fractional lots, then made whole."""
    instance, control = incumbent.instance, incumbent.run.control
    parts = []
    for first, last in feasible_pairs(instance.unit, tuning.MAX_PART_STAGES):
        parts.append(Part.of(instance, range(first, last + 1), incumbent.room))
        if control.poll(3000 + 200 * (last - first)):
            return
    table = [
        (p.machines[0], p.machines[-1], p.ahead, p.behind, p.transit, p.cost, p.useful(instance))
        for p in parts
    ]
    first, last, ahead, behind, transit, cost, useful = np.array(table, np.float64).T
    low = np.where((cost == 0) | (instance.spare == math.inf), useful, 1).astype(np.int64)
    high = useful.astype(np.int64)
    # Where parts could take very many lots, sample the counts and close in on the best.
    samples = max(16, min(tuning.MAX_ARCS, incumbent.run.memory_limit // 200) // len(parts))
    while True:
        part, count, complete = _counts_between(low, high, samples)
        length = np.empty(len(part))
        relaxed_offsets(ahead[part], behind[part], count, instance.units, instance.min_lot, length)
        length += transit[part]
        spending = cost[part] * (count - 1)
        control.poll(150 * len(part))
        price, routes = best_routes(incumbent, first[part], last[part], spending, length)
        if complete or control.poll():
            break
        priced = length + price * spending
        starts = np.searchsorted(part, np.arange(len(parts)))
        centre = np.array(
            [count[a + priced[a:b].argmin()] for a, b in pairwise([*starts, len(part)])], np.int64
        )
        reach = np.maximum(2 * (high - low) // samples, samples // 2 - 1)
        low, high = (
            np.maximum(1, centre - reach),
            np.minimum(useful, centre + reach).astype(np.int64),
        )
    for route in routes:
        offer_parts(incumbent, [parts[k] for k in part[route]], [int(k) for k in count[route]])


def _counts_between(low: Indices, high: Indices, samples: int) -> tuple[Indices, Floats, bool]:
    """Each part's number with counts to try, and whether these are all from `low` to `high`."""
    sizes = np.minimum(high - low + 1, samples)
    part = np.repeat(np.arange(len(low)), sizes + 1)
    index = np.arange(len(part)) - (np.cumsum(sizes + 1) - sizes)[part]
    count = low[part] + index * (high - low)[part] // np.maximum(1, sizes - 1)[part]
    # One lot is always on offer, so that some path fits the budget.
    return part, np.where(index < 0, 1.0, count), bool((high - low < samples).all())


def best_routes(
    incumbent: Incumbent, first: Floats, last: Floats, cost: Floats, length: Floats
) -> tuple[float, list[list[int]]]:
    """The budget's price, and the arcs of the shortest path within the budget.

    Further paths serve the machines whose setups could be critical (section 9): they spend no
    more upstream than it takes to reach such a machine as its setup ends.
    """
    instance, run = incumbent.instance, incumbent.run
    tail, head = first.astype(np.int64), last.astype(np.int64)
    cost, length = np.ascontiguousarray(cost), np.ascontiguousarray(length)

    def shortest(
        start: int, stop: int, spend: Floats, span: Floats, budget: float
    ) -> tuple[list[int] | None, float]:
        paths = ConstrainedPaths(tail, head, spend, span, start, stop, run.memory_limit)
        with run.control.slice(tuning.PATH_STEPS) as control:
            return paths.shortest(budget, control), paths.price

    route, price = shortest(0, instance.stages, cost, length, instance.spare)
    routes = [route]
    for machine in critical_setups(incumbent)[: tuning.MAX_CRITICAL_SETUPS]:
        if run.control.poll():
            break
        before, _ = shortest(0, machine, length, cost, instance.setup[machine] - instance.setup[0])
        if before is None or (spare := instance.spare - cost[before].sum()) < 0:
            continue
        if machine == instance.stages:
            routes.append(before)
        elif after := shortest(machine, instance.stages, cost, length, spare)[0]:
            routes.append(before + after)
    return price, [route for route in routes if route]


def critical_setups(incumbent: Incumbent) -> list[int]:
    """The machines that may still be in setup when a first lot comes, by (16); worst first."""
    instance = incumbent.instance
    arrival = [-math.inf] * len(instance.unit)
    for stage, target in enumerate(instance.successor):
        start = max(arrival[stage], instance.setup[stage])
        passage = instance.min_lot * instance.unit[stage] + instance.transit[stage]
        arrival[target] = max(arrival[target], start + passage)
    late = [k for k, time in enumerate(arrival) if -math.inf < time < instance.setup[k]]
    return late[::-1]


def saturate(incumbent: Incumbent) -> None:
    """The shortest makespan that any budget allows, if this one does.

    From each machine at which a longest path could start, the medium partition with enough lots
    is as fast as unit lots. More cuts never hurt, so the union of those plans serves every start.
    """
    instance = incumbent.instance
    starts = set(range(instance.stages)) - set(instance.successor) | set(critical_setups(incumbent))
    ends: list[set[int]] = [set() for _ in instance.successor]
    for start in sorted(starts):
        for part in split(instance, instance.chain(start), medium, incumbent.room):
            needed = _saturating_cuts(incumbent, part)
            if needed is None or incumbent.run.control.poll(20_000):
                return
            for stage in part.machines[:-1]:
                ends[stage].update(needed)
    if all(len(stage) <= 2 * room for stage, room in zip(ends, incumbent.room, strict=True)):
        incumbent.offer([instance.spaced(sorted(stage)) for stage in ends])


def _saturating_cuts(incumbent: Incumbent, part: Part) -> list[int] | None:
    enough = part._replace(room=incumbent.instance.units).useful(incumbent.instance)
    return (
        _size_lots(incumbent, part, min(part.room, 3 * enough)) if enough <= 2 * part.room else None
    )


def equal_lots(incumbent: Incumbent) -> None:
    """The baseline: as many equal lots as the limits allow, the same on every stage."""
    instance = incumbent.instance
    count = int(min(instance.affordable(sum(instance.cost), instance.spare), *incumbent.room))
    ends = [instance.units * lot // count for lot in range(1, count + 1)]
    incumbent.offer([ends] * instance.stages)
