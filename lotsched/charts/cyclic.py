"""The charts of a `cyclic` plan: one cycle of each machine, and the stock of each item."""

from __future__ import annotations

import numpy as np

from lotsched.charts.chart import Bar, Chart, Line, index_of, lot_labels
from lotsched.cyclic import CyclicProblem
from lotsched.result import Row

MAX_CYCLES_DRAWN = 200


def gantt(problem: CyclicProblem, rows: list[Row]) -> Chart:
    """Under `independent` no timetable is shared, so each item has its own lane and cycle."""
    items, own_lanes = problem.items, problem.model == "independent"
    chart = Chart(
        title="One cycle",
        lanes=items.name if own_lanes else problem.machines.name,
        key=() if own_lanes else items.name,
        end=max((row["cycle"] for row in rows), default=0),
    )
    cycles = {}
    for row in rows:
        item = index_of(row, "item", items.position)
        lane = item if own_lanes else index_of(row, "machine", problem.machines.position)
        start, end = _run_times(problem, row)
        if not own_lanes:
            chart.add_setup(lane, start - items.setup_time.item(item), start, row["item"])
        labels = lot_labels(row["machine" if own_lanes else "item"], row["quantity"])
        chart.bars.append(Bar(lane, start, end, item, labels, {"item": row["item"]} | row))
        cycles[lane] = row["cycle"]
    ends = ((end, lane - 0.42, end, lane + 0.42) for lane, end in cycles.items())
    chart.add_strokes("end of cycle", "rule", ends)
    return chart


def stock(problem: CyclicProblem, rows: list[Row]) -> Chart:
    items, horizon = problem.items, 2 * max((row["cycle"] for row in rows), default=0)
    chart = Chart(title="Stock", measure="stock", key=items.name, end=horizon)
    runs: dict[int, list[Row]] = {}
    for row in rows:
        if row["cycle"] > 0:
            runs.setdefault(index_of(row, "item", items.position), []).append(row)
    for item, own in runs.items():
        cycle = own[0]["cycle"]
        times, made = [0.0], [0.0]
        for row in sorted(own, key=lambda row: _run_times(problem, row)):
            times += _run_times(problem, row)
            made += [made[-1], made[-1] + row["quantity"]]
        levels = np.array(made) - items.demand_rate[item] * np.array(times)
        repeats = int(min(horizon / cycle, MAX_CYCLES_DRAWN)) + 2
        moments = np.add.outer(cycle * np.arange(repeats), times).ravel()
        stocks = np.tile(levels - levels.min(), repeats)
        chart.lines.append(Line(items.name[item], "stock", moments.tolist(), stocks.tolist(), item))
    return chart


def _run_times(problem: CyclicProblem, row: Row) -> tuple[float, float]:
    if row["start"] is not None and row["end"] is not None:
        return row["start"], row["end"]
    speed = problem.machines.speed[index_of(row, "machine", problem.machines.position)]
    rate = speed * problem.items.production_rate[index_of(row, "item", problem.items.position)]
    return 0.0, float(row["quantity"] / rate) if rate else 0.0
