"""Cycles of annealing, each longer than the last, from the best plan known."""

from __future__ import annotations

import math
import random
from collections import deque

import numpy as np

from lotsched._core.capacitated.search import Annealer, Schedule
from lotsched._core.capacitated.simplex import Simplex
from lotsched._core.common.arena import Arena
from lotsched._core.common.control import Control
from lotsched.base.decimals import Floats
from lotsched.capacitated import tuning
from lotsched.capacitated.instance import Instance
from lotsched.capacitated.plans import NO_SETUPS, Plan, Setups, valued
from lotsched.capacitated.search.sizing import Sizing


def new_annealer(instance: Instance, sizing: Sizing, seed: int, memory_limit: float) -> Annealer:
    arena = Arena(memory_limit)
    lp = Simplex(sizing.arrays, len(sizing.arrays["row_low"]), 0, 0, False, arena)
    time_price = tuning.LEAST_TIME_PRICE * instance.lot_cost / instance.lot_time
    schedule = Schedule(
        instance.data,
        lp,
        sizing.first_capacity_row,
        sizing.most,
        instance.time_scale,
        time_price,
        arena,
    )
    shares = list(tuning.MOVE_SHARES.values())
    return Annealer(schedule, sizing.penalties, shares, sizing.forbidden_price, seed % 2**64, arena)


class Search:
    """One thread's annealer. `plan` is the best that it has found or been told of."""

    def __init__(
        self,
        instance: Instance,
        sizing: Sizing,
        setups: Setups,
        seed: int,
        memory_limit: float,
    ) -> None:
        self._instance = instance
        self._annealer = new_annealer(instance, sizing, seed, memory_limit)
        self.plan: Plan | None = None
        self.cost = self._seen = math.inf
        self.cycles = 0
        self.guide: Floats | None = None
        self.leeway = 1.0
        self._rng = random.Random(seed)
        self._donors: deque[Setups] = deque(maxlen=tuning.DONORS)
        self._lots, self._window = len(setups[0]) + instance.periods, range(0)
        self._steps_per_lot, self._window_credit = tuning.FIRST_STEPS_PER_LOT, 0.0
        self._whole_trials = False
        if not self._annealer.load(*setups):
            self._annealer.load(*NO_SETUPS)
        self._annealer.begin_cycle(0, 1, 1, False, range(1))  # only sizes the lots

    def advance(self, control: Control, enough: float, cycles: float = math.inf) -> None:
        """Anneals until a plan's scaled cost is `enough`, or so many cycles are over."""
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
        annealer, instance, rng = self._annealer, self._instance, self._rng
        if annealer.stuck:
            annealer.load(*NO_SETUPS)
        if len(self._window) == instance.periods and annealer.best_cost < math.inf:
            self._donors.append(Plan(*annealer.best()).setups)
        cost = instance.scaled_cost(self.cost) if self.plan else 0
        is_coarse = annealer.rounding_loss > tuning.COARSE_LOSS * cost
        self._whole_trials = instance.discrete and is_coarse and not self._whole_trials
        self._window, hot = range(instance.periods), tuning.HOT
        setups = self.plan and self.plan.setups
        if setups and self._window_credit > 0:
            width = rng.randint(2, tuning.WIDEST_WINDOW)
            first = rng.randrange(1 - width, instance.periods)
            self._window = range(max(first, 0), min(first + width, instance.periods))
            steps_per_lot = min(
                tuning.WINDOW_STEPS_PER_LOT * 4 ** rng.random(), self._steps_per_lot
            )
            if self._donors and rng.random() < tuning.GRAFT_SHARE:
                setups, hot = self._grafted(setups, rng.choice(self._donors)), tuning.GRAFT_HOT
        else:
            steps_per_lot = self._steps_per_lot
            self._steps_per_lot *= tuning.GROWTH
            hot *= min(1, math.sqrt(steps_per_lot / tuning.STEPS_PER_LOT_TO_MELT))
        if setups:
            annealer.load(*setups)
            self._lots = len(setups[0]) + instance.periods
        steps = steps_per_lot * self._lots * len(self._window) / instance.periods
        if self._window_credit > 0:
            self._window_credit -= steps + tuning.STEPS_TO_VALUE
        else:
            self._window_credit = tuning.WINDOW_SHARE * steps if self.plan else 0
        annealer.reset_prices()
        annealer.follow(self.guide if rng.random() < tuning.GUIDED_SHARE else None, self.leeway)
        hot, cold = instance.lot_cost * max(hot, tuning.COLD), instance.lot_cost * tuning.COLD
        annealer.begin_cycle(steps, hot, cold, self._whole_trials, self._window)
        self.cycles += 1
        self._seen = math.inf

    def _grafted(self, setups: Setups, donor: Setups) -> Setups:
        """Replaces the setups within the window by the donor's."""
        periods = self._instance.periods
        kept, taken = (np.isin(slots % periods, self._window) for slots, _ in (setups, donor))
        slots, routes = (np.append(a[~kept], b[taken]) for a, b in zip(setups, donor, strict=True))
        order = np.argsort(slots, kind="stable")
        return slots[order], routes[order]
