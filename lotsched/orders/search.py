"""The anytime local search: a first plan at once, and better ones for as long as it may run."""

from __future__ import annotations

import math
import random
from dataclasses import asdict, dataclass

import numpy as np

from lotsched._core.common.control import Control
from lotsched._core.orders.annealer import Annealer
from lotsched._core.orders.moves import Moves
from lotsched._core.orders.schedule import Schedule
from lotsched.orders.book import MAX_LOTS, Book, Indices, Lots, lots_to_hold
from lotsched.orders.population import Population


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
    filter_pass: float = 0.45
    filter_escape: float = 0.02
    # Each cycle is longer than the last, up to a limit.
    first_cycle: float = 60
    growth: float = 1.5
    longest_cycle: float = 400_000
    # Temperatures, as shares of what a typical setup costs. The first is drawn within `spread`
    # times `hot` either way, and is lower for a cycle shorter than `full_heat_cycle`.
    hot: float = 0.4
    spread: float = 2
    cold: float = 0.02
    full_heat_cycle: float = 1_000
    kicks: float = 1
    kick_heat: float = 0.05
    population: float = 20
    child_kicks: float = 0.3
    child_cycle: float = 0
    child_heat: float = 0.1
    founder_cycle: float = 200
    long_share: float = 0.2
    breed_up_to: float = 400
    share: float = 1
    kick_size: float = 2
    first_share: float = 0.3


TUNING = Tuning()
# Lots that an order may have beyond those that it needs, however many max_lots allows.
SPARE_LOTS = 8
STEPS_PER_CYCLE = 150_000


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
        self._population = Population(book, int(TUNING.population))
        self._random = random.Random(seed)
        self._learned: tuple[Lots, float] | None = None
        self._length, self._is_long, self._steps = TUNING.first_cycle, True, [0, 0]
        self._next_cycle()

    @property
    def cost(self) -> float:
        """Of its best plan; infinite while it has none."""
        return self._annealer.best_cost

    def advance(self, control: Control, enough: float = -math.inf) -> None:
        while True:
            spent = control.spent
            ended = self._annealer.advance(control, enough)
            self._steps[self._is_long] += control.spent - spent
            if not ended:
                return
            self._steps[self._is_long] += STEPS_PER_CYCLE
            control.poll(STEPS_PER_CYCLE)
            self._next_cycle()

    def news(self) -> Lots | None:
        """Its best plan, if that is new since the last call."""
        if not self.cost < self._reported:
            return None
        self._reported = self.cost
        return self._lots(of_cycle=False)

    def learn(self, lots: Lots, cost: float) -> None:
        """Takes a plan that was found elsewhere, for its next cycle."""
        if cost < self.cost * (1 - 1e-12):
            self._learned = lots, cost

    def _lots(self, of_cycle: bool) -> Lots:
        machine, order, share = self._schedule.best_lots(of_cycle)
        smallest = self._book.machines.smallest[machine, self._book.orders.product[order]]
        return Lots(machine, order, np.maximum(share, smallest))

    def _next_cycle(self) -> None:
        annealer, population, count = self._annealer, self._population, len(self._book.orders)
        if annealer.cycle_cost < math.inf:
            population.add(self._lots(of_cycle=True), annealer.cycle_cost)
        if self._learned:
            self._schedule.load(*self._learned[0])
            if TUNING.share: population.add(*self._learned)
            self._learned = None
        self._is_long = self._steps[True] <= TUNING.long_share * sum(self._steps) or count > TUNING.breed_up_to
        heat = TUNING.hot * TUNING.spread ** self._random.uniform(-1, 1)
        if self._is_long:
            annealer.restore_best()
            heat *= math.sqrt(min(self._length / TUNING.full_heat_cycle, 1))
            annealer.start_cycle(self._length * max(count, 8), heat, int(TUNING.kicks * min(count, self._length)))
            self._length = min(self._length * TUNING.growth, TUNING.longest_cycle)
        elif child := population.child(self._random):
            self._schedule.load(*child)
            annealer.start_cycle(TUNING.child_cycle * count, TUNING.child_heat, int(TUNING.child_kicks * count))
        else:
            annealer.start_cycle(TUNING.founder_cycle * count, 2 * heat, int(TUNING.child_kicks * count))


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
    setup = _typical(book.setup_time[pairs])
    step = max(setup, 0.1 * duration) or 1.0
    price_of_time = (
        book.makespan_cost / len(book.machines)
        + 0.3 * _typical(orders.tardiness_cost[orders.due < math.inf])
    )
    cost = (
        price_of_time * step
        + book.setup_time_cost * setup
        + _typical(book.setup_cost[pairs])
        + 0.3 * _typical(orders.late_cost)
        + 0.2 * _typical(book.machines.unit_cost[machine, product] * size)
    )
    return duration + step, step, cost or 1.0


def _typical(values: np.ndarray) -> float:
    """The lower median of those above 0, which a few huge ones do not move."""
    values = np.sort(values[(values > 0) & (values < math.inf)])
    return float(values[(len(values) - 1) // 2]) if len(values) else 0.0
