"""The local search: a first plan at once, and better ones for as long as it may run.

It begins with short cycles of annealing, each longer than the last. A small book then goes on to
a population of plans. A large one spends all that is left of the budget on one last cycle, in
which the threads race: after each round all go on from the plan of the one that did best.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum, auto
from functools import partial

import numpy as np

from lotsched._core.common.control import Control
from lotsched.orders.instance import Instance, Lots
from lotsched.orders.search import tuning
from lotsched.orders.search.budget import Budget
from lotsched.orders.search.worker import Setting, Worker

UNLIMITED = Budget()
POPULATION_BYTES_PER_PIECE = 2500


class Phase(Enum):
    CYCLES = auto()
    BREEDING = auto()
    LAST_CYCLE = auto()


class Search:
    """The search of one book, on any number of threads.

    Its first plan is about as large as the problem, and like it is outside the memory limit.
    """

    def __init__(
        self,
        instance: Instance,
        seed: int,
        memory_limit: float,
        start: Lots | None,
        budget: Budget = UNLIMITED,
    ) -> None:
        self._setting = setting = Setting(instance, budget.longest_cycle)
        self._seed, self._memory_left, self._budget = seed, memory_limit, budget
        first = setting.annealer(self._next_seed(), math.inf, memory_limit / 2)
        first.construct()
        self._memory_left = max(memory_limit - first.memory, 0)
        self._workers = [Worker(setting, first)]
        self._may_add_workers = True
        self._reported = math.inf
        if start is not None:
            self.learn(start, instance.cost(start))

        orders = len(instance.orders)
        steps_to_breed = tuning.STEPS_TO_BREED * orders**2
        self._breeds = (
            orders <= tuning.MAX_ORDERS_TO_BREED
            and steps_to_breed <= budget.steps
            and POPULATION_BYTES_PER_PIECE * setting.piece_limit <= memory_limit / 4
        )
        self._opening = tuning.OPENING_SHARE * (steps_to_breed if self._breeds else budget.steps)
        self._phase = Phase.CYCLES
        self._working = self._workers[:1]
        self._values: dict[Worker, float] = {}
        self._used_at_last_cycle = self._used = 0.0
        self._round_steps, self._used_by_step = 0, 1 / max(budget.steps, 1)

    @property
    def cost(self) -> float:
        """Of its best plan; infinite while it has none."""
        return self._workers[0].annealer.cost

    def advance(self, control: Control, enough: float = -math.inf) -> None:
        """Searches on this thread until the control says to stop, or a plan costs `enough`."""
        while self.cost > enough and not control.poll():
            (task,) = self.tasks(1, enough)
            task(control)
            self.exchange()

    def tasks(self, threads: int, enough: float) -> list[Callable[[Control], None]]:
        """One round's work. Call `exchange` after it."""
        self._add_workers(threads)
        leader, *others = self._working = self._workers[:threads]
        if self._phase is Phase.CYCLES and self.cost < math.inf:
            self._leave_cycles()
        if self._phase is Phase.LAST_CYCLE:
            for worker in others:
                worker.annealer.follow(leader.annealer)
            self._measure_pace()
            return [partial(self._race, worker, enough) for worker in self._working]
        if self._phase is Phase.BREEDING:
            for worker in self._working:
                worker.annealer.found_population()
        for worker in others:
            worker.annealer.learn_from(leader.annealer)
        if self._phase is Phase.BREEDING:
            return [partial(worker.annealer.breed, enough=enough) for worker in self._working]
        return [partial(w.run_cycles, enough=enough, steps=self._opening) for w in self._working]

    def exchange(self) -> None:
        """Pools what the threads found in the first worker, in a fixed order."""
        if self._values:
            winner = min(self._working, key=lambda worker: self._values.get(worker, math.inf))
            self._workers.remove(winner)
            self._workers.insert(0, winner)
            self._values.clear()
        leader = self._workers[0]
        for worker in self._working:
            if worker is not leader:
                leader.annealer.learn_from(worker.annealer)

    def news(self, *, is_last: bool = False) -> Lots | None:
        """Its best plan, if that is new since the last call.

        What a cycle finds while the clock paces it is held back until the last call. So a solve
        that ends before its time limit has not depended on the clock.
        """
        is_held = self._phase is Phase.LAST_CYCLE and self._budget.is_by_clock and not is_last
        if is_held or not self.cost < self._reported:
            return None
        self._reported = self.cost
        return self.closest_attempt()

    def closest_attempt(self) -> Lots:
        """The best plan or, while there is none, the lots that come nearest to the rules."""
        return Lots(*self._workers[0].annealer.best_lots())

    def learn(self, lots: Lots, cost: float) -> None:
        """Takes a plan that was found elsewhere, unless an order has more lots than it allows."""
        fits = (np.bincount(lots.order) <= self._setting.most_lots).all()
        if fits and cost < self.cost * (1 - 1e-12):
            self._workers[0].annealer.adopt(*lots, cost)

    def _leave_cycles(self) -> None:
        leader = self._workers[0]
        if leader.has_cycles_within(self._opening):
            return
        if self._breeds:
            self._phase = Phase.BREEDING
        else:
            self._phase = Phase.LAST_CYCLE
            self._used_at_last_cycle = self._used = self._budget.used()
            leader.start_cycle(self._budget.steps)

    def _measure_pace(self) -> None:
        used = self._budget.used()
        if self._round_steps:
            self._used_by_step = (used - self._used) / self._round_steps
        self._used = used

    def _race(self, worker: Worker, enough: float, control: Control) -> None:
        """Cools as far as is due when this round ends, at the pace of the last."""
        if worker is self._working[0]:
            self._round_steps = control.left
        used = self._used + self._used_by_step * control.left - self._used_at_last_cycle
        span = tuning.LAST_CYCLE_ENDS - self._used_at_last_cycle
        progress = used / span if span > 0 else 1
        self._values[worker] = worker.annealer.anneal(control, progress, enough)

    def _add_workers(self, threads: int) -> None:
        while self._may_add_workers and len(self._workers) < threads:
            share = self._memory_left / (threads - len(self._workers))
            try:
                annealer = self._setting.annealer(self._next_seed(), share, share / 4)
            except MemoryError:
                self._may_add_workers = False
            else:
                self._memory_left -= annealer.memory
                self._workers.append(Worker(self._setting, annealer))

    def _next_seed(self) -> int:
        self._seed = (self._seed * 0x2545F4914F6CDD1D + 0xD1342543DE82EF95) % 2**64
        return self._seed
