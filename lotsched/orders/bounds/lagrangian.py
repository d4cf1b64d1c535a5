"""The Lagrangian bound: price the orders, and let each machine take its best path through time.

The rules that each order is made, that each set of `cuts` is entered, and that no machine ends
after the makespan move into the objective. `Relaxation.evaluate` gives a valid bound at any prices,
so the ascent only proposes them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.orders.paths import Tables, table_bytes
from lotsched.base.decimals import Floats
from lotsched.orders.bounds.networks import Grid
from lotsched.orders.instance import Flags, Indices, Instance

# The share of the magnitudes in a bound that is given up for the rounding of their sums.
MARGIN = 1e-11
# Python's part of one step of the ascent.
STEPS_PER_CALL = 70_000
MAX_PRICE = 1e100


class Evaluation(NamedTuple):
    bound: float
    subgradient: Floats
    margin: float
    values: list[float]  # of each machine's path
    flow: Floats  # the changeovers that the paths take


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
    """Duals are one array: prices of the orders, of each machine's end, and of the cuts.

    Those of the ends are in money, for a makespan of `time_scale`, so that one step suits all.
    """

    def __init__(
        self,
        instance: Instance,
        grid: Grid,
        cuts: Flags,
        split: Flags,
        time_scale: float,
        memory: float,
    ) -> None:
        self._instance, self._grid, self._time_scale = instance, grid, time_scale
        self._tables = Tables(max(table_bytes(*own.size) for own in grid.machines), memory)
        count, first_cut = len(instance.orders), len(instance.orders) + len(instance.machines)
        self._orders, self._ends = slice(count), slice(count, first_cut)
        self._cuts = slice(first_cut, None)
        self.lowest = np.append(np.where(split, 0, -MAX_PRICE), np.zeros(len(instance.machines)))
        self.steps = STEPS_PER_CALL + sum(own.network.steps for own in grid.machines)
        self.cuts = cuts[:0]
        self.add_cuts(cuts)

    def add_cuts(self, cuts: Flags) -> None:
        self.cuts = np.vstack([self.cuts, cuts])
        self.lowest = np.append(self.lowest, np.zeros(len(cuts)))
        self._in_cut = self.cuts[
            :, np.searchsorted(self._instance.products, self._instance.orders.product)
        ]
        # A set is entered for the sake of one of its orders, unless that one stays outside.
        self._witness = np.where(self._in_cut, self._grid.outside, -1).argmax(axis=1)

    def feasible(self, duals: Floats) -> Floats:
        """The nearest duals that give a bound. Those that are missing at the end start at 0."""
        duals = np.append(duals, np.zeros(len(self.lowest) - len(duals)))
        duals = np.minimum(np.maximum(duals, self.lowest), MAX_PRICE)
        shares = duals[self._ends]
        if not shares.any():
            shares += 1
        shares *= self._instance.makespan_cost * self._time_scale / shares.sum()
        return duals

    def evaluate(
        self, duals: Floats, control: Control, completions: list[Floats] | None = None
    ) -> Evaluation | None:
        """None if time ran out. A work limit waits for the end, as this cannot be resumed."""
        prices, shares, cut_prices = duals[self._orders], duals[self._ends], duals[self._cuts]
        used = np.zeros(len(duals))
        covered, ends, entries = used[self._orders], used[self._ends], used[self._cuts]
        flow = np.zeros((self.cuts.shape[1] + 1, self.cuts.shape[1]))
        values, own_control = [], Control(control.alarm, avx2=control.avx2)
        control.poll(self.steps)
        priced = self._tables, prices, cut_prices, self.cuts.view(np.uint8)
        for machine, own in enumerate(self._grid.machines):
            end_price = shares[machine] / self._time_scale
            path = own.network.solve(*priced, end_price, covered, entries, flow, own_control)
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
        subgradient[self._ends] = ends - ends.mean() if self._instance.makespan_cost else 0
        terms = np.concatenate([prices, cut_prices, values, outside])
        margin = MARGIN * float(np.abs(terms).sum() + shares.sum())
        bound = float(terms.sum()) - margin
        return Evaluation(
            bound if math.isfinite(bound) else -math.inf, subgradient, margin, values, flow
        )

    def completions(self, duals: Floats, control: Control) -> Completions | None:
        """What the exact search needs to bound its labels by these duals."""
        tables: list[Floats] = []
        if (found := self.evaluate(duals, control, tables)) is None or found.bound == -math.inf:
            return None
        prices, shares, cut_prices = duals[self._orders], duals[self._ends], duals[self._cuts]
        priced = np.flatnonzero(cut_prices > 0)
        # An order that would not stay outside even for all its cuts' prices can witness them too.
        everything = prices + (self._in_cut * cut_prices[:, None]).sum(axis=0)
        witnesses = self._in_cut & (everything <= self._grid.outside)
        witnesses[np.arange(len(witnesses)), self._witness] = True
        in_cut = np.zeros((self._instance.data.product_count, len(priced)), np.uint8)
        in_cut[self._instance.products] = self.cuts[priced].T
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
            in_cut,
            np.ascontiguousarray(witnesses[priced].T, np.uint8),
            2 * found.margin,
        )

    def _outside(self, duals: Floats) -> Floats:
        """By order: what it gains by staying outside the paths, as 0 or less."""
        prices = duals[self._orders]
        earned = prices + np.bincount(self._witness, duals[self._cuts], len(prices))
        gains: Floats = np.minimum(self._grid.outside - earned, 0)
        return gains
