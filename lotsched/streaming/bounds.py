"""Lower bounds that know the budget; `_core/streaming/bounds.pyx` has the argument."""

from __future__ import annotations

import math
from functools import cache
from itertools import groupby

from lotsched._core.common.control import Control
from lotsched._core.common.elementary import portable_exp, portable_log
from lotsched._core.streaming.bounds import BoundTable
from lotsched._core.streaming.data import ProblemData
from lotsched.streaming import tuning
from lotsched.streaming.incumbent import Incumbent
from lotsched.streaming.instance import Instance
from lotsched.streaming.partitions import branches, minimal, split


@cache
def _tilts(half: int) -> tuple[float, ...]:
    """Denser near 0, and wide enough for lots that differ by a factor of 10**12."""
    growth = [portable_exp(4.6 * step / half) for step in range(1, half + 1)]
    rising = [0.3 * (factor - 1 / factor) for factor in growth]
    return (math.inf, *reversed(rising), 0.0, *(-tilt for tilt in rising), -math.inf)


def _plan_tilts(incumbent: Incumbent) -> set[float]:
    """The tilts at which the bound is exact if the best plan's lots are geometric."""
    instance, tilts = incumbent.instance, set()
    for chain in branches(instance):
        for count, group in groupby(chain[:-1], lambda stage: len(incumbent.cuts[stage])):
            stages = list(group)
            machines = [*stages, instance.successor[stages[-1]]]
            for part in split(instance, machines, minimal, instance.max_lots):
                if part.ahead and part.behind:
                    tilts.add(count * portable_log(part.behind / part.ahead))
    return {tilt for tilt in tilts if 0.01 <= abs(tilt) <= 40}


def _cells(instance: Instance, tilts: int, steps: float, memory_limit: float) -> int:
    """The number of cells to cut the budget into: as many as the work and the memory allow."""
    rows = (instance.stages + 2) * tilts
    lots = max(instance.max_lots) if instance.serial else math.inf
    by_work = max(math.sqrt(2 * steps / rows), steps / (rows * lots))
    return int(max(1, min(by_work, memory_limit / (16 * rows), tuning.MAX_CELLS)))


def raise_table_bound(incumbent: Incumbent, thorough: bool = False) -> BoundTable | None:
    """Bounds every allocation at once. Returns the table, unless a limit stopped it."""
    instance, run = incumbent.instance, incumbent.run
    own = (
        sorted(_plan_tilts(incumbent))[: tuning.MAX_PLAN_TILTS]
        if instance.stages < tuning.PLAN_TILT_STAGES
        else []
    )
    tilts = sorted(
        {*_tilts(tuning.THOROUGH_TILTS if thorough else tuning.QUICK_TILTS), *own}, reverse=True
    )
    steps = tuning.THOROUGH_STEPS if thorough else tuning.QUICK_STEPS
    cells = _cells(instance, len(tilts), steps, run.memory_limit / 4)
    try:
        table = BoundTable(
            instance.data, tilts, cells, instance.whole_costs, run.memory_limit / 4, run.control
        )
    except MemoryError as shortage:
        run.out_of_memory(f"the memory limit left no room for the bound: {shortage}")
        return None
    if not table.complete:
        return None
    incumbent.raise_bound(table.finish(instance.stages)[-1])
    if table.rounded and max(instance.max_lots) > 1:
        incumbent.raise_bound(table.by_price(run.control))
    return table


def onward_rates(
    instance: Instance, memory_limit: float, control: Control
) -> tuple[list[list[float]], float] | None:
    """For each machine and cell of the budget, a bound on the time a unit from there to the end
    in a batch of any size; and the size of a cell. It bounds the mirrored line. None if stopped.
    """
    tilts = _tilts(tuning.ONWARD_TILTS)
    cells = _cells(instance, len(tilts), tuning.QUICK_STEPS, memory_limit)
    rates: dict[int, list[float]] = {}
    margin = 2e-13 * sum(instance.unit)
    for start in sorted(set(range(instance.stages)) - set(instance.successor)):
        machines = instance.chain(start)[::-1]
        none = [0] * len(machines)
        mirror = ProblemData(
            [instance.unit[machine] for machine in machines],
            none,
            none,
            [instance.cost[stage] for stage in machines[1:]],
            [instance.max_lots[stage] for stage in machines[1:]],
            range(1, len(machines)),
            1,
            0,
            instance.spare,
            False,
        )
        table = BoundTable(mirror, tilts, cells, instance.whole_costs, memory_limit, control)
        if not table.complete:
            return None
        for position, machine in enumerate(machines):
            rates[machine] = [rate - margin for rate in table.finish(position)]
    return [rates[machine] for machine in sorted(rates)], table.cell
