"""Order books: against CP-SAT and PyJobShop, on public files, with downtime, and as they grow."""

import numpy as np

from bench.harness import Case, Suite, data_cases, run_lotsched, run_peer
from bench.regressions import first_plans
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


def books(data):
    from bench.peers import orders_cpsat, orders_pyjobshop

    for case in data_cases(data, "orders/book-*"):
        yield run_lotsched(case, 10, checkpoints=[0.3])
        yield run_peer(case, 30, "CP-SAT", orders_cpsat.solve)
        if len(case.problem.orders) >= 50:
            yield run_peer(case, 30, "PyJobShop", orders_pyjobshop.solve)


def tardiness(data):
    for case in data_cases(data, "wtsds/*"):
        yield run_lotsched(case, 10, checkpoints=[1])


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


def growth(_):
    for size in GROWTH:
        name = "{:,} orders of {:,} products on {} machines".format(*size)
        yield run_lotsched(Case(name, generate(*size)), 5, checkpoints=[2])


SUITES = [
    Suite(
        "orders-books",
        "Order books against peers",
        "Four generated books of 12 to 120 orders, with 10 s for lotsched and 30 s for a peer.",
        books,
    ),
    Suite(
        "orders-wtsds",
        "Weighted tardiness with setups",
        "Cicirello's odd-numbered files of 60 jobs, 10 s each, against Tanaka and Araki's optima.",
        tardiness,
    ),
    Suite(
        "orders-plants",
        "Downtime, splits and ties",
        "Two planted books with nights, a real pouch plant and two generated books, 10 s each.",
        plants,
    ),
    Suite(
        "orders-growth",
        "Growth of order books",
        "Generated books of 100 to 10,000 orders, a matrix for each machine, 5 s each. The peak "
        "memory includes the problem.",
        growth,
        lambda rows: first_plans(rows, 2, 2048),
    ),
]
