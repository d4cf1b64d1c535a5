"""Drives HiGHS on a model in arrays."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched.highs.scaling import Arrays, OutOfRange, scaled

# HiGHS has no measure of work, but its calls back come at the same points on every run.
STEPS_PER_CALLBACK, STEPS_PER_NONZERO = 100_000, 100
DEFAULT_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-9,
    "mip_feasibility_tolerance": 1e-6,
}
NORMAL_ENDINGS = {
    "kOptimal",
    "kInterrupt",
    "kTimeLimit",
    "kIterationLimit",
    "kSolutionLimit",
    "kObjectiveBound",
    "kObjectiveTarget",
}


class Job(NamedTuple):
    arrays: Arrays
    options: dict[str, Any]
    start: NDArray[np.float64] | None
    budget: int
    memory_limit: int


class Outcome(NamedTuple):
    """How a job ended.

    `failure` says why HiGHS stopped, if that was no limit and no proof, and `objection` why it was
    not started.
    """

    status: Literal["optimal", "infeasible", "stopped"]
    steps: int = 0
    out_of_memory: bool = False
    failure: str = ""
    remark: str = ""
    objection: str = ""


def run_job(job: Job, emit: Callable[[Any], None], must_stop: Callable[[], bool]) -> Outcome:
    """Emits each better solution as an array, and each better bound as a float."""
    options = DEFAULT_OPTIONS | job.options
    try:
        arrays, unit = scaled(job.arrays, options["mip_feasibility_tolerance"])
    except OutOfRange as why:
        return Outcome("stopped", objection=str(why))
    start = None if job.start is None else job.start / unit
    return _run_in_range(
        job._replace(arrays=arrays, options=options, start=start),
        lambda event: emit(event if isinstance(event, float) else event * unit),
        must_stop,
    )


def _run_in_range(job: Job, emit: Callable[[Any], None], must_stop: Callable[[], bool]) -> Outcome:
    import highspy

    highs = _loaded(job)
    if highs is None:
        return Outcome("stopped", failure="it refused the model")
    bound, steps = -math.inf, 0
    # HiGHS completes a partial start by solving a restriction, whose bounds do not hold.
    fixed = np.zeros(0) if job.start is None else job.start[job.arrays["integer"] != 0]
    live_bounds = bool((fixed == np.rint(fixed)).all())

    def emit_bound(value: float) -> None:
        nonlocal bound
        if bound < value < math.inf:
            bound = float(value)
            emit(bound)

    def on_interrupt(event: Any) -> None:
        nonlocal steps
        steps += STEPS_PER_CALLBACK + STEPS_PER_NONZERO * len(job.arrays["columns"])
        if live_bounds:
            emit_bound(event.data_out.mip_dual_bound)
        if steps >= job.budget or must_stop():
            event.interrupt()

    highs.cbMipInterrupt.subscribe(on_interrupt)
    highs.cbMipImprovingSolution.subscribe(
        lambda event: emit(np.array(event.data_out.mip_solution))
    )
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        emit(np.array(highs.getSolution().col_value))
    highs.clearCallbacks()
    known = highspy.HighsModelStatus
    if status == known.kInfeasible:
        return Outcome("infeasible", steps)
    if status == known.kMemoryLimit:
        return Outcome("stopped", steps, out_of_memory=True)
    if status.name not in NORMAL_ENDINGS:
        failure = f"it ended with the status {highs.modelStatusToString(status)!r}"
        return Outcome("stopped", steps, failure=failure)
    if not job.arrays["integer"].any():
        if status == known.kOptimal:
            emit_bound(info.objective_function_value)
    elif status in (known.kOptimal, known.kInterrupt, known.kTimeLimit):
        emit_bound(info.mip_dual_bound)
    return Outcome("optimal" if status == known.kOptimal else "stopped", steps)


def _loaded(job: Job) -> Any:
    import highspy

    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for option, value in job.options.items():
        highs.setOptionValue(option, value)
    arrays = job.arrays
    status = highs.passModel(
        len(arrays["cost"]),
        len(arrays["row_low"]),
        len(arrays["columns"]),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        *(arrays[key] for key in ("cost", "low", "high", "row_low", "row_high")),
        *(arrays[key] for key in ("starts", "columns", "coefficients", "integer")),
    )
    if status == highspy.HighsStatus.kError:
        return None
    if job.start is not None:
        given = np.flatnonzero(~np.isnan(job.start)).astype(np.int32)
        highs.setSolution(len(given), given, job.start[given])
    return highs
