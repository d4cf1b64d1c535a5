"""A feasible plan near one that no longer fits: lots are resized first, then added and moved."""

from __future__ import annotations

import math
import sys

import numpy as np

from lotsched._core.common.control import Control
from lotsched.capacitated import conflicts, tuning
from lotsched.capacitated.instance import Instance, prepare
from lotsched.capacitated.plans import Plan, plan_rows, read_plan, valued
from lotsched.capacitated.problem import CapacitatedProblem
from lotsched.capacitated.search import new_annealer
from lotsched.capacitated.search.sizing import sizing_model
from lotsched.plans.editing import Editing
from lotsched.result import Row
from lotsched.running.run import Run
from lotsched.running.watch import Stopped


def repair(problem: CapacitatedProblem, rows: list[Row], run: Run) -> list[Row] | None:
    try:
        return _repaired(problem, rows, run)
    except Stopped:
        return None


def _repaired(problem: CapacitatedProblem, rows: list[Row], run: Run) -> list[Row] | None:
    instance = prepare(problem, run.memory_limit, run.control.alarm, shortcuts=False)
    if not instance.routes or conflicts.evident(instance):
        return None
    old = read_plan(instance, rows)
    mender = Mender(instance, old, run.control, run.memory_limit)
    steps = tuning.REPAIR_STEPS_PER_LOT * (len(old.slots) + instance.periods)
    plans = (mender.first_feasible(old, steps, own) for own in tuning.REPAIR_TEMPERATURES)
    plan = next(filter(None, plans), None)
    return plan and plan_rows(instance, mender.without_needless_changes(plan))


class Mender:
    """An annealer that pays for each unit by which a lot differs from the old plan's."""

    def __init__(
        self, instance: Instance, old: Plan, control: Control, memory_limit: float
    ) -> None:
        self._instance, self._old, self._control = instance, old, control
        self._annealer = new_annealer(instance, sizing_model(instance, old.made), 0, memory_limit)

    def first_feasible(self, start: Plan, steps: float = 0, temperature: float = 1) -> Plan | None:
        """Anneals from `start` to the first feasible plan. With no steps, it only sizes lots."""
        annealer, instance = self._annealer, self._instance
        if not annealer.load(start.slots, start.routes):
            return None
        temperature *= instance.lot_cost
        annealer.reset_prices()
        annealer.begin_cycle(steps, temperature, temperature, False, range(instance.periods))
        annealer.advance(self._control, sys.float_info.max)
        if annealer.best_cost == math.inf:
            return None
        plan, cost = valued(instance, Plan(*annealer.best()))
        return plan if cost < math.inf else None

    def without_needless_changes(self, plan: Plan) -> Plan:
        """Gives each period its old setups back, or else their order, where the plan allows."""
        old = self._old
        for slot in np.union1d(old.slots, plan.slots).tolist():
            if self._control.poll():
                break
            before, now = (own.routes[own.slots == slot].tolist() for own in (old, plan))
            place = {route: index for index, route in reversed(list(enumerate(before)))}
            ranked = iter(sorted((own for own in now if own in place), key=place.__getitem__))
            reordered = [next(ranked) if own in place else own for own in now]
            for routes in (before, reordered):
                if routes == now or self._control.poll():
                    break
                if nearer := self.first_feasible(_with_setups(plan, slot, routes)):
                    plan = nearer
                    break
        return plan


def _with_setups(plan: Plan, slot: int, routes: list[int]) -> Plan:
    start, end = np.searchsorted(plan.slots, [slot, slot + 1])
    slots, routes_now = plan.slots.tolist(), plan.routes.tolist()
    slots[start:end], routes_now[start:end] = [slot] * len(routes), routes
    return Plan(np.array(slots, np.int64), np.array(routes_now, np.int64), plan.made)


EDITING = Editing(repair)
