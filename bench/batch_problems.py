"""Seeded batch and dlsp problems. Each is drawn around a timetable, so it has a plan."""

import numpy as np

import lotsched


def with_setup_times(seed: int, load: float, idle: str) -> lotsched.DlspProblem:
    """10 items and 60 periods, with setups of 0 to 2 periods: the largest size of the paper."""
    rng, items, periods = np.random.default_rng(seed), 10, 60
    units = round(load * periods)
    while True:
        times = rng.integers(0, 3, (items + 1, items))
        np.fill_diagonal(times, 0)
        batches = [*rng.permutation(items), *rng.integers(0, items, (periods - units) // 3)]
        sizes = 1 + rng.multinomial(units - len(batches), np.full(len(batches), 1 / len(batches)))
        order = np.repeat(rng.permutation(batches), sizes)
        ends = np.cumsum(1 + times[[items, *order[:-1]], order])
        if ends[-1] <= periods:
            break
    due = np.minimum(ends * periods // ends[-1] + rng.integers(0, 20, units), periods)
    demand = np.zeros((items, periods))
    np.add.at(demand, (order, due - 1), 1)
    costs = 50 * times + rng.integers(20, 150, times.shape)
    return lotsched.DlspProblem(
        {
            "holding_cost": rng.integers(1, 11, items),
            "initial_setup_time": times[-1],
            "initial_setup_cost": costs[-1],
            "demand": demand,
        },
        setup_time=times[:-1],
        setup_cost=costs[:-1],
        idle=idle,
    )


def large_plant(seed: int, idle: str, decimals: int = 0) -> lotsched.BatchProblem:
    """30 families and 300 jobs of 1 to 8 hours, with setups of up to 3."""
    rng, families, jobs = np.random.default_rng(seed), 30, 300
    times = rng.uniform(0, 3, (families + 1, families)).round(decimals)
    np.fill_diagonal(times, 0)
    order, duration = rng.integers(0, families, jobs), rng.uniform(1, 8, jobs).round(decimals)
    ends = np.cumsum(duration + times[[families, *order[:-1]], order])
    due = (ends + rng.uniform(1, 80, jobs)).round(decimals)
    for family in range(families):
        due[order == family] = np.maximum.accumulate(due[order == family])
    costs = rng.integers(100, 500, times.shape)
    return lotsched.BatchProblem(
        {
            "holding_cost": rng.integers(1, 5, families),
            "initial_setup_time": times[-1],
            "initial_setup_cost": costs[-1],
        },
        {"family": [str(family + 1) for family in order], "duration": duration, "deadline": due},
        setup_time=times[:-1],
        setup_cost=costs[:-1],
        idle=idle,
    )
