"""The Lagrangian bound of a part, on finer and finer grids."""

from __future__ import annotations

import math

import numpy as np

from lotsched._core.common.control import Control
from lotsched._core.orders.paths import table_bytes
from lotsched.base.decimals import Floats
from lotsched.orders.bounds.ascent import Ascent
from lotsched.orders.bounds.cuts import product_sets
from lotsched.orders.bounds.lagrangian import Completions, Relaxation
from lotsched.orders.bounds.networks import MAX_GROUPS_OF_ONE, Grid, horizons
from lotsched.orders.part import Part

# Cells in a typical lot on the first grid, and how much finer each next grid is.
FIRST_CELLS, REFINEMENT = 14, 3
MAX_CELLS = 60_000
# The sizes that a split lot may have, on the first grid and at most.
FIRST_SIZES, MAX_SIZES = 12, 96
MAX_STEPS_PER_EVALUATION = 2e9
# On a finer grid the prices are nearly right already.
FIRST_STEP, LATER_STEP = 0.3, 0.1
# The ascent has ended once it gains less than this; on the finest grid it may go on for longer.
MIN_GAIN, MIN_FINAL_GAIN = 0.02, 0.001


class BoundSearch:
    """Raises a part's bound. Only this object may use the part while it advances.

    A part with no plan should have no costs: any bound above 0 then proves it infeasible.
    """

    def __init__(self, part: Part, memory_limit: float) -> None:
        self._part, self._memory_limit = part, memory_limit
        self._ascent: Ascent | None = None
        self._cells: Floats | None = None
        self.grids = 0
        self._is_finest = False
        self._restarted_at = -math.inf
        self.is_stuck = not part.structure.is_small

    @property
    def has_prices(self) -> bool:
        return self._ascent is not None and self._ascent.bound > -math.inf

    @property
    def grid_is_done(self) -> bool:
        least = MIN_FINAL_GAIN if self._is_finest else MIN_GAIN
        return self._ascent is None or self._ascent.gain < least

    def advance(self, control: Control) -> None:
        """One step of the ascent, on a finer grid if it had ended."""
        part = self._part
        if self.grid_is_done and not self._is_finest:
            self._is_finest = not self._refine(control)
        if self.grid_is_done and not self._restart():
            self.is_stuck = True
            return
        assert self._ascent is not None
        self._ascent.step(part.cost if part.lots else 1, control)
        if part.lots:
            # The horizons leave out plans that cost more than the one known then.
            part.raise_bound(min(self._ascent.bound, self._upper))
        elif self._ascent.bound > 1e-6:
            part.exclude_better_than(math.inf)

    def completions(self, control: Control) -> Completions | None:
        if self._ascent is None or not self.has_prices:
            return None
        return self._ascent.relaxation.completions(self._ascent.duals, control)

    def _restart(self) -> bool:
        """Takes long steps again on the finest grid, for as long as that pays."""
        ascent, target = self._ascent, self._part.cost if self._part.lots else 1
        if ascent is None or not ascent.bound - self._restarted_at > MIN_GAIN * abs(
            target - ascent.bound
        ):
            return False
        self._restarted_at, self._ascent = (
            ascent.bound,
            Ascent(ascent.relaxation, ascent.duals, FIRST_STEP),
        )
        return True

    def _refine(self, control: Control) -> bool:
        part, instance = self._part, self._part.instance
        last_end = instance.data.timetable(*part.lots)[1][2].max() if part.lots else 0
        spans = horizons(instance, part.structure, part.cost, last_end)
        cells = self._next_cells(np.array([span.length for span in spans]))
        sizes = min(FIRST_SIZES * 2**self.grids, MAX_SIZES)
        finer_sizes = part.structure.useful_lots.max() > 1 and sizes > FIRST_SIZES * 2 ** (
            self.grids - 1
        )
        if self._cells is not None and (cells > 0.8 * self._cells).all() and not finer_sizes:
            return False

        counts = [int(span.length / cell) + 1 for span, cell in zip(spans, cells, strict=True)]
        groups = [
            orders if orders <= MAX_GROUPS_OF_ONE else len(instance.products_on(machine))
            for machine, orders in enumerate(instance.usable.sum(axis=1).tolist())
        ]
        if (
            sum(g * g * count for g, count in zip(groups, counts, strict=True))
            > 3 * MAX_STEPS_PER_EVALUATION
        ):
            return False
        needed = list(map(table_bytes, groups, counts))
        if max(needed) + sum(needed) / 3 > self._memory_limit:
            raise MemoryError(f"the next bound needs {max(needed) + sum(needed) // 3:,} bytes")
        least = part.quick.least_cost[0]
        grid = Grid(
            instance, part.structure, least, part.cost, spans, cells, sizes, self._memory_limit
        )
        control.poll(400_000 * len(spans) + 30 * sum(g * g for g in groups) + 50 * sum(counts))
        split = part.structure.useful_lots > 1
        cuts = self._ascent.relaxation.cuts if self._ascent else product_sets(instance)
        relaxation = Relaxation(instance, grid, cuts, split, last_end or 1, self._memory_limit)
        if relaxation.steps > MAX_STEPS_PER_EVALUATION:
            return False
        if self._ascent is None:
            self._ascent = Ascent(
                relaxation, relaxation.feasible(_marginal_costs(part)), FIRST_STEP
            )
        else:
            self._ascent = Ascent(relaxation, relaxation.feasible(self._ascent.duals), LATER_STEP)
        self._cells, self._upper = cells, part.cost
        self.grids += 1
        return True

    def _next_cells(self, lengths: Floats) -> Floats:
        """By machine. Where times have a unit, cells are multiples of it, and at last exact."""
        instance = self._part.instance
        if self._cells is None:
            sizes = np.minimum(instance.orders.quantity, instance.largest)
            durations = instance.by_order(instance.machines.unit_time) * sizes
            timed = [
                row[usable & (row > 0)]
                for row, usable in zip(durations, instance.usable, strict=True)
            ]
            typical = np.array([np.median(row) if len(row) else math.inf for row in timed])
            cells = np.minimum(typical / FIRST_CELLS, np.maximum(lengths / 32, 1e-30))
        else:
            cells = self._cells / REFINEMENT
        unit = self._part.structure.time_unit
        cells = np.maximum(cells, np.maximum(lengths / MAX_CELLS, 1e-30))
        return np.asarray(unit * np.maximum(np.round(cells / unit), 1) if unit else cells)


def _marginal_costs(part: Part) -> Floats:
    """First prices: what the best plan would save without each order, roughly."""
    instance, least = part.instance, part.quick.least_cost[0]
    if part.lots is None:
        return np.asarray(least)
    orders, (machine, order, quantity) = instance.orders, part.lots
    setup, _, end = instance.data.timetable(*part.lots)[1]
    ends = np.zeros(len(orders))
    np.maximum.at(ends, order, end)
    weights = np.cumsum((orders.tardiness_cost * (ends > orders.due))[order])
    behind = weights[np.searchsorted(machine, machine, "right") - 1] - weights
    length = setup + instance.machines.unit_time[machine, orders.product[order]] * quantity
    delay = np.bincount(order, behind * length, len(orders))
    prices: Floats = np.maximum(instance.lateness_costs(ends) + delay, least)
    return prices
