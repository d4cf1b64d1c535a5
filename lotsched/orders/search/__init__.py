"""The anytime local search: a first plan at once, and better ones for as long as it may run.

It works in cycles of two sorts. One anneals the best plan, for longer each time. The other breeds a
plan from a population and improves it by iterated local search, which does better where a few long
chains of short setups decide the cost.
"""

from __future__ import annotations

import math
import random

import numpy as np

from lotsched._core.common.control import Control
from lotsched._core.orders.annealer import Annealer
from lotsched._core.orders.moves import Moves
from lotsched._core.orders.schedule import Schedule
from lotsched.base.decimals import Floats
from lotsched.orders.instance import MAX_LOTS, Indices, Instance, Lots, lots_to_hold
from lotsched.orders.search import tuning
from lotsched.orders.search.population import Population

# Python's part of a cycle.
STEPS_PER_CYCLE = 150_000
MAX_CHANGEOVERS_TO_RANK = 2_000_000


class Search:
    """One thread's search of one book."""

    def __init__(
        self, instance: Instance, seed: int, memory_limit: float, start: Lots | None
    ) -> None:
        orders, machines = instance.orders, len(instance.machines)
        slots = _lots_per_order(instance, start)
        splittable = np.flatnonzero(slots > 1)
        resize = len(splittable) / len(orders) * min(1, 10 * machines / instance.fewest_lots.sum())
        shares = tuning.MOVES._replace(
            resize=tuning.MOVES.resize * resize,
            scan=tuning.MOVES.scan / machines**2,
        )
        urgency = np.minimum(orders.due, orders.deadline)
        by_product = np.lexsort((orders.release, urgency, orders.product))
        lot_time, setup_time, setup_cost = _scales(instance)

        self._instance, self._reported = instance, math.inf
        self._schedule = Schedule(instance.data, slots, memory_limit)
        moves = Moves(
            self._schedule,
            by_product,
            _similar_products(instance),
            splittable,
            lot_time,
            shares._asdict(),
            seed,
        )
        self._annealer = Annealer(moves, setup_time, setup_cost, tuning.COOLING._asdict())
        self._annealer.construct(np.lexsort((orders.product, orders.release, urgency)))
        if start is not None:
            self._schedule.load(*start)
        self._population, self._random = Population(instance), random.Random(seed)
        self._breeding_share = (len(orders) <= tuning.MAX_ORDERS_TO_BREED) * (
            tuning.BREEDING_SHARE if machines > 1 else tuning.BREEDING_SHARE_ALONE
        )
        self._learned: Lots | None = None
        self._length: float = tuning.FIRST_CYCLE
        self._is_breeding, self._breeding_lead = False, 0.0
        self._next_cycle()

    @property
    def cost(self) -> float:
        """Of its best plan; infinite while it has none."""
        return self._annealer.best_cost

    def advance(self, control: Control, enough: float = -math.inf) -> None:
        """Searches until the control says to stop, or a plan costs at most `enough`."""
        ended = True
        while ended:
            spent = control.spent
            if ended := self._annealer.advance(control, enough):
                control.poll(STEPS_PER_CYCLE)
            steps = control.spent - spent
            self._breeding_lead += steps * (self._is_breeding - self._breeding_share)
            if ended:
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
            self._learned = lots

    def _lots(self, of_cycle: bool) -> Lots:
        machine, order, share = self._schedule.best_lots(of_cycle)
        smallest = self._instance.machines.smallest[machine, self._instance.orders.product[order]]
        return Lots(machine, order, np.maximum(share, smallest))

    def _next_cycle(self) -> None:
        annealer, count = self._annealer, len(self._instance.orders)
        if self._is_breeding and annealer.cycle_cost < math.inf:
            self._population.add(self._lots(of_cycle=True), annealer.cycle_cost)
        if self._learned is not None:
            self._schedule.load(*self._learned)
            self._learned = None
        # The first annealing cycles are short, and give good plans soonest.
        self._is_breeding = self._breeding_lead < 0 and self._length > tuning.FULL_HEAT_CYCLE
        heat = self._random.choice(tuning.HEATS)
        if not self._is_breeding:
            annealer.restore_best()
            heat *= math.sqrt(min(self._length / tuning.FULL_HEAT_CYCLE, 1))
            proposals, kicks = self._length * max(count, 8), tuning.KICKS_AFTER_ANNEALING
            self._length = min(self._length * tuning.GROWTH, tuning.LONGEST_CYCLE)
        elif child := self._population.child(self._random):
            self._schedule.load(*child)
            proposals, kicks = 0, tuning.KICKS_AFTER_BREEDING
        else:
            heat, proposals, kicks = (
                2 * heat,
                tuning.FOUNDER_CYCLE * count,
                tuning.KICKS_AFTER_BREEDING,
            )
        annealer.start_cycle(proposals, heat, int(kicks * min(count, tuning.MAX_ORDERS_TO_BREED)))


