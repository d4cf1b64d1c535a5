"""Problems that fall apart into Wagner and Whitin's, one for each product."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from lotsched._core.capacitated.wagner_whitin import plan_products
from lotsched.capacitated.incumbent import Incumbent
from lotsched.capacitated.plans import Plan, only_changes
from lotsched.capacitated.problem import CapacitatedProblem


def objection(problem: CapacitatedProblem) -> str | None:
    products, machines = problem.products, problem.machines
    count = len(products)
    limits = (machines.capacity.min(), products.max_stock.min(), problem.storage_capacity)
    if min(limits) < math.inf or problem.max_lots_per_period < count:
        return "it needs unlimited capacity, stock and lots"
    if machines.min_lot.any():
        return "it cannot keep minimum lots"
    if count == 1:
        return None
    if problem.carry_over or (machines.initial_product >= 0).any():
        return "several products must start each period cold"
    for machine, able in enumerate(machines.unit_time < math.inf):
        if not _has_plain_setups(problem, machine, able):
            return "a product's setup must be the same from anywhere"
    return None


def _has_plain_setups(problem: CapacitatedProblem, machine: int, able: NDArray[np.bool_]) -> bool:
    """Whether no setup is forbidden, and each costs what it does on a cold machine."""
    machines = problem.machines
    if math.inf in machines.initial_setup_time[machine, able]:
        return False
    time, cost = machines.setup_time[machine], machines.setup_cost[machine]
    for product in np.flatnonzero(able).tolist():
        differs = (time[product] == math.inf) | (
            cost[product] != machines.initial_setup_cost[machine]
        )
        differs[product] = False
        if (differs & able).any():
            return False
    return True


def solve(incumbent: Incumbent) -> None:
    """Plans each product alone. With carry-over there is one, set up once on its best machine."""
    instance, run = incumbent.instance, incumbent.run
    fixed = np.zeros((instance.routes, instance.periods))
    for line in instance.lines:
        states = [line.initial, line.cold]
        first, later = np.where(line.time[states] < math.inf, line.cost[states], math.inf)
        fixed[line.routes] = later[:, None]
        fixed[line.routes, 0] = first
    choices = [(0.0, fixed)]
    if instance.carry_over:
        only = np.where(np.eye(instance.routes + 1, instance.routes), 0, math.inf)
        choices = [
            (once, np.tile(row[:, None], instance.periods))
            for once, row in zip([*fixed[:, 0].tolist(), 0.0], only, strict=True)
            if once < math.inf
        ]
    unit, least = np.tile(instance.unit_cost[:, None], instance.periods), math.inf
    for once, fixed in choices:
        planned = plan_products(
            instance.data, fixed, unit, np.zeros(instance.periods), run.control, run.memory_limit
        )
        if planned is None:
            return
        if once + planned[0] < least:
            least, made = once + planned[0], planned[1]
    if least == math.inf:
        return
    routes, periods = np.nonzero(made)
    slots = instance.machine_of[routes] * instance.periods + periods
    order = np.argsort(slots, kind="stable")
    incumbent.offer(Plan(*only_changes(instance, slots[order], routes[order]), made))
    incumbent.raise_bound(least * (1 - 1e-12))
