"""The `parallel` problem for HiGHS: a path on each machine, held together by a flow.

Like most hand-written models it allows one lot per product and machine, so its proofs and bounds
refer to that restriction.
"""

import numpy as np

from bench.peers.highs import run_highs
from lotsched.highs import Model
from lotsched.parallel.bounds import quick_bound
from lotsched.parallel.instance import prepare


def applies(problem):
    return not problem.precedence


def solve(problem, time_limit, threads):
    if not applies(problem):
        raise ValueError("the flow model has no precedence")
    data, model = prepare(problem), Model()
    lower = quick_bound(data)
    objective = model.variables(low=lower, cost=1, integer=data.integral)
    made = model.variables((data.m, data.n), high=data.eligible, integer=True)
    size = model.variables((data.m, data.n), integer=data.discrete)
    lots, ones = np.stack((size, made), axis=2), np.ones((data.m, data.n))
    model.rows(lots, np.stack((ones, -data.min_lot), axis=2), low=0)
    model.rows(lots, np.stack((ones, -np.maximum(data.min_lot, data.demand)), axis=2), high=0)
    model.rows(size.T, 1, data.demand, data.max_quantity)
    model.rows(made.T, 1, low=data.demand > 0)
    for machine, products in enumerate(map(np.flatnonzero, data.eligible)):
        if products.size:
            lot = made[machine, products], size[machine, products]
            _add_machine(model, data, machine, products, *lot, objective, lower)
    return run_highs(model.arrays(), time_limit, threads, data.to_user)


def _add_machine(model, data, machine, products, made, size, objective, lower):
    """Arcs run from each product, then from the start, to each product."""
    count, due, unit_time = products.size, data.due[products], data.unit_time[machine, products]
    setup = data.setup[machine][np.ix_(np.append(products, data.n), products)]
    allowed, ones = np.isfinite(setup) * 1.0, np.ones(count)
    setup = np.where(allowed, setup, 0)
    arcs = model.variables(setup.shape, high=allowed, integer=True)
    model.rows(np.c_[made, arcs.T], np.c_[-ones, allowed.T], 0, 0)
    model.rows(np.c_[made, arcs[:-1]], np.c_[-ones, allowed[:-1]], high=0)
    model.rows(arcs[-1], 1, high=1)
    model.rows(np.c_[made, np.tile(arcs[-1], (count, 1))], np.r_[-1, ones], low=0)

    # Each lot takes one unit of a flow from the start, which rules out loose cycles.
    flow = model.variables(setup.shape, high=allowed * count)
    tail, head = allowed.nonzero()
    model.rows(np.c_[flow[tail, head], arcs[tail, head]], [1, -count], high=0)
    model.rows(np.c_[made, flow.T, flow[:-1]], np.c_[-ones, allowed.T, -allowed[:-1]], 0, 0)

    # The load by each due date: the objective itself for makespan, a strengthening for lateness.
    for date in np.unique(data.due[data.demand > 0]):
        weights = np.r_[-1, (setup * (due <= date)).ravel(), unit_time * (due <= date)]
        model.rows(np.r_[objective, arcs.ravel(), size], weights, high=date)
    if data.lateness:
        longest = np.maximum(data.demand, data.min_lot[machine])[products] * unit_time
        big = float((longest + setup.max(axis=0)).sum())
        start = model.variables(count, high=big)
        model.rows(np.c_[start, arcs[-1]], np.c_[ones, -setup[-1]], low=0)
        tail, head = allowed[:-1].nonzero()
        model.rows(
            np.c_[start[head], start[tail], size[tail], arcs[tail, head]],
            np.c_[ones[head], -ones[tail], -unit_time[tail], -big - setup[tail, head]],
            low=-big,
        )
        early = np.maximum(0, -due - lower)
        columns = np.c_[start, size, np.full(count, objective), made]
        model.rows(columns, np.c_[ones, unit_time, -ones, early], high=due + early)
