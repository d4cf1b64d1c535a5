"""The anytime local search: a first plan at once, and better ones for as long as it may run."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass

import numpy as np

from lotsched._core.common.control import Control
from lotsched._core.orders.annealer import Annealer
from lotsched._core.orders.moves import Moves
from lotsched._core.orders.schedule import Schedule
from lotsched.orders.book import MAX_LOTS, Book, Indices, Lots, lots_to_hold


@dataclass(frozen=True)
class Tuning:
    """The search's settings. Lengths of cycles are in proposed moves for each order."""

    # Where a block goes: next to a lot of its product, or else on its own machine; and anywhere in
    # the sequence rather than near its present time.
    same_product: float = 0.3
    same_machine: float = 0.2
    far: float = 0.2
    # What a block is: one lot, a run of one product, or else up to so many lots.
    single_lot: float = 0.4
    whole_run: float = 0.2
    longest_block: float = 16
    # Whether it is exchanged for the block at that place, and whether all later lots go along.
    exchange: float = 0.4
    tails: float = 0.02
    # The share of moves that change lot sizes, on sequences of ten lots that may all be split.
    resize: float = 0.15
    # The share that swap segments on one machine, in a book that has no other.
    scan: float = 0.7
    # The filter on added machine time passes this share of the moves that would be accepted, and
    # lets this share of the others through so that it keeps learning.
    filter_pass: float = 0.9
    filter_escape: float = 0.02
    # Each cycle is longer than the last, up to a limit.
    first_cycle: float = 60
    growth: float = 1.5
    longest_cycle: float = 400_000
    # Temperatures, as shares of what a typical setup costs. The first is drawn within `spread`
    # times `hot` either way, and is lower for a cycle shorter than `full_heat_cycle`.
    hot: float = 0.3
    spread: float = 2
    cold: float = 0.02
    full_heat_cycle: float = 1_000


TUNING = Tuning()
# Lots that an order may have beyond those that it needs, however many max_lots allows.
SPARE_LOTS = 8


class Search:
    """One annealer on one book."""

    def __init__(self, book: Book, seed: int, memory_limit: float, start: Lots | None) -> None:
        orders = book.orders
        slots = _lots_per_order(book, start)
        splittable = np.flatnonzero(slots > 1)
        tuning = asdict(TUNING)
        tuning["resize"] *= len(splittable) / len(orders)
        tuning["resize"] *= min(1, 10 * len(book.machines) / book.fewest_lots.sum())
        tuning["scan"] /= len(book.machines) ** 1.5
        if len(book.products_on(0)) == len(orders) == slots.sum():
            tuning["same_product"] = 0
        urgency = np.minimum(orders.due, orders.deadline)
        time_scale, time_step, fixed_step = _scales(book)

        self._book, self._reported = book, math.inf
        self._schedule = Schedule(book.shop, slots, memory_limit)
        by_product = np.lexsort((orders.release, urgency, orders.product))
        moves = Moves(self._schedule, by_product, splittable, time_scale, tuning, seed % 2**64)
        self._annealer = Annealer(moves, time_step, fixed_step, tuning)
        self._annealer.construct(np.lexsort((orders.product, orders.release, urgency)))
        if start is not None:
            self._schedule.load(*start)

    @property
    def cost(self) -> float:
        """Of its best plan; infinite while it has none."""
        return self._annealer.best_cost

    @property
    def cycles(self) -> int:
        return self._annealer.cycles

    def advance(self, control: Control, enough: float = -math.inf) -> None:
        self._annealer.advance(control, enough)

    def news(self) -> Lots | None:
        """Its best plan, if that is new since the last call."""
        if not self.cost < self._reported:
            return None
        self._reported = self.cost
        machine, order, share = self._schedule.best_lots()
        smallest = self._book.machines.smallest[machine, self._book.orders.product[order]]
        return Lots(machine, order, np.maximum(share, smallest))

    def learn(self, lots: Lots, cost: float) -> None:
        """Takes a better plan that was found elsewhere, for its next cycle."""
        if cost < self.cost * (1 - 1e-12):
            self._schedule.remember(*lots)
            self._reported = self.cost


def _lots_per_order(book: Book, start: Lots | None) -> Indices:
    orders = book.orders
    tightest = np.where(book.usable & (book.largest > 0), book.largest, math.inf).min(axis=0)
    wanted = np.minimum(lots_to_hold(orders.quantity, tightest), 8 * book.fewest_lots)
    slots = np.minimum(wanted + max(SPARE_LOTS, min(len(book.machines), 64)), orders.max_lots)
    if slots.sum() > 2 * MAX_LOTS:
        slots = book.fewest_lots
    if start is not None:
        slots = np.maximum(slots, np.bincount(start.order, minlength=len(orders)))
    return np.asarray(slots, np.int64)


def _scales(book: Book) -> tuple[float, float, float]:
    """A typical lot's length, a typical setup's, and its cost with nothing late behind it."""
    orders = book.orders
    sample = np.arange(0, len(orders), -(-len(orders) // 64))
    machine = book.usable[:, sample].argmax(axis=0)
    product = orders.product[sample]
    pairs = book.machines.index[machine], np.roll(product, 1), product
    size = orders.quantity[sample] / book.fewest_lots[sample]
    duration = _typical(book.machines.unit_time[machine, product] * size)
    step = max(_typical(book.setup_time[pairs]), 0.15 * duration) or 1.0
    price_of_time = (
        book.setup_time_cost
        + book.makespan_cost / len(book.machines)
        + 0.3 * _typical(orders.tardiness_cost[orders.due < math.inf])
    )
    cost = (
        price_of_time * step
        + _typical(book.setup_cost[pairs])
        + 0.3 * _typical(orders.late_cost)
        + 0.2 * _typical(book.machines.unit_cost[machine, product] * size)
    )
    return duration + step, step, cost or 1.0


def _typical(values: np.ndarray) -> float:
    """The lower median of those above 0, which a few huge ones do not move."""
    values = np.sort(values[(values > 0) & (values < math.inf)])
    return float(values[(len(values) - 1) // 2]) if len(values) else 0.0
