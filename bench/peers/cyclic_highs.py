"""HiGHS on the two cyclic models that are linear: both are generalised assignment problems.

`independent` minimises the items' own costs. `common_cycle` without setup times minimises the
holding rate F, since its cost is 2 sqrt(K F) with K constant.
"""

import math

import highspy
import numpy as np

from bench.harness import Answer


def applies(problem) -> bool:
    linear = problem.model == "common_cycle" and not problem.items.setup_time.any()
    return linear or problem.model == "independent"


def assignment(problem, time_limit: float, threads: int) -> Answer:
    items, m, n = problem.items, len(problem.machines), len(problem.items)
    load = items.demand_rate / items.production_rate / problem.machines.speed[:, None]
    machine, item = np.nonzero(load < 1)
    load = load[machine, item]
    cost = items.holding_cost[item] * items.demand_rate[item] * (1 - load) / 2
    if problem.model == "independent":
        cost = 2 * np.sqrt(items.setup_cost[item] * cost)

    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = len(cost), n + m
    model.col_cost_, model.col_lower_, model.col_upper_ = cost, 0 * cost, np.ones(len(cost))
    model.row_lower_, model.row_upper_ = np.append(np.ones(n), np.zeros(m)), np.ones(n + m)
    model.integrality_ = [highspy.HighsVarType.kInteger] * len(cost)
    model.a_matrix_.start_ = 2 * np.arange(len(cost) + 1)
    model.a_matrix_.index_ = np.column_stack([item, n + machine]).ravel()
    model.a_matrix_.value_ = np.column_stack([np.ones(len(cost)), load]).ravel()

    highs = highspy.Highs()
    options = {"output_flag": False, "time_limit": float(time_limit), "threads": threads}
    for name, value in (options | {"mip_rel_gap": 1e-9, "mip_abs_gap": 0.0}).items():
        highs.setOptionValue(name, value)
    highs.passModel(model)
    highs.run()
    info, status = highs.getInfo(), highs.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Answer("infeasible")
    if not math.isfinite(info.objective_function_value):
        return Answer("unknown")
    values = [info.objective_function_value, max(0, info.mip_dual_bound)]
    if problem.model == "common_cycle":
        values = [2 * math.sqrt(items.setup_cost.sum() * value) for value in values]
    return Answer("optimal" if status == highspy.HighsModelStatus.kOptimal else "feasible", *values)
