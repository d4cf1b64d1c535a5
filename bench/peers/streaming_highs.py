"""HiGHS alone on the corrected integer program of the `streaming` kind."""

import highspy

import lotsched.highs  # noqa: F401 (imported here so that it is not timed)
from bench.harness import Answer
from lotsched.streaming.instance import Instance
from lotsched.streaming.milp import build


def solve(problem, time_limit, threads):
    instance = Instance(problem)
    model, _, tick = build(instance)
    arrays = model.arrays()
    highs = highspy.Highs()
    # Makespans are whole, so a gap under one unit of time is a proof.
    gap = 0.99 / tick if instance.whole else 0.0
    options = {"time_limit": float(time_limit), "threads": threads, "output_flag": False}
    for name, value in (options | {"mip_rel_gap": 0.0, "mip_abs_gap": gap}).items():
        highs.setOptionValue(name, value)
    highs.passModel(
        model.size,
        len(arrays["row_low"]),
        len(arrays["columns"]),
        highspy.MatrixFormat.kRowwise,
        highspy.ObjSense.kMinimize,
        0,
        *(arrays[key] for key in ("cost", "low", "high", "row_low", "row_high")),
        *(arrays[key] for key in ("starts", "columns", "coefficients", "integer")),
    )
    highs.run()
    info = highs.getInfo()
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Answer("unknown")
    objective, bound = (
        round(instance.to_user(value * tick), 3)
        for value in (info.objective_function_value, info.mip_dual_bound)
    )
    if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        return Answer("optimal", objective, objective)
    return Answer("feasible", objective, bound)
