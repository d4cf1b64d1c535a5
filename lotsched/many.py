"""Many problems at once, on local cores or on any `concurrent.futures` executor."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, ValuesView
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from functools import partial
from typing import Any, Protocol, TypedDict, Unpack

from lotsched.errors import InputError, ProofWarning, shown, unknown
from lotsched.kinds import from_dict
from lotsched.plans.rows import PlanLike
from lotsched.result import Result, no_result
from lotsched.running.cancelling import Canceller, canceller_for
from lotsched.running.options import (
    CancelFlag,
    PlanCallback,
    ProgressCallback,
    read_options,
    require_function,
)
from lotsched.running.relaying import relay_for
from lotsched.running.resources import available_cores, default_memory_limit
from lotsched.schema import Problem
from lotsched.schema.forms import plain_scalar
from lotsched.solver import solve, warn_of_fault

MAX_WINDOWS_PROCESSES = 61
# After a cancel, results from other processes are awaited until none has come for this long.
SECONDS_TO_WIND_DOWN = 5.0


class DaskClient(Protocol):
    def get_executor(self, *, pure: bool) -> Any: ...


class ManyOptions(TypedDict, total=False):
    """The options of `solve`, as `solve_many` takes them."""

    method: str
    time_limit: float | None
    gap: float
    threads: int | None
    seed: int
    work_limit: float | None
    memory_limit: float | None
    initial: PlanLike | Sequence[PlanLike]
    on_progress: ProgressCallback | None
    cancel: CancelFlag | None
    patience: float | None
    on_plan: PlanCallback | None


def solve_many(
    problems: Iterable[Problem | Mapping[str, Any]],
    executor: Executor | DaskClient | None = None,
    *,
    on_result: Callable[[int, Result], object] | None = None,
    on_problem_progress: Callable[[int, float, float | None, float | None], object] | None = None,
    **options: Unpack[ManyOptions],
) -> list[Result]:
    """Solves each problem with the same `options`, and returns the results in order.

    A problem that is invalid, or whose worker dies for good, gets an ``unknown`` result with the
    reason as its message; the other results are kept.

    Parameters
    ----------
    problems
        Problems, or documents as for `from_dict`.
    executor
        By default, threads that share this machine's cores and memory. On a Dask client, or an
        executor of your own, each solve takes one thread by default.
    on_result
        Called on this thread as ``on_result(index, result)``, once for each problem as it ends.
    on_problem_progress
        Called on this thread as ``on_problem_progress(index, seconds, objective, bound)``, for
        solves on threads, in process pools and on Dask.
    **options
        As for `solve`; limits apply to each problem. `initial` is one plan for all, or a list with
        a plan or None for each. `on_progress` and `on_plan` run on the solves' own threads, so not
        outside this process. `cancel` stops the solves and keeps their best plans on threads, in
        process pools and on Dask; on any other executor it only drops the unfinished problems.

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
    require_function(on_result, "on_result")
    require_function(on_problem_progress, "on_problem_progress")
    executor = _as_executor(executor)
    batch = _Batch(list(problems), dict(options), on_result, on_problem_progress)
    limits = batch.limits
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
        batch.announce(range(len(batch.problems)))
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


def _as_executor(given: Any) -> Executor | None:
    if hasattr(given, "get_executor"):
        given = given.get_executor(pure=False)  # or else Dask would hash every problem
    if given is not None and not hasattr(given, "submit"):
        raise InputError(f"must be an executor or a Dask client, not {shown(given)}", "executor")
    executor: Executor | None = given
    return executor


def _starts(initial: Any, count: int) -> list[PlanLike]:
    """An initial plan for each problem. A list is one plan for all if its entries are rows."""
    if isinstance(initial, Iterator | ValuesView):
        initial = list(initial)
    if not isinstance(initial, list | tuple) or all(map(_is_row, initial)):
        return [initial] * count
    if len(initial) != count:
        raise InputError(f"has {len(initial)} plans, but there are {count} problems", "initial")
    return [None if _has_no_plan(start) else start for start in initial]


def _is_row(entry: object) -> bool:
    """A saved result is a mapping too, and so is a plan by column."""
    if not isinstance(entry, Mapping) or isinstance(entry.get("plan"), list):
        return False
    if _has_no_plan(entry):
        return False
    return any(isinstance(plain_scalar(cell), str | int | float) for cell in entry.values())


def _has_no_plan(start: object) -> bool:
    """The results of one call may start the next, though some problems had no plan."""
    if isinstance(start, Mapping):
        return {"status", "method", "plan"} <= start.keys() and start["plan"] is None
    return isinstance(start, Result) and start.plan is None


