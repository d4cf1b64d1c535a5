"""The chart of an `orders` plan: a lane for each machine, with downtime and late lots marked."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.charts.chart import Bar, Chart, index_of, lot_labels
from lotsched.orders import OrdersProblem
from lotsched.orders.calendars import Calendar, machine_calendars
from lotsched.orders.check import check
from lotsched.result import Row

# More breaks than this on a machine would be thinner than a line.
MAX_BREAKS = 1000
LATE_COLUMNS = ("order", "product", "quantity", "due", "end")


def gantt(problem: OrdersProblem, rows: list[Row]) -> Chart:
    machines, orders, products = problem.machines, problem.orders, problem.products.name
    horizon = max(0, max((row["end"] for row in rows), default=0))
    calendars = machine_calendars(problem)
    working = [_working_time(calendar, 1.01 * horizon) for calendar in calendars]
    # A book that was rolled forward has a past with nothing in it.
    first = machines.available_from.min(initial=horizon).item()
    chart = Chart(lanes=machines.name, key=products, start=first, end=horizon)
    chart.available = [_time_available(calendar, horizon) for calendar in calendars]
    if any(calendar.count_until(1.01 * horizon) > MAX_BREAKS for calendar in calendars):
        chart.title += ", without downtime that is too frequent to draw"
    late = {
        row["order"]: {key: row[key] for key in LATE_COLUMNS} | {"late_by": row["tardiness"]}
        for row in check(problem, rows).tables["orders"]
        if row["tardiness"]
    }
    last_lots = {}
    previous = machines.initial_product.tolist()
    for row in sorted(rows, key=lambda row: (row["start"], row["end"])):
        machine = index_of(row, "machine", machines.position)
        order = index_of(row, "order", orders.position)
        product, due = orders.product.item(order), orders.due.item(order)
        name, start, end = row["order"], row["start"], row["end"]
        if previous[machine] < 0:
            setup = machines.initial_setup_time.item(machine, product)
        else:
            setup = machines.setup_time.item(machine, previous[machine], product)
        previous[machine] = product
        for piece in _setup_pieces(working[machine], start, setup, machines.pauses[machine]):
            chart.add_setup(machine, *piece, name)
        is_late = name in late and end > due
        details = {"order": name} | row | {"product": products[product]}
        details |= {"due": due if due < math.inf else None}
        details |= {"late_by": end - due if is_late else None}
        labels = lot_labels(name, products[product])
        for piece in _pieces(working[machine], start, end) or [(start, end)]:
            chart.bars.append(Bar(machine, *piece, product, labels, details, late=is_late))
        if is_late and end == late[name]["end"]:
            last_lots[name] = machine, due, end
    chart.downtime = [
        Bar(lane, start, end, height=1)
        for lane, (opens, closes) in enumerate(stretches.tolist() for stretches in working)
        for start, end in zip([0, *closes], [*opens, 1.01 * horizon], strict=True)
        if end > start
    ]
    chart.add_lateness(problem, last_lots.values())
    chart.late = list(late.values()) if np.isfinite(orders.due).any() else None
    return chart


def _time_available(calendar: Calendar, horizon: float) -> float:
    """The working time until the horizon, counting whole periods without listing them."""
    starts, _, before = calendar.stretches
    horizon, periods = min(horizon, calendar.until), 0.0
    if calendar.period and horizon > starts[calendar.repeat]:
        periods, rest = divmod(horizon - starts[calendar.repeat], calendar.period)
        horizon = starts[calendar.repeat] + rest
    opens, closes = calendar.unrolled(horizon)[:2]
    repeated = periods * (before[-1] - before[calendar.repeat]) if periods else 0
    return float((closes - opens).sum() + repeated)


def _working_time(calendar: Calendar, horizon: float) -> Floats:
    """Starts and ends of the stretches to draw."""
    if calendar.count_until(horizon) > MAX_BREAKS:
        return np.array([[calendar.stretches[0, 0]], [horizon]])
    return calendar.unrolled(horizon)[:2]


def _pieces(working: Floats, start: float, end: float) -> list[tuple[float, float]]:
    opens, closes = np.maximum(working[0], start), np.minimum(working[1], end)
    kept = opens < closes
    return list(zip(opens[kept].tolist(), closes[kept].tolist(), strict=True))


def _setup_pieces(
    working: Floats, start: float, length: float, pauses: bool
) -> Iterator[tuple[float, float]]:
    """A setup as late as it can be before its lot."""
    for opens, closes in reversed(_pieces(working, 0, start) if 0 < length < math.inf else []):
        if closes - opens >= length * (1 - 1e-9):
            yield closes - length, closes
            return
        if pauses:
            yield opens, closes
            length -= closes - opens
