"""The chart of a `parallel` plan: a lane for each machine."""

from __future__ import annotations

import math

from lotsched.charts.chart import Bar, Chart, index_of, lot_labels
from lotsched.parallel import ParallelProblem
from lotsched.result import Row

# A lot that decimals add up to end at its due date is not late.
ROUNDING = 1e-12


def gantt(problem: ParallelProblem, rows: list[Row]) -> Chart:
    machines, products = problem.machines, problem.products
    chart = Chart(lanes=machines.name, key=products.name)
    has_dues = problem.objective == "max_lateness"
    previous: dict[int, int] = {}
    last_late: dict[int, Bar] = {}
    for row in sorted(rows, key=lambda row: (row["start"], row["end"])):
        machine = index_of(row, "machine", machines.position)
        product = index_of(row, "product", products.position)
        if machine in previous:
            setup = machines.setup.item(machine, previous[machine], product)
        else:
            setup = machines.initial_setup.item(machine, product)
        previous[machine] = product
        name, start, end, due = row["product"], row["start"], row["end"], products.due.item(product)
        if setup < math.inf:
            chart.add_setup(machine, start - setup, start, name)
        late = has_dues and end - due > ROUNDING * abs(due)
        details = {"product": name} | row
        if has_dues:
            details |= {"due": due, "late_by": end - due if late else None}
        labels = lot_labels(name, row["quantity"])
        chart.bars.append(Bar(machine, start, end, product, labels, details, late=late))
        if late and (product not in last_late or end > last_late[product].end):
            last_late[product] = chart.bars[-1]
    if has_dues:
        ends = [(int(bar.y), products.due.item(p), bar.end) for p, bar in last_late.items()]
        chart.add_lateness(problem, ends)
        chart.late = [
            {"product": products.name[product], "due": due, "end": end, "late_by": end - due}
            for product, (_, due, end) in zip(last_late, ends, strict=True)
        ]
    return chart
