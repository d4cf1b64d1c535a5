"""The Lagrangian bound: price the orders, and let each machine take its best path through time.

These rules move into the objective, each with a price: every order has one main lot; its lots cover
it; no machine ends after the makespan; there are no more bridges than unseen lots; and each set of
`cuts` is entered. `Relaxation.certify`
gives a valid bound at any prices, so the ascent only proposes them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched._core.orders.paths import Sweep, Tables
from lotsched.base.decimals import Floats
from lotsched.orders.bounds.grid import Grid
from lotsched.orders.bounds.lines import AlarmError, Line, Pausing, Prices
from lotsched.orders.bounds.memory import Memory
from lotsched.orders.bounds.moves import machine_moves
from lotsched.orders.bounds.setups import Groups
from lotsched.orders.instance import Flags, Indices, Instance

# The share of the magnitudes in a bound that is given up for the rounding of their sums.
MARGIN = 1e-11
# Python's part of building one machine's grid.
STEPS_PER_GRID = 700_000
MAX_COMPLETION_BYTES = 2**28


class MachineCompletions(NamedTuple):
    table: Floats  # the best value still to come, by the last lot's order and cell
    row: Indices  # by order
    origin: float
    cell: float
    value: float  # of the best path from the start
    end_price: float


class Completions(NamedTuple):
    """What `Labeling.use_prices` needs to bound its labels."""

    machines: list[MachineCompletions]
    whole_price: Floats  # what the paths earn back for an order that is not begun
    rest_price: Floats  # and for one that is begun, besides `cover_price`
    cover_price: Floats  # for each share that is missing, past `uncounted`
    uncounted: Floats
    cut_prices: Floats
    in_cut: NDArray[np.uint8]  # by product and cut
    witnesses: NDArray[np.uint8]  # by order and cut
    margin: float


class Relaxation:
    """The networks of one grid, or of a draft of it.

    Attributes
    ----------
    control
        The one to charge, which the owner keeps current across pauses.
    """

    def __init__(
        self, instance: Instance, grid: Grid, draft: int, control: Control, memory_limit: float
    ) -> None:
        self._instance, self.grid, self.draft = instance, grid, draft
        # The lines share what the tables leave evenly, though some need far less.
        self._memory_limit, self._tables = 0.6 * memory_limit, Tables(0.3 * memory_limit)
        self.lines: list[Line] = []
        self.control = control
        sizes = grid.sizes
        self._is_parted = sizes.is_split & ~sizes.hidden
        self._extras = np.where(self._is_parted, sizes.extras, 0)
        # Past the horizon, extras gain nothing up to this price, and the least main lot gains most.
        beyond = grid.outside * sizes.least_share
        self._highest_cover_price = np.where(self._is_parted, beyond, 0)
        self._outside = np.where(self._is_parted, beyond * sizes.least_cover, grid.outside)
        self._outside_excess = np.where(
            self._is_parted, np.minimum(sizes.least_cover + sizes.credit - 1, 0), 0
        )

    def build(self, groups: list[Groups], memories: list[Memory], cuts: Flags) -> Pausing[None]:
        known: dict[bytes, Line] = {}
        for machine, own in enumerate(groups):
            moves = machine_moves(self.grid, machine, self.draft)
            if (key := moves.fingerprint() + own.members.tobytes()) in known:
                known[key].machines.append(machine)
            else:
                known[key] = Line(machine, moves, own)
            self.control.poll(STEPS_PER_GRID + 100 * len(moves.cost) + 60 * moves.timing.horizon)
            yield
        self.lines = list(known.values())
        self.use_cuts(cuts)
        for line in self.lines:
            self.connect(line, memories[line.machines[0]])
            yield

    def connect(self, line: Line, memory: Memory, most_work: float = math.inf) -> bool:
        with self._unbroken() as control:
            return line.connect(
                memory, self._tables, control, self._memory_limit / len(self.lines), most_work
            )

    def use_cuts(self, cuts: Flags) -> None:
        instance, self.cuts = self._instance, cuts
        self._in_cut = cuts[:, np.searchsorted(instance.products, instance.orders.product)]
        # A set is entered for the sake of one of its orders, unless that one stays outside.
        outside = np.where(self.grid.sizes.hidden, -1, self._outside)
        self._witness = np.where(self._in_cut, outside, -2).argmax(axis=1)
        for line in self.lines:
            line.use_cuts(cuts)

    @property
    def work(self) -> int:
        return sum(line.work for line in self.lines)

    @property
    def tape_work(self) -> int:
        return sum(line.paths.tape_work for line in self.lines)

    def named(self, prices: Floats) -> Prices:
        orders, ends = len(self._instance.orders), len(self._instance.machines)
        (main, cover, extra), rest = prices[: 3 * orders].reshape(3, -1), prices[3 * orders :]
        return Prices(main, cover, extra, rest[:ends], rest[ends : ends + 1], rest[ends + 1 :])

    def limits(self, prices: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest prices that give a bound, or that are worth trying."""
        lowest, highest = np.zeros(len(prices)), np.full(len(prices), math.inf)
        low, high, hidden = self.named(lowest), self.named(highest), self.grid.sizes.hidden
        low.main[:] = np.where(hidden, self._outside, -math.inf)
        high.main[hidden] = self._outside[hidden]
        high.cover[:] = self._highest_cover_price
        high.extra[~self._is_parted] = 0
        low.end[:] = 1e-9 * self.named(prices).end.sum()
        high.cut[hidden[self._witness]] = 0
        return lowest, highest

    def within_limits(self, prices: Floats) -> Floats:
        """The nearest prices that give a bound. Those of new cuts start at 0."""
        prices = np.append(prices, np.zeros(len(self.cuts) - len(self.named(prices).cut)))
        return np.asarray(np.clip(prices, *self.limits(prices)))

    def record(
        self, prices: Floats, temperature: float, trickle: float, *, adds: bool
    ) -> Pausing[float]:
        """Tapes the likely paths, and returns the soft bound over all paths."""
        named = self.named(prices)
        total = self._soft_rules(named, temperature, self.named(np.zeros(len(prices))))
        for line, end_price in zip(self.lines, self._end_prices(named), strict=True):
            arguments = line.values(named), end_price, temperature, trickle, adds
            value = yield from self._sweep(partial(line.paths.record, *arguments), line)
            total += len(line.machines) * value
        return total

    def replay(self, prices: Floats, temperature: float) -> Pausing[tuple[float, Floats]]:
        """The soft bound over the taped paths, and its gradient."""
        named, gradient = self.named(prices), np.zeros(len(prices))
        slopes = self.named(gradient)
        total = self._soft_rules(named, temperature, slopes)
        for line, end_price in zip(self.lines, self._end_prices(named), strict=True):
            value, end = line.paths.replay(
                line.values(named), end_price, temperature, line.used, self.control
            )
            line.subtract_use(slopes)
            slopes.end[line.machines] = end
            total += len(line.machines) * value
            if self.control.poll(line.steps_to_price):
                yield
        weights = named.end / named.end.sum()
        slopes.end[:] -= (weights * slopes.end).sum()
        slopes.end[:] *= self._instance.makespan_cost / named.end.sum()
        return total, gradient

    def certify(self, prices: Floats) -> Pausing[float]:
        """The bound at prices within the limits."""
        assert not self.draft
        named, values = self.named(prices), []
        for line, end_price in zip(self.lines, self._end_prices(named), strict=True):
            shortest = partial(line.paths.shortest, line.values(named), end_price)
            values.append(len(line.machines) * (yield from self._sweep(shortest, line)))
        terms = np.concatenate(
            [named.main, named.cut, values, self._gain_outside(named), -self._tolls(named)]
        )
        bound = math.fsum(terms.tolist()) - self._margin(named, values)
        return bound if math.isfinite(bound) else -math.inf

    def completions(self, prices: Floats) -> Completions | None:
        """None if the tables would be too large."""
        cells = sum(len(line.groups.orders) * line.moves.timing.horizon for line in self.lines)
        if 8 * cells > min(self._memory_limit / 6, MAX_COMPLETION_BYTES):
            return None
        instance, named = self._instance, self.named(prices)
        tables: dict[int, MachineCompletions] = {}
        for line, end_price in zip(self.lines, self._end_prices(named), strict=True):
            tables |= dict.fromkeys(line.machines, self._completions(line, named, end_price))
        priced = np.flatnonzero(named.cut > 0)
        # An order that would not stay outside even for all its cuts' prices can witness them too.
        everything = self._earned_outside(named) + (self._in_cut * named.cut[:, None]).sum(axis=0)
        witnesses = self._in_cut & (everything <= self._outside) & ~self.grid.sizes.hidden
        witnesses[np.arange(len(witnesses)), self._witness] = True
        in_cut = np.zeros((instance.data.product_count, len(priced)), np.uint8)
        in_cut[instance.products] = self.cuts[priced].T
        machines = [tables[machine] for machine in range(len(tables))]
        gain, hidden = self._gain_outside(named), self.grid.sizes.hidden
        rest = np.minimum(named.main - named.cover + gain, 0)
        return Completions(
            machines=machines,
            whole_price=named.main + gain,
            rest_price=np.where(hidden, 0, rest - named.extra * self._extras),
            cover_price=named.cover,
            uncounted=self.grid.sizes.uncounted,
            cut_prices=named.cut[priced],
            in_cut=in_cut,
            witnesses=np.ascontiguousarray(witnesses[priced].T, np.uint8),
            margin=self._tolls(named).sum()
            + 2 * self._margin(named, [own.value for own in machines]),
        )

    def _sweep(
        self, resume: Callable[[Sweep, Control], float | None], line: Line
    ) -> Pausing[float]:
        self.control.poll(line.steps_to_price)
        sweep = Sweep()
        while (value := resume(sweep, self.control)) is None:
            yield
        return value

    def _completions(self, line: Line, prices: Prices, end_price: float) -> MachineCompletions:
        with self._unbroken() as control:
            value = line.paths.shortest(line.values(prices), end_price, Sweep(), control)
        assert value is not None
        orders = line.groups.orders
        table = line.paths.completions(self.grid.sizes.is_split[orders].view(np.uint8))
        self.control.poll(3 * table.size)
        row = np.zeros(len(self._instance.orders), np.int64)
        row[orders] = np.arange(len(orders))
        return MachineCompletions(table, row, line.moves.origin, line.moves.cell, value, end_price)

    @contextmanager
    def _unbroken(self) -> Iterator[Control]:
        """A control for work that cannot be resumed, so that only the alarm may stop it."""
        control = Control(self.control.alarm, avx2=self.control.avx2)
        yield control
        self.control.poll(control.spent)
        if control.poll():
            raise AlarmError

    def _end_prices(self, prices: Prices) -> list[float]:
        """By line, for each unit of time. Over all machines they sum to the makespan's cost."""
        if not self._instance.makespan_cost:
            return [0.0] * len(self.lines)
        scale = self._instance.makespan_cost / prices.end.sum()
        return [scale * prices.end[line.machines].mean() for line in self.lines]

    def _earned_outside(self, prices: Prices) -> Floats:
        return prices.main + prices.cover * self._outside_excess + prices.extra * self._extras

    def _excess_outside(self, prices: Prices) -> Floats:
        """By order: what it would earn outside the paths, less what that costs."""
        cuts = np.bincount(self._witness, prices.cut, len(prices.main))
        return self._earned_outside(prices) + cuts - self._outside

    def _gain_outside(self, prices: Prices) -> Floats:
        return -np.maximum(self._excess_outside(prices), 0)

    def _soft_rules(self, prices: Prices, temperature: float, gradient: Prices) -> float:
        """The terms besides the paths. The chance of staying outside rises over four degrees."""
        excess = np.maximum(self._excess_outside(prices) / (4 * temperature) + 0.5, 0)
        chance = np.where(self.grid.sizes.hidden, 1, np.minimum(excess, 1))
        gradient.main[:] = 1 - chance
        gradient.cover[:] = -chance * self._outside_excess
        gradient.extra[:] = -chance * self._extras
        gradient.cut[:] = 1 - chance[self._witness]
        loss = 4 * temperature * (chance * (excess - chance / 2)).sum()
        gradient.bridge[:] = -self.grid.sizes.unseen_count
        return float(prices.main.sum() + prices.cut.sum() - self._tolls(prices).sum() - loss)

    def _tolls(self, prices: Prices) -> Floats:
        """The most that a plan pays for its bridges."""
        return prices.bridge * self.grid.sizes.unseen_count

    def _margin(self, prices: Prices, values: list[float]) -> float:
        earnings = np.abs(prices.main).sum() + 2 * prices.cover.sum() + prices.cut.sum()
        earnings += self._tolls(prices).sum() + 2 * (prices.extra * self._extras).sum()
        return MARGIN * float(earnings + np.abs(values).sum())
