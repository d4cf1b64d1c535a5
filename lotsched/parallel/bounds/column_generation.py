"""A Dantzig-Wolfe bound by column generation, with subtour elimination cuts.

A column is one machine's route with its share of each demand. If, at some dual prices, the best
columns that fit in a length of time are together worth less than all demand, no plan is that short.
The prices and the cut duals are tuned by a proximal bundle method on a coarse grid of time, with
partial pricing. They carry over well to finer grids, which lose less to rounding. Bounds come only
from `_prove`, which checks them and prices every product afresh.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import numpy as np

from lotsched._core.parallel.bounds.relaxations import GridPricer, next_prices
from lotsched.base.decimals import Floats
from lotsched.parallel.bounds import tuning
from lotsched.parallel.bounds.column_pool import ColumnPool
from lotsched.parallel.bounds.grid import TimeGrid, on_grid
from lotsched.parallel.bounds.state import MAX_MULTIPLIER, BoundState, Stopped

BYTES_PER_STATE = 40
# Covers the rounding of short sums in the kernel, as a share of all prices.
MARGIN = 1e-9
# How much further a proof looks where it has no good guess at its result.
LEAP = 1.1


class Unsuitable(Exception):
    """Too many lots are shorter than a cell, or the prices have lost their meaning."""


class ColumnGenerationBound:
    """Counts only the products due by `origin`. A point is their prices, then the cut duals."""

    def __init__(self, state: BoundState, origin: float) -> None:
        instance = state.instance
        self.state, self.instance, self.origin = state, instance, origin
        self.wanted = (instance.demand > 0) & (instance.due <= origin)
        self.lots = math.ceil(int(self.wanted.sum()) / instance.m)
        self.nodes = int(instance.eligible.sum(axis=1).max())
        self.has_free_sizes = bool((instance.eligible & (instance.min_lot < instance.demand)).any())
        # Partial pricing offers each machine only the products that have looked good to it.
        self.active = np.zeros((instance.m, instance.n), np.bool_)
        self.centre: Floats = np.zeros(0)
        self.target: Floats = np.zeros(0)

    def rounds(self) -> Iterator[None]:
        """Yields after each machine's pricing, and ends when the finest grid has converged."""
        state, m, n = self.state, self.instance.m, self.instance.n
        cuts = min(tuning.CUTS_PER_LOT * (self.lots + 2), tuning.MAX_CUTS, n * n)
        columns = tuning.COLUMNS_PER_LOT * self.lots + 3 * tuning.COLUMNS_PER_PRICING
        columns = min(columns, tuning.MAX_COLUMNS)
        fixed = m * (16 * columns * (n + cuts) + 8 * self.nodes**2) + 100 * self.nodes**2
        states = min(tuning.MAX_STATES, (state.memory_limit - fixed) / BYTES_PER_STATE)
        self.max_cells = int(min(tuning.MAX_CELLS, states / self.nodes))
        self.length = state.bound + self.origin
        if self.nodes > tuning.MAX_PRODUCTS or self.max_cells < 64 or self.length < 1e-200:
            return
        prices = np.where(self.wanted, np.maximum(state.prices, 0), 0)
        if not 0 < prices.sum() < math.inf:
            return
        self.pricer = GridPricer(self.nodes, self.max_cells, state.memory_limit)
        self.pool = ColumnPool(m, n, columns, cuts)
        self.target = np.append(self.wanted, np.zeros(m * cuts))
        self.centre = np.append(prices * (n / prices.sum()), np.zeros(m * cuts))
        yield

        cell = self._cell(max(tuning.MIN_CELLS, tuning.CELLS_PER_LOT * self.lots))
        try:
            level = yield from self._prove(self.centre, cell, LEAP * self.length / cell)
            while True:
                level = yield from self._tune(cell, level)
                if cell <= self._cell(math.inf):
                    return
                cell /= 2
        except Unsuitable:
            return

    def _cell(self, cells: float) -> float:
        """The finest cell that divides the routes into at most so many, and fits the tables."""
        length = self.state.bound + self.origin
        cell = 2.0 ** math.ceil(math.log2(length / min(cells, self.max_cells / 1.15)))
        return max(cell, 1) if self.instance.integral else cell

    def _top(self, cell: float, level: float) -> int:
        """Says how far to look: a little beyond `level`, and never beyond the best plan."""
        return int(min(level * 1.03 + 4, (self.state.upper + self.origin) / cell, self.max_cells))

    def _tune(self, cell: float, level: int) -> Generator[None, None, int]:
        """Lowers the columns' value, as a share of all prices, at the first unrefuted level.

        Ends once a grid of half the cell would gain more, and returns the level proved on that.
        """
        n, pool, state = self.instance.n, self.pool, self.state
        grids = []
        for machine in range(self.instance.m):
            grids.append(self._grid(machine, cell))
            yield
        pool.forget_columns()
        trial, ratio, predicted = self.centre, math.inf, 1.0
        step, null_steps, stalls = tuning.FIRST_PROXIMAL_STEP, 0, 0
        # The prices that last raised the level; those that lower the ratio there may not reach it.
        witness = None
        number, last_level = 0, level
        while True:
            number += 1
            is_finest = cell <= self._cell(math.inf)
            if not self._are_sound(trial):
                raise Unsuitable
            top = max(level, self._top(cell, level))
            curve = yield from self._price(trial, cell, level, top, grids, partial=True)
            gain = (ratio - curve[level]) * n
            if gain > tuning.SERIOUS_STEP * predicted:
                if 0.5 * predicted < gain < math.inf:
                    step = min(1.5 * step, tuning.MAX_PROXIMAL_STEP)
                self.centre, null_steps = trial * (n / trial[:n].sum()), 0
                if (refuted := int((curve < 1 - MARGIN).sum())) > level:
                    level, witness = min(top, refuted), self.centre
                ratio = float(curve[level])
            else:
                null_steps += 1
                step *= 1 if null_steps % 4 else 0.7
            yield from self._separate(trial, is_finest)
            trial, predicted = self._solve_master(ratio, step, predicted)
            if number == 1 and predicted > tuning.MAX_FIRST_PREDICTION * n:
                step *= tuning.MAX_FIRST_PREDICTION * n / predicted
                trial, predicted = self._solve_master(ratio, step, 1.0)
            yield

            if predicted * self.length / n < tuning.MIN_PREDICTED_CELLS * cell:
                # A short step predicts little even where there is more to gain.
                stalls, step = stalls + 1, min(4 * step, tuning.MAX_PROXIMAL_STEP)
            has_ended = number == tuning.MAX_ROUNDS_PER_GRID or not trial[:n].any()
            if has_ended or stalls == tuning.MAX_STALLS or number % tuning.ROUNDS_PER_PROOF == 0:
                offered = self.active.sum()
                if is_finest:
                    point = self.centre if witness is None else witness
                    proved = yield from self._prove(point, cell, level, grids)
                    proved = max(proved, int((state.bound + self.origin) / cell))
                    if witness is not None and self.active.sum() > offered and proved < level:
                        level = proved  # it was won only for want of the new products
                        pool.forget_columns()
                else:
                    proved = yield from self._prove(self.centre, cell / 2, 2 * level)
                    has_ended |= level - last_level < tuning.MIN_CELLS_GAINED * self.lots
                witness, last_level = None, level
                if self.active.sum() > offered:
                    trial, ratio, stalls = self.centre, math.inf, 0
                if has_ended or stalls == tuning.MAX_STALLS:
                    return proved

    def _separate(self, trial: Floats, is_finest: bool) -> Iterator[None]:
        """Adds cuts that the master solution breaks, and keeps those that have a price."""
        m, n, state = self.instance.m, self.instance.n, self.state
        priced = (np.maximum(self.centre, trial)[n:] > 0).reshape(m, -1)
        least = tuning.MIN_VIOLATION if is_finest else tuning.MIN_COARSE_VIOLATION
        for machine in range(m):
            self.pool.separate(machine, priced[machine], least, self.instance.setups, state.control)
            state.control.poll(tuning.STEPS_PER_CALL)
            yield

    def _solve_master(self, ratio: float, step: float, predicted: float) -> tuple[Floats, float]:
        """The next point to try, and the gain that the pool predicts for it."""
        n, pool, state = self.instance.n, self.pool, self.state
        trial = self.centre + step * ratio * self.target
        tolerance = tuning.MASTER_TOLERANCE * predicted
        effort = tolerance, tuning.MAX_SWEEPS, state.control, state.memory_limit
        value = next_prices(pool.covers, n, pool.weights, trial, step, *effort)
        return trial, max(ratio * float(trial[:n].sum()) - value, 1e-9)

    def _prove(
        self, point: Floats, cell: float, level: float, grids: list[TimeGrid] | None = None
    ) -> Generator[None, None, int]:
        """Raises the bound with these prices; returns the first level not refuted.

        `level` is a guess at that one.
        """
        level = max(level, (self.state.bound + self.origin) / cell)
        if not self._are_sound(point):
            raise Unsuitable
        while True:
            top = self._top(cell, level)
            curve = yield from self._price(point, cell, min(top, int(level)), top, grids)
            # Sums of up to `top` terms, of which the cuts' may cancel.
            margin = MARGIN + 2e-16 * top * (top + point.sum() / point[: self.instance.n].sum())
            level = int(np.logical_and.accumulate(curve < 1 - margin).sum())
            # A lot of free size can use part of a cell, so only whole cells are refuted for it.
            time = (level - self.has_free_sizes) * cell
            if self.has_free_sizes and self.instance.integral:
                time = math.floor(time) + 1
            self.state.prove(time * (1 - 1e-15) - self.origin)
            yield
            if level <= top or top == self._top(cell, LEAP * level):
                return min(level, top)
            level *= LEAP

    def _are_sound(self, point: Floats) -> bool:
        """Whether weak duality holds: finite prices, on demands that count and on valid cuts."""
        n = self.instance.n
        return bool(
            0 <= point.min() <= point.max() < MAX_MULTIPLIER
            and point[:n].sum() > 1 / MAX_MULTIPLIER
            and not point[:n][~self.wanted].any()
            and self.pool.are_valid(point[n:].reshape(self.instance.m, -1) > 0)
        )

    def _price(
        self,
        point: Floats,
        cell: float,
        level: int,
        top: int,
        grids: list[TimeGrid] | None,
        partial: bool = False,
    ) -> Generator[None, None, Floats]:
        """Returns the best columns' value as a share of all prices, by length of time up to `top`.

        Partial pricing adds its best columns at `level` to the pool. Full pricing is a bound.
        """
        m, n, pool = self.instance.m, self.instance.n, self.pool
        prices, cut_duals = point[:n], point[n:].reshape(m, -1)
        total, values = np.zeros(top + 1), np.empty(top + 1)
        variety = (tuning.PARTIAL_VARIETY if partial else tuning.FULL_VARIETY) / self.lots
        walks = np.empty((tuning.COLUMNS_PER_PRICING, level + 1), np.int32)
        for machine in range(m):
            grid = grids[machine] if grids else self._grid(machine, cell)
            products, control = grid.products, self.state.control
            # A column need not claim a share that the cuts have made worthless.
            net = (prices - np.bincount(pool.anchors[machine], cut_duals[machine], n))[products]
            offered = self.active[machine, products] | (not partial)
            shares = np.empty((tuning.COLUMNS_PER_PRICING, products.size))
            lot_duals, arc_duals = pool.spread_duals(machine, products, cut_duals[machine])
            if not self.pricer.price(
                grid.order,
                grid.steps,
                grid.timing,
                grid.shares,
                np.maximum(net, 0),
                lot_duals,
                arc_duals,
                offered.view(np.uint8),
                level,
                variety,
                values,
                shares,
                walks,
                control,
            ):
                raise Stopped
            total += values + prices[grid.free].sum()
            if partial:
                covers = np.zeros((tuning.COLUMNS_PER_PRICING, n))
                covers[:, products] = np.where(net >= 0, shares, 0)
                covers[:, grid.free] = 1
                longest = int((walks >= 0).sum(axis=1).max(initial=1))
                pool.add(machine, covers, np.append(products, n)[walks[:, :longest]])
            else:
                self.active[machine, products[walks[walks >= 0]]] = True
                self._activate(machine, grid, prices, values[level] / max(level, 1))
            control.poll(tuning.STEPS_PER_CALL + 2 * products.size**2)
            yield
        value: Floats = total / prices.sum()
        return value

    def _activate(self, machine: int, grid: TimeGrid, prices: Floats, rate: float) -> None:
        """Offers the products whose price best repays their time, at `rate` a cell."""
        cells = grid.steps[:, :1].sum(axis=1) + grid.further_cells
        loss = rate * cells - prices[grid.products]
        best = loss.argsort(kind="stable")[
            : tuning.OFFERED_PER_LOT * self.lots + tuning.MIN_OFFERED
        ]
        self.active[machine, grid.products[best]] = True

    def _grid(self, machine: int, cell: float) -> TimeGrid:
        grid = on_grid(self.instance, machine, cell, self.origin)
        if grid is None:
            raise Unsuitable
        self.state.control.poll(tuning.STEPS_PER_CALL + 60 * grid.steps.size)
        return grid
