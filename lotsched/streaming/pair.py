"""Two machines, solved exactly at any quantity by the optimising procedure."""

from __future__ import annotations

from lotsched._core.streaming.procedures import whole_lots
from lotsched.streaming.incumbent import Incumbent


def solve_pair(incumbent: Incumbent) -> None:
    instance = incumbent.instance
    first, second = instance.unit
    batch = (instance.units, instance.min_lot, instance.exact)
    ends, offset = whole_lots(first, second, incumbent.room[0], *batch, incumbent.run.control)
    incumbent.offer([ends])
    arrival = instance.setup[0] + instance.transit[0]
    rest = arrival + second * instance.units
    unhindered = incumbent.room == instance.max_lots
    if unhindered:
        incumbent.raise_bound(rest + offset, rounded=not instance.exact)
    if instance.whole and not instance.exact:
        # Doubles have left a few units in doubt.
        high = int(incumbent.value - rest)
        low = int(max(incumbent.bound - rest, instance.setup[1] - arrival))
        while low < high and not incumbent.run.control.poll(500 * len(ends)):
            middle = (low + high) // 2
            low, high = (low, middle) if _lots_within(incumbent, middle) else (middle + 1, high)
        incumbent.offer([_lots_within(incumbent, high) or ends], trim=False)
        if unhindered:
            incumbent.raise_bound(rest + low, rounded=False)


def _lots_within(incumbent: Incumbent, offset: int) -> list[int] | None:
    """The feasibility procedure in ints of any size, for an offset that the smallest lots meet."""
    instance = incumbent.instance
    first, second = map(int, instance.unit)
    ends = [0]
    while ends[-1] < instance.units:
        if len(ends) > incumbent.room[0]:
            return None
        reach = (offset + second * ends[-1]) // first if first else instance.units
        ends.append(min(reach, instance.units))
    for lot in range(len(ends) - 2, 0, -1):
        ends[lot] = min(ends[lot], ends[lot + 1] - instance.min_lot)
    return ends[1:]
