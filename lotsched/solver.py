"""The one call: pick the method, run it within its limits, and check what it found."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

from lotsched._core.common.control import now
from lotsched.base.decimals import plain
from lotsched.checking import Report
from lotsched.errors import InputError, ProofWarning, unknown
from lotsched.kinds import Kind, Method, kind_of, methods
from lotsched.plans.annotations import annotated
from lotsched.plans.judging import Verdict
from lotsched.plans.rows import PlanLike
from lotsched.plans.warm_start import warm_start
from lotsched.result import Result, Row, Status, StopReason, relative_gap
from lotsched.running.feed import PlanFeed
from lotsched.running.log import log_of
from lotsched.running.options import CancelFlag, PlanCallback, ProgressCallback, read_options
from lotsched.running.run import FAULT_PREFIX, FREE_FINISHING_SECONDS, Run
from lotsched.schema import Problem

# How far a method's arithmetic may stray from the checker's before it counts as a fault.
AGREEMENT = 1e-6


def solve(
    problem: Problem,
    method: str = "auto",
    time_limit: float | None = 60,
    gap: float = 0,
    threads: int | None = None,
    seed: int = 0,
    work_limit: float | None = None,
    memory_limit: float | None = None,
    initial: PlanLike = None,
    on_progress: ProgressCallback | None = None,
    cancel: CancelFlag | None = None,
    *,
    patience: float | None = None,
    on_plan: PlanCallback | None = None,
) -> Result:
    """Finds the best plan that the limits allow, with a proved lower bound.

    Parameters
    ----------
    problem
        From `read`, `from_dict` or a problem class.
    method
        One of ``methods(problem)``.
    time_limit
        Seconds from this call; None for no limit.
    gap
        Stop once the relative gap is at most this.
    threads
        By default, the cores that this process may use.
    seed
        With the same seed and threads the result repeats, unless time runs out.
    work_limit
        A limit that repeats exactly, in steps of roughly a nanosecond, over all threads.
    memory_limit
        Bytes for the search; by default half of what this process may use.
    initial
        A plan to start from; the result is never worse. One that no longer fits is repaired, and
        the result's `message` says how.
    on_progress
        Called on this thread as ``on_progress(seconds, objective, bound)`` at each improvement.
    cancel
        A `threading.Event`; setting it returns the best result so far.
    patience
        Stop after so many seconds without a better plan.
    on_plan
        Called on this thread with a `Result` for the first plan, for better ones at most four
        times a second, and last with the one that is returned. Every plan is checked.

    Returns
    -------
    Result
        The status, the checked plan and its bound. An impossible problem is ``infeasible``.

    Raises
    ------
    InputError
        For a bad option, a method that does not apply, or an `initial` row of the wrong shape.
    KeyboardInterrupt
        On Ctrl-C, with the best result so far as its ``result``.

    Warns
    -----
    ProofWarning
        If a plan refutes a bound or proof. The plan is returned as ``feasible``, with no bound.
    """
    started = now()
    kind = kind_of(problem)
    chosen = choose_method(problem, method)
    options = read_options(
        time_limit,
        gap,
        threads,
        seed,
        work_limit,
        memory_limit,
        on_progress,
        cancel,
        patience,
        on_plan,
    )
    if log := log_of(problem):
        log.opening(method, options)
    # Rows cannot be interrupted, so the search gives up what would not fit in the limit's margin.
    reserve = kind.finishing_seconds(problem) - FREE_FINISHING_SECONDS
    if reserve > 0:
        options = replace(options, time_limit=max(options.time_limit - reserve, 0))
    run = Run(options, method, started)
    run.cancellation, run.log = kind.cancellation(problem), log
    if on_plan is not None:
        run.feed = PlanFeed(on_plan, partial(_result_so_far, kind, problem, run), started)
    start = None
    try:
        if initial is not None:
            start = warm_start(kind.judge(problem), initial, run, options)
        chosen.solve(problem, run)
    except MemoryError as shortage:
        run.out_of_memory(f"the memory limit stopped the search: {shortage}")
    except KeyboardInterrupt as interrupt:
        run.control.alarm.fail(interrupt)
    except Exception as failure:
        # A method need not survive the loss of its bounds, but its plan must.
        if not run.fault:
            raise
        run.fault += f", and then it failed with {failure!r}"
    finally:
        error = run.close()
    if isinstance(error, KeyboardInterrupt):
        run.stop("cancel")
        error.result = _final_result(kind, problem, run, start)  # type: ignore[attr-defined]
    if error is not None:
        raise error
    result = _final_result(kind, problem, run, start)
    if on_plan is not None and result.plan is not None:
        try:
            on_plan(result)
        except KeyboardInterrupt as interrupt:
            interrupt.result = result  # type: ignore[attr-defined]
            raise
    warn_of_fault(result)
    return result


def warn_of_fault(result: Result) -> None:
    """Warns the caller of a public function if the result's claims were withdrawn."""
    if result.message.startswith(FAULT_PREFIX):
        warning = ProofWarning(result.message)
        warning.result = result
        warnings.warn(warning, stacklevel=3)


