"""The cells into which each machine's working time is cut, and the lots that they can show.

What the grid cannot show is left *outside* the paths, at the least that it could cost: an order
that ends past the horizon, or one that is too short. A *draft* is a coarser grid that rounds to the
nearest cell and lengthens short lots. It is quick to find prices on, but gives no bound.
"""

from __future__ import annotations

import math

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.orders.bounds.horizons import horizon_of
from lotsched.orders.bounds.setups import Groups
from lotsched.orders.bounds.sizes import Sizes
from lotsched.orders.incumbent import Part
from lotsched.orders.instance import Instance

LANES = 16  # the cells of a block, unless some lot is shorter
MAX_CELLS = 2**17
# A length that is a whole number of cells must not lose one to rounding. The cells' moments are
# early by enough to make up for this on any path.
NUDGE, EARLY = 1e-10, 3e-5
# Work is in arcs for all blocks, before any memory. A grid that is cheap, for the square of its
# cells per lot, shows every lot of a cell or more; a dearer one hides the shortest few.
CHEAP_WORK, MAX_WORK, WORK_FOR_DRAFTS = 50, 6e7, 5e4
FEW_HIDDEN, MAX_SHRINKAGE = 0.04, 0.8
# The steps in the largest lot of a split order: at least so many, or one for so many cells per lot.
FEWEST_STEPS, CELLS_PER_STEP = 12, 32
# On a grid that is dearer than this, only so many of a group's changeovers bypass the hub.
WORK_FOR_HUB, NEIGHBOURS = 4e6, 20


