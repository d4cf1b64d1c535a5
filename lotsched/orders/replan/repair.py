"""A feasible plan near one for another order book."""

from __future__ import annotations

import math

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.orders.instance import prepare
from lotsched.orders.problem import OrdersProblem
from lotsched.orders.replan.timing import timed
from lotsched.plans.editing import Editing
from lotsched.plans.sequences.shop import QUANTITY, Indices, Insertion, Lane, excess, from_here_on
from lotsched.plans.sequences.sizes import Limits, LotShop, lots_of
from lotsched.result import Row
from lotsched.running.run import Run


def repair(problem: OrdersProblem, rows: list[Row], run: Run) -> list[Row] | None:
    if not problem.orders.quantity.any():
        return []
    shop = _Shop(problem, run)
    urgency = np.minimum(shop.instance.orders.due, shop.instance.orders.deadline)
    if not (shop.take_up(shop.lots(rows), urgency.item) and shop.relieve()):
        return None
    return shop.plan_near(rows)


def approach(problem: OrdersProblem, plan: list[Row], rows: list[Row], run: Run) -> list[Row]:
    shop = _Shop(problem, run)
    shop.adopt(shop.lots(plan), shop.lots(rows))
    return shop.plan_near(rows)


class _Shop(LotShop):
    """Items are the orders with something to make, and families their products."""

    def __init__(self, problem: OrdersProblem, run: Run) -> None:
        instance = self.instance = prepare(problem)
        orders, self._clock = instance.orders, instance.without_limits().data
        self._names = [problem.orders.name[row] for row in orders.index.tolist()]
        until = np.array([[max(calendar.until, 0)] for calendar in instance.calendars])
        self._last_ends = np.minimum(orders.deadline, until)
        moments = orders.release, self._last_ends, np.maximum(orders.due, 0)
        release, deadline, self._due = map(self._on_working_clocks, moments)
        times = problem.machines.unit_time, instance.machines.first_time, instance.setup_time
        super().__init__(run, orders.product, *times, release, deadline)
        self._longest = [
            math.inf if pauses else calendar.longest_stretch * (1 + 1e-13)
            for pauses, calendar in zip(instance.machines.pauses, instance.calendars, strict=True)
        ]
        self.limits = Limits(
            smallest=instance.by_order(instance.machines.smallest),
            largest=instance.largest,
            wanted=orders.quantity,
            most=np.full(len(orders), math.inf),
            max_lots=orders.max_lots,
            discrete=instance.discrete,
        )

    def _on_working_clocks(self, moments: Floats) -> Floats:
        by_machine = np.broadcast_to(moments, self._last_ends.shape)
        return np.array([self._clock.work_at(*pair) for pair in enumerate(by_machine)])

    def lots(self, rows: list[Row]) -> list[tuple[int, int, float, int]]:
        orders = {name: order for order, name in enumerate(self._names)}
        return lots_of(rows, self.instance.problem.machines.position, "order", orders)

    def plan_near(self, rows: list[Row]) -> list[Row]:
        problem = self.instance.problem
        self.restore([problem.machines.position.get(row["machine"], -1) for row in rows])
        return self.rows(
            rows,
            lambda machine, order: {
                "machine": problem.machines.name[machine],
                "order": self._names[order],
                "product": None,
            },
        )

    def setups(self, machine: int, before: Indices, after: Indices | int) -> Floats:
        times = super().setups(machine, before, after)
        times[times > self._longest[machine]] = math.inf
        return times

    def finish(self, lane: Lane) -> None:
        if not len(lane):
            return
        machine, quantity = lane.machine, np.ascontiguousarray(lane.lots[:, QUANTITY])
        machines = np.full(len(lane), machine, np.int64)
        lane.cost, (_, _, ends) = self._clock.timetable(machines, lane.item, quantity)
        lane.overdue = excess(ends, self._last_ends[machine][lane.item])
        if lane.cost == math.inf:  # from some lot on, no stretch is long enough
            lane.cost = 0
            lane.overdue[np.flatnonzero(ends).max(initial=-1) + 1 :] = self.penalty
            return
        lane.finish = ends.item(-1)
        lane.cost -= self.instance.makespan_cost * lane.finish
        if self._longest[machine] < math.inf:
            lane.ends = self._clock.work_at(machine, ends)

    def rise(self, old: Lane, new: Lane) -> float:
        return new.cost - old.cost + self._makespan_costs(np.array([new.finish])).item()

    def _makespan_costs(self, ends: Floats) -> Floats:
        if not self.instance.makespan_cost:
            return np.zeros(len(ends))
        makespan = max(lane.finish for lane in self.lanes)
        return self.instance.makespan_cost * np.maximum(ends - makespan, 0)

    def prices(self, lane: Lane, insertion: Insertion) -> Floats:
        instance, machine = self.instance, lane.machine
        order, quantity, before, ends, delay = insertion
        product = self.family[order]
        price: Floats = self._setup_costs(machine, before, product)
        price[:-1] += self._setup_costs(machine, np.full(len(lane), product), lane.family)
        price[:-1] -= self._setup_costs(machine, before[:-1], lane.family)
        price += instance.machines.unit_cost[machine, product] * quantity
        price += self._lateness_costs(machine, order, ends)
        if len(lane):
            # Later lots lose in proportion to what they would by the lot's own length.
            step = self.unit_time[machine, product] * quantity + lane.setup.mean() or 1
            loss = self._lateness_costs(machine, lane.item, lane.ends + step)
            loss -= self._lateness_costs(machine, lane.item, lane.ends)
            price[:-1] += from_here_on(loss) * delay / step
            delay = np.append(delay, ends[-1] - lane.ends[-1])
        price += self._makespan_costs(lane.finish + (delay if len(lane) else ends))
        return price

    def _setup_costs(self, machine: int, before: Indices, after: Indices | int) -> Floats:
        instance, times = self.instance, self.setups(machine, before, after)
        first = instance.machines.first_cost[machine][after]
        costs: Floats = np.where(before < 0, first, instance.setup_cost[machine][before, after])
        costs += instance.setup_time_cost * np.where(times < math.inf, times, 0)
        return costs

    def _lateness_costs(self, machine: int, order: Indices | int, ends: Floats) -> Floats:
        orders, tardiness = self.instance.orders, np.maximum(ends - self._due[machine][order], 0)
        costs: Floats = orders.tardiness_cost[order] * tardiness
        costs += np.where(tardiness > 0, orders.late_cost[order], 0)
        return costs


EDITING = Editing(repair, timed, approach=approach)
