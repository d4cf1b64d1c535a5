"""The chart of a `single_product` plan: a lane for each machine in use."""

from __future__ import annotations

from matplotlib.axes import Axes

from lotsched.charts.drawing import Bar, draw_lanes, index_of
from lotsched.result import Row
from lotsched.single_product import SingleProductProblem

MAX_LOTS_DRAWN = 40


def gantt(ax: Axes, problem: SingleProductProblem, rows: list[Row]) -> None:
    lanes = {name: lane for lane, name in enumerate(dict.fromkeys(row["machine"] for row in rows))}
    clock = [0.0] * len(lanes)
    bars = []
    for row in rows:
        lane, size, count = lanes[row["machine"]], row["size"], int(row["count"])
        lot_time = (
            size * problem.machines.unit_time[index_of(row, "machine", problem.machines.position)]
        )
        if count <= MAX_LOTS_DRAWN and len(rows) < 200:
            pieces = [(lot_time, f"{size:,.6g}")] * count
        else:
            pieces = [(count * lot_time, f"{count:,} × {size:,.6g}")]
        for duration, label in pieces:
            bars.append(Bar(lane, clock[lane], clock[lane] + duration, 0, (label,)))
            clock[lane] += duration
    draw_lanes(ax, list(lanes), bars)
