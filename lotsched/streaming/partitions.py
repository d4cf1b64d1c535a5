"""Trietsch's partitions: the machines that never pause, which split a line into parts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from lotsched.streaming.instance import Instance


class Part(NamedTuple):
    """Machines that pass on the same lots, which grow by the ratio `behind` / `ahead`."""

    machines: Sequence[int]
    ahead: float
    behind: float
    transit: float
    cost: float
    room: int

    @classmethod
    def of(cls, instance: Instance, machines: Sequence[int], room: Sequence[int]) -> Part:
        stages = machines[:-1]
        cost = sum(instance.cost[stage] for stage in stages)
        max_lots = min(
            instance.affordable(cost, instance.spare), *(room[stage] for stage in stages)
        )
        return cls(
            machines,
            sum(instance.unit[stage] for stage in stages),
            sum(instance.unit[machine] for machine in machines[1:]),
            sum(instance.transit[stage] for stage in stages),
            cost,
            int(max_lots),
        )

    def useful(self, instance: Instance) -> int:
        """The lots beyond which fractional lots gain nothing, or there is no room."""
        enough = saturating_lots(self.ahead, self.behind, instance.units / instance.min_lot)
        return int(min(self.room, enough))


def saturating_lots(ahead: float, behind: float, quantity: float) -> float:
    """The fewest geometric lots that start from 1 and cover `quantity`: (11) and (12)."""
    fast, slow = sorted((ahead, behind))
    if fast == 0:
        return 1
    if quantity == math.inf:
        return math.inf
    excess = (slow - fast) / fast
    lots = math.log1p(excess * quantity) / math.log1p(excess) if excess else quantity
    return max(1, min(math.floor(quantity), math.ceil(lots * (1 - 1e-14))))


def minimal(unit: Sequence[float]) -> list[int]:
    """Pools neighbouring parts until their ratios strictly fall along the line."""
    parts: list[tuple[int, float, float]] = []
    for machine, (ahead, behind) in enumerate(pairwise(unit), 1):
        while parts and parts[-1][2] * ahead <= behind * parts[-1][1]:
            _, earlier_ahead, earlier_behind = parts.pop()
            ahead, behind = ahead + earlier_ahead, behind + earlier_behind
        parts.append((machine, ahead, behind))
    return [0, *(machine for machine, _, _ in parts)]


def medium(unit: Sequence[float]) -> list[int]:
    """The machines with none slower before them, or none slower after them."""
    before = list(accumulate(unit, max))
    after = list(accumulate(reversed(unit), max))[::-1]
    return [k for k, time in enumerate(unit) if time == before[k] or time == after[k]]


def maximal(unit: Sequence[float]) -> list[int]:
    return list(range(len(unit)))


PARTITIONS: dict[str, Callable[[Sequence[float]], list[int]]] = {
    "minimal": minimal,
    "medium": medium,
    "maximal": maximal,
}


def feasible_pairs(unit: Sequence[float], longest: int) -> Iterator[tuple[int, int]]:
    """The parts in which no geometric lot queues, by (6), in order of their last machine.

    By Theorem 6 none spans a machine of the minimal partition. Parts of more than `longest`
    stages are left out, unless they belong to the minimal partition.
    """
    for start, stop in pairwise(minimal(unit)):
        for last in range(start + 1, stop + 1):
            ahead = behind = 0.0
            lowest = (0.0, 0.0)
            for first in range(last - 1, max(start, last - longest) - 1, -1):
                ahead, behind = ahead + unit[first], behind + unit[first + 1]
                # By symmetry, (6) says that no shorter part with this end has a lower ratio.
                if behind * lowest[0] <= lowest[1] * ahead * (1 + 1e-14):
                    lowest = (ahead, behind)
                    yield first, last
        if stop - start > longest:
            yield start, stop


def split(
    instance: Instance,
    machines: Sequence[int],
    partition: Callable[[Sequence[float]], list[int]],
    room: Sequence[int],
) -> list[Part]:
    """The parts of a chain of machines."""
    marks = partition([instance.unit[machine] for machine in machines])
    return [Part.of(instance, machines[a : b + 1], room) for a, b in pairwise(marks)]


def branches(instance: Instance) -> list[list[int]]:
    """The chains between starts, assemblies and the end, each after those that feed it."""
    feeders = [0] * (instance.stages + 1)
    for target in instance.successor:
        feeders[target] += 1
    chains = []
    for machine, target in enumerate(instance.successor):
        if feeders[machine] != 1:
            chains.append([machine, target])
            while target < instance.stages and feeders[target] == 1:
                target = instance.successor[target]
                chains[-1].append(target)
    return chains
