"""Plans in arrays: their cost, their cleaning, and their rows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched._core.capacitated.search import resequence
from lotsched._core.common.control import Control
from lotsched.base.decimals import Floats, plain
from lotsched.capacitated.instance import Instance
from lotsched.capacitated.lines import Indices
from lotsched.result import Row

# Half of what the checker allows, as a share of a rule's scale; whole figures get none.
ALLOWANCE = 5e-10
NOISE = 1e-15  # of a product's flow; as a stock, it would keep a plan from costing 0
STEPS_TO_RESEQUENCE = 2e7  # its own limit, since the last plan comes when the run's are reached


Setups = tuple[Indices, Indices]  # slots and routes
NO_SETUPS: Setups = (np.zeros(0, np.int64), np.zeros(0, np.int64))


class Plan(NamedTuple):
    """Each setup's slot (machine × periods + period) and route in running order, and what is made.

    `made` is by route and period, and scaled.
    """

    slots: Indices
    routes: Indices
    made: Floats

    @property
    def setups(self) -> Setups:
        return self.slots, self.routes


def setups_of(instance: Instance, plan: Plan) -> tuple[Floats, Floats]:
    """The time and the cost of each setup."""
    time, cost = np.zeros((2, len(plan.slots)))
    edges = np.searchsorted(plan.slots, np.arange(instance.machines + 1) * instance.periods)
    for line, start, end in zip(instance.lines, edges, edges[1:], strict=False):
        lots, slots = plan.routes[start:end] - line.routes.start, plan.slots[start:end]
        states = np.append(line.initial, lots)[:-1]
        if not instance.carry_over:
            states[_opens_later_period(instance, slots)] = line.cold
        time[start:end], cost[start:end] = line.time[states, lots], line.cost[states, lots]
    return time, cost


def loads(instance: Instance, plan: Plan, setup_times: Floats) -> Floats:
    """The time taken in each slot."""
    load = instance.sum_by_machine(plan.made * instance.unit_time[:, None])
    return load.ravel() + np.bincount(plan.slots, setup_times, load.size)


def cost_of(instance: Instance, plan: Plan) -> float:
    """The real cost; infinite if the quantities break a rule, as rounding may have made them."""
    times, costs = setups_of(instance, plan)
    made = instance.sum_by_product(plan.made)
    balance = np.cumsum(made - instance.demand, axis=1)
    scale = instance.scale[:, None]
    flow = np.maximum(made.sum(axis=1), instance.demand.sum(axis=1))[:, None]
    allowed = np.minimum(ALLOWANCE * flow, 0.25 / scale)
    balance[abs(balance) <= np.minimum(NOISE * flow, allowed)] = 0
    stock, owed = np.maximum(balance, 0), np.maximum(-balance, 0)
    capacity = instance.capacity.ravel()
    if (
        not (times < math.inf).all()
        or (loads(instance, plan, times) - capacity > np.minimum(ALLOWANCE * capacity, 0.25)).any()
        or (owed > allowed)[~instance.may_backlog].any()
        or (balance - instance.stock_room > allowed).any()
        or ((np.maximum(stock - allowed, 0) * scale).sum(axis=0) > instance.storage_room).any()
    ):
        return math.inf
    parts = [
        costs,
        instance.prices.unit * plan.made.sum(axis=1),
        instance.prices.holding * stock.sum(axis=1),
        np.where(instance.may_backlog, instance.prices.backlog, 0) * owed.sum(axis=1),
    ]
    return instance.real_cost(math.fsum(np.concatenate(parts).tolist()))


def cleaned(instance: Instance, plan: Plan) -> Plan:
    """Rounds away a linear program's noise, and any quantity that has no setup."""
    scale = instance.scale[instance.product_of, None]
    made = plan.made * scale
    if instance.discrete:
        made = np.rint(made)
    else:
        power = 10 ** np.clip(9 - np.ceil(np.log10(scale)), 0, 6).astype(int)
        short = np.rint(np.minimum(made, 1e15) * power) / power
        made = np.where(abs(short - made) <= 1e-12 * scale, short, made)
    least = _setup_counts(instance, plan) * instance.min_lot[:, None]
    return plan._replace(
        made=np.where(open_cells(instance, plan), np.maximum(made / scale, least), 0)
    )


def open_cells(instance: Instance, plan: Plan) -> NDArray[np.bool_]:
    """By route and period, whether there is a lot, or a setup to continue."""
    is_open = _setup_counts(instance, plan) > 0
    slots, routes = _carried(instance, plan)
    is_open[routes, slots % instance.periods] = True
    return is_open


