"""Generators of order books. They share no figures, so that a search cannot suit one alone."""

import numpy as np

from lotsched import OrdersProblem

DAY = 1440
NIGHTS = [{"start": 960, "end": DAY, "every": DAY}]


def family_book(orders, machines, seed=0, *, load=0.95, nights=False, max_lots=1):
    """Whole minutes on unrelated machines, with long changeovers between families of products."""
    rng = np.random.default_rng([seed, orders, 1])
    products = max(6, round(3 * orders**0.5))
    family = rng.integers(0, max(2, products // 5), products)
    related = family[:, None] == family
    setup = np.where(
        related, rng.integers(10, 31, related.shape), rng.integers(60, 181, related.shape)
    )
    np.fill_diagonal(setup, 0)
    pace = rng.integers(1, 7, (machines, products)).astype(float)
    barred = rng.random(pace.shape) < 0.3
    barred[rng.integers(0, machines, products), range(products)] = False
    pace[barred] = np.inf
    product = rng.integers(0, products, orders)
    quantity = np.clip(rng.lognormal(4.2, 0.8, orders), 10, 900).round()
    work = (1.35 * pace.min(axis=0)[product] * quantity + 30).sum()
    span = work / machines / load * (1.5 if nights else 1)
    due = (span * rng.uniform(0.12, 1, orders)).round()
    release = np.maximum(due - span * rng.uniform(0.3, 1, orders), 0).round()
    table = {"quantity": quantity, "due": due, "release": release, "max_lots": max_lots}
    table["tardiness_cost"] = rng.choice([1, 1, 2, 5], orders)
    lines = {"unit_time": pace, "setup_time": np.tile(setup, (machines, 1, 1))}
    return _book(products, product, table, lines, downtime=NIGHTS if nights else ())


def colour_book(orders, machines, seed=0, *, load=0.9, nights=False, max_lots=1):
    """Whole minutes on lines of three speeds, due at the ends of days, with a few best sellers.

    A changeover takes longer from dark to light than back, and longer still for another format.
    """
    rng = np.random.default_rng([seed, orders, 2])
    products = max(6, orders // 6)
    colour, size = rng.integers(0, 8, products), rng.integers(0, 4, products)
    darker = colour - colour[:, None]
    setup = 10 + np.where(darker < 0, 20 - 8 * darker, 2 * darker) + 75 * (size[:, None] != size)
    np.fill_diagonal(setup, 0)
    pace = (np.arange(machines)[:, None] % 3 + 2.0) * rng.integers(1, 3, products)
    if machines >= 4:
        pace[np.arange(machines)[:, None] % 4 == size] = np.inf
    popularity = 1 / np.arange(2, products + 2) ** 0.8
    product = rng.choice(products, orders, p=popularity / popularity.sum())
    quantity = 5 * rng.integers(2, 17, orders)
    work = (1.4 * pace.min(axis=0)[product] * quantity + 30).sum()
    span = work / machines / load * (1.5 if nights else 1)
    step = DAY if span > 4 * DAY else DAY // 3
    due = step * np.ceil(span * rng.random(orders) / step)
    release = np.maximum(due - step * rng.integers(2, 7, orders), 0)
    table = {"quantity": quantity, "due": due, "release": release, "max_lots": max_lots}
    table["tardiness_cost"] = rng.choice([1, 3, 10], orders, p=[0.6, 0.3, 0.1])
    lines = {"unit_time": pace, "setup_time": np.tile(setup, (machines, 1, 1))}
    return _book(products, product, table, lines, downtime=NIGHTS if nights else ())


def shift_book(orders, machines, seed=0, *, load=0.85, max_lots=1):
    """Decimal hours, with every cost, some deadlines, and a calendar for each machine.

    Machines work two or three shifts, rest at weekends, and every fourth does not pause.
    """
    rng = np.random.default_rng([seed, orders, 3])
    products = max(6, orders // 4)
    tool = rng.integers(0, max(2, products // 3), products)
    same = tool[:, None] == tool
    setup = np.where(same, 0.25, rng.integers(4, 11, (machines, 1, 1)) / 4)
    setup *= ~np.eye(products, dtype=bool)
    pace = 1 / (rng.integers(30, 60, (machines, 1)) * rng.integers(8, 16, products))
    barred = (rng.random((machines, tool.max() + 1)) < 0.35)[:, tool]
    barred[tool % machines, range(products)] = False
    product = rng.integers(0, products, orders)
    quantity = 100 * rng.integers(3, 40, orders)
    span = (pace.mean(axis=0)[product] * quantity + 1).sum() / machines / load / 0.6
    due = np.round(24 + span * rng.random(orders), 1)
    table = {"quantity": quantity, "due": due, "max_lots": max_lots}
    table["release"] = np.maximum(np.round(due - rng.uniform(96, 400, orders)), 0)
    table["deadline"] = np.where(rng.random(orders) < 0.1, due + 96, np.inf)
    table["tardiness_cost"] = rng.choice([2.5, 8, 20], orders)
    table["late_cost"] = rng.choice([0, 0, 150], orders)
    lines = {
        "unit_time": np.where(barred, np.inf, pace),
        "setup_time": setup,
        "setup_cost": np.tile(np.where(same, 0, 35.5), (machines, 1, 1)),
        "unit_cost": np.tile(rng.integers(0, 3, (machines, 1)) / 1000, products),
        "pauses": [machine % 4 != 3 for machine in range(machines)],
    }
    downtime = [{"start": 120, "end": 168, "every": 168}]
    for machine in range(0, machines, 2):
        downtime.append({"machine": str(machine + 1), "start": 16, "end": 24, "every": 24})
    return _book(products, product, table, lines, downtime=downtime, setup_time_cost=40)


def wide_book(orders, products, machines, seed=0, *, tied=False, dates=True):
    """Decimal hours and nights, with any number of products and a matrix for each machine."""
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


def _book(products, product, orders, machines, **settings):
    orders["product"] = [str(index) for index in product]
    orders["max_lots"] = np.full(len(product), orders["max_lots"])
    machines["initial_product"] = "0"
    return OrdersProblem({"name": list(map(str, range(products)))}, orders, machines, **settings)
