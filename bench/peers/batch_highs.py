"""HiGHS on the strongest model of Pochet and Wolsey, for dlsp files without setup times.

Changeovers are a flow between the items of neighbouring periods. Each item's stock is bounded by
the inequalities of van Eijl and van Hoesel, for up to `DEPTH` demands ahead.
"""

import numpy as np
from scipy.sparse import csr_array

import lotsched
from bench.harness import Answer
from bench.peers.highs import run_highs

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
    row_low, row_high = np.array(sides, dtype=float).T
    # Laid out by hand: `Model` is slow with so many single rows, and building counts as time.
    arrays = {
        "cost": cost,
        "low": np.zeros(len(cost)),
        "high": upper,
        "integer": (np.arange(len(cost)) < 2 * size).astype(np.int32),
        "row_low": row_low,
        "row_high": row_high,
        "starts": matrix.indptr,
        "columns": matrix.indices,
        "coefficients": matrix.data,
    }
    return run_highs(arrays, time_limit, threads, round, mip_abs_gap=0.999)
