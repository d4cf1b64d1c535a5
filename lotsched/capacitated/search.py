"""Cycles of annealing, each longer than the last, from the best plan known."""

from __future__ import annotations

import math

import numpy as np

from lotsched._core.capacitated.annealer import Annealer
from lotsched._core.capacitated.schedule import Schedule
from lotsched._core.capacitated.simplex import Simplex
from lotsched._core.common.arena import Arena
from lotsched._core.common.control import Control
from lotsched.capacitated import tuning
from lotsched.capacitated.instance import Indices, Instance
from lotsched.capacitated.plans import Plan, valued
from lotsched.capacitated.sizing import Sizing

NO_SETUPS = (np.zeros(0, np.int64),) * 2


def new_annealer(instance: Instance, sizing: Sizing, seed: int, memory_limit: float) -> Annealer:
    arena = Arena(memory_limit)
    lp = Simplex(sizing.arrays, len(sizing.arrays["row_low"]), 0, 0, False, arena)
    time_price = tuning.LEAST_TIME_PRICE * instance.lot_cost / instance.lot_time
    schedule = Schedule(instance.factory, lp, sizing.most, instance.time_scale, time_price, arena)
    forbidden_price = tuning.FORBIDDEN_PRICE * instance.lot_cost
    shares = list(tuning.MOVE_SHARES.values())
    return Annealer(schedule, sizing.penalties, shares, forbidden_price, seed % 2**64, arena)


class Search:
    """One thread's annealer. `plan` is the best that it has found or been told of."""

    def __init__(
        self,
        instance: Instance,
        sizing: Sizing,
        setups: tuple[Indices, ...],
        seed: int,
        memory_limit: float,
    ) -> None:
        self._instance = instance
        self._annealer = new_annealer(instance, sizing, seed, memory_limit)
        self.plan: Plan | None = None
        self.cost = self._seen = math.inf
        self.cycles = 0
        self._length = tuning.FIRST_STEPS_PER_LOT * (len(setups[0]) + instance.periods)
        self._whole_trials = False
        if not self._annealer.load(*setups):
            self._annealer.load(*NO_SETUPS)
        self._annealer.begin_cycle(0, 1, 1, False)  # only sizes the lots

    def advance(self, control: Control, enough: float, cycles: float = math.inf) -> None:
        """Stops at a plan whose scaled cost is `enough`, or once so many cycles are over."""
        annealer = self._annealer
        while self.cycles < cycles and not control.poll():
            is_over = annealer.advance(control, enough)
            if annealer.best_cost < self._seen:
                self._seen = annealer.best_cost
                if self._instance.real_cost(self._seen) < self.cost * (1 + 1e-9):
                    self.learn(*valued(self._instance, Plan(*annealer.best())))
                    control.poll(tuning.STEPS_TO_VALUE + 60 * self._instance.useful.size)
            if is_over or annealer.best_cost <= enough:
                self._next_cycle()
                control.poll(tuning.STEPS_TO_VALUE)
            if self._instance.scaled_cost(self.cost) <= enough:
                return

    def learn(self, plan: Plan, cost: float) -> None:
        if cost < self.cost:
            self.plan, self.cost = plan, cost

    def _next_cycle(self) -> None:
        annealer, instance = self._annealer, self._instance
        if annealer.stuck:
            annealer.load(*NO_SETUPS)
        elif self.plan and self.cycles:
            annealer.load(self.plan.slots, self.plan.routes)
        annealer.reset_prices()
        hot = tuning.HOT[self.cycles % len(tuning.HOT)] * instance.lot_cost
        is_coarse = annealer.rounding_loss > tuning.COARSE_LOSS * instance.lot_cost
        self._whole_trials = instance.discrete and is_coarse and not self._whole_trials
        annealer.begin_cycle(self._length, hot, tuning.COLD * instance.lot_cost, self._whole_trials)
        self._length *= tuning.GROWTH
        self.cycles += 1
        self._seen = math.inf