class Grid:
    """The cells of all machines, for the plans that cost no more than the part's.

    Attributes
    ----------
    cells, typical
        By machine: the length of a cell, and of the median lot.
    lengths
        By machine and order: that of its largest lot.
    neighbours
        The changeovers of a group that bypass the hub.
    outside
        By order: its least cost if it ends past a horizon, or if it is hidden.
    work
        The arcs in all blocks, roughly.
    """

    def __init__(self, part: Part, groups: list[Groups], cells_per_lot: float) -> None:
        self.part, self.groups, self.upper = part, groups, part.cost
        self.cells_per_lot, self._shrinkages = cells_per_lot, {0: 1.0}
        self._steps = max(int(cells_per_lot / CELLS_PER_STEP), FEWEST_STEPS)
        instance = part.instance
        self.horizons = [horizon_of(part, machine, own) for machine, own in enumerate(groups)]
        self._spans = np.array([horizon.length for horizon in self.horizons])
        self.lengths = _whole_lengths(instance)
        timed = [row[(row > 0) & (row < math.inf)] for row in self.lengths]
        self.typical = np.array([np.median(row) if len(row) else 1.0 for row in timed])
        self.neighbours = MAX_CELLS
        cells = np.maximum(self.typical / cells_per_lot, self._spans / MAX_CELLS)
        self._choose_cells(cells)
        if self.work > WORK_FOR_HUB:
            self.neighbours = NEIGHBOURS
            self._choose_cells(cells)
        while self.work > MAX_WORK and not self.sizes.hidden.all():
            self._choose_cells(self.cells * max(self.work / MAX_WORK, 2))
        self.outside = self._outside()

    @property
    def is_exact(self) -> bool:
        """Whether a finer grid would show no more."""
        return not (
            self._is_rounded.any() or self.sizes.has_unseen_lots.any() or self.sizes.is_split.any()
        )

    @property
    def likely_loss(self) -> float:
        """A guess at the share of the bound that rounding and hiding lose."""
        rounding = (self._is_rounded * self.cells / self.typical).mean()
        return float(2 * rounding + self.sizes.hidden.mean() + self.sizes.credit.mean() / 4)

    @property
    def drafts(self) -> list[int]:
        """The drafts that are worth going through first, as they lengthen little of the work."""
        if self.work < WORK_FOR_DRAFTS:
            return []
        drafts = [8, 4, 2, 1] if self._is_narrow else [8, 4, 2]
        return [draft for draft in drafts if self.shrinkage(draft) > MAX_SHRINKAGE]

    def shortest_lengths(self, draft: int) -> Floats:
        """By order, as a draft has them, or with 0 the grid itself."""
        return self._drafted(draft, self.shrinkage(draft))

    def _drafted(self, draft: int, shrinkage: float) -> Floats:
        block = LANES * draft * self.cells[:, None]
        shortest: Floats = np.maximum(shrinkage * self.lengths, block).min(axis=0)
        return shortest

    def shrinkage(self, draft: int) -> float:
        """The factor on a draft's long lots that makes up for lengthening its short ones."""
        if draft not in self._shrinkages:
            load, shrinkage = self.lengths.min(axis=0).sum(), 1.0
            for _ in range(6 if load else 0):
                shrinkage *= load / self._drafted(draft, shrinkage).sum()
            self._shrinkages[draft] = shrinkage
        return self._shrinkages[draft]

    def _choose_cells(self, cells: Floats) -> None:
        """Rounds cells to the machines' units of time, and hides lots that make blocks narrow."""
        instance, lots = self.part.instance, self.part.structure.useful_lots
        units = np.array([self._unit(machine) for machine in range(len(cells))])
        multiples = np.maximum(np.round(cells / np.where(units, units, 1)), 1)
        self.cells = np.where(units, multiples * units, cells)
        self._is_rounded = self.cells != units
        shortest_part = np.maximum(LANES * cells, self.cells)
        width, cheap = 1, CHEAP_WORK * self.cells_per_lot**2
        while True:
            least = width * self.cells
            self.sizes = Sizes(instance, lots, least, np.maximum(shortest_part, least), self._steps)
            in_cells = self.sizes.main_lengths / self.cells[:, None] + NUDGE
            widths = in_cells.min(axis=1, where=~self.sizes.hidden, initial=LANES)
            if self.sizes.is_split.any():
                widths = np.minimum(widths, np.maximum(shortest_part / self.cells, width))
            self._is_narrow = bool(widths.mean() < LANES / 2)
            self.work = self._work(np.floor(widths))
            hides_few = (in_cells < 2 * width).any(axis=0).mean() <= FEW_HIDDEN
            if width == LANES or self.work <= (cheap if hides_few else MAX_WORK):
                return
            width *= 2

    def _work(self, widths: Floats) -> float:
        moves = np.where(self.sizes.hidden, 0, self.sizes.counts)
        arcs = [
            moves[own.orders].sum() + own.count * (min(own.count, self.neighbours) + 12)
            for own in self.groups
        ]
        return float((arcs * (self._spans / self.cells / np.maximum(widths, 1) + 1)).sum())

    def _unit(self, machine: int) -> float:
        """The longest cell in which all of a machine's lengths are whole; 0 if there is none."""
        instance, structure, own = self.part.instance, self.part.structure, self.groups[machine]
        if not structure.time_unit or structure.useful_lots.max() > 1:
            return structure.time_unit
        times = [self.lengths[machine, own.orders], instance.release_work[machine, own.orders]]
        units = np.concatenate([*times, own.time[own.time < math.inf]]) / structure.time_unit
        if not units.max() < 2**53:
            return 0
        return structure.time_unit * max(int(np.gcd.reduce(np.rint(units).astype(np.int64))), 1)

    def _outside(self) -> Floats:
        instance = self.part.instance
        outside = np.full(len(instance.orders), math.inf)
        for machine, (origin, length, is_cut_short) in enumerate(self.horizons):
            if is_cut_short:
                end = instance.data.time_at(machine, [origin + length])
                in_time = instance.latest_ends(machine, self.upper) >= end
                possible = instance.usable[machine] & in_time
                outside[possible] = np.minimum(outside, instance.lateness_costs(end))[possible]
        return np.where(self.sizes.hidden, self.part.quick.least_cost[0], outside)


def _whole_lengths(instance: Instance) -> Floats:
    """By machine and order: the length of its largest lot; infinite where it cannot go."""
    smallest = instance.by_order(instance.machines.smallest)
    size = np.maximum(np.minimum(instance.orders.quantity, instance.largest), smallest)
    return np.where(
        instance.usable, instance.by_order(instance.machines.unit_time) * size, math.inf
    )
