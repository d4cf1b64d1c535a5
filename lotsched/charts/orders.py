"""The chart of an `orders` plan: a lane for each machine, with downtime and late lots marked."""

from __future__ import annotations

import math
from collections.abc import Iterator
from datetime import timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PolyCollection

from lotsched.charts.drawing import HALF_BAR, Bar, add_legend, draw_lanes, index_of, short
from lotsched.decimals import Floats
from lotsched.orders import OrdersProblem
from lotsched.orders.calendars import Calendar, machine_calendars
from lotsched.result import Row

# More breaks than this on a machine would be thinner than a line.
MAX_BREAKS = 400
MAX_DATE_TICKS = 12


def gantt(ax: Axes, problem: OrdersProblem, rows: list[Row]) -> None:
    machines, orders = problem.machines, problem.orders
    horizon = max((row["end"] for row in rows), default=0)
    working = [_working_time(calendar, 1.01 * horizon) for calendar in machine_calendars(problem)]
    bars: list[Bar] = []
    late = []
    previous = machines.initial_product.tolist()
    for row in sorted(rows, key=lambda row: (row["start"], row["end"])):
        machine = index_of(row, "machine", machines.position)
        order = index_of(row, "order", orders.position)
        product, start, end = int(orders.product[order]), row["start"], row["end"]
        if previous[machine] < 0:
            setup = machines.initial_setup_time[machine, product]
        else:
            setup = machines.setup_time[machine, previous[machine], product]
        previous[machine] = product
        for piece in _setup_pieces(working[machine], start, setup, machines.pauses[machine]):
            bars.append(Bar(machine, *piece))
        name = short(row["order"])
        labels = (f"{name}\n{short(problem.products.name[product])}", name)
        for piece in _pieces(working[machine], start, end):
            bars.append(Bar(machine, *piece, product, labels))
        if end > orders.due[order]:
            late.append((machine + 1.15 * HALF_BAR, start, end))
    draw_lanes(ax, machines.name, bars, problem.time_unit or "time")
    marks = _shade_downtime(ax, working, 1.01 * horizon)
    if late:
        marks.append(ax.hlines(*zip(*late, strict=True), color="crimson", lw=3, label="late"))
    _show_dates(ax, problem, horizon)
    add_legend(ax, problem.products.name, bars, marks)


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


def _shade_downtime(ax: Axes, working: list[Floats], horizon: float) -> list[Collection]:
    boxes = [
        [(start, lane - 0.5), (end, lane - 0.5), (end, lane + 0.5), (start, lane + 0.5)]
        for lane, (opens, closes) in enumerate(working)
        for start, end in zip([0, *closes], [*opens, horizon], strict=True)
        if end > start
    ]
    shading = PolyCollection(
        boxes, facecolors="#e4e4e4", linewidths=0, zorder=0.5, label="downtime"
    )
    ax.add_collection(shading, autolim=False)
    return [shading] if boxes else []


def _show_dates(ax: Axes, problem: OrdersProblem, horizon: float) -> None:
    """Ticks at midnights, or at whole hours in a short plan."""
    if problem.start is None:
        return
    unit = timedelta(**{str(problem.time_unit): 1})
    hours = horizon * unit.total_seconds() / 3600
    if not 2 <= hours <= 24 * 3650:
        return
    steps = (1, 2, 4, 6, 12, 24, 48, 168, 168 * math.ceil(hours / 168 / MAX_DATE_TICKS))
    step = timedelta(hours=next(step for step in steps if hours <= step * MAX_DATE_TICKS))
    midnight = problem.start.replace(hour=0, minute=0, second=0, microsecond=0)
    moments = (midnight + count * step for count in range(MAX_DATE_TICKS + 26))
    ticks = {(moment - problem.start) / unit: moment for moment in moments}
    style = "%a %d %b" if step.days else "%a %H:%M"
    shown = {at: moment.strftime(style) for at, moment in ticks.items() if 0 <= at <= horizon}
    ax.set_xticks(list(shown), list(shown.values()), fontsize=8)
    ax.set_xlabel(f"from {problem.start:%d %b %Y, %H:%M}")