def without_idle_setups(instance: Instance, plan: Plan) -> Plan:
    """Drops each setup that makes nothing, unless the way round it is dearer or does not fit."""
    periods, slots, routes = instance.periods, plan.slots.tolist(), plan.routes.tolist()
    idle = np.flatnonzero(plan.made[plan.routes, plan.slots % periods] == 0).tolist()
    if not idle:
        return plan
    times, costs = setups_of(instance, plan)
    spare = instance.capacity.ravel() - loads(instance, plan, times)
    kept = np.ones(len(slots), bool)
    span = periods if instance.carry_over else 1  # setups follow each other within this many slots
    before = -1  # the last setup so far that is kept
    for index in idle:
        slot, line = slots[index], instance.lines[slots[index] // periods]
        after = index + 1
        if index and kept[index - 1]:
            before = index - 1
        state = line.initial if instance.carry_over or slot % periods == 0 else line.cold
        if before >= 0 and slots[before] // span == slot // span:
            state = routes[before] - line.routes.start
        is_last = after == len(slots) or slots[after] // span != slot // span
        until = slot // span * span + span - 1 if is_last else slots[after]
        if plan.made[routes[index], slot % periods : until % periods + 1].any():
            continue
        spare[slot] += times[index]
        if not is_last:
            lot = routes[after] - line.routes.start
            time, cost = line.time[state, lot], line.cost[state, lot]
            fits = time < math.inf and time - times[after] <= max(spare[until], 0)
            if lot == state or cost > costs[index] + costs[after] or not fits:
                spare[slot] -= times[index]
                continue
            spare[until] -= time - times[after]
            times[after], costs[after] = time, cost
        kept[index] = False
    return Plan(plan.slots[kept], plan.routes[kept], plan.made)


def resequenced(instance: Instance, plan: Plan) -> Plan:
    """Shortens the changeovers, even where they cost nothing and there is time to spare."""
    if not (np.diff(plan.slots) == 0).any():
        return plan
    slots, routes = np.array(plan.setups, np.int64)
    control = Control(budget=STEPS_TO_RESEQUENCE)
    kept = resequence(instance.data, slots, routes, control)
    if control.alarm.error is not None:  # its own alarm has caught a Ctrl-C
        raise control.alarm.error
    return Plan(slots[:kept], routes[:kept], plan.made)


def _opens_later_period(instance: Instance, slots: Indices) -> NDArray[np.bool_]:
    """Whether each of these lots is the first of its slot, in a period after the first."""
    return np.asarray((np.diff(slots, prepend=-1) > 0) & (slots % instance.periods > 0))


def _setup_counts(instance: Instance, plan: Plan) -> Indices:
    cells = plan.routes * instance.periods + plan.slots % instance.periods
    return np.bincount(cells, minlength=plan.made.size).reshape(plan.made.shape)


def _carried(instance: Instance, plan: Plan) -> tuple[Indices, Indices]:
    """The slots that may continue a lot without a setup, and those lots' routes."""
    slots = np.arange(instance.machines * instance.periods)
    first = [line.initial_route for line in instance.lines]
    routes = np.repeat(first, instance.periods)
    if instance.carry_over:
        last = np.searchsorted(plan.slots, slots) - 1
        is_own = np.append(plan.slots, -1)[last] // instance.periods == slots // instance.periods
        routes = np.where(is_own, np.append(plan.routes, -1)[last], routes)
    else:
        routes[slots % instance.periods > 0] = -1
    may = (routes >= 0) & (np.bincount(plan.slots, minlength=len(slots)) < instance.max_lots)
    return slots[may], routes[may]


def plan_rows(instance: Instance, plan: Plan) -> list[Row]:
    """Builds the rows. A product that returns within a period has only its minimum lot then."""
    periods, counts = instance.periods, _setup_counts(instance, plan)
    slots, routes = _carried(instance, plan)
    cells = routes, slots % periods
    is_used = (plan.made[cells] > 0) & (counts[cells] == 0)
    slots, routes = np.append(slots[is_used], plan.slots), np.append(routes[is_used], plan.routes)
    cells, least = (routes, slots % periods), instance.min_lot[routes]
    others = np.maximum(counts[cells] - 1, 0) * least
    quantity = least.copy()
    first = np.unique(routes * periods + cells[1], return_index=True)[1]
    quantity[first] = np.maximum(plan.made[cells] - others, np.where(others > 0, least, 0))[first]
    quantity *= instance.scale[instance.product_of[routes]]
    machines, products = instance.problem.machines.name, instance.problem.products.name
    columns = np.array([slots // periods, cells[1] + 1, instance.product_of[routes]])
    order = np.argsort(slots, kind="stable")
    return [
        {"machine": machines[m], "period": period, "product": products[p], "quantity": plain(size)}
        for m, period, p, size in zip(
            *columns[:, order].tolist(), quantity[order].tolist(), strict=True
        )
    ]


def read_plan(instance: Instance, rows: list[Row]) -> Plan:
    """The rows' setups and quantities, without any row that names no route or period."""
    problem, periods = instance.problem, instance.periods
    machine = np.array([problem.machines.position.get(row["machine"], -1) for row in rows], int)
    product = np.array([problem.products.position.get(row["product"], -1) for row in rows], int)
    period = np.array([row["period"] - 1 for row in rows], float)
    route = instance.route_of[machine, product]
    known = (np.minimum(machine, product) >= 0) & (route >= 0) & np.isin(period, range(periods))
    slots = machine * periods + np.where(known, period, 0).astype(int)
    order = np.flatnonzero(known)[np.argsort(slots[known], kind="stable")]
    slots, routes = slots[order], route[order]
    made = np.zeros((instance.routes, periods))
    quantity = np.array([row["quantity"] for row in rows], float)[order]
    np.add.at(made, (routes, slots % periods), quantity / instance.scale[product[order]])
    return Plan(*only_changes(instance, slots, routes), made)


def only_changes(instance: Instance, slots: Indices, routes: Indices) -> Setups:
    """Keeps, of lots in running order, those that need a setup."""
    first = [line.initial_route for line in instance.lines]
    machines = slots // instance.periods
    opens = np.diff(machines, prepend=-1) > 0
    before = np.where(opens, np.array(first)[machines], np.roll(routes, 1))
    if not instance.carry_over:
        before[_opens_later_period(instance, slots)] = -1
    return slots[routes != before], routes[routes != before]


def valued(instance: Instance, plan: Plan) -> tuple[Plan, float]:
    """The plan as it would be returned, and its real cost."""
    plan = without_idle_setups(instance, cleaned(instance, plan))
    cost = cost_of(instance, plan)
    if step := instance.cost_step_at(cost):
        cost = round(cost / step) / round(1 / step)
    return plan, cost
