"""The course of the ascent: short on a coarse grid at first, then finer, then longer."""

from __future__ import annotations

import math

from lotsched._core.batch.tables import Tables
from lotsched.batch.instance import Instance
from lotsched.batch.progress import Progress
from lotsched.batch.relaxation import Relaxation, grid_size

# In nodes. On a larger grid a step of the ascent would not be worth its time.
LARGEST_GRID = 6e7
BYTES_PER_NODE = 64
LONGEST_HORIZON = 2**22
FEWEST_CELLS_PER_JOB, MOST_CELLS_PER_JOB = 5, 400
FIRST_STEPS, MOST_STEPS = 400, 400_000


class Pricing:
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

    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self.memory_limit = progress.run.memory_limit / 2
        self.cells = _cell_lengths(progress.instance, self.memory_limit)
        self.relaxation: Relaxation | None = None
        self.tables: Tables | None = None
        self.exact = False
        self.finished = not self.cells
        self.next_work = (
            FIRST_STEPS * grid_size(progress.instance, self.cells[-1]) / 4 if self.cells else 0
        )
        self.steps = min(FIRST_STEPS, 50 + 3 * len(progress.instance.family))
        self.last_step = 0.004

    @property
    def bytes_used(self) -> int:
        parts = (self.tables, self.relaxation.prices if self.relaxation else None)
        return sum(part.bytes_used for part in parts if part is not None)

    def improve(self) -> None:
        """One round. If the memory is too small for it, the tables stay as they are."""
        try:
            self._improve()
        except MemoryError:
            self.finished = True
        if self.finished:
            self.relaxation = None

    def _improve(self) -> None:
        progress, control = self.progress, self.progress.run.control
        first_step, refining = 0.05 if self.relaxation else 0.25, bool(self.cells)
        if refining:
            self._refine_grid(self.cells.pop())
        else:
            self.steps, self.last_step = 3 * self.steps, max(self.last_step / 5, 1e-5)
        relaxation = self.relaxation
        if relaxation is None or relaxation.prices is None:
            return
        before = control.spent
        relaxation.ascend(self.steps, first_step, self.last_step, control)
        tables = relaxation.tables(self.memory_limit - self.bytes_used, control)
        gain = tables.bound - (self.tables.bound if self.tables else -math.inf)
        if gain > 0 or (relaxation.exact and not self.exact and not control.poll()):
            self.tables, self.exact = tables, relaxation.exact
            progress.raise_bound(tables.bound)
        gap = progress.upper - tables.bound
        share = 1.0 if refining or not 0 < gap < math.inf else gain / gap
        self.finished = share < 0.002 or self.steps > MOST_STEPS
        # Once the gains are small, only a long search can repay more of them.
        # While a finer grid is left, no search can close the gap.
        patience = 0.25 if self.cells else 10 if share < 0.1 else 1
        self.next_work = 3 * patience * (control.spent - before)

    def _refine_grid(self, cell: int) -> None:
        progress, coarser = self.progress, self.relaxation
        self.relaxation = Relaxation(
            progress.instance,
            cell,
            progress.upper,
            self.memory_limit - self.bytes_used,
            progress.run.control,
        )
        if coarser and coarser.prices and self.relaxation.prices:
            self.relaxation.prices.copy_from(coarser.prices, coarser.cell / cell)


def _cell_lengths(instance: Instance, memory_limit: float) -> list[int]:
    """The grids to use, finest first. There are none if cells would be longer than most jobs."""
    job = float(instance.duration.mean())
    cell = max(1, int(job / MOST_CELLS_PER_JOB), -(-instance.horizon // LONGEST_HORIZON))
    while cell <= job and grid_size(instance, cell) > LARGEST_GRID:
        cell += 1 + cell // 8
    if cell > job:
        return []
    # This overstates the memory on a busy machine, so the coarsest grid is always worth a try.
    row_bytes = BYTES_PER_NODE * (len(instance.family) / 2 + len(instance.counts))
    cell = max(cell, min(int(job), math.ceil(instance.horizon * row_bytes / (memory_limit + 1))))
    cells = [cell]
    # Leaving out a job weakens the bound far more than rounding does.
    shortest = int(instance.duration[instance.duration >= cell].min())
    longest = min(int(job / FEWEST_CELLS_PER_JOB), max(shortest, int(job / 20)))
    while longest >= 2 * cell:
        cell = min(3 * cell, longest)
        cells.append(cell)
    return cells
