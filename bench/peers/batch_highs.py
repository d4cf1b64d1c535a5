"""HiGHS on the strongest model of Pochet and Wolsey, for dlsp files without setup times.

Changeovers are a flow between the items of neighbouring periods. Each item's stock is bounded by
the inequalities of van Eijl and van Hoesel, for up to `DEPTH` demands ahead.
"""

import highspy
import numpy as np
from scipy.sparse import csr_array

import lotsched
from bench.harness import Answer

DEPTH = 6


def solve(problem: lotsched.DlspProblem, time_limit: float, threads: int) -> Answer:
    demand = problem.items.demand
    items, periods = demand.shape
    size = items * periods
    make, ready, stock, starts = np.arange(4 * size).reshape(4, items, periods)
    change = 4 * size + np.arange(items * items * (periods - 1)).reshape(items, items, -1)
    cost, upper = np.zeros(change.max() + 1), np.ones(change.max() + 1)
    cost[stock], cost[change] = problem.items.holding_cost[:, None], problem.setup_cost[:, :, None]
    upper[stock] = upper[starts] = periods
    upper[stock[:, -1]] = 0

    entries, sides = [], []

    def add(plus, minus, low, high):
        entries.extend((len(sides), column, 1) for column in plus)
        entries.extend((len(sides), column, -1) for column in minus)
        sides.append((low, high))

    add(ready[:, 0], [], 1, 1)
    for item in range(items):
        due = np.flatnonzero(demand[item])
        for t in range(periods):
            held = [stock[item, t - 1]] if t else []
            add([make[item, t], *held], [stock[item, t]], demand[item, t], demand[item, t])
            add([ready[item, t]], [make[item, t]], 0, np.inf)
            if t:
                add(change[item, :, t - 1], [ready[item, t - 1]], 0, 0)
                add(change[:, item, t - 1], [ready[item, t]], 0, 0)
                # `starts` counts the start-ups so far. A start-up must make something.
                stays = change[item, item, t - 1]
                add([starts[item, t], stays], [starts[item, t - 1], ready[item, t]], 0, 0)
                add([make[item, t], stays], [ready[item, t]], 0, np.inf)
            else:
                add([starts[item, 0]], [], 0, 0)
            plus, minus = held, []
            for count, period in enumerate(due[due >= t][:DEPTH]):
                plus = [*plus, ready[item, t + count], starts[item, period]]
                minus = [*minus, starts[item, t + count]]
                add(plus, minus, count + 1, np.inf)

    rows, columns, values = np.array(entries).T
    matrix = csr_array((values.astype(float), (rows, columns)), shape=(len(sides), len(cost)))
    matrix.eliminate_zeros()
    low, high = np.array(sides, dtype=float).T
    highs = highspy.Highs()
    options = {"output_flag": False, "time_limit": float(time_limit), "threads": threads}
    for option, value in (options | {"mip_rel_gap": 0.0, "mip_abs_gap": 0.999}).items():
        highs.setOptionValue(option, value)
    highs.addVars(len(cost), np.zeros(len(cost)), upper)
    highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
    highs.changeColsIntegrality(2 * size, np.arange(2 * size), np.ones(2 * size, np.uint8))
    highs.addRows(len(low), low, high, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    highs.run()

    info = highs.getInfo()
    bound = info.mip_dual_bound if np.isfinite(info.mip_dual_bound) else None
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Answer("unknown", bound=bound)
    proved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Answer("optimal" if proved else "feasible", round(info.objective_function_value), bound)
