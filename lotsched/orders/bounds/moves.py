"""One machine's lots and setups in cells, rounded down so that no plan is lost."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from lotsched.base.decimals import Floats
from lotsched.orders.bounds.grid import EARLY, LANES, MAX_CELLS, NUDGE, Grid
from lotsched.orders.bounds.setups import Setups
from lotsched.orders.bounds.sizes import MachineLots
from lotsched.orders.instance import Indices

NEVER = 2**30  # a cell past any horizon


@dataclass(frozen=True)
class Timing:
    """What the kernel needs of one machine. Its moves are the lots, by group, then the setups."""

    horizon: int  # the last cell
    width: int  # of a block
    moments: Floats  # by cell
    next_break: Indices  # by cell
    least_makespan: float  # no path pays for an earlier end
    group: Indices  # by order of the machine
    first_lot: Indices  # by group
    first_setup: Indices  # by source
    target: Indices  # by setup
    due: Floats  # this and the next two are by lot
    tardiness_cost: Floats
    late_cost: Floats
    length: Indices  # this and the rest are by move
    release: Indices
    last_on_time: Indices
    last_end: Indices
    order: Indices  # among the machine's; -1 for setups
    is_main: NDArray[np.uint8]
    is_unbroken: NDArray[np.uint8]


@dataclass(frozen=True)
class Moves:
    timing: Timing
    origin: float
    cell: float
    order: Indices  # by lot
    lots: MachineLots
    setups: Setups
    cost: Floats  # by move, without lateness

    def fingerprint(self) -> bytes:
        """Equal for machines whose paths are the same."""
        timing = [getattr(self.timing, field.name) for field in fields(self.timing)]
        parts = [*timing, self.origin, self.cell, self.order, self.lots.cover, self.cost]
        parts.append(self.setups.is_bridged)
        return b"|".join(np.asarray(part).tobytes() for part in parts)


def machine_moves(grid: Grid, machine: int, draft: int) -> Moves:
    """Those of a draft have `draft` cells for one; 0 gives the grid itself."""
    instance, groups, cells = grid.part.instance, grid.groups[machine], _Cells(grid, machine, draft)
    lots, lot_time = _lots(grid, machine, draft)
    order, setups = groups.orders[lots.position], _setups(grid, machine)
    lot_length = cells.within(lot_time, NEVER)
    width = LANES if draft else int(np.clip(lot_length.min(initial=LANES), 1, LANES))
    horizon = -(-cells.count // width) * width - 1
    moments = cells.moments(horizon)

    last_end = cells.last_by(instance.latest_ends(machine, grid.upper)[order], horizon)
    tardiness_cost = lots.share * instance.orders.tardiness_cost[order]
    late_cost = lots.share * instance.orders.late_cost[order]
    due = np.where(tardiness_cost + late_cost > 0, instance.orders.due[order], math.inf)
    due = np.minimum(due, moments[-1])
    last_on_time = np.minimum(np.searchsorted(moments, due, "right") - 1, last_end)
    release = cells.within(instance.release_work[machine, order] - cells.origin, horizon + 1)
    # A first setup may be done before the origin.
    setup_time = setups.time - np.where(setups.source == groups.count, cells.origin, 0)
    setup_length = cells.within(setup_time, horizon + 1)
    is_one_setup = ~setups.is_bridged & (np.maximum(setups.source, setups.target) <= groups.count)
    must_fit = not grid.part.structure.runs_through[machine]

    def by_move(of_lots: NDArray[np.generic], of_setups: int) -> Indices:
        return np.append(of_lots, np.full(len(setups.time), of_setups)).astype(np.int64)

    timing = Timing(
        horizon=horizon,
        width=width,
        moments=moments,
        next_break=cells.next_breaks(horizon) if must_fit else np.zeros(1, np.int64),
        least_makespan=grid.part.quick.least_makespan * (1 - 1e-12),
        group=groups.group,
        first_lot=np.searchsorted(groups.group[lots.position], np.arange(groups.count + 1)),
        first_setup=np.searchsorted(setups.source, np.arange(groups.count + 3)),
        target=setups.target,
        due=due,
        tardiness_cost=tardiness_cost,
        late_cost=late_cost,
        length=np.append(np.clip(lot_length, width, horizon + width), setup_length),
        release=by_move(release, 0),
        last_on_time=by_move(last_on_time, NEVER),
        last_end=by_move(last_end, horizon),
        order=by_move(lots.position, -1),
        is_main=by_move(lots.is_main, 0).astype(np.uint8),
        is_unbroken=(np.append(np.ones(len(order), bool), is_one_setup) & must_fit).view(np.uint8),
    )
    making = instance.machines.unit_cost[machine, instance.orders.product[order]] * lots.quantity
    return Moves(
        timing, cells.origin, cells.size, order, lots, setups, np.append(making, setups.cost)
    )


def _lots(grid: Grid, machine: int, draft: int) -> tuple[MachineLots, Floats]:
    """The lots, sorted by group, and their lengths in working time."""
    instance, groups = grid.part.instance, grid.groups[machine]
    lots = grid.sizes.lots(machine, groups.orders)
    pace = instance.machines.unit_time[machine, instance.orders.product[groups.orders]]
    time = grid.shrinkage(draft) * pace[lots.position] * lots.quantity
    rows = np.argsort(groups.group[lots.position], kind="stable")
    if draft:
        # Lengthened extras would leave the wrong prices for the next grid.
        is_long = time >= (LANES - 0.5) * draft * grid.cells[machine]
        rows = rows[(lots.is_main | is_long)[rows]]
    return lots.take(rows), time[rows]


def _setups(grid: Grid, machine: int) -> Setups:
    groups = grid.groups[machine]
    unseen = np.bincount(groups.group, grid.sizes.has_unseen_lots[machine, groups.orders]) > 0
    alone = np.bincount(groups.group, grid.part.structure.useful_lots[groups.orders]) == 1
    return groups.setups(unseen, alone, grid.neighbours)


class _Cells:
    """Between one machine's cells, its working clock and real moments."""

    def __init__(self, grid: Grid, machine: int, draft: int) -> None:
        self._instance, self._machine, self._is_draft = grid.part.instance, machine, bool(draft)
        self.origin, span, _ = grid.horizons[machine]
        self.size = float(grid.cells[machine] * max(draft, 1))
        # Rounding must not leave a draft too little time for all the work.
        self.count = int(span / self.size * (1.03 if draft else 1)) + 2

    def within(self, time: Floats, most: float) -> Indices:
        rounding = 0.5 if self._is_draft else NUDGE
        return np.clip(time / self.size + rounding, 0, most).astype(np.int64)

    def moments(self, horizon: int) -> Floats:
        worked = np.maximum(self.origin + self.size * (np.arange(horizon + 1) - EARLY), 0)
        return self._instance.data.time_at(self._machine, worked)

    def last_by(self, moments: Floats, horizon: int) -> Floats:
        cells = (self._instance.data.work_at(self._machine, moments) - self.origin) / self.size
        last: Floats = np.clip(np.floor(cells + (1 if self._is_draft else EARLY)), -1, horizon)
        return last

    def next_breaks(self, horizon: int) -> Indices:
        """By cell: the first later one in which a stretch of working time begins."""
        calendar, breaks = self._instance.calendars[self._machine], np.zeros(0)
        end = self._instance.data.time_at(self._machine, [self.origin + self.size * horizon])[0]
        if calendar.count_until(end) <= MAX_CELLS:
            breaks = (calendar.unrolled(end)[2] - self.origin) / self.size + EARLY
        cells = np.append(np.clip(breaks, 0, horizon + 1), NEVER).astype(np.int64)
        following: Indices = cells[np.searchsorted(cells, np.arange(horizon + 2), "right")]
        return following
