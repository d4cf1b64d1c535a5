"""Many problems at once, on local cores or on any `concurrent.futures` executor."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from typing import Any

from lotsched.errors import InputError, ProofWarning, shown
from lotsched.kinds import from_dict
from lotsched.result import Result, no_result
from lotsched.running.cancelling import Canceller, canceller_for
from lotsched.running.options import Options, read_options
from lotsched.running.resources import available_cores, default_memory_limit
from lotsched.schema import Problem
from lotsched.solver import solve, warn_of_fault

MAX_WINDOWS_PROCESSES = 61
# After a cancel, results from other processes are awaited until none has come for this long.
SECONDS_TO_WIND_DOWN = 5.0


def solve_many(
    problems: Iterable[Problem | Mapping[str, Any]],
    executor: Executor | None = None,
    **options: Any,
) -> list[Result]:
    """Solves each problem with the same `options`, and returns the results in order.

    A problem that is invalid, or whose worker dies for good, gets an ``unknown`` result with the
    reason as its message; the other results are kept.

    Parameters
    ----------
    problems
        Problems, or documents as for `from_dict`.
    executor
        By default, threads that share this machine's cores and memory. On an executor of your
        own, such as Dask's ``client.get_executor()``, each solve takes one thread by default.
    **options
        As for `solve`; limits apply to each problem. Outside this process `on_progress` cannot be
        used. `cancel` stops the solves and keeps their best plans on threads, in process pools and
        on Dask; on any other executor it only drops the problems that have no result yet.

    Returns
    -------
    list of Result
        One for each problem.

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C, with the list of results so far as its ``result``.
    """
    if isinstance(problems, Problem | Mapping | str | os.PathLike):
        raise InputError(f"must be a list of problems, not {shown(problems)}", "problems")
    limits = read_options(**{k: v for k, v in options.items() if k not in ("method", "initial")})
    batch = _Batch(list(problems), options, limits)
    threads = limits.threads if options.get("threads") else None
    try:
        if executor is None:
            cores = available_cores()
            threads = threads or max(1, cores // max(1, len(batch.problems)))
            if options.get("memory_limit") is None:
                batch.options["memory_limit"] = min(1, threads / cores) * default_memory_limit()
            with ThreadPoolExecutor(max(1, cores // threads), "lotsched-many") as pool:
                batch.run(pool, threads, batch.unfinished())
        else:
            batch.run(executor, threads or 1, batch.unfinished())
            batch.rerun_lost(threads or 1)
    except KeyboardInterrupt as interrupt:
        batch.error = interrupt
    results = [batch.result(index) for index in range(len(batch.problems))]
    if isinstance(batch.error, KeyboardInterrupt):
        batch.error.result = results  # type: ignore[attr-defined]
    if batch.error is not None:
        raise batch.error
    for result in results:
        warn_of_fault(result)
    return results


def _solve_one(problem: Any, options: dict[str, Any]) -> Result | None:
    """Runs on the worker, whose own cores and memory decide this solve's share."""
    if options["cancel"] is not None and options["cancel"].is_set():
        return None
    if options.get("memory_limit") is None:
        share = min(1, options["threads"] / available_cores())
        options = options | {"memory_limit": default_memory_limit(share)}
    try:
        return solve(from_dict(problem) if isinstance(problem, Mapping) else problem, **options)
    except ProofWarning as warning:  # the caller is warned in its own process
        result: Result = warning.result
        return result


def _process_pool(workers: int) -> ProcessPoolExecutor:
    if sys.platform == "win32":
        workers = min(workers, MAX_WINDOWS_PROCESSES)
    return ProcessPoolExecutor(max(1, workers))


def _wind_down(
    executor: Executor, canceller: Canceller | None, unfinished: list[Future[Any]]
) -> None:
    """Stops the solves that are running, waits for their best plans, and drops the others."""
    pending = set(unfinished)
    # Dask would drop the result of a running solve that is cancelled; the standard pools refuse.
    if isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor):
        pending = {future for future in pending if not future.cancel()}
    if isinstance(executor, ThreadPoolExecutor):
        wait(pending)
    elif pending and canceller is not None:
        canceller.cancel()
        while pending:
            done, pending = wait(pending, SECONDS_TO_WIND_DOWN, FIRST_COMPLETED)
            if not done:
                break
    for future in pending:
        future.cancel()


class _Batch:
    def __init__(self, problems: list[Any], options: dict[str, Any], limits: Options) -> None:
        self.problems = problems
        self.options = {k: v for k, v in options.items() if k not in ("cancel", "on_progress")}
        self.limits = limits
        self.outcomes: dict[int, Result | BaseException | None] = {}
        self.stop = threading.Event()
        self.error: BaseException | None = None

    def unfinished(self) -> list[int]:
        indices = range(len(self.problems))
        return [i for i in indices if isinstance(self.outcomes.get(i), BrokenProcessPool | None)]

    def run(self, executor: Executor, threads: int, indices: list[int]) -> None:
        options = self.options | {"threads": threads}
        in_process = isinstance(executor, ThreadPoolExecutor)
        if in_process:
            options["on_progress"] = self._progress
        elif self.limits.on_progress is not None:
            raise InputError("cannot be called from another process", "on_progress")
        futures: dict[Future[Result | None], int] = {}
        with canceller_for(executor) as canceller:
            options["cancel"] = self.stop if in_process else canceller and canceller.flag
            try:
                for index in indices:
                    if not self._stopping():
                        futures[executor.submit(_solve_one, self.problems[index], options)] = index
                pending = set(futures)
                while pending and not self._stopping():
                    pending = wait(pending, timeout=0.025).not_done
            except BrokenProcessPool:
                wait(futures)
            except BaseException:
                self.stop.set()
                raise
            finally:
                try:
                    _wind_down(executor, canceller, [f for f in futures if not f.done()])
                finally:
                    for future, index in futures.items():
                        if future.done() and not future.cancelled():
                            self.outcomes[index] = future.exception() or future.result()

    def rerun_lost(self, threads: int) -> None:
        """One dead process breaks its whole pool, so what it took along runs in new ones."""
        if self.unfinished() and not self.stop.is_set():
            with _process_pool(available_cores() // threads) as pool:
                self.run(pool, threads, self.unfinished())
        # If that broke too, a problem is the cause: alone in a pool, it harms no other.
        for index in self.unfinished():
            if not self.stop.is_set():
                with _process_pool(1) as pool:
                    self.run(pool, threads, [index])

    def result(self, index: int) -> Result:
        outcome = self.outcomes.get(index)
        if isinstance(outcome, KeyboardInterrupt):  # Ctrl-C reaches a pool's processes too
            outcome = getattr(outcome, "result", None)
        if isinstance(outcome, Result):
            return outcome
        method = str(self.options.get("method", "auto"))
        if outcome is None:
            return no_result(self.problems[index], method, "cancelled before it finished", "cancel")
        prefix = "bad input" if isinstance(outcome, InputError) else type(outcome).__name__
        return no_result(self.problems[index], method, f"{prefix}: {outcome}")

    def _stopping(self) -> bool:
        if self.limits.cancel is not None and self.limits.cancel.is_set():
            self.stop.set()
        return self.stop.is_set()

    def _progress(self, seconds: float, objective: float | None, bound: float | None) -> None:
        if self.limits.on_progress is not None and self.error is None:
            try:
                self.limits.on_progress(seconds, objective, bound)
            except BaseException as error:
                self.error = error
                self.stop.set()
