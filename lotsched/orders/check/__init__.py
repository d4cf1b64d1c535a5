"""Scores an `orders` plan from the problem's own fields. It shares no code with any method."""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import Context, Decimal, localcontext
from typing import NamedTuple

import numpy as np

from lotsched.base.decimals import plain
from lotsched.checking import Report
from lotsched.errors import shown
from lotsched.orders.check.hours import TooManyBreaks, WorkingHours, exceeds
from lotsched.orders.problem import OrdersProblem
from lotsched.plans.rows import PlanColumn, as_written, time_columns
from lotsched.result import Row

PLAN_COLUMNS = (
    PlanColumn("machine", text=True),
    PlanColumn("order", text=True),
    PlanColumn("product", text=True, optional=True),
    PlanColumn("quantity"),
    *time_columns("start", "end"),
)
# A lot that decimals add up to end at its due date is not late.
LATENESS_TOLERANCE = 1e-13
Sum = int | Decimal


class Lot(NamedTuple):
    order: int
    product: int
    quantity: float
    start: float
    end: float


def check(problem: OrdersProblem, rows: list[Row]) -> Report:
    """The plan's cost and its parts, its broken rules, and a row for each machine and order."""
    violations: list[str] = []
    sequences: list[list[Lot]] = [[] for _ in problem.machines.name]
    for number, row in enumerate(rows, 1):
        machine = problem.machines.position.get(row["machine"])
        order = problem.orders.position.get(row["order"])
        for key, index in (("machine", machine), ("order", order)):
            if index is None:
                violations.append(f"row {number}: there is no {key} {shown(row[key])}")
        if machine is not None and order is not None:
            product = problem.orders.product.item(order)
            sequences[machine].append(Lot(order, product, *map(row.__getitem__, Lot._fields[2:])))
            if row["product"] not in (None, name := problem.products.name[product]):
                violations.append(
                    f"row {number}: {shown(row['order'])} is for {shown(name)}, "
                    f"not {shown(row['product'])}"
                )
    scorable = sum(map(len, sequences)) == len(rows)
    for lots in sequences:
        lots.sort(key=lambda lot: (lot.start, lot.end))

    with localcontext(Context(prec=60)):
        machines = [_check_machine(problem, *pair, violations) for pair in enumerate(sequences)]
        orders = list(_check_orders(problem, sequences, violations))
        setup_time = _total(machines, "setup_time")
        makespan = max((as_written(machine["end"]) for machine in machines), default=0)
        costs = {
            "tardiness_cost": _total(orders, "tardiness_cost"),
            "late_cost": _total(orders, "late_cost"),
            "setup_cost": _total(machines, "setup_cost"),
            "setup_time_cost": as_written(problem.setup_time_cost) * setup_time,
            "unit_cost": _total(machines, "unit_cost"),
            "makespan_cost": as_written(problem.makespan_cost) * makespan,
        }
        parts = {
            "tardiness": _total(orders, "tardiness"),
            "late_orders": sum(order["tardiness"] > 0 for order in orders),
            "setup_time": setup_time,
            "makespan": makespan,
            "surplus": _total(orders, "surplus"),
        }
        objective = _number(sum(costs.values())) if scorable else None
    figures = {key: _number(value) for key, value in (parts | costs).items()}
    return Report(objective, violations, figures, _plain(machines), {"orders": _plain(orders)})


def _total(rows: list[Row], key: str) -> Sum:
    total: Sum = sum(row[key] for row in rows)
    return total


def _number(value: Sum) -> float:
    return value if isinstance(value, int) else plain(float(value))


def _plain(rows: list[Row]) -> list[Row]:
    return [{k: _number(v) if type(v) is Decimal else v for k, v in row.items()} for row in rows]


def _check_machine(
    problem: OrdersProblem, machine: int, lots: list[Lot], violations: list[str]
) -> Row:
    data, hours = problem.machines, WorkingHours(problem, machine)
    processing_time: Sum = 0
    setup_time: Sum = 0
    setup_cost: Sum = 0
    unit_cost: Sum = 0
    ready, previous = data.available_from.item(machine), data.initial_product.item(machine)
    for number, lot in enumerate(lots, 1):
        faults = list(_check_lot(problem, machine, lot))
        if previous < 0:
            setup = data.initial_setup_time.item(machine, lot.product)
            cost = data.initial_setup_cost.item(machine, lot.product)
        else:
            setup = data.setup_time.item(machine, previous, lot.product)
            cost = data.setup_cost.item(machine, previous, lot.product)
        if setup == math.inf:
            setup = 0
            faults.append(
                "the machine may not start with its product"
                if previous < 0
                else f"the changeover from {shown(problem.products.name[previous])} is forbidden"
            )
        unit_time = data.unit_time.item(machine, lot.product)
        if unit_time == math.inf:
            faults.append(f"the machine cannot make {shown(problem.products.name[lot.product])}")
        else:
            processing_time += as_written(unit_time) * as_written(lot.quantity)
            try:
                faults.extend(_check_times(hours, lot, ready, setup, unit_time * lot.quantity))
            except TooManyBreaks:
                faults.append("it spans too many periods of downtime to be checked")
        violations.extend(
            f"lot {number} on {shown(data.name[machine])} "
            f"({shown(problem.orders.name[lot.order])}): {fault}"
            for fault in faults
        )
        setup_time += as_written(setup)
        setup_cost += as_written(cost)
        if price := data.unit_cost.item(machine, lot.product):
            unit_cost += as_written(price) * as_written(lot.quantity)
        ready, previous = max(ready, lot.end), lot.product
    return {
        "machine": data.name[machine],
        "lots": len(lots),
        "processing_time": processing_time,
        "setup_time": setup_time,
        "setup_cost": setup_cost,
        "unit_cost": unit_cost,
        "end": plain(max((lot.end for lot in lots), default=0)),
    }