def _lots_per_order(instance: Instance, start: Lots | None) -> Indices:
    orders = instance.orders
    tightest = np.where(instance.usable & (instance.largest > 0), instance.largest, math.inf).min(
        axis=0
    )
    wanted = np.minimum(lots_to_hold(orders.quantity, tightest), 8 * instance.fewest_lots)
    slots = np.minimum(
        wanted + max(tuning.SPARE_LOTS, min(len(instance.machines), 64)), orders.max_lots
    )
    if slots.sum() > 2 * MAX_LOTS:
        slots = instance.fewest_lots
    if start is not None:
        slots = np.maximum(slots, np.bincount(start.order, minlength=len(orders)))
    return np.asarray(slots, np.int64)


def _similar_products(instance: Instance) -> Indices:
    """By product: the cheapest to change over from, and to, on a machine that makes it."""
    products = instance.products
    rows = instance.machines.index[(instance.machines.largest[:, products] >= 0).argmax(axis=0)]
    count = min(tuning.SIMILAR_PRODUCTS, max(len(products) - 1, 1))
    similar = np.zeros((2, instance.setup_time.shape[1], count), np.int64)
    # Changeovers are looked at from a sample of the products if there are very many.
    others = products[:: -(-(len(products) ** 2) // MAX_CHANGEOVERS_TO_RANK)]
    for side, pair in enumerate([(others, products[:, None]), (products[:, None], others)]):
        time, cost = (
            matrix[rows[:, None], *pair] for matrix in (instance.setup_time, instance.setup_cost)
        )
        distance = np.minimum(cost + (instance.setup_time_cost or 1) * time, 1e200)
        distance[products[:, None] == others] = math.inf
        for rank in range(count):
            nearest = distance.argmin(axis=1)
            similar[side, products, rank] = others[nearest]
            distance[range(len(products)), nearest] = math.inf
    return similar


def _scales(instance: Instance) -> tuple[float, float, float]:
    """A typical lot's length, a typical setup's, and its cost with nothing late behind it."""
    orders = instance.orders
    sample = np.arange(0, len(orders), -(-len(orders) // 64))
    machine = instance.usable[:, sample].argmax(axis=0)
    product = orders.product[sample]
    pairs = instance.machines.index[machine], np.roll(product, 1), product
    size = orders.quantity[sample] / instance.fewest_lots[sample]
    duration = _typical(instance.machines.unit_time[machine, product] * size)
    setup = _typical(instance.setup_time[pairs])
    step = max(setup, 0.1 * duration) or 1.0
    price_of_time = instance.makespan_cost / len(instance.machines) + 0.3 * _typical(
        orders.tardiness_cost[orders.due < math.inf]
    )
    cost = (
        price_of_time * step
        + instance.setup_time_cost * setup
        + _typical(instance.setup_cost[pairs])
        + 0.3 * _typical(orders.late_cost)
        + 0.2 * _typical(instance.machines.unit_cost[machine, product] * size)
    )
    return duration + step, step, cost or 1.0


def _typical(values: Floats) -> float:
    """The lower median of those above 0, which a few huge ones do not move."""
    values = np.sort(values[(values > 0) & (values < math.inf)])
    return float(values[(len(values) - 1) // 2]) if len(values) else 0.0
