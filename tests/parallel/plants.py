"""Seeded problems beyond exhaustive search, for the local search and `auto`."""

import numpy as np

from lotsched.parallel import ParallelProblem


def plant(machines, products, *, seed=0, forbidden=0.0, line=False, jobs=False, **settings):
    """Setups at random, so the triangle inequality fails; the last product is only a bridge."""
    rng = np.random.default_rng(seed)
    demand = np.ones(products) if jobs else rng.integers(20, 200, products).astype(float)
    unit_time = rng.integers(1, 60 if jobs else 9, (machines, products)).astype(float)
    setup = rng.integers(5, 150, (machines, products, products)).astype(float)
    setup[rng.random(setup.shape) < forbidden] = np.inf
    min_lot = rng.integers(0, 2 if jobs else 12, (machines, products))
    if line:
        demand[:] = 30
        names = [f"P{j}" for j in range(products)]
        settings["precedence"] = [(names[rng.integers(j)], names[j]) for j in range(1, products)]
    elif not jobs:
        demand[-1] = 0
        unit_time[1:][rng.random((machines - 1, products)) < 0.2] = np.inf
    capped = line | jobs | (rng.random(products) < 0.3)
    return ParallelProblem(
        {
            "name": [f"P{j}" for j in range(products)],
            "demand": demand,
            "max_quantity": np.where(capped & (demand > 0), demand, np.inf),
            "due": rng.integers(0, 400 * products // machines, products),
        },
        {
            "unit_time": unit_time,
            "min_lot": min_lot,
            "initial_setup": rng.integers(5, 150, (machines, products)),
            "setup": setup,
        },
        **settings,
    )


VARIANTS = {
    "jobs": {"jobs": True},
    "makespan": {},
    "continuous": {"quantities": "continuous"},
    "lateness": {"objective": "max_lateness"},
    "continuous lateness": {"objective": "max_lateness", "quantities": "continuous"},
    "one lot": {"one_lot_per_machine": True},
    "forbidden": {"forbidden": 0.7},
    "line": {"line": True},
    "line, one lot": {"line": True, "one_lot_per_machine": True},
}
