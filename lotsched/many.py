"""Many problems at once, on local cores or on any `concurrent.futures` executor."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from typing import Any

from lotsched.errors import InputError, shown
from lotsched.kinds import from_dict
from lotsched.options import Options, read_options
from lotsched.resources import available_cores, default_memory_limit
from lotsched.result import Result, no_result
from lotsched.schema import Problem
from lotsched.solver import solve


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
        used, and `cancel` only drops the problems that have no result yet.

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
    return results


def _solve_one(problem: Any, options: dict[str, Any]) -> Result:
    """Runs on the worker, whose own cores and memory decide this solve's share."""
    if options.get("memory_limit") is None:
        share = min(1, options["threads"] / available_cores())
        options = options | {"memory_limit": share * default_memory_limit()}
    return solve(from_dict(problem) if isinstance(problem, Mapping) else problem, **options)


class _Batch:
    def __init__(self, problems: list[Any], options: dict[str, Any], limits: Options) -> None:
        self.problems = problems
        self.options = {k: v for k, v in options.items() if k not in ("cancel", "on_progress")}
        self.limits = limits
        self.outcomes: dict[int, Result | BaseException] = {}
        self.stop = threading.Event()
        self.error: BaseException | None = None

    def unfinished(self) -> list[int]:
        indices = range(len(self.problems))
        return [i for i in indices if isinstance(self.outcomes.get(i), BrokenProcessPool | None)]

    def run(self, executor: Executor, threads: int, indices: list[int]) -> None:
        options = self.options | {"threads": threads}
        in_process = isinstance(executor, ThreadPoolExecutor)
        if in_process:
            options |= {"cancel": self.stop, "on_progress": self._progress}
        elif self.limits.on_progress is not None:
            raise InputError("cannot be called from another process", "on_progress")
        futures: dict[Future[Result], int] = {}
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
            started = [future for future in futures if not future.cancel()]
            for future in started:
                if in_process or future.done():
                    self.outcomes[futures[future]] = future.exception() or future.result()

    def rerun_lost(self, threads: int) -> None:
        """One dead process breaks its whole pool, so what it took along runs in new ones."""
        if self.unfinished() and not self.stop.is_set():
            with ProcessPoolExecutor(max(1, available_cores() // threads)) as pool:
                self.run(pool, threads, self.unfinished())
        # If that broke too, a problem is the cause: alone in a pool, it harms no other.
        for index in self.unfinished():
            if not self.stop.is_set():
                with ProcessPoolExecutor(1) as pool:
                    self.run(pool, threads, [index])

    def result(self, index: int) -> Result:
        outcome = self.outcomes.get(index)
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
