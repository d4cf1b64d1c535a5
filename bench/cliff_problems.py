"""Seeded small problems with the ties and the long numbers of real plants."""

import numpy as np

import lotsched

PARALLEL_KINDS = ("identical", "rates", "decimals", "millions", "common factor")
HOLDING = ("no holding", "equal holding", "mixed holding")


def parallel(kind: str, seed: int) -> lotsched.ParallelProblem:
    """2 to 4 machines and 3 to 7 products in families. Odd seeds have due dates."""
    rng = np.random.default_rng([PARALLEL_KINDS.index(kind), seed])
    m, n = rng.integers(2, 5), rng.integers(3, 8)
    demand = rng.integers(2, 50, n) * 1000 + rng.integers(0, 1000, n)
    if kind in ("millions", "common factor"):
        demand = rng.integers(200_000, 9_000_000, n)
    pace = {
        "identical": 4 * rng.integers(2, 25, n),
        "rates": rng.integers(1, 30, n) / 60,
        "decimals": rng.integers(5, 400, n) / 100,
        "millions": rng.integers(1, 10, n),
        "common factor": 1000 * rng.integers(1, 13, n),
    }[kind]
    unit_time = np.tile(pace, (m, 1))
    if kind != "identical":  # some machines are alike, some slower throughout, some only in part
        odds = rng.choice([0, 0.3, 1], (m, 1))
        unit_time = unit_time * np.where(rng.random((m, n)) < odds, rng.integers(2, 4, (m, 1)), 1)
    length = float(pace @ demand) / m
    step = 1000 if kind == "common factor" else 1
    change = step * np.ceil(length * rng.choice([0, 0.002, 0.01, 0.05]) / step / 4)
    family = rng.integers(0, 3, n)
    setup = change * np.where(family[:, None] == family, rng.integers(0, 2), 4)
    due = step * np.rint(length * rng.integers(1, 6, n) / 5 / step)
    return lotsched.ParallelProblem(
        {"demand": demand, "due": due * (seed % 2)},
        {
            "unit_time": unit_time,
            "initial_setup": np.full((m, n), change * rng.choice([0, 2])),
            "setup": np.tile(setup, (m, 1, 1)),
        },
        objective="max_lateness" if seed % 2 else "makespan",
    )


def single_product(seed: int) -> lotsched.SingleProductProblem:
    """Fixed lots in thirds, sevenths or sixtieths, on 15 machines of two speeds."""
    rng = np.random.default_rng(seed)
    parts = (3, 7, 60)[seed % 3]
    size = rng.integers(1400 * parts, 3300 * parts, 15) * rng.choice([1, 2]) / parts
    return lotsched.SingleProductProblem(
        demand=rng.integers(10**6 * parts, 3 * 10**6 * parts) / parts,
        machines={"unit_time": rng.integers(1, 3, 15), "min_lot": size, "max_lot": size},
        objective="total_time",
        quantities="continuous",
    )


def batch(holding: str, seed: int, jobs: int = 40) -> lotsched.BatchProblem:
    """A month's jobs in seconds, due at midnights. A changeover within a group is free or small.

    They are drawn around a timetable, so there is a plan. Odd seeds reset the setup when idle.
    """
    rng, day = np.random.default_rng([HOLDING.index(holding), seed]), 86_400
    families, groups = rng.choice([8, 12]), rng.integers(3, 5)
    group = np.arange(families) % groups
    share = np.where(group[:, None] == group, 0.1 * (seed % 4 > 1), 1)
    family = rng.permutation(np.arange(jobs) % families)
    duration = rng.integers(1800, 40_000, jobs)
    ends = np.cumsum(duration + 3600) * rng.uniform(1, 2.5)
    due = day * np.ceil(ends / day + rng.uniform(0, 4, jobs))
    for own in range(families):
        due[family == own] = np.maximum.accumulate(due[family == own])
    # A mean job held for a day costs up to a fifth of a changeover.
    rate = {
        "no holding": np.zeros(families),
        "equal holding": np.full(families, rng.integers(1, 6)),
        "mixed holding": rng.integers(0, 6, families),
    }[holding]
    return lotsched.BatchProblem(
        {
            "holding_cost": rate / 10**8,
            "initial_setup_time": np.full(families, 3600),
            "initial_setup_cost": np.full(families, 500),
        },
        {"family": [str(own + 1) for own in family], "duration": duration, "deadline": due},
        setup_time=3600 * share,
        setup_cost=500 * share,
        idle="resets_setup" if seed % 2 else "keeps_setup",
    )
