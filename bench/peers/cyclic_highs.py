"""HiGHS on the two cyclic models that are linear: both are generalised assignment problems.

`independent` minimises the items' own costs. `common_cycle` without setup times minimises the
holding rate F, since its cost is 2 sqrt(K F) with K constant.
"""

import math

import numpy as np

from bench.harness import Answer
from bench.peers.highs import run_highs
from lotsched.highs import Model


def applies(problem) -> bool:
    linear = problem.model == "common_cycle" and not problem.items.setup_time.any()
    return linear or problem.model == "independent"


def assignment(problem, time_limit: float, threads: int) -> Answer:
    items, model = problem.items, Model()
    load = items.demand_rate / items.production_rate / problem.machines.speed[:, None]
    fits = load < 1
    cost = items.holding_cost * items.demand_rate * (1 - load) * fits / 2
    if problem.model == "independent":
        cost = 2 * np.sqrt(items.setup_cost * cost)
    assigned = model.variables(load.shape, high=fits, cost=cost, integer=True)
    model.rows(assigned.T, fits.T, 1, 1)
    model.rows(assigned, load * fits, high=1)

    def to_user(value):
        if problem.model == "independent":
            return value
        return 2 * math.sqrt(items.setup_cost.sum() * max(0, value))

    gaps = {"mip_rel_gap": 1e-9, "mip_abs_gap": 0.0}
    return run_highs(model.arrays(), time_limit, threads, to_user, **gaps)
