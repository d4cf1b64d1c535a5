"""Plans to draw."""

from functools import cache

import lotsched

AWKWARD = [
    "</script><script>window.broken=1</script>",
    "<!--<script>",
    '<img src="x.png" onerror="window.broken=1">',
    "<b>bold</b><br>&amp; %{x}",
    "$\\nonsense{$",
    "_hidden",
]


@cache
def solved(kind):
    problem = lotsched.example(kind)
    return problem, lotsched.solve(problem, work_limit=1e7, threads=1)


def as_result(problem, rows, **fields):
    """A result with no bound, unless one is given."""
    fields = {"status": "feasible", "objective": lotsched.check(problem, rows).objective} | fields
    return lotsched.Result(plan=rows, method="by hand", seconds=0, **fields)


def book(names, lots, machines, **settings):
    """Orders O0, O1, ... of 2 to 6 units, dealt to the machines in turn with a setup of 1 before
    each. Every seventh ends 3 after it is due."""
    orders, rows, free = [], [], dict.fromkeys(machines, 0)
    for lot in range(lots):
        machine, quantity = machines[lot % len(machines)], 2 + lot * lot % 5
        start = free[machine] + 1
        end = free[machine] = start + quantity
        order = {"product": names[lot % len(names)], "quantity": quantity}
        orders.append(order | {"name": f"O{lot}", "due": end + (9 if lot % 7 else -3)})
        rows.append(order | {"machine": machine, "order": f"O{lot}", "start": start, "end": end})
    figures = {"unit_time": 1, "setup_time": 1, "initial_setup_time": 1}
    lines = [{"name": name} | figures for name in machines]
    problem = lotsched.OrdersProblem({"name": names}, orders, lines, **settings)
    return problem, as_result(problem, rows)


def plant(names, machines=4, **settings):
    """A lot of each product, of 1 to 23 units, dealt to the machines in turn. All are due at 40."""
    demands = [1 + 7 * product % 23 for product in range(len(names))]
    lines = [{"name": f"M{k}", "unit_time": 1, "setup": 1} for k in range(machines)]
    problem = lotsched.ParallelProblem(
        {"name": names, "demand": demands, "due": [40] * len(names)}, lines, **settings
    )
    rows, free = [], [0] * machines
    for product, (name, quantity) in enumerate(zip(names, demands, strict=True)):
        start = free[k := product % machines]
        row = {"machine": f"M{k}", "product": name, "quantity": quantity}
        rows.append(row | {"start": start, "end": start + quantity})
        free[k] += quantity + 1
    return problem, as_result(problem, rows)


def weeks(**settings):
    """A runs out in the second week, and B is made ahead."""
    products = {"name": ["A", "B"], "demand": [[2, 5], [0, 4]], "backlog_cost": [1, 1]}
    line = {"name": "M", "capacity": [10, 8], "unit_time": 1, "setup_time": 2}
    line |= {"initial_product": "A", "initial_setup_time": 1}
    problem = lotsched.CapacitatedProblem(products, [line], periods=["W7", "W8"], **settings)
    lots = [(1, "A", 2), (1, "B", 3), (2, "B", 1), (2, "A", 2)]
    keys = ("machine", "period", "product", "quantity")
    return problem, [dict(zip(keys, ("M", *lot), strict=True)) for lot in lots]


def groceries():
    flavours = ("Strawberry", "Vanilla", "Peach and mango", "Hazelnut", "Blueberry", "Natural")
    sorts = ("Greek yoghurt", "low-fat yoghurt", "drinking yoghurt", "quark", "skyr")
    return [f"{f} {sort} {size}" for f in flavours for sort in sorts for size in ("150 g", "1 kg")]