def _check_lot(problem: OrdersProblem, machine: int, lot: Lot) -> Iterator[str]:
    data, orders = problem.machines, problem.orders
    min_lot, max_lot = (size.item(machine, lot.product) for size in (data.min_lot, data.max_lot))
    if problem.quantities == "discrete" and (lot.quantity < 1 or lot.quantity % 1):
        yield f"its quantity {lot.quantity} is not a whole number of at least 1"
    elif exceeds(min_lot, lot.quantity):
        yield f"its quantity {lot.quantity} is below the minimum lot of {plain(min_lot)}"
    if exceeds(lot.quantity, max_lot):
        yield f"its quantity {lot.quantity} is above the largest lot of {plain(max_lot)}"
    if (tied := orders.machine.item(lot.order)) not in (-1, machine):
        yield f"the order must be made on {shown(data.name[tied])}"
    if exceeds(release := orders.release.item(lot.order), lot.start):
        yield f"it starts at {lot.start}, before its release at {plain(release)}"
    if exceeds(lot.end, deadline := orders.deadline.item(lot.order)):
        yield f"it ends at {lot.end}, after its deadline at {plain(deadline)}"
    if exceeds(lot.end, until := data.available_until.item(machine)):
        yield f"it ends at {lot.end}, but the machine is available until {plain(until)}"


def _check_times(
    hours: WorkingHours, lot: Lot, ready: float, setup: float, needed: float
) -> Iterator[str]:
    start, end = lot.start, lot.end
    if exceeds(ready, start):
        yield f"it starts at {start}, before the machine is free at {plain(ready)}"
    elif not hours.fits(setup, ready, start):
        yield (
            f"its setup of {plain(setup)} does not fit in the working time "
            f"from {plain(ready)} to its start at {start}"
        )
    idle = hours.downtime_within(start, end)
    if (not hours.pauses and exceeds(start + idle, start)) or (not needed and hours.is_down(end)):
        yield f"it runs from {start} to {end}, which meets downtime"
    elif exceeds(start + idle + needed, end) or exceeds(end, start + idle + needed):
        pause = f" with {plain(idle)} of downtime" if idle else ""
        yield f"it runs from {start} to {end}{pause}, but its quantity takes {plain(needed)}"


def _check_orders(
    problem: OrdersProblem, sequences: list[list[Lot]], violations: list[str]
) -> Iterator[Row]:
    orders = problem.orders
    lots_of: list[list[Lot]] = [[] for _ in orders.name]
    for lots in sequences:
        for lot in lots:
            lots_of[lot.order].append(lot)
    for order, (name, lots) in enumerate(zip(orders.name, lots_of, strict=True)):
        quantity, due = orders.quantity.item(order), orders.due.item(order)
        made = sum(as_written(lot.quantity) for lot in lots)
        if exceeds(quantity, float(made)):
            violations.append(
                f"{shown(name)} totals {_number(made)}, below its quantity of {plain(quantity)}"
            )
        if lots and not quantity:
            violations.append(f"{shown(name)} has a lot, but nothing to make")
        elif len(lots) > 1 and len(lots) > (allowed := _max_lots(problem, order)):
            violations.append(f"{shown(name)} is made in {len(lots)} lots, but may have {allowed}")
        end = max((lot.end for lot in lots), default=None)
        late = end is not None and end > due + min(LATENESS_TOLERANCE * abs(due), 0.25)
        tardiness = as_written(end) - as_written(due) if late and end is not None else 0
        yield {
            "order": name,
            "product": problem.products.name[orders.product.item(order)],
            "quantity": plain(quantity),
            "surplus": made - as_written(quantity) if exceeds(float(made), quantity) else 0,
            "lots": len(lots),
            "start": min((lot.start for lot in lots), default=None),
            "end": end,
            "due": plain(due) if due < math.inf else None,
            "tardiness": tardiness,
            "tardiness_cost": as_written(orders.tardiness_cost.item(order)) * tardiness,
            "late_cost": as_written(orders.late_cost[order]) if late else 0,
        }


def _max_lots(problem: OrdersProblem, order: int) -> int:
    orders, data = problem.orders, problem.machines
    if orders.max_lots[order] < math.inf:
        return int(orders.max_lots[order])
    product, tied = orders.product[order], orders.machine[order]
    largest = data.max_lot[:, product]
    usable = (data.unit_time[:, product] < math.inf) & (data.min_lot[:, product] <= largest)
    if tied >= 0:
        usable &= np.arange(len(data)) == tied
    size = largest[usable].max(initial=0).item()
    if size in (0, math.inf):
        return 1
    quantity = orders.quantity.item(order)
    lots: int = math.ceil(quantity / size)
    return lots if exceeds(quantity, (lots - 1) * size) else lots - 1