def choose_method(problem: Problem, name: str) -> Method[Any]:
    kind = kind_of(problem)
    if not isinstance(name, str) or name not in kind.methods:
        raise InputError(unknown("method", name, methods(problem)), "method")
    objection = kind.methods[name].objection(problem)
    if objection is not None:
        others = ", ".join(methods(problem))
        raise InputError(f"{name} does not apply: {objection}; choose from {others}", "method")
    return kind.methods[name]


def _final_result(kind: Kind[Any], problem: Problem, run: Run, start: Verdict | None) -> Result:
    stopped_by = run.stopped_by()
    plan = objective = None
    if run.build_plan is not None:
        plan = run.build_plan()
        report = start.report if start and plan is start.rows else kind.check(problem, plan)
        objective = _checked_objective(report, run)
        _require_agreement(objective, run)
        run.confirm(objective)
    result = _result(problem, run, plan, objective, stopped_by)
    if run.log is not None:
        run.log.closing(result)
    return result


def _result_so_far(kind: Kind[Any], problem: Problem, run: Run) -> Result:
    """Leaves the run as it is, and shares no row with it, so that looking changes nothing."""
    assert run.build_plan is not None
    plan = [dict(row) for row in run.build_plan()]
    return _result(problem, run, plan, _checked_objective(kind.check(problem, plan), run), None)


def _result(
    problem: Problem,
    run: Run,
    plan: list[Row] | None,
    objective: float | None,
    stopped_by: StopReason | None,
) -> Result:
    status: Status = "infeasible" if run.infeasible else "unknown"
    bound = run.bound if run.bound > -math.inf and not run.infeasible else None
    gap = None
    if objective is not None:
        status = "optimal" if run.proved else "feasible"
        if bound is not None:
            bound = objective if run.proved else min(bound, objective)
            gap = relative_gap(objective, bound)
    return Result(
        status=status,
        objective=objective,
        plan=plan and annotated(problem, plan),
        bound=bound,
        gap=gap,
        stopped_by=stopped_by,
        method=run.method,
        seconds=now() - run.started,
        message=_message(run, status),
        kind=problem.kind,
        name=problem.name,
        fingerprint=problem,
        notes=list(problem.notes),
        history=tuple(run.history),
    )


def _message(run: Run, status: Status) -> str:
    parts = [run.fault_message, "" if status == "optimal" else run.message, *run.remarks]
    return "; ".join(filter(None, parts))


def _checked_objective(report: Report, run: Run) -> float:
    """The checker's value for the plan. A broken plan is never passed on."""
    if report.violations or report.objective is None:
        raise _fault(run, f"its plan is not feasible: {'; '.join(report.violations[:5])}")
    return plain(report.objective)


def _require_agreement(value: float, run: Run) -> None:
    least = AGREEMENT * run.least_scale
    if not math.isclose(value, run.objective, rel_tol=AGREEMENT, abs_tol=least):
        raise _fault(run, f"it values its plan at {run.objective}, the checker at {value}")


def _fault(run: Run, what: str) -> RuntimeError:
    return RuntimeError(f"a fault in lotsched's method {run.method!r}, please report it: {what}")
