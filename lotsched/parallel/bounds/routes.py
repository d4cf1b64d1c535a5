"""A Dantzig-Wolfe bound: price the products, and let each machine choose its best route.

If the machines together cannot earn the price of all demand within some length of time, no plan
is that short. The prices, and those of the cuts in the pool, are tuned by a proximal bundle method
on a coarse grid of time. They carry over well to finer grids, which lose less to rounding.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import numpy as np

from lotsched._core.parallel.bounds.bundle import next_prices
from lotsched._core.parallel.bounds.routes import Router
from lotsched.decimals import Floats
from lotsched.parallel.bounds.ascent import Progress, Stopped
from lotsched.parallel.bounds.grid import Grid, on_grid
from lotsched.parallel.bounds.pool import Pool

# These keep the preparation and the pricing of one machine to a fraction of a second.
MOST_PRODUCTS, MOST_STATES, MOST_CELLS = 700, 2**21, 2**14
FEWEST_CELLS, CELLS_PER_LOT, BYTES_PER_STATE = 400, 80, 64
ROUTES_PER_PRICING, MOST_SWEEPS = 24, 300
OFFERED_PER_LOT = 3
MOST_ROUNDS, ROUNDS_BETWEEN_PROOFS = 200, 10
FIRST_STEP, LONGEST_STEP = 0.05, 2
# The share of all prices that the first step may promise to gain.
FIRST_PROMISE = 0.02
STEPS_PER_CALL = 300_000
# Covers the rounding of sums in the kernel, as a share of all prices.
MARGIN = 1e-9


class Unsuitable(Exception):
    """Too many lots are shorter than a cell, or the prices have lost their meaning."""


class RouteBound:
    """Counts only the products due by `origin`. A point is their prices, then the cuts' prices."""

    def __init__(self, progress: Progress, origin: float) -> None:
        instance = progress.instance
        self.progress, self.instance, self.origin = progress, instance, origin
        self.wanted = (instance.demand > 0) & (instance.due <= origin)
        self.lots = math.ceil(int(self.wanted.sum()) / instance.m)
        self.nodes = int(instance.eligible.sum(axis=1).max())
        self.has_free_sizes = bool((instance.eligible & (instance.min_lot < instance.demand)).any())
        # Tuning offers each machine only the products that have looked good to it.
        self.active = np.zeros((instance.m, instance.n), np.bool_)
        self.centre: Floats = np.zeros(0)
        self.target: Floats = np.zeros(0)

    def rounds(self) -> Iterator[None]:
        """Yields after each machine's pricing, and ends when the finest grid has converged."""
        progress, m, n = self.progress, self.instance.m, self.instance.n
        cuts = min(12 * self.lots + 24, 250, n * n)
        routes = min(8 * self.lots + 3 * ROUTES_PER_PRICING, 300)
        fixed = m * (16 * routes * (n + cuts) + 8 * self.nodes**2) + 100 * self.nodes**2
        states = min(MOST_STATES, (progress.memory_limit - fixed) / BYTES_PER_STATE)
        self.most_cells = int(min(MOST_CELLS, states / self.nodes))
        self.length = progress.bound + self.origin
        if self.nodes > MOST_PRODUCTS or self.most_cells < 64 or self.length < 1e-200:
            return
        prices = np.where(self.wanted, np.maximum(progress.prices, 0), 0)
        if not 0 < prices.sum() < math.inf:
            return
        self.router = Router(self.nodes, self.most_cells, progress.memory_limit)
        self.pool = Pool(m, n, routes, cuts)
        self.target = np.append(self.wanted, np.zeros(m * cuts))
        self.centre = np.append(prices * (n / prices.sum()), np.zeros(m * cuts))

        cell = self._cell(max(FEWEST_CELLS, CELLS_PER_LOT * self.lots))
        try:
            while True:
                yield from self._tune(cell)
                finest = self._cell(math.inf)
                yield from self._prove(self.centre, finest)
                if cell <= finest:
                    return
                cell = max(cell / 4, finest)
        except Unsuitable:
            return

    def _cell(self, cells: float) -> float:
        """The finest cell that divides the routes into at most so many, and fits the tables."""
        length = self.progress.bound + self.origin
        cell = 2.0 ** math.ceil(math.log2(length / min(cells, self.most_cells / 1.15)))
        return max(cell, 1) if self.instance.integral else cell

    def _top(self, cell: float, level: float) -> int:
        """How far to look: a little beyond `level`, and never beyond the best plan."""
        return int(
            min(level * 1.03 + 4, (self.progress.upper + self.origin) / cell, self.most_cells)
        )

    def _tune(self, cell: float) -> Iterator[None]:
        """Lowers the share of the prices that the machines earn at the first unrefuted level."""
        n, pool = self.instance.n, self.pool
        grids = []
        for machine in range(self.instance.m):
            grids.append(self._grid(machine, cell))
            yield
        level = yield from self._prove(self.centre, cell, grids)
        pool.forget_routes()
        trial, ratio, promised = self.centre, math.inf, 1.0
        step, misses, stalls = FIRST_STEP, 0, 0
        # The prices that last raised the level; those that lower the ratio there may not reach it.
        witness = None
        for number in range(1, MOST_ROUNDS + 1):
            if not self._are_sound(trial):
                raise Unsuitable
            top = max(level, self._top(cell, level))
            curve = yield from self._earnings(trial, cell, level, top, grids, tuning=True)
            gain = (ratio - curve[level]) * n
            if gain > 0.05 * promised:
                if 0.5 * promised < gain < math.inf:
                    step = min(1.5 * step, LONGEST_STEP)
                self.centre, misses = trial * (n / trial[:n].sum()), 0
                if (refuted := int((curve < 1 - MARGIN).sum())) > level:
                    level, witness = min(top, refuted), self.centre
                ratio = float(curve[level])
            else:
                misses += 1
                step *= 1 if misses % 4 else 0.7
            trial, promised = yield from self._propose(trial, ratio, step, promised)
            if number == 1 and promised > FIRST_PROMISE * n:
                step *= FIRST_PROMISE * n / promised
                trial, promised = yield from self._propose(trial, ratio, step, 1.0)

            if promised * self.length / n < 0.03 * cell:
                # A short step promises little even where there is more to gain.
                stalls, step = stalls + 1, min(4 * step, LONGEST_STEP)
            if stalls == 3 or number % ROUNDS_BETWEEN_PROOFS == 0:
                offered, finer = self.active.sum(), max(cell / 2, self._cell(math.inf))
                point = self.centre if witness is None or finer < cell else witness
                yield from self._prove(point, finer, grids if finer == cell else None)
                witness = None
                if self.active.sum() > offered:
                    trial, ratio, stalls = self.centre, math.inf, 0
            if stalls == 3 or not trial[:n].any():
                return

    def _propose(
        self, trial: Floats, ratio: float, step: float, promised: float
    ) -> Generator[None, None, tuple[Floats, float]]:
        """Adds cuts, and returns the next point to try with the gain that the pool promises."""
        m, n, pool, progress = self.instance.m, self.instance.n, self.pool, self.progress
        for again in (False, True):
            priced = (np.maximum(self.centre, trial)[n:] > 0).reshape(m, -1)
            added = 0
            for machine in range(m):
                added += pool.separate(
                    machine, priced[machine], self.instance.setups, progress.control
                )
                progress.control.poll(STEPS_PER_CALL)
                yield
            if again and not added:
                break
            trial = self.centre + step * ratio * self.target
            effort = 0.05 * promised, MOST_SWEEPS, progress.control, progress.memory_limit
            earned = next_prices(pool.covers, n, pool.weights, trial, step, *effort)
            promised = max(ratio * float(trial[:n].sum()) - earned, 1e-9)
            yield
        return trial, promised

    def _prove(
        self, point: Floats, cell: float, grids: list[Grid] | None = None
    ) -> Generator[None, None, int]:
        """Raises the bound with these prices; returns the first level not refuted."""
        level = (self.progress.bound + self.origin) / cell
        if not self._are_sound(point):
            raise Unsuitable
        while True:
            top = self._top(cell, level)
            curve = yield from self._earnings(point, cell, min(top, int(level)), top, grids)
            # Sums of up to `top` terms, of which the cuts' may cancel.
            margin = MARGIN + 2e-16 * top * (top + point.sum() / point[: self.instance.n].sum())
            level = int(np.logical_and.accumulate(curve < 1 - margin).sum())
            # A lot of free size can use part of a cell, so only whole cells are refuted for it.
            time = (level - self.has_free_sizes) * cell
            if self.has_free_sizes and self.instance.integral:
                time = math.floor(time) + 1
            self.progress.prove(time * (1 - 1e-15) - self.origin)
            yield
            if level <= top or top == self._top(cell, 1.3 * level):
                return min(level, top)
            level *= 1.3

    def _are_sound(self, point: Floats) -> bool:
        """Whether weak duality holds: finite prices, on demands that count and on valid cuts."""
        n = self.instance.n
        return bool(
            0 <= point.min() <= point.max() < 1e150
            and point[:n].sum() > 1e-150
            and not point[:n][~self.wanted].any()
            and self.pool.are_valid(point[n:].reshape(self.instance.m, -1) > 0)
        )

    def _earnings(
        self,
        point: Floats,
        cell: float,
        level: int,
        top: int,
        grids: list[Grid] | None,
        tuning: bool = False,
    ) -> Generator[None, None, Floats]:
        """By length of time up to `top`, the share of all prices that the machines can earn.

        Tuning adds the best routes at `level` to the pool; otherwise all products are offered.
        """
        m, n, pool = self.instance.m, self.instance.n, self.pool
        prices, cut_prices = point[:n], point[n:].reshape(m, -1)
        total, values = np.zeros(top + 1), np.empty(top + 1)
        walks = np.empty((ROUTES_PER_PRICING, level + 1), np.int32)
        for machine in range(m):
            grid = grids[machine] if grids else self._grid(machine, cell)
            products, control = grid.products, self.progress.control
            # A route need not claim a share that the cuts have made worthless.
            net = (prices - np.bincount(pool.anchors[machine], cut_prices[machine], n))[products]
            offered = self.active[machine, products] | (not tuning)
            shares = np.empty((ROUTES_PER_PRICING, products.size))
            bonuses, tolls = pool.rewards(machine, products, cut_prices[machine])
            if not self.router.price(
                grid.order,
                grid.steps,
                grid.timing,
                grid.shares,
                np.maximum(net, 0),
                bonuses,
                tolls,
                offered.view(np.uint8),
                level,
                values,
                shares,
                walks,
                control,
            ):
                raise Stopped
            total += values + prices[grid.free].sum()
            if tuning:
                covers = np.zeros((ROUTES_PER_PRICING, n))
                covers[:, products], covers[:, grid.free] = shares * (net >= 0), 1
                longest = int((walks >= 0).sum(axis=1).max(initial=1))
                pool.add(machine, covers, np.append(products, n)[walks[:, :longest]])
            else:
                self.active[machine, products[walks[walks >= 0]]] = True
                self._activate(machine, grid, prices, values[level] / max(level, 1))
            control.poll(STEPS_PER_CALL + 2 * products.size**2)
            yield
        earned: Floats = total / prices.sum()
        return earned

    def _activate(self, machine: int, grid: Grid, prices: Floats, rate: float) -> None:
        """Offers the products whose price best repays their time, at `rate` a cell."""
        cells = grid.steps[:, :1].sum(axis=1) + grid.timing[:, 1]
        loss = rate * cells - prices[grid.products]
        best = loss.argsort(kind="stable")[: OFFERED_PER_LOT * self.lots + 20]
        self.active[machine, grid.products[best]] = True

    def _grid(self, machine: int, cell: float) -> Grid:
        grid = on_grid(self.instance, machine, cell, self.origin)
        if grid is None:
            raise Unsuitable
        self.progress.control.poll(STEPS_PER_CALL + 60 * grid.steps.size)
        return grid
