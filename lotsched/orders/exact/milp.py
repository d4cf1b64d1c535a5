"""A mixed-integer model of a part, on HiGHS: arcs between lots, timed on each working clock.

An order has as many possible lots as can be useful. On a machine with breaks, a lot chooses the
stretch that it ends in, which turns working time into real time. The model only proposes sequences
and sizes; they are timed and valued exactly afterwards.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lotsched._core.common.control import Control
from lotsched.base.decimals import Floats
from lotsched.highs import UNITS_PER_PLAN, Model, has_room, is_well_judged, solve_milp
from lotsched.orders.incumbent import Part
from lotsched.orders.instance import Indices, Lots
from lotsched.orders.plans import topped_up
from lotsched.running.run import Run
from lotsched.running.watch import Stopped, Watch

OPTIONS = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
# Bounds hold, and proofs are made, to this share of the plan's cost and of the horizon's.
PRECISION = 2e-8
WIDEST_SLACK = 5e-6  # of the plan's cost, in a proof; the bound may be off by as much again
# A model whose shortest time is a smaller share of the horizon than this proves nothing.
MIN_TIME_SHARE = 1e-6
MAX_STRETCHES = 2000
NONZEROS_PER_ARC, STEPS_TO_BUILD_A_NONZERO = 16, 300


class _Machine(NamedTuple):
    """The variables of one machine, by its possible lots."""

    lots: Indices
    used: Indices
    size: Indices
    arcs: Indices  # from, to; the last row is the start


def solve(part: Part, run: Run, control: Control, report: Callable[[], None]) -> None:
    """Improves the part's plan and bound, calling `report` after each change."""
    instance = part.instance
    lots = (part.structure.useful_lots * instance.usable).sum(axis=1)
    if not has_room(run, NONZEROS_PER_ARC * float((lots * lots).sum())):
        return
    with suppress(Stopped):
        while True:
            size = _size_of_costs(part)
            _solve_once(part, run, control, report)
            if part.is_settled or run.done or run.highs_failed or control.poll():
                return
            if is_well_judged(size, _size_of_costs(part)):
                return


def _size_of_costs(part: Part) -> float:
    return part.cost if 0 < part.cost < math.inf else 1.0


def _solve_once(part: Part, run: Run, control: Control, report: Callable[[], None]) -> None:
    instance = part.instance
    cost_to_beat, horizon = part.cost, _horizon(part)
    if any(calendar.count_until(horizon) > MAX_STRETCHES for calendar in instance.calendars):
        run.message = "the MILP was not built: its horizon holds too many breaks"
        return
    formulation = Formulation(part, horizon, Watch(control.alarm))
    for machine in range(len(instance.machines)):
        built = formulation.model.nonzeros
        formulation.add_machine(machine)
        if control.poll(STEPS_TO_BUILD_A_NONZERO * (formulation.model.nonzeros - built)):
            return
    formulation.close()

    def on_solution(values: Floats) -> None:
        if (plan := formulation.plan(values)) is not None:
            part.offer(plan)
            report()

    def on_bound(value: float) -> None:
        bound = value * formulation.cost_scale
        slack = formulation.slack + PRECISION * max(bound - formulation.cost_scale, 0)
        if formulation.is_well_scaled and bound <= part.cost + slack:
            part.raise_bound(min(bound - slack, cost_to_beat))
            if (
                not part.structure.cost_unit
                and part.cost - bound <= slack < WIDEST_SLACK * part.cost
            ):
                part.exclude_better_than(part.cost)
            report()

    outcome = solve_milp(
        formulation.model,
        run,
        on_solution,
        on_bound,
        control=control,
        options=OPTIONS,
        cost_unit=1 / UNITS_PER_PLAN,
    )
    if outcome.status == "infeasible" and formulation.is_well_scaled and part.lots is None:
        part.exclude_better_than(math.inf)


def _horizon(part: Part) -> float:
    """No lot ends later in a plan that is as good as the known one and never waits for nothing."""
    instance, orders, lots = part.instance, part.instance.orders, part.structure.useful_lots
    ends = []
    for machine, usable in enumerate(instance.usable):
        calendar = instance.calendars[machine]
        time = instance.changeovers(machine, instance.products_on(machine))[0]
        setups = time[time < math.inf].max(initial=0) * lots[usable].sum()
        if instance.setup_time_cost:
            setups = min(setups, part.cost / instance.setup_time_cost)
        made = orders.quantity + lots * instance.by_order(instance.machines.smallest)[machine]
        busy = (
            setups + (instance.by_order(instance.machines.unit_time)[machine] * made)[usable].sum()
        )
        if part.structure.runs_through[machine]:
            worked = instance.release_work[machine, usable].max() + busy
            end = max(instance.data.time_at(machine, [worked])[0], orders.release[usable].max())
            end += calendar.period or max(calendar.stretches[0, -2] - end, 0)
        else:  # each setup and lot waits at most a period
            end = max(orders.release[usable].max(), calendar.stretches[0, -2]) + busy
            end += 2 * lots[usable].sum() * calendar.period
        ends.append(min(end, instance.latest_ends(machine, part.cost)[usable].max()))
    return float(max(ends))


