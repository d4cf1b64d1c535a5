"""Order books: against CP-SAT and PyJobShop, on public files, with downtime, and as they grow."""

import math
import statistics

import numpy as np

from bench.harness import Case, Goal, Suite, data_cases, ours, run_lotsched, run_peer, speedups
from bench.report import duration
from lotsched import OrdersProblem

GROWTH = ((100, 30, 3), (1000, 100, 12), (3000, 300, 25), (10_000, 1000, 50))


def generate(orders, products, machines, seed=0, tied=False, dates=True):
    """A book in decimal hours, with families, nights, and about 90 % of the machines' time used."""
    rng = np.random.default_rng(seed)
    family = rng.integers(0, max(2, products // 5), products)
    setup = rng.integers(0, 50, (machines, products, products), np.int16)
    setup += np.where(family[:, None] == family, 10, 100).astype(np.int16)
    setup[:, range(products), range(products)] = 0
    quantity = rng.integers(40, 300, orders)
    pace = rng.integers(2, 6, (machines, products)) / 100
    span = 1.5 * ((0.035 if tied else 0.024) * quantity.sum() + 0.5 * orders) / machines / 0.9
    due = np.round(span * rng.uniform(0.1, 1, orders), 1)
    table = {"product": [str(product) for product in rng.integers(0, products, orders)]}
    table["quantity"] = quantity
    if dates:
        table["due"], table["tardiness_cost"] = due, rng.integers(1, 5, orders)
        table["release"] = np.maximum(np.round(due - rng.uniform(48, 240, orders)), 0)
    if tied:
        table["machine"] = [str(1 + order % machines) for order in range(orders)]
    return OrdersProblem(
        {"name": list(map(str, range(products)))},
        table,
        {"unit_time": pace, "setup_time": setup / 100, "initial_product": "0"},
        downtime=[{"start": 16, "end": 24, "every": 24}],
    )


def at(row, seconds):
    value = row.extra.get(f"objective@{seconds:g}")
    return math.inf if value is None else value


def books(data):
    from bench.peers import orders_cpsat, orders_pyjobshop

    for case in data_cases(data, "orders/book-*"):
        yield run_lotsched(case, 10, checkpoints=[0.3])
        yield run_peer(case, 30, "CP-SAT", orders_cpsat.solve)
        if len(case.problem.orders) >= 50:
            yield run_peer(case, 30, "PyJobShop", orders_pyjobshop.solve)


def book_goals(rows):
    (ratio,) = speedups([row for row in rows if row.case.endswith("n12")])
    yield Goal("12 orders proved 30 times sooner than CP-SAT", f"{ratio:.0f} times", ratio >= 30)
    (twenty,) = [row for row in ours(rows) if row.case.endswith("n20")]
    yield Goal("20 orders proved within 10 s", duration(twenty.seconds), twenty.proved)
    for row in ours(rows):
        if int(row.case.rsplit("n", 1)[1]) >= 50:
            peers = [r.objective or math.inf for r in rows if r.case == row.case and r is not row]
            figures = f"{at(row, 0.3):g} against {min(peers):g}"
            yield Goal(f"{row.case}: after 0.3 s ahead of 30 s", figures, at(row, 0.3) < min(peers))


def tardiness(data):
    for case in data_cases(data, "wtsds/*"):
        yield run_lotsched(case, 10, checkpoints=[1])


def tardiness_goals(rows):
    found = sum(row.objective == row.reference for row in rows)
    yield Goal("14 in 15 published optima", f"{found} of {len(rows)}", 15 * found >= 14 * len(rows))
    gap = statistics.mean(row.gap for row in rows if int(row.case.split("_")[-1]) > 40)
    yield Goal("From file 41 on, a mean proved gap of at most 10 %", f"{gap:.1f} %", gap <= 10)


def plants(data):
    for case in data_cases(data, "orders/nights-*"):
        yield run_lotsched(case, 10, checkpoints=[2])
    for case in data_cases(data, "orders/pouch-*"):
        yield run_lotsched(case, 10)
    yield run_lotsched(
        Case("tied, 500 orders on 50 machines", generate(500, 60, 50, tied=True)), 10
    )
    yield run_lotsched(
        Case("no dates, 100 orders on 4 machines", generate(100, 40, 4, dates=False)), 10
    )


def plant_goals(rows):
    for row in rows:
        if row.case.startswith("nights"):
            seconds, cost = (2, at(row, 2)) if "200" in row.case else (10, row.objective)
            figures = f"{cost:g} against {row.reference:g}"
            yield Goal(
                f"{row.case}: the planted cost in {seconds} s", figures, cost <= row.reference
            )
        elif most := {"pouch": 10, "tied,": 1}.get(row.case[:5]):
            yield Goal(f"{row.case}: within {most} %", f"{row.gap:.1f} %", row.gap <= most)


def growth(_):
    for size in GROWTH:
        name = "{:,} orders of {:,} products on {} machines".format(*size)
        yield run_lotsched(Case(name, generate(*size)), 5, checkpoints=[2])


def growth_goals(rows):
    for row in rows:
        first = row.extra["first_plan_seconds"]
        figures = f"{duration(first)}, {row.peak_mib:.0f} MiB"
        yield Goal(
            f"{row.case}: a plan in 2 s and 2 GiB", figures, first <= 2 and row.peak_mib < 2048
        )


SUITES = [
    Suite(
        "orders-books",
        "Order books against peers",
        "Four generated books of 12 to 120 orders, with 10 s for lotsched and 30 s for a peer.",
        books,
        book_goals,
    ),
    Suite(
        "orders-wtsds",
        "Weighted tardiness with setups",
        "Cicirello's odd-numbered files of 60 jobs, 10 s each, against Tanaka and Araki's optima.",
        tardiness,
        tardiness_goals,
    ),
    Suite(
        "orders-plants",
        "Downtime, splits and ties",
        "Two planted books with nights, a real pouch plant and two generated books, 10 s each.",
        plants,
        plant_goals,
    ),
    Suite(
        "orders-growth",
        "Growth of order books",
        "Generated books of 100 to 10,000 orders, a matrix for each machine, 5 s each. The peak "
        "memory includes the problem.",
        growth,
        growth_goals,
    ),
]
