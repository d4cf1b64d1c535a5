"""The rounds of subgradient ascent: short on a coarse grid at first, then finer, then longer."""

from __future__ import annotations

import math

from lotsched._core.batch.bounds import Tables
from lotsched.batch import tuning
from lotsched.batch.bounds.relaxation import Relaxation, grid_size
from lotsched.batch.incumbent import Incumbent
from lotsched.batch.instance import Instance

BYTES_PER_NODE = 64


class Ascent:
    """Gives better tables in rounds, each about three times the work of the last.

    Attributes
    ----------
    tables
        The best so far, or None.
    exact
        Whether their grid is the problem itself.
    finished
        Whether more rounds would not help.
    next_work
        About how many steps of work the next round takes.
    """

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        self.memory_limit = incumbent.run.memory_limit / 2
        self.cells = _cell_lengths(incumbent.instance, self.memory_limit)
        self.relaxation: Relaxation | None = None
        self.tables: Tables | None = None
        self.exact = False
        self.finished = not self.cells
        self.next_work = (
            tuning.FIRST_STEPS * grid_size(incumbent.instance, self.cells[-1]) / 4
            if self.cells
            else 0
        )
        self.steps = min(
            tuning.FIRST_STEPS,
            tuning.BASE_STEPS + tuning.STEPS_PER_JOB * len(incumbent.instance.family),
        )
        self.last_step = tuning.LAST_STEP_SIZE

    @property
    def bytes_used(self) -> int:
        parts = (self.tables, self.relaxation.multipliers if self.relaxation else None)
        return sum(part.bytes_used for part in parts if part is not None)

    def improve(self) -> None:
        """Runs one round. If the memory is too small for it, the tables stay as they are."""
        try:
            self._improve()
        except MemoryError:
            self.finished = True
        if self.finished:
            self.relaxation = None

    def _improve(self) -> None:
        incumbent, control = self.incumbent, self.incumbent.run.control
        first_step = tuning.WARM_STEP_SIZE if self.relaxation else tuning.COLD_STEP_SIZE
        refining = bool(self.cells)
        if refining:
            self._refine_grid(self.cells.pop())
        else:
            self.steps *= tuning.STEPS_GROWTH
            self.last_step = max(self.last_step / tuning.LAST_STEP_SHRINK, tuning.MIN_STEP_SIZE)
        relaxation = self.relaxation
        if relaxation is None or relaxation.multipliers is None:
            return
        before = control.spent
        relaxation.ascend(self.steps, first_step, self.last_step, control)
        tables = relaxation.tables(self.memory_limit - self.bytes_used, control)
        gain = tables.bound - (self.tables.bound if self.tables else -math.inf)
        if gain > 0 or (relaxation.exact and not self.exact and not control.poll()):
            self.tables, self.exact = tables, relaxation.exact
            incumbent.raise_bound(tables.bound)
        gap = incumbent.upper - tables.bound
        share = 1.0 if refining or not 0 < gap < math.inf else gain / gap
        self.finished = share < tuning.MIN_GAIN or self.steps > tuning.MAX_STEPS
        patience: float = tuning.SMALL_GAIN_PATIENCE if share < tuning.SMALL_GAIN else 1
        if self.cells:
            patience = tuning.COARSE_PATIENCE
        self.next_work = tuning.STEPS_GROWTH * patience * (control.spent - before)

    def _refine_grid(self, cell: int) -> None:
        incumbent, coarser = self.incumbent, self.relaxation
        self.relaxation = Relaxation(
            incumbent.instance,
            cell,
            incumbent.upper,
            self.memory_limit - self.bytes_used,
            incumbent.run.control,
        )
        if coarser and coarser.multipliers and self.relaxation.multipliers:
            self.relaxation.multipliers.copy_from(coarser.multipliers, coarser.cell / cell)


def _cell_lengths(instance: Instance, memory_limit: float) -> list[int]:
    """The grids to use, finest first. There are none if cells would be longer than most jobs."""
    job = float(instance.duration.mean())
    cell = max(1, int(job / tuning.MAX_CELLS_PER_JOB), -(-instance.horizon // tuning.MAX_CELLS))
    while cell <= job and grid_size(instance, cell) > tuning.MAX_GRID_NODES:
        cell += 1 + cell // 8
    if cell > job:
        return []
    # This overstates the memory on a busy machine, so the coarsest grid is always worth a try.
    row_bytes = BYTES_PER_NODE * (len(instance.family) / 2 + len(instance.counts))
    cell = max(cell, min(int(job), math.ceil(instance.horizon * row_bytes / (memory_limit + 1))))
    cells = [cell]
    shortest = int(instance.duration[instance.duration >= cell].min())
    longest = min(
        int(job / tuning.MIN_CELLS_PER_JOB), max(shortest, int(job / tuning.SHORT_JOB_RATIO))
    )
    while longest >= 2 * cell:
        cell = min(tuning.GRID_REFINEMENT * cell, longest)
        cells.append(cell)
    return cells