class Formulation:
    """Times are shares of the span from the first release to the horizon."""

    def __init__(self, part: Part, horizon: float, watch: Watch) -> None:
        instance = self._instance = part.instance
        orders, self._runs_through = instance.orders, part.structure.runs_through
        self._origin = min(float(orders.release.min()), horizon)
        self._span = (horizon - self._origin) * (1 + 1e-9) or 1.0
        self.cost_scale, self._cost_to_beat = _size_of_costs(part), part.cost
        dated = orders.due < self._origin + self._span
        weights = orders.tardiness_cost[dated].sum() + instance.makespan_cost
        self.slack = PRECISION * (self.cost_scale + weights * self._span / 10)
        self.is_well_scaled = True
        self.model = model = Model(watch)
        self._machines: list[_Machine] = []
        self._order = np.repeat(np.arange(len(orders)), part.structure.useful_lots.astype(np.int64))
        # An order with at most one lot on each machine has a lot for each, and no choice to make.
        rank = np.arange(len(self._order)) - np.searchsorted(self._order, self._order)
        fixed = (part.structure.once | ~instance.usable).all(axis=0)
        fixed &= part.structure.useful_lots == instance.usable.sum(axis=0)
        self._is_fixed = fixed[self._order]
        is_own = np.cumsum(instance.usable, axis=0)[:, self._order] - 1 == rank
        self._allowed = instance.usable[:, self._order] & (is_own | ~self._is_fixed)

        latest = np.minimum(self._scaled(orders.deadline), 1)
        self._end = model.variables(len(orders), high=latest)
        due = self._scaled(orders.due[dated])
        overdue = np.maximum(-due, 0)
        money = self._span / self.cost_scale
        tardiness = model.variables(len(due), cost=orders.tardiness_cost[dated] * money)
        model.rows(np.column_stack([self._end[dated], tardiness]), [1, -1], high=due + overdue)
        is_late = model.variables(
            len(due),
            low=due < 0,
            high=1,
            cost=orders.late_cost[dated] / self.cost_scale,
            integer=True,
        )
        model.rows(np.column_stack([self._end[dated], is_late]), [1, -1], high=due + overdue)
        makespan = self._makespan = model.variables(cost=instance.makespan_cost * money)
        model.rows(np.column_stack([self._end, np.full(len(orders), makespan)]), [1, -1], high=0)
        constant = (orders.tardiness_cost[dated] * overdue).sum() * money
        model.variables(
            low=1, high=1, cost=constant + instance.makespan_cost * self._origin / self.cost_scale
        )

    def _scaled(self, moments: Floats) -> Floats:
        return (moments - self._origin) / self._span

    def add_machine(self, machine: int) -> None:
        instance, model, span = self._instance, self.model, self._span
        lots = np.flatnonzero(self._allowed[machine])
        order, count = self._order[lots], len(lots)
        product, quantity = instance.orders.product[order], instance.orders.quantity[order]
        smallest = instance.machines.smallest[machine, product]
        largest = np.maximum(np.minimum(instance.largest[machine, order], quantity), smallest)
        # Whole units are counted as such, where an order can be split.
        whole = instance.discrete and len(self._order) > len(instance.orders)
        unit = np.ones(count) if whole else quantity
        pace = instance.machines.unit_time[machine, product] * unit / span
        before = instance.data.work_at(machine, [self._origin])[0]
        time, cost = instance.changeovers(machine, product)
        time[-1] = np.maximum(time[-1] - before, 0) if self._runs_through[machine] else time[-1]
        allowed = (time <= span + before) & ~np.eye(count + 1, count, dtype=bool)
        allowed &= cost <= self._cost_to_beat
        time = np.where(allowed, time, 0) / span
        lengths = np.concatenate([time.ravel(), pace, pace * largest / unit])
        self.is_well_scaled &= bool(
            lengths[lengths > 0].min(initial=1) >= MIN_TIME_SHARE
            and lengths.max() * MIN_TIME_SHARE <= 1
            and (largest / unit).max() * MIN_TIME_SHARE <= 1
        )

        used = model.variables(count, high=1, integer=True)
        price = instance.machines.unit_cost[machine, product] * unit / self.cost_scale
        size = model.variables(count, high=largest / unit, cost=price, integer=whole)
        arc_cost = np.where(allowed, cost, 0) / self.cost_scale
        arcs = model.variables((count + 1, count), high=allowed, cost=arc_cost, integer=True)
        self._machines.append(_Machine(lots, used, size, arcs))
        self._add([size, used], [1, -smallest / unit], low=0)
        self._add([size, used], [1, -largest / unit], high=0)
        self._add([*arcs, used], [*[1] * (count + 1), -1], low=0, high=0)
        self._add([*arcs[:-1].T, used], [*[1] * count, -1], high=0)
        model.rows(arcs[-1], high=1)
        # Lots of no length could otherwise follow each other in a circle.
        rank = model.variables(count, high=count - 1)
        source, target = np.nonzero(allowed[:-1])
        self._add(
            [rank[source], rank[target], arcs[source, target]], [1, -1, count], high=count - 1
        )

        # `ready` is when the lot's setup begins. All three are on the working clock.
        earliest = -before / span if not self._runs_through[machine] else 0
        ready = model.variables(count, low=earliest, high=1)
        start, end = model.variables((2, count), high=1)
        self._add([start, ready, *arcs], [1, -1, *-time], low=0)
        self._add([end, start, size], [1, -1, -pace], low=0, high=0)
        self._add(
            [start, used], [1, -(instance.release_work[machine, order] - before) / span], low=0
        )
        wide = 1 - earliest
        self._add([end[source], ready[target], arcs[source, target]], [1, -1, wide], high=wide)
        load = time * (self._runs_through[machine] or np.arange(count + 1)[:, None] < count)
        model.rows([*size, *arcs.ravel(), self._makespan], [*pace, *load.ravel(), -1], high=0)
        self._add_calendar(machine, before, order, used, (ready, start, end), arcs, time)

    def _add_calendar(
        self,
        machine: int,
        before: float,
        order: Indices,
        used: Indices,
        clock: tuple[Indices, Indices, Indices],
        arcs: Indices,
        time: Floats,
    ) -> None:
        ready, start, end = clock
        opens, closes, worked = self._instance.calendars[machine].unrolled(
            self._origin + self._span
        )
        low, high = ((worked + length - before) / self._span for length in (0, closes - opens))
        self.is_well_scaled &= bool(low.min(initial=0) * MIN_TIME_SHARE > -1)
        usable = closes >= self._instance.orders.release[order][:, None] * (1 - 1e-12)
        ends_in = self.model.variables(usable.shape, high=usable, integer=True)
        self._add([*ends_in.T, used], [*[1] * len(low), -1], low=0, high=0)
        self._add([end, *ends_in.T], [1, *-np.maximum(high, 0)], high=0)
        down = np.where(high < 0, 0, self._scaled(opens) - low)
        self._add([self._end[order], end, *ends_in.T], [1, -1, *-down], low=0)
        # A lot of no length may stand at the edge of a break, but not before its release.
        self._add([self._end[order]], [1], low=self._scaled(self._instance.orders.release[order]))
        if not self._runs_through[machine]:
            self._add([start, *ends_in.T], [1, *-np.maximum(low, 0)], low=0)
            set_up_in = self.model.variables(usable.shape, high=1, integer=True)
            self._add([*set_up_in.T, used], [*[1] * len(low), -1], low=0, high=0)
            self._add([ready, *set_up_in.T], [1, *-low], low=0)
            self._add([ready, *arcs, *set_up_in.T], [1, *time, *-high], high=0)

    def close(self) -> None:
        """Adds the rules that span machines."""
        instance, model = self._instance, self.model
        lots, used, size = (np.concatenate([own[k] for own in self._machines]) for k in range(3))
        whole = instance.discrete and len(self._order) > len(instance.orders)
        for order, quantity in enumerate(instance.orders.quantity):
            model.rows(size[self._order[lots] == order], low=quantity if whole else 1 - 1e-13)
        for lot, order in enumerate(self._order.tolist()):
            model.rows(used[lots == lot], high=1)
            if lot and self._order[lot - 1] == order and not self._is_fixed[lot]:  # used in turn
                pair = (lots == lot) | (lots == lot - 1)
                model.rows(used[pair], np.where(lots[pair] == lot, 1, -1), high=0)

    def plan(self, values: Floats) -> Lots | None:
        instance = self._instance
        whole = instance.discrete and len(self._order) > len(instance.orders)
        found = []
        for machine, own in enumerate(self._machines):
            chosen, at = values[own.arcs] > 0.5, -1
            for _ in own.lots:
                if chosen[at].any():
                    at = int(chosen[at].argmax())
                    found.append((machine, self._order[own.lots[at]], values[own.size[at]]))
                    chosen[:, at] = False
        machines, orders, sizes = map(np.array, zip(*found, strict=True))
        if instance.discrete and not whole:
            sizes = instance.orders.quantity[orders]
        else:
            sizes = (
                np.round(sizes)
                if whole
                else _short_decimals(sizes * instance.orders.quantity[orders])
            )
        return topped_up(
            instance, Lots(machines, orders, np.minimum(sizes, instance.largest[machines, orders]))
        )

    def _add(
        self, columns: list[Indices], weights: list[Any], low: Any = -math.inf, high: Any = math.inf
    ) -> None:
        """A row for each entry of the columns, which have one weight each or one for each row."""
        shape = np.shape(columns[0])
        coefficients = np.column_stack([np.broadcast_to(weight, shape) for weight in weights])
        self.model.rows(np.column_stack(columns), coefficients, low, high)


def _short_decimals(sizes: Floats) -> Floats:
    """2.5 for the solver's 2.4999999996."""
    near = np.round(sizes, 5)
    return np.where(np.abs(near - sizes) <= 1e-8 * sizes.max(), near, np.maximum(sizes, 0))
