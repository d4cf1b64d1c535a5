"""The Lagrangian bound: price the orders, and let each machine take its best path through time.

The rules that each order is made, that each set of `cuts` is entered, and that no machine ends
after the makespan move into the objective. `Relaxation.evaluate` gives a valid bound at any prices,
so the ascent, which is Barahona and Anbil's volume algorithm, only proposes them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.orders.paths import Tables, table_bytes
from lotsched.decimals import Floats
from lotsched.orders.book import Book, Flags, Indices
from lotsched.orders.networks import Grid

# The share of the magnitudes in a bound that is given up for the rounding of their sums.
MARGIN = 1e-11
# Python's part of one evaluation, for each machine and once more.
STEPS_PER_CALL = 15_000
MAX_PRICE = 1e100


class Evaluation(NamedTuple):
    bound: float
    subgradient: Floats
    margin: float
    values: list[float]  # of each machine's path


class Completions(NamedTuple):
    """The arguments of `Labeling.use_prices`."""

    machines: list[tuple[Floats, Indices, float, float, float, float]]
    prices: Floats
    outside: Floats
    unseen: Floats
    cut_prices: Floats
    in_cut: NDArray[np.uint8]
    witnesses: NDArray[np.uint8]
    margin: float


class Relaxation:
    """Duals are one array: prices of the orders, of the cuts, and of each machine's end.

    The last are in money, for a makespan of `time_scale`, so that one step length suits all.
    """

    def __init__(
        self, book: Book, grid: Grid, cuts: Flags, split: Flags, time_scale: float, memory: float
    ) -> None:
        self._book, self._grid, self._time_scale = book, grid, time_scale
        self._tables = Tables(max(table_bytes(*own.size) for own in grid.machines), memory)
        self._in_cut = cuts[:, book.orders.product]
        self._product_in_cut = cuts
        # A set is entered for the sake of one of its orders, unless that one stays outside.
        self._witness = np.where(self._in_cut, grid.outside, -1).argmax(axis=1)
        self._ends = np.cumsum([len(book.orders), len(cuts)])
        self.lowest = np.zeros(self._ends[1] + len(book.machines))
        self.lowest[: len(split)][~split] = -MAX_PRICE
        self.steps = sum(own.network.steps + STEPS_PER_CALL for own in grid.machines)

    def start(self, prices: Floats) -> Floats:
        return self.feasible(np.append(prices, np.zeros(len(self.lowest) - len(prices))))

    def feasible(self, duals: Floats) -> Floats:
        duals = np.clip(duals, self.lowest, MAX_PRICE)
        shares = duals[self._ends[1] :]
        if not shares.any():
            shares += 1
        shares *= self._book.makespan_cost * self._time_scale / shares.sum()
        return duals

    def evaluate(
        self, duals: Floats, control: Control, completions: list[Floats] | None = None
    ) -> Evaluation | None:
        """None if time ran out. A work limit waits for the end, as this cannot be resumed."""
        prices, cut_prices, shares = np.split(duals, self._ends)
        used = np.zeros(len(duals))
        covered, entries, ends = np.split(used, self._ends)
        values, own_control = [], Control(control.alarm, avx2=control.avx2)
        control.poll(self.steps)
        for machine, own in enumerate(self._grid.machines):
            end_price = shares[machine] / self._time_scale
            path = own.network.solve(
                self._tables, prices, cut_prices, end_price, covered, entries, own_control
            )
            if path is None:
                return None
            values.append(path[0])
            ends[machine] = path[1] / self._time_scale
            if completions is not None:
                completions.append(own.network.completions())
        outside = self._outside(duals)
        covered += outside < 0
        entries += (outside < 0)[self._witness]
        subgradient = 1 - used
        subgradient[self._ends[1] :] = (ends - ends.mean()) * bool(self._book.makespan_cost)
        terms = np.concatenate([prices, cut_prices, values, outside])
        margin = MARGIN * float(np.abs(terms).sum() + shares.sum())
        bound = float(terms.sum()) - margin
        return Evaluation(bound if math.isfinite(bound) else -math.inf, subgradient, margin, values)

    def completions(self, duals: Floats, control: Control) -> Completions | None:
        """What the exact search needs to bound its labels by these duals."""
        tables: list[Floats] = []
        if (found := self.evaluate(duals, control, tables)) is None or found.bound == -math.inf:
            return None
        prices, cut_prices, shares = np.split(duals, self._ends)
        priced = np.flatnonzero(cut_prices > 0)
        # An order that would not stay outside even for all its cuts' prices can witness them too.
        everything = prices + (self._in_cut * cut_prices[:, None]).sum(axis=0)
        witnesses = self._in_cut & (everything <= self._grid.outside)
        witnesses[np.arange(len(witnesses)), self._witness] = True
        machines = zip(tables, self._grid.machines, found.values, shares, strict=True)
        return Completions(
            [
                (table, own.group, own.origin, own.cell, value, share / self._time_scale)
                for table, own, value, share in machines
            ],
            prices,
            self._outside(duals),
            self._grid.unseen,
            cut_prices[priced],
            np.ascontiguousarray(self._product_in_cut[priced].T, np.uint8),
            np.ascontiguousarray(witnesses[priced].T, np.uint8),
            2 * found.margin,
        )

    def _outside(self, duals: Floats) -> Floats:
        """By order: what it gains by staying outside the paths, as 0 or less."""
        prices, cut_prices, _ = np.split(duals, self._ends)
        earned = prices + np.bincount(self._witness, cut_prices, len(prices))
        gains: Floats = np.minimum(self._grid.outside - earned, 0)
        return gains


class Ascent:
    """Steps from the best duals so far, along an average of recent subgradients."""

    # The step as a share of the way to the target: at first, and when the ascent has ended.
    FIRST_STEP, LAST_STEP = 0.1, 3e-4
    # It grows after a success, and shrinks after so many failures in a row.
    GROWTH, SHRINKAGE, PATIENCE = 1.1, 0.66, 12
    # The most, and the least, that the newest subgradient counts in the average.
    MAX_WEIGHT, MIN_WEIGHT = 0.15, 0.02

    def __init__(self, relaxation: Relaxation, duals: Floats, step: float = FIRST_STEP) -> None:
        self.relaxation, self.duals, self.bound = relaxation, duals, -math.inf
        self._direction: Floats | None = None
        self._step, self._failures = step, 0

    @property
    def has_ended(self) -> bool:
        return self._step < self.LAST_STEP

    def step(self, target: float, control: Control) -> None:
        duals = self.duals
        if self._direction is not None:
            direction = self._direction * ((duals > self.relaxation.lowest) | (self._direction > 0))
            length = float((direction * direction).sum())
            if length < 1e-18 or not -math.inf < self.bound < target:
                self._step = 0
                return
            duals = duals + self._step * (target - self.bound) / length * direction
            duals = self.relaxation.feasible(duals)
        if (found := self.relaxation.evaluate(duals, control)) is None:
            return
        agrees = self._average(found.subgradient)
        if found.bound > self.bound:
            # A gain that is next to nothing must not keep the ascent going.
            if found.bound - self.bound > 1e-5 * (target - found.bound):
                self._step = min(self._step * self.GROWTH, 2) if agrees else self._step
                self._failures = -1
            self.duals, self.bound = duals, found.bound
        self._failures += 1
        if self._failures >= self.PATIENCE:
            self._step, self._failures = self._step * self.SHRINKAGE, 0

    def _average(self, subgradient: Floats) -> bool:
        """Mixes in a subgradient to make the direction short, and says whether the two agreed."""
        if self._direction is None:
            self._direction = subgradient
            return False
        change = subgradient - self._direction
        shortest = -(self._direction * change).sum() / max((change * change).sum(), 1e-30)
        agrees = bool((subgradient * self._direction).sum() >= 0)
        self._direction = (
            self._direction + np.clip(shortest, self.MIN_WEIGHT, self.MAX_WEIGHT) * change
        )
        return agrees
