"""The mixed-integer model of Eremeev, Kovalyov and Kuznetsov, (1) to (6), given to HiGHS."""

import numpy as np

from bench.peers.highs import run_highs
from lotsched.highs import Model


def solve(problem, time_limit, threads):
    """Bounds are as tight as the data allow."""
    data, demand, count = problem.machines, problem.demand, len(problem.machines)
    top = np.minimum(data.max_lot, np.maximum(data.min_lot, demand))
    most_lots = 1 if problem.one_lot_per_machine else np.ceil(demand / top)
    makespan, ones, model = problem.objective == "makespan", np.ones(count), Model()
    # Given the lot counts, the least total time has whole volumes anyway.
    whole = makespan and problem.quantities == "discrete"
    cost = 0 if makespan else data.unit_time
    volume = model.variables(count, high=most_lots * top, cost=cost, integer=whole)
    lots = model.variables(count, high=most_lots, integer=True)
    model.rows(volume, low=demand)
    model.rows(np.c_[volume, lots], np.c_[ones, -data.min_lot], low=0)
    model.rows(np.c_[volume, lots], np.c_[-ones, top], low=0)
    if makespan:
        end = model.variables(cost=1, integer=whole and not (data.unit_time % 1).any())
        model.rows(np.c_[volume, np.full(count, end)], np.c_[-data.unit_time, ones], low=0)
    return run_highs(model.arrays(), time_limit, threads)
