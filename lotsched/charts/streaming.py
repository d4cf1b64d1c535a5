"""The chart of a `streaming` plan: lots overlapping down the line."""

from __future__ import annotations

from bisect import bisect_left
from itertools import accumulate

from lotsched.charts.chart import BAR_HEIGHT, PALETTE, Bar, Chart, index_of
from lotsched.charts.wording import number
from lotsched.result import Row
from lotsched.streaming import StreamingProblem
from lotsched.streaming.check import work_spans


def gantt(problem: StreamingProblem, rows: list[Row]) -> Chart:
    """Work takes the colour of the lot in which it leaves the machine."""
    machines, edge = problem.machines, BAR_HEIGHT / 2
    chart = Chart(lanes=machines.name)
    leaving: list[list[Row]] = [[] for _ in machines.name]
    moves = []
    for row in rows:
        lane = index_of(row, "machine", machines.position)
        leaving[lane].append(row)
        if lane < len(problem.successor) and None not in (row["depart"], row["arrive"]):
            below = int(problem.successor[lane])
            moves.append((row["depart"], lane + edge, row["arrive"], below - edge))
    chart.add_strokes("transfer", "rule", moves)
    for lane, setup in enumerate(machines.setup_time.tolist()):
        chart.add_setup(lane, 0, setup, machines.name[lane])
    lot_ends = [list(accumulate(row["quantity"] for row in lots)) for lots in leaving]
    done = [0.0] * len(machines)
    for span in work_spans(problem, rows):
        lane = machines.position[span.machine]
        lot = bisect_left(lot_ends[lane], done[lane] + span.quantity / 2)
        done[lane] += span.quantity
        details = span._asdict()
        if lot < len(leaving[lane]):
            row = leaving[lane][lot]
            details |= {"transfer_lot": lot + 1, "depart": row["depart"], "arrive": row["arrive"]}
        shade, labels = lot % len(PALETTE), (number(span.quantity), number(span.quantity, 3))
        chart.bars.append(Bar(lane, span.start, span.end, shade, labels, details))
    return chart
