"""The charts of a `dlsp` plan: what each period does, and the stock it leaves."""

from __future__ import annotations

from itertools import groupby

import numpy as np

from lotsched.batch import DlspProblem
from lotsched.charts.chart import MARK_DEPTH, Bar, Chart, Line, index_of
from lotsched.result import Row


def gantt(problem: DlspProblem, rows: list[Row]) -> Chart:
    items, periods = problem.items, problem.items.demand.shape[1]
    chart = Chart(lanes=items.name, end=periods, available=[periods])

    def run_of(numbered: tuple[int, Row]) -> tuple[str, str | None, float]:
        place, row = numbered
        return row["activity"], row["item"], row["period"] - place

    in_order = enumerate(sorted(rows, key=lambda row: row["period"]))
    for (activity, name, _), group in groupby(in_order, run_of):
        run = [row for _, row in group]
        if activity == "idle" or name is None:
            continue
        item = index_of(run[0], "item", items.position)
        start, end = run[0]["period"] - 1, run[-1]["period"]
        if activity == "produce":
            details = run[0] | {"period": f"{start + 1} to {end}" if len(run) > 1 else end}
            details = {"item": name} | details | {"activity": None, "quantity": len(run)}
            if problem.start:
                details |= {"start": start, "end": end}
            chart.bars.append(Bar(item, start, end, item, (str(len(run)),), details))
        else:
            chart.add_setup(item, start, end, name)
    due, period = np.nonzero(items.demand)
    names = [f"{amount:g} due" for amount in items.demand[due, period]]
    moments, heights = (period + 1).tolist(), (due + MARK_DEPTH).tolist()
    chart.lines.append(Line("demand due", "due", moments, heights, names=names))
    return chart


def stock(problem: DlspProblem, rows: list[Row]) -> Chart:
    items, periods = problem.items, problem.items.demand.shape[1]
    change = -items.demand
    for row in rows:
        if row["activity"] == "produce" and row["item"] and 1 <= row["period"] <= periods:
            change[index_of(row, "item", items.position), int(row["period"]) - 1] += 1
    chart = Chart(title="Stock", measure="stock at each period's end", key=items.name, end=periods)
    for period, levels in enumerate(change.cumsum(axis=1).T.tolist(), 1):
        chart.stack(period - 1, period, levels, {"period": period})
    return chart