def _solve_one(
    problem: Any, options: dict[str, Any], send: ProgressCallback | None
) -> Result | None:
    """Runs on the worker, whose own cores and memory decide this solve's share."""
    if options["cancel"] is not None and options["cancel"].is_set():
        return None
    if options.get("memory_limit") is None:
        share = min(1, options["threads"] / available_cores())
        options = options | {"memory_limit": default_memory_limit(share)}
    if send is not None:
        options = options | {"on_progress": partial(_tell, [send, options.get("on_progress")])}
    try:
        return solve(from_dict(problem) if isinstance(problem, Mapping) else problem, **options)
    except ProofWarning as warning:  # the caller is warned in its own process
        result: Result = warning.result
        return result


def _tell(listeners: list[ProgressCallback | None], *progress: Any) -> None:
    for listener in filter(None, listeners):
        listener(*progress)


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
    def __init__(
        self,
        problems: list[Any],
        options: dict[str, Any],
        on_result: Callable[[int, Result], object] | None,
        on_problem_progress: Callable[..., object] | None,
    ) -> None:
        for key in options:
            if key not in ManyOptions.__annotations__:
                raise TypeError(unknown("option", key, ManyOptions.__annotations__))
        self.problems = problems
        self.starts = _starts(options.pop("initial", None), len(problems))
        self.limits = read_options(**{k: v for k, v in options.items() if k != "method"})
        self.options, self.on_result = options, on_result
        self.callbacks = {
            key: partial(self._call, options[key])
            for key in ("on_progress", "on_plan")
            if options.get(key) is not None
        }
        self.listener = None
        if on_problem_progress is not None:
            self.listener = partial(self._call, on_problem_progress)
        self.outcomes: dict[int, Result | BaseException | None] = {}
        self.announced: set[int] = set()
        self.stop = threading.Event()
        self.error: BaseException | None = None

    def unfinished(self) -> list[int]:
        return list(filter(self._is_unfinished, range(len(self.problems))))

    def run(self, executor: Executor, threads: int, indices: list[int]) -> None:
        in_process = isinstance(executor, ThreadPoolExecutor)
        if self.callbacks and not in_process:
            raise InputError("cannot be called from another process", next(iter(self.callbacks)))
        options = self.options | self.callbacks | {"threads": threads}
        futures: dict[Future[Result | None], int] = {}
        with canceller_for(executor) as canceller, relay_for(executor, self.listener) as relay:
            options["cancel"] = self.stop if in_process else canceller and canceller.flag
            try:
                for index in indices:
                    if not self._stopping():
                        own = options | {"initial": self.starts[index]}
                        task = self.problems[index], own, relay.sender(index)
                        futures[executor.submit(_solve_one, *task)] = index
                pending = set(futures)
                while pending and not self._stopping():
                    done, pending = wait(pending, timeout=0.025)
                    relay.deliver()
                    self._collect({future: futures[future] for future in done})
            except BrokenProcessPool:
                wait(futures)
            except BaseException:
                self.stop.set()
                raise
            finally:
                try:
                    _wind_down(executor, canceller, [f for f in futures if not f.done()])
                finally:
                    self._collect(futures)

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

    def announce(self, indices: Iterable[int]) -> None:
        """Gives `on_result` those of these results that it has not had."""
        for index in indices:
            if self.on_result is not None and index not in self.announced:
                self.announced.add(index)
                self._call(self.on_result, index, self.result(index))

    def _collect(self, futures: Mapping[Future[Result | None], int]) -> None:
        """Keeps the outcomes that have come, and announces those that no rerun can change."""
        ended = {i: f for f, i in futures.items() if f.done() and not f.cancelled()}
        self.outcomes |= {i: future.exception() or future.result() for i, future in ended.items()}
        self.announce(index for index in sorted(ended) if not self._is_unfinished(index))

    def _is_unfinished(self, index: int) -> bool:
        return isinstance(self.outcomes.get(index), BrokenProcessPool | None)

    def _stopping(self) -> bool:
        if self.limits.cancel is not None and self.limits.cancel.is_set():
            self.stop.set()
        return self.stop.is_set()

    def _call(self, callback: Callable[..., object], *arguments: object) -> None:
        """The first error in a caller's function stops all solves, and is kept to be raised."""
        if self.error is None:
            try:
                callback(*arguments)
            except BaseException as error:
                self.error = error
                self.stop.set()
