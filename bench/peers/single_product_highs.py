"""The mixed-integer model of Eremeev, Kovalyov and Kuznetsov, (1) to (6), given to HiGHS."""

import highspy
import numpy as np
from scipy import sparse

from bench.harness import Answer


def solve(problem, time_limit, threads):
    """Columns: volumes, lot counts, then the makespan. Bounds are as tight as the data allow."""
    data, demand, count = problem.machines, problem.demand, len(problem.machines)
    top = np.minimum(data.max_lot, np.maximum(data.min_lot, demand))
    most_lots = np.ones(count) if problem.one_lot_per_machine else np.ceil(demand / top)
    identity, makespan = sparse.identity(count), problem.objective == "makespan"
    blocks = [
        [np.ones((1, count)), None, sparse.csr_matrix((1, 1))],
        [identity, sparse.diags(-data.min_lot), None],
        [-identity, sparse.diags(top), None],
    ]
    if makespan:
        blocks.append([sparse.diags(-data.unit_time), None, np.ones((count, 1))])
    matrix = sparse.bmat(blocks, format="csc")

    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.r_[data.unit_time * (not makespan), np.zeros(count), makespan]
    model.col_lower_ = np.zeros(2 * count + 1)
    model.col_upper_ = np.r_[most_lots * top, most_lots, np.inf]
    model.row_lower_ = np.r_[demand, np.zeros(matrix.shape[0] - 1)]
    model.row_upper_ = np.full(matrix.shape[0], np.inf)
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    # Given the lot counts, the least total time has whole volumes anyway.
    whole_volumes = makespan and problem.quantities == "discrete"
    whole_makespan = whole_volumes and not (data.unit_time % 1).any()
    whole = [whole_volumes] * count + [True] * count + [whole_makespan]
    model.integrality_ = [highspy.HighsVarType(int(flag)) for flag in whole]

    highs = highspy.Highs()
    highs.silent()
    for option, value in {"time_limit": time_limit, "threads": threads, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(option, value)
    highs.passModel(model)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Answer("infeasible")
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Answer("unknown")
    verdict = "optimal" if status == highspy.HighsModelStatus.kOptimal else "feasible"
    return Answer(verdict, info.objective_function_value, info.mip_dual_bound)
