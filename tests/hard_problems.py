"""A seeded problem of each kind that is hard to prove, for trying limits on."""

from functools import cache

import numpy as np

import lotsched


def parallel(rng, size):
    products, machines = 50 * size, 6
    return lotsched.ParallelProblem(
        {"demand": rng.integers(20, 200, products)},
        {
            "unit_time": rng.integers(1, 9, (machines, products)),
            "min_lot": rng.integers(1, 15, (machines, products)),
            "setup": rng.integers(10, 200, (machines, products, products)),
        },
    )


def orders(rng, size):
    products, machines, count = 20, 4, 60 * size
    return lotsched.OrdersProblem(
        {"name": [str(product) for product in range(products)]},
        {
            "product": [str(product) for product in rng.integers(0, products, count)],
            "quantity": rng.integers(20, 200, count),
            "due": rng.integers(0, 90 * count, count),
            "max_lots": 1 + (rng.random(count) < 0.1),
        },
        {
            "unit_time": rng.integers(2, 9, (machines, products)),
            "setup_time": rng.integers(10, 200, (machines, products, products)),
        },
        downtime=[{"start": 960, "end": 1440, "every": 1440}],
    )


def capacitated(rng, size):
    products, machines, periods = 24 * size, 3, 12
    setup = rng.integers(5, 40, (machines, products, products))
    holding_cost = rng.integers(1, 6, products)
    return lotsched.CapacitatedProblem(
        {
            "demand": rng.integers(10, 60, (products, periods)),
            "holding_cost": holding_cost,
            "backlog_cost": 10 * holding_cost,
        },
        {
            "capacity": np.full((machines, periods), 24 * products),
            "unit_time": rng.integers(1, 4, (machines, products)),
            "min_lot": rng.integers(10, 60, (machines, products)),
            "setup_time": setup,
            "setup_cost": 15 * setup,
        },
    )


def single_product(rng, size):
    lots = 2 * rng.integers(10**11, 10**12, 60 * size)
    return lotsched.SingleProductProblem(
        int(lots.sum()) // 4 * 2 + 1,
        {"unit_time": np.ones(len(lots)), "min_lot": lots, "max_lot": lots},
        objective="total_time",
        one_lot_per_machine=True,
    )


def batch(rng, size):
    families, jobs = 30, 300 * size
    durations = rng.integers(1, 9, jobs)
    return lotsched.BatchProblem(
        {"holding_cost": rng.integers(1, 4, families)},
        {
            "family": [str(family) for family in rng.integers(1, families + 1, jobs)],
            "duration": durations,
            "deadline": np.cumsum(durations + 2) + rng.integers(5, 200, jobs),
        },
        setup_time=rng.integers(0, 3, (families, families)),
        setup_cost=rng.integers(100, 900, (families, families)),
    )


def dlsp(rng, size):
    items, periods = 30, 500 * size
    demand = np.zeros((items, periods))
    due = np.minimum(np.arange(periods) + rng.integers(0, 60, periods), periods - 1)
    np.add.at(demand, (rng.integers(0, items, periods), due), 1)
    return lotsched.DlspProblem(
        {"holding_cost": rng.integers(5, 15, items), "demand": demand},
        setup_cost=rng.integers(100, 900, (items, items)),
    )


def cyclic(rng, size):
    items, machines = 120 * size, 8 * size
    return lotsched.CyclicProblem(
        {"speed": rng.uniform(0.8, 1.4, machines).round(2)},
        {
            "demand_rate": rng.integers(20, 90, items),
            "production_rate": rng.integers(800, 1200, items),
            "holding_cost": rng.integers(1, 50, items) / 100,
            "setup_cost": rng.integers(10, 500, items),
            "setup_time": rng.integers(1, 10, items) / 100,
        },
    )


def streaming(rng, size):
    machines = 10 * size
    return lotsched.StreamingProblem(
        400 * size**3,
        {"unit_time": rng.integers(5, 40, machines), "transfer_cost": rng.integers(1, 4, machines)},
        budget=11 * machines,
    )


@cache
def hard_problem(kind, size=1):
    return globals()[kind](np.random.default_rng(1), size)
