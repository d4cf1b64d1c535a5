"""Makespan problems whose products cannot be split, for PyJobShop on CP-SAT."""

import math

import numpy as np
import pyjobshop

from bench.harness import Answer
from bench.peers.cpsat import FULL_PORTFOLIO
from lotsched.parallel.instance import prepare

STATUS = {pyjobshop.SolveStatus.OPTIMAL: "optimal", pyjobshop.SolveStatus.FEASIBLE: "feasible"}


def applies(problem):
    """Every product must be exactly one lot."""
    data = prepare(problem)
    single = (2 * data.min_lot > data.max_quantity) | ~data.eligible
    plain = data.integral and not data.lateness and not problem.precedence
    return bool(plain and data.demand.all() and single.all())


def solve(problem, time_limit, threads):
    if not applies(problem):
        raise ValueError("PyJobShop cannot split products into lots")
    data, model = prepare(problem), pyjobshop.Model()
    horizon = int(data.horizon)
    tasks = [model.add_task(latest_end=horizon) for _ in range(data.n)]
    for index, setup in enumerate(data.setup):
        machine, products = model.add_machine(), np.flatnonzero(data.eligible[index]).tolist()
        own = {j: tasks[j] for j in products}
        for j, task in own.items():
            model.add_mode(task, machine, int(data.unit_time[index, j] * data.min_lot[index, j]))
        # It has no initial setups, so an empty task that nothing may precede stands for the start.
        if setup[-1, products].any():
            start = own[data.n] = model.add_task(latest_start=0, latest_end=0)
            model.add_mode(start, machine, 0)
            for j in products:
                model.add_setup_time(machine, tasks[j], start, 1)
        for i, before in own.items():
            for j in products:
                if i != j:
                    time = setup[i, j] if setup[i, j] < math.inf else horizon + 1
                    model.add_setup_time(machine, before, tasks[j], int(time))
    model.set_objective(weight_makespan=1)
    result = model.solve(
        time_limit=time_limit, display=False, num_workers=max(threads, FULL_PORTFOLIO)
    )
    if result.status == pyjobshop.SolveStatus.INFEASIBLE:
        return Answer("infeasible")
    if result.status not in STATUS:
        return Answer("unknown")
    return Answer(STATUS[result.status], *map(data.to_user, (result.objective, result.lower_bound)))
