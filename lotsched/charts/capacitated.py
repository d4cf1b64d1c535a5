"""The charts of a `capacitated` plan: each machine's load against its capacity, and the stock."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lotsched.capacitated import CapacitatedProblem
from lotsched.charts.chart import Bar, Chart, Note, index_of, lot_labels
from lotsched.charts.wording import duration, number
from lotsched.kinds import check
from lotsched.result import Row

# A lane's columns rise from this far below its middle, by at most this much; and their half width.
FLOOR, RISE, HALF = 0.46, 0.78, 0.4


def gantt(problem: CapacitatedProblem, rows: list[Row]) -> Chart:
    """A column for each machine and period, with its setups and lots in order from the bottom."""
    capacity, periods = problem.machines.capacity, _headings(problem)
    chart = Chart(
        title="Load by period",
        lanes=problem.machines.name,
        key=problem.products.name,
        periods=periods,
        available=capacity.sum(axis=1).tolist(),
    )
    load, stacked = np.zeros(capacity.shape), []
    for machine, period, product, time, details in _work(problem, rows):
        stacked.append((machine, period, product, load.item(machine, period), time, details))
        load[machine, period] += time
    tops = np.maximum(load, np.where(capacity < math.inf, capacity, 0))
    scale = [RISE / (top or 1) for top in tops.max(axis=1).tolist()]
    for lane, period, product, below, time, details in stacked:
        y, x = lane + FLOOR - scale[lane] * (below + time / 2), period + 1
        labels = () if product is None else lot_labels(details["product"], details["quantity"])
        details["period"] = periods[period]
        chart.bars.append(Bar(y, x - HALF, x + HALF, product, labels, details, scale[lane] * time))
    limits = []
    for lane, period in np.ndindex(capacity.shape):
        used, limit, x = load.item(lane, period), capacity.item(lane, period), period + 1
        if limit < math.inf:
            y = lane + FLOOR - scale[lane] * limit
            limits.append((x - 0.5, y, x + 0.5, y))
        if used:
            text = duration(problem, used, 3)
            if 0 < limit < math.inf:
                text = f"{number(100 * used / limit, 2)} %"
            y = lane + FLOOR - scale[lane] * tops.item(lane, period) - 0.06
            chart.notes.append(Note(x, y, text, late=used > limit * (1 + 1e-9)))
    chart.add_strokes("capacity", "rule", limits)
    if np.isfinite(problem.products.backlog_cost).any():
        chart.late = [
            {key: row[key] for key in ("product", "period", "demand", "backlog")}
            for row in _balances(problem, rows)
            if row["backlog"]
        ]
    return chart


def stock(problem: CapacitatedProblem, rows: list[Row]) -> Chart:
    periods, balances = _headings(problem), _balances(problem, rows)
    is_short = any(row["backlog"] for row in balances)
    chart = Chart(
        title="Stock and backlog" if is_short else "Stock",
        measure="stock at each period's end",
        key=problem.products.name,
        periods=periods,
    )
    for index, heading in enumerate(periods):
        levels = [row["stock"] - row["backlog"] for row in balances[index :: len(periods)]]
        chart.stack(index + 1 - HALF, index + 1 + HALF, levels, {"period": heading})
    # A store that is never near full would only flatten the columns.
    if (room := problem.storage_capacity) <= 3 * max((bar.y for bar in chart.bars), default=0):
        chart.add_strokes("storage capacity", "rule", [(0.5, room, len(periods) + 0.5, room)])
    return chart


def _headings(problem: CapacitatedProblem) -> list[str]:
    return list(map(str, problem.periods or range(1, problem.products.demand.shape[1] + 1)))


def _balances(problem: CapacitatedProblem, rows: list[Row]) -> list[Row]:
    """The checker's row for each product and period, with the period's heading."""
    periods, table = _headings(problem), check(problem, rows).tables["stock"]
    return [row | {"period": periods[row["period"] - 1]} for row in table]


def _work(
    problem: CapacitatedProblem, rows: list[Row]
) -> Iterator[tuple[int, int, int | None, float, Row]]:
    """The machine, period, product, time and details of each lot; and of each setup, with None."""
    data, count = problem.machines, problem.products.demand.shape[1]
    state = {machine: (0, product) for machine, product in enumerate(data.initial_product.tolist())}
    for row in sorted(rows, key=lambda row: row["period"]):
        machine = index_of(row, "machine", data.position)
        product = index_of(row, "product", problem.products.position)
        if row["period"] not in range(1, count + 1):
            continue
        period, (last_period, previous) = int(row["period"]) - 1, state[machine]
        if previous < 0 or (period > last_period and not problem.carry_over):
            setup = data.initial_setup_time.item(machine, product)
        else:
            setup = 0 if previous == product else data.setup_time.item(machine, previous, product)
        state[machine] = period, product
        if 0 < setup < math.inf:
            yield machine, period, None, setup, {"setup_for": row["product"], "setup_time": setup}
        if 0 <= (time := data.unit_time.item(machine, product) * row["quantity"]) < math.inf:
            details = {"product": row["product"]} | row | {"processing_time": time}
            yield machine, period, product, time, details
