"""The arrays that every method works on, for the whole order book or for a part of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lotsched._core.orders.data import ProblemData
from lotsched.base.decimals import Floats
from lotsched.errors import InputError
from lotsched.orders.calendars import Calendar, machine_calendars
from lotsched.orders.problem import OrdersProblem
from lotsched.schema import stored_once

Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

MAX_LOTS = 10**6
# What sums of decimal quantities may be off by.
ROUNDING = 1e-13


class Lots(NamedTuple):
    """A plan: lots grouped by machine, in running order."""

    machine: Indices
    order: Indices
    quantity: Floats

    def take(self, rows: Indices | Flags) -> Lots:
        return Lots(self.machine[rows], self.order[rows], self.quantity[rows])


class Timetable(NamedTuple):
    """The times of each of some lots, and their cost: infinite if they break a rule of time."""

    cost: float
    setup_time: Floats
    start: Floats
    end: Floats


@dataclass(frozen=True)
class _Columns:
    index: Indices  # the rows of the problem's table

    def __len__(self) -> int:
        return len(self.index)

    def take(self, rows: Indices) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class Orders(_Columns):
    product: Indices
    machine: Indices
    quantity: Floats
    release: Floats
    due: Floats
    deadline: Floats
    tardiness_cost: Floats
    late_cost: Floats
    max_lots: Floats


@dataclass(frozen=True)
class Machines(_Columns):
    """All but `pauses` are by machine and product.

    The first setup follows the initial product, if there is one. `largest` allows for the working
    time that there is, and is negative where the product cannot be made.
    """

    pauses: Flags
    unit_time: Floats
    unit_cost: Floats
    smallest: Floats
    largest: Floats
    first_time: Floats
    first_cost: Floats


@dataclass(frozen=True)
class Instance:
    """Orders with something to make, and machines for them. Products keep the problem's indices.

    `setup_time` and `setup_cost` are by the problem's machines too, so that no part copies them.
    """

    problem: OrdersProblem
    orders: Orders
    machines: Machines
    calendars: list[Calendar]
    setup_time: Floats
    setup_cost: Floats
    setup_time_cost: float
    makespan_cost: float

    @property
    def discrete(self) -> bool:
        return self.problem.quantities == "discrete"

    @cached_property
    def data(self) -> ProblemData:
        return ProblemData(
            orders=vars(self.orders),
            machines=vars(self.machines),
            calendars=self.calendars,
            setup_time=self.setup_time,
            setup_cost=self.setup_cost,
            matrix_of=self._first_with_same_changeovers(),
            setup_time_cost=self.setup_time_cost,
            makespan_cost=self.makespan_cost,
            discrete=self.discrete,
        )

    def _first_with_same_changeovers(self) -> list[int]:
        """By machine, a row of the setup matrices. Machines that share one share their caches."""
        firsts: dict[bytes, int] = {}
        rows = []
        for row in self.machines.index.tolist():
            matrices = stored_once(self.setup_time[row]), stored_once(self.setup_cost[row])
            first = firsts.setdefault(b"".join(matrix[-1].tobytes() for matrix in matrices), row)
            others = stored_once(self.setup_time[first]), stored_once(self.setup_cost[first])
            is_same = first == row or all(map(np.array_equal, matrices, others))
            rows.append(first if is_same else row)
        return rows

    @cached_property
    def largest(self) -> Floats:
        """By machine and order; negative where the order cannot be made."""
        tied = self.orders.machine
        allowed = (tied < 0) | (tied == np.arange(len(self.machines))[:, None])
        return np.where(allowed, self.machines.largest[:, self.orders.product], -1)

    @cached_property
    def rounding(self) -> Floats:
        """By order: what its lots may fall short by, as their sum is rounded."""
        return self.orders.quantity * (0 if self.discrete else ROUNDING)

    @cached_property
    def usable(self) -> Flags:
        """By machine and order: whether a lot can go there, and leave a rest that others hold."""
        quantity, more_lots = self.orders.quantity, self.orders.max_lots - 1
        elsewhere = more_lots * np.clip(self.largest.max(axis=0), 0, quantity)
        holds: Flags = self.largest + elsewhere >= quantity - self.rounding
        return holds & (self.largest >= 0) & (self.fewest_lots <= self.orders.max_lots)

    @cached_property
    def pace(self) -> Floats:
        """By machine and order: the time for one unit; infinite where no lot can go."""
        return np.where(self.usable, self.by_order(self.machines.unit_time), math.inf)

    @cached_property
    def fewest_lots(self) -> Floats:
        """By order; infinite if no machine can make it."""
        return lots_to_hold(self.orders.quantity, self.largest.max(axis=0))

    @cached_property
    def release_work(self) -> Floats:
        """By machine and order: the working time that passes before the release."""
        machines = range(len(self.machines))
        return np.array([self.data.work_at(machine, self.orders.release) for machine in machines])

    def latest_ends(self, machine: int, cost: float = math.inf) -> Floats:
        """By order, in plans of at most this cost. They are a little late, for rounding."""
        orders = self.orders
        limit = np.minimum(orders.deadline, max(self.calendars[machine].until, 0))
        if cost < math.inf:
            affordable = np.full(len(orders), math.inf)
            weight, left = orders.tardiness_cost, cost * (1 + 1e-9) - orders.late_cost
            np.divide(left, weight, out=affordable, where=weight > 0)
            limit = np.minimum(limit, np.maximum(orders.due + np.where(left < 0, 0, affordable), 0))
            if self.makespan_cost:
                limit = np.minimum(limit, cost / self.makespan_cost)
        return limit + np.minimum(100 * ROUNDING * limit, 0.25)

    def lateness_costs(self, ends: Floats) -> Floats:
        """By order, for ends that rounding may have made a little late."""
        orders = self.orders
        late = ends > orders.due + np.minimum(100 * ROUNDING * np.abs(orders.due), 0.25)
        tardiness = np.where(late, np.minimum(ends, 1e200) - np.where(late, orders.due, 0), 0)
        return orders.tardiness_cost * tardiness + orders.late_cost * late

    def by_order(self, by_product: Floats) -> Floats:
        """A machine-by-product array as one by machine and order."""
        return by_product[:, self.orders.product]

    def changeovers(self, machine: int, products: Indices) -> tuple[Floats, Floats]:
        """Times and whole costs between these products; a last row has the first setups."""
        own = self.machines
        pairs = np.ix_(products, products)
        time = np.vstack(
            [self.setup_time[own.index[machine]][pairs], own.first_time[machine, products]]
        )
        cost = np.vstack(
            [self.setup_cost[own.index[machine]][pairs], own.first_cost[machine, products]]
        )
        allowed = time < math.inf
        cost += self.setup_time_cost * np.where(allowed, time, 0)
        return time, np.where(allowed, cost, math.inf)

    @cached_property
    def products(self) -> Indices:
        """Those that are ordered."""
        return np.unique(self.orders.product)

    def products_on(self, machine: int) -> Indices:
        return np.unique(self.orders.product[self.usable[machine]])

    def timetable(self, lots: Lots) -> Timetable:
        """Times a plan. Every method and every edit of a plan has its times from here."""
        cost, times = self.data.timetable(*lots)
        return Timetable(cost, *times)

    def cost(self, lots: Lots) -> float:
        """Infinite if the lots break a rule of time or of sequence."""
        return self.data.timetable(*lots)[0]

    def order_ends(self, lots: Lots) -> Floats:
        """By order; 0 for one with no lot."""
        ends = np.zeros(len(self.orders))
        np.maximum.at(ends, lots.order, self.timetable(lots).end)
        return ends

    def part(self, orders: Indices, machines: Indices) -> Instance:
        """These orders alone, on these machines, which must include any that they are tied to."""
        kept = self.orders.take(orders)
        renumbered = np.full(len(self.machines) + 1, -1)
        renumbered[machines] = np.arange(len(machines))
        kept = replace(kept, machine=renumbered[kept.machine])
        calendars = [self.calendars[machine] for machine in machines.tolist()]
        return replace(
            self, orders=kept, machines=self.machines.take(machines), calendars=calendars
        )

    def without_costs(self) -> Instance:
        """The same rules; any plan costs 0."""
        free, orders = np.zeros(self.machines.unit_cost.shape), np.zeros(len(self.orders))
        return replace(
            self,
            orders=replace(self.orders, tardiness_cost=orders, late_cost=orders),
            machines=replace(self.machines, unit_cost=free, first_cost=free),
            setup_cost=np.broadcast_to(0.0, self.setup_cost.shape),
            setup_time_cost=0,
            makespan_cost=0,
        )

    def without_limits(self) -> Instance:
        """One that can time most lots: nothing is too late, and what is forbidden takes no time."""
        machines = replace(
            self.machines,
            unit_time=_finite(self.problem.machines.unit_time[self.machines.index]),
            first_time=_finite(self.machines.first_time),
        )
        return replace(
            self,
            orders=replace(self.orders, deadline=np.full(len(self.orders), math.inf)),
            machines=machines,
            calendars=[calendar._replace(until=math.inf) for calendar in self.calendars],
            setup_time=np.broadcast_to(
                _finite(stored_once(self.setup_time)), self.setup_time.shape
            ),
        )

    def able_to_time(self, lots: Lots) -> Instance:
        """One without limits, whose machines pause where one of these lots fits no stretch."""
        free = self.without_limits()
        if free.cost(lots) < math.inf:
            return free
        machines = range(len(free.machines))
        stuck = [free.cost(lots.take(lots.machine == own)) == math.inf for own in machines]
        return replace(free, machines=replace(free.machines, pauses=free.machines.pauses | stuck))

    def independent_parts(self) -> list[Instance]:
        """Groups of machines that share no order. A cost on the makespan ties all together."""
        usable = self.usable
        left = np.asarray(usable.any(axis=1))
        parts = []
        while left.any():
            group = left.copy() if self.makespan_cost else np.arange(len(left)) == left.argmax()
            while True:
                orders = usable[group].any(axis=0)
                wider = np.asarray(usable[:, orders].any(axis=1))
                if (wider == group).all():
                    break
                group = wider
            parts.append(self.part(np.flatnonzero(orders), np.flatnonzero(group)))
            left &= ~group
        return parts


def lots_to_hold(quantity: Floats, largest: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        lots = quantity / np.maximum(largest, 0)
    return np.maximum(np.ceil(lots - np.minimum(ROUNDING * lots, 0.25 / np.maximum(largest, 1))), 1)


def prepare(problem: OrdersProblem) -> Instance:
    calendars = machine_calendars(problem)
    data = problem.orders
    rows = np.flatnonzero(data.quantity > 0)
    columns: dict[str, Any] = {key: getattr(data, key)[rows] for key in data.fields}
    orders = Orders(index=rows, **columns)

    # The default number of lots follows from max_lot alone, whatever the calendar.
    setups = problem.machines.setup_time, problem.machines.setup_cost
    costs = problem.setup_time_cost, problem.makespan_cost
    stated = Instance(problem, orders, _machines(problem), calendars, *setups, *costs)
    default = np.where(stated.fewest_lots < math.inf, stated.fewest_lots, 1)
    max_lots = np.where(orders.max_lots < math.inf, orders.max_lots, default)
    machines = _within_calendars(stated.machines, calendars, stated.discrete)
    instance = replace(stated, orders=replace(orders, max_lots=max_lots), machines=machines)

    needed = np.where(instance.fewest_lots <= max_lots, instance.fewest_lots, 0)
    if needed.sum() > MAX_LOTS:
        row = int(rows[needed.argmax()])
        raise InputError(
            f"needs {needed.max():,.0f} lots, and a plan may have {MAX_LOTS:,} in all",
            ("orders", row, "quantity"),
            entry=data.name[row],
        )
    return instance


def _finite(times: Floats) -> Floats:
    return np.ascontiguousarray(np.where(times < math.inf, times, 0))


def _machines(problem: OrdersProblem) -> Machines:
    data = problem.machines
    index, start = np.arange(len(data)), data.initial_product
    warm = (start >= 0)[:, None]
    smallest = np.maximum(data.min_lot, problem.quantities == "discrete")
    eligible = (data.unit_time < math.inf) & (smallest <= data.max_lot)
    return Machines(
        index=index,
        pauses=data.pauses,
        unit_time=np.where(eligible, data.unit_time, 0),
        unit_cost=np.ascontiguousarray(data.unit_cost),
        smallest=smallest,
        largest=np.where(eligible, data.max_lot, -1),
        first_time=np.where(warm, data.setup_time[index, start], data.initial_setup_time),
        first_cost=np.where(warm, data.setup_cost[index, start], data.initial_setup_cost),
    )


def _within_calendars(machines: Machines, calendars: list[Calendar], discrete: bool) -> Machines:
    """A machine that does not pause makes no more in a lot than its longest stretch holds."""
    longest = np.array([calendar.longest_stretch for calendar in calendars])
    longest[machines.pauses & (longest >= 0)] = math.inf
    fitting = np.full(machines.largest.shape, math.inf)
    np.divide(longest[:, None], machines.unit_time, out=fitting, where=machines.unit_time > 0)
    fitting[longest < 0] = -1
    # The length of a stretch is a difference of moments, with their rounding.
    moments = np.array([calendar.longest_from for calendar in calendars])
    slack = 1e-15 * (1 + moments / np.where(longest > 0, longest, 1))
    generous = fitting * (1 + np.minimum(slack, 1e-6))[:, None]
    largest = np.minimum(machines.largest, np.floor(generous) if discrete else generous)
    return replace(machines, largest=np.where(largest >= machines.smallest, largest, -1))
