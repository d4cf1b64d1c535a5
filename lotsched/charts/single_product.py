"""The chart of a `single_product` plan: a lane for each machine in use."""

from __future__ import annotations

from lotsched.charts.chart import Bar, Chart, index_of
from lotsched.charts.wording import number
from lotsched.result import Row
from lotsched.single_product import SingleProductProblem

MAX_LOTS_DRAWN = 40


def gantt(problem: SingleProductProblem, rows: list[Row]) -> Chart:
    lanes = {name: lane for lane, name in enumerate(dict.fromkeys(row["machine"] for row in rows))}
    chart, clock = Chart(lanes=list(lanes)), [0.0] * len(lanes)
    for row in rows:
        lane, size, count = lanes[row["machine"]], row["size"], int(row["count"])
        machine = index_of(row, "machine", problem.machines.position)
        apart = count <= MAX_LOTS_DRAWN and len(rows) < 200
        lots_by_bar = [1] * count if apart else [count]
        for lots in lots_by_bar:
            start = clock[lane]
            clock[lane] += lots * size * problem.machines.unit_time.item(machine)
            label = number(size) if lots == 1 else f"{lots:,} × {number(size)}"
            details = row | {"count": lots, "start": start, "end": clock[lane]}
            chart.bars.append(Bar(lane, start, clock[lane], 0, (label,), details))
    return chart
