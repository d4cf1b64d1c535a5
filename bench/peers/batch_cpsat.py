"""CP-SAT on a circuit through the units of demand, for dlsp files without setup times."""

import numpy as np
from ortools.sat.python import cp_model

import lotsched
from bench.harness import Answer
from bench.peers.cpsat import run_cpsat


def solve(problem: lotsched.DlspProblem, time_limit: float, threads: int) -> Answer:
    demand = problem.items.demand
    item, due = (array.tolist() for array in np.nonzero(demand))
    owed = demand.cumsum(axis=1)
    # What an item can have made by each period, given what the others owe by then.
    room = np.arange(1, demand.shape[1] + 1) - owed.sum(axis=0) + owed
    room = np.minimum.accumulate(room[:, ::-1], axis=1)[:, ::-1]
    earliest = [int((room[i] < owed[i, t]).sum()) for i, t in zip(item, due, strict=True)]

    model = cp_model.CpModel()
    made = [model.new_int_var(low, high, "") for low, high in zip(earliest, due, strict=True)]
    model.add_all_different(made)
    depot, arcs = len(made), []
    costs = [int(problem.items.holding_cost[i]) * (due[a] - made[a]) for a, i in enumerate(item)]
    for a, i in enumerate(item):
        if a == 0 or item[a - 1] != i:
            arcs.append((depot, a, model.new_bool_var("")))
        else:
            model.add(made[a - 1] < made[a])
        is_last = a + 1 == depot or item[a + 1] != i
        if is_last:
            arcs.append((a, depot, model.new_bool_var("")))
        for b, j in enumerate(item):
            overtaken = not is_last and b != a + 1 and due[a + 1] <= earliest[b]
            if (i == j and b != a + 1) or earliest[a] >= due[b] or overtaken:
                continue
            follows = model.new_bool_var("")
            arcs.append((a, b, follows))
            model.add(made[a] < made[b]).only_enforce_if(follows)
            if depot == demand.shape[1]:
                model.add(made[a] + 1 == made[b]).only_enforce_if(follows)
            costs.append(int(problem.setup_cost[i, j]) * follows)
    model.add_circuit(arcs)
    model.minimize(sum(costs))
    return run_cpsat(model, time_limit, threads)
