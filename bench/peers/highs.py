"""Runs HiGHS for the peers that are mixed-integer models."""

import math

import highspy

from bench.harness import Answer


def loaded(arrays, time_limit, threads, **options) -> highspy.Highs:
    """HiGHS with a model laid out as by `Model.arrays`, and no gap unless `options` give one."""
    highs = highspy.Highs()
    highs.silent()
    limits = {"time_limit": float(time_limit), "threads": threads, "mip_rel_gap": 0.0}
    for name, value in (limits | options).items():
        highs.setOptionValue(name, value)
    highs.passModel(
        *(len(arrays[key]) for key in ("cost", "row_low", "columns")),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(arrays[key] for key in ("cost", "low", "high", "row_low", "row_high")),
        *(arrays[key] for key in ("starts", "columns", "coefficients", "integer")),
    )
    return highs


def run_highs(arrays, time_limit, threads, to_user=float, **options) -> Answer:
    """Minimises a model. `to_user` turns its objective and bound into the problem's."""
    return answer_of(loaded(arrays, time_limit, threads, **options), to_user)


def answer_of(highs: highspy.Highs, to_user=float) -> Answer:
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Answer("infeasible")
    bound = to_user(info.mip_dual_bound) if math.isfinite(info.mip_dual_bound) else None
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Answer("unknown", bound=bound)
    objective = to_user(info.objective_function_value)
    if status == highspy.HighsModelStatus.kOptimal:
        return Answer("optimal", objective, objective)
    return Answer("feasible", objective, bound)
