"""One solve in progress: its limits, its threads, and the best plan and bound so far."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, TypeVar

from lotsched._core.common.control import Alarm, Control, now
from lotsched.base.decimals import plain
from lotsched.result import Progress, Row, StopReason, relative_gap
from lotsched.running.feed import PlanFeed
from lotsched.running.log import SolveLog
from lotsched.running.options import Options

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

T = TypeVar("T")

# Proofs on data that are not whole hold to this share of the objective.
PROOF_TOLERANCE = 1e-7
# The share of a float that rounding may spoil. Past its inverse, a rounded fraction looks whole.
LAST_BITS = 2**-50
# Once its proofs are void nothing else would end a solve that has no time limit.
SECONDS_AFTER_A_FAULT = 60
# Building and checking the rows may take this long after the time limit, within its margin.
FREE_FINISHING_SECONDS = 0.1
FAULT_PREFIX = "a fault in lotsched, please report it"


class Run:
    """What a method reads its limits from and reports to, on the calling thread only.

    Attributes
    ----------
    control
        Pass it, or a ``with control.slice(steps)``, to kernels on the calling thread.
    threads, seed, gap, memory_limit, patience
        The options, with defaults filled in.
    initial
        The rows of a feasible warm start, already offered, or None.
    objective, bound
        The best so far; infinite until there is one.
    method, message
        For the result. `auto` may name what it chose.
    fault
        Empty, or how a claim proved false. The run then has no bound and accepts no proof, as
        others may share the cause, and the search for plans goes on.
    cancellation
        The size of the terms that can cancel in the objective; see `Kind`.
    highs_failed
        Whether HiGHS has crashed or given up, so that its stopping says nothing about the problem.
    feed, log
        Where better plans and the account of the solve go, if the caller wants them.
    """

    def __init__(self, options: Options, method: str = "", started: float | None = None) -> None:
        self.started = now() if started is None else started
        self.deadline = self.started + options.time_limit
        self.threads = options.threads
        self.seed = options.seed
        self.gap = options.gap
        self.memory_limit = options.memory_limit
        self.patience = options.patience
        self.initial: list[Row] | None = None
        self.method = method
        self.message = ""
        self.objective: float = math.inf
        self.bound: float = -math.inf
        self.infeasible = False
        self.fault = ""
        self.cancellation = math.inf
        self.highs_failed = False
        self.remarks: list[str] = []
        self.build_plan: Callable[[], list[Row]] | None = None
        self.history: list[Progress] = []
        self.feed: PlanFeed | None = None
        self.log: SolveLog | None = None
        self.control = Control(Alarm(self.deadline, self._heartbeat), options.work_limit)
        self._options = options
        self._reason: StopReason | None = None
        self._short_of_memory = False
        self._give_up_at = self._finish_at = math.inf
        self._patience_ends_at = self.started + self.patience
        self._pool: ThreadPoolExecutor | None = None
        self._heed_limits()

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - now())

    @property
    def least_scale(self) -> float:
        """The size whose tolerance goes for all smaller values."""
        return min(1, self.cancellation)

    @property
    def proved(self) -> bool:
        return self.infeasible or self.bound >= self.objective

    @property
    def satisfied(self) -> bool:
        """Whether the proof is complete or the gap is met."""
        return self.proved or self._gap_is_met()

    @property
    def done(self) -> bool:
        """Whether to return now: satisfied, or at a limit."""
        return self.satisfied or self.control.poll()

    @property
    def fault_message(self) -> str:
        """The text of the `ProofWarning` that is due, or an empty one."""
        withdrawn = f"method {self.method!r} gives no bound or proof, because {self.fault}"
        return f"{FAULT_PREFIX}: {withdrawn}" if self.fault else ""

    def offer(self, objective: float, build_plan: Callable[[], list[Row]]) -> bool:
        """Keeps a plan if it is the best so far, and says whether it was.

        `build_plan` may run several times, whenever this thread polls, and while kernels run on
        others. So it must hold its own copy of the plan, and change nothing that the method uses.
        """
        if not -math.inf < objective < self.objective:
            return False
        self.objective, self.build_plan = plain(objective), build_plan
        self._patience_ends_at = now() + self.patience
        self._test_claims()
        self._report()
        return True

    def raise_bound(self, bound: float) -> None:
        """Records a proved lower bound for the problem as stated. An infinity proves nothing."""
        if bound != bound:
            self._void_claims("it computed a bound that is not a number")
        elif self.bound < bound < math.inf and not self.fault:
            self.bound = plain(bound)
            self._test_claims()
            self._report()

    def prove_optimal(self) -> None:
        """Records that no plan beats the best one offered."""
        self.raise_bound(self.objective)

    def prove_infeasible(self, why: str) -> None:
        """Records that there is no plan, with the reason in the user's names."""
        if not self.fault:
            self.infeasible, self.message = True, why
            self._test_claims()

    def confirm(self, objective: float) -> None:
        """Takes the checker's value for the best plan, if it could undo a proof.

        It can if it is higher by more than rounding, or if both values are whole and differ.
        """
        are_whole = isinstance(objective, int) and isinstance(self.objective, int)
        if are_whole:
            differs = self._exceeds(max(objective, self.objective), min(objective, self.objective))
        else:
            rounding = LAST_BITS * self.cancellation
            differs = self._exceeds(objective - rounding, self.objective)
        if differs:
            self.objective = objective
            self._test_claims()

    def reserve(self, seconds: float) -> None:
        """Ends the search early enough for a best plan whose rows take so long to build and check.

        This is for plans whose length the problem does not tell; see `Kind.finishing_seconds`.
        """
        excess = seconds - FREE_FINISHING_SECONDS
        self._finish_at = self.deadline - excess if excess > 0 else math.inf

    def out_of_memory(self, why: str) -> None:
        """Records that the memory limit kept a search from running; other work may go on."""
        self._short_of_memory, self.message = True, why

    def remark(self, text: str) -> None:
        """Adds to the result's message, whatever its status."""
        if text not in self.remarks:
            self.remarks.append(text)

    def announce(self, text: str) -> None:
        """Tells the log what runs next."""
        if self.log is not None:
            self.log.say(f"{now() - self.started:.3f} s  {text}")

    def stop(self, reason: StopReason) -> None:
        """Stops every kernel of this solve."""
        self._reason = self._reason or reason
        self.control.alarm.ring()

    def parallel(
        self,
        tasks: Sequence[Callable[[Control], T]],
        steps: float = math.inf,
        control: Control | None = None,
    ) -> list[T]:
        """Runs up to `threads` tasks at a time, and returns their results in order.

        Each gets a control for at most `steps`, and an equal share of the work left in `control`.
        """
        control = control or self.control
        share = min(steps, -(-control.left // max(1, len(tasks))))
        with ExitStack() as stack:
            jobs = [(task, stack.enter_context(control.slice(share))) for task in tasks]
            if self.threads == 1 or len(jobs) <= 1:
                return [task(own) for task, own in jobs]
            futures: list[Future[T]] = []
            # Running one task here saves a hand-over, and its polls serve the heartbeat.
            here = 1 if len(jobs) <= self.threads else 0
            try:
                futures.extend(self._start(task, own) for task, own in jobs[here:])
                results = [task(own) for task, own in jobs[:here]]
            except BaseException as error:
                self._abandon(error)
                raise
            finally:
                self._wait(futures)
            return results + [future.result() for future in futures]

    def in_background(self, task: Callable[[], T], meanwhile: Callable[[], None]) -> T:
        """Runs foreign code on another thread, while this one watches for Ctrl-C and `cancel`."""
        future = self._start(lambda _: task(), self.control)
        self._wait([future], meanwhile)
        return future.result()

    def stopped_by(self) -> StopReason | None:
        if self.proved:
            return None
        if self._reason:
            return self._reason
        if self._gap_is_met():
            return "gap"
        if now() >= self.deadline:
            return "time"
        if not self.control.left:
            return "work"
        return "memory" if self._short_of_memory else None

    def close(self) -> BaseException | None:
        """Ends the threads, and returns what a callback or a signal raised meanwhile."""
        alarm = self.control.alarm
        alarm.ring()
        if self._pool is not None:
            self._pool.shutdown()
        error, self.feed = alarm.error, None  # the feed refers back to this run
        alarm.close()
        return error

    def _start(self, task: Callable[[Control], T], control: Control) -> Future[T]:
        if self._pool is None:
            from concurrent.futures import ThreadPoolExecutor

            self._pool = ThreadPoolExecutor(self.threads, thread_name_prefix="lotsched")
        return self._pool.submit(self._attempt, task, control)

    def _attempt(self, task: Callable[[Control], T], control: Control) -> T:
        try:
            return task(control)
        except BaseException as error:
            self._abandon(error)
            raise

    def _wait(
        self, futures: Sequence[Future[T]], meanwhile: Callable[[], None] = lambda: None
    ) -> None:
        from concurrent.futures import wait

        pending = set(futures)
        while pending:
            try:
                pending = wait(pending, timeout=0.02).not_done
                self.control.alarm.ringing()
                meanwhile()
            except KeyboardInterrupt as interrupt:
                self.control.alarm.fail(interrupt)

    def _abandon(self, error: BaseException) -> None:
        """Stops the other tasks, which might otherwise wait for the failed one."""
        if isinstance(error, MemoryError):
            self.stop("memory")
        self.control.alarm.ring()

    def _exceeds(self, value: float, other: float) -> bool:
        """Whether `value` is above `other` by more than rounding."""
        are_whole = isinstance(value, int) and isinstance(other, int)
        tolerance = LAST_BITS if are_whole else PROOF_TOLERANCE
        return value - other > tolerance * max(self.least_scale, abs(other))

    def _test_claims(self) -> None:
        if self.build_plan is None:
            return
        if self.infeasible:
            self._void_claims("it called the problem infeasible, but has a plan")
        elif self._exceeds(self.bound, self.objective):
            self._void_claims(f"its bound {self.bound} is above a plan of value {self.objective}")

    def _void_claims(self, fault: str) -> None:
        if self.fault:
            return
        if self.infeasible:
            self.message = ""
        self.fault, self.bound, self.infeasible = fault, -math.inf, False
        first_seen = {step.objective: step.seconds for step in reversed(self.history)}
        first_seen.pop(None, None)
        self.history = [Progress(at, value, None) for value, at in first_seen.items()]
        self.history.sort(key=lambda step: step.seconds)
        if self.seconds_left > 1e9:
            self._give_up_at = now() + SECONDS_AFTER_A_FAULT

    def _gap_is_met(self) -> bool:
        known = self.objective < math.inf and self.bound > -math.inf
        return known and relative_gap(self.objective, self.bound) <= self.gap

    def _heartbeat(self) -> None:
        self._heed_limits()
        self._feed_plan()

    def _heed_limits(self) -> None:
        if self._options.cancel is not None and self._options.cancel.is_set():
            self.stop("cancel")
        elif now() >= min(self._give_up_at, self._finish_at):
            self.stop("time")
        elif self._patience_ends_at <= min(now(), self.deadline) and not self.satisfied:
            self.stop("patience")

    def _feed_plan(self) -> None:
        """Hands over the best plan if it is due. `solve` itself hands over the last one."""
        if self.feed is None or not self.feed.is_due(self.objective, self.deadline):
            return
        if self.proved or self._reason or self.control.alarm.error is not None:
            return
        began = now()
        self._call_back(self.feed.hand_over, self.objective)
        self._patience_ends_at += now() - began  # the search stood still meanwhile
        self._heed_limits()

    def _call_back(self, callback: Callable[..., object], *arguments: object) -> None:
        try:
            callback(*arguments)
        except BaseException as error:
            self.control.alarm.fail(error)

    def _report(self) -> None:
        progress = Progress(
            now() - self.started,
            self.objective if self.objective < math.inf else None,
            min(self.bound, self.objective) if self.bound > -math.inf else None,
        )
        self.history.append(progress)
        if self.log is not None:
            self.log.progress(progress)
        if self._options.on_progress is not None and self.control.alarm.error is None:
            self._call_back(self._options.on_progress, *progress)
            self._heed_limits()
        # A first bound follows a first plan closely, so the plan waits for it or for a heartbeat.
        if progress.bound is not None:
            self._feed_plan()
