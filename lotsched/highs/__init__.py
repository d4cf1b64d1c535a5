"""A mixed-integer model in arrays, solved by HiGHS under the limits of a run."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotsched._core.common.control import Control
from lotsched.base.decimals import Floats
from lotsched.highs.process import run_job_apart
from lotsched.highs.scaling import is_tame
from lotsched.highs.worker import Job, Outcome, run_job
from lotsched.running.run import Run
from lotsched.running.watch import Stopped, Watch

Indices = NDArray[np.int64]

# A model that is unlikely to fit in memory is not started.
BASE_BYTES, BYTES_PER_NONZERO = 16 * 2**20, 1500
# Nor is one so large that HiGHS would get nowhere, and that building it would outlast a limit.
MAX_NONZEROS = 10_000_000
# Up to this size HiGHS heeds an interruption soon enough to run in this process.
MAX_NONZEROS_IN_PROCESS = 1500
# Presolve and the first LP report no work, so they are paid for in advance.
STARTUP_STEPS_PER_NONZERO = 10_000
# HiGHS should count a plan's cost in about so many units, and start again if that was this far off.
UNITS_PER_PLAN, MISJUDGED = 1024, 16
# A call to add variables or rows takes as long as work on so many cells.
CELLS_PER_CALL = 4000


@dataclass
class _Block:
    columns: Indices
    coefficients: Floats
    lengths: Indices
    low: Floats
    high: Floats


class Model:
    """A minimisation, built from blocks of variables and of rows, under the `watch` if any."""

    def __init__(self, watch: Watch | None = None) -> None:
        self._watch = watch or Watch()
        self.size = 0
        self.nonzeros = 0
        self.row_count = 0
        self._variables: list[Floats] = []
        self._blocks: list[_Block] = []

    def variables(
        self,
        shape: int | tuple[int, ...] = (),
        *,
        low: ArrayLike = 0,
        high: ArrayLike = math.inf,
        cost: ArrayLike = 0,
        integer: bool = False,
    ) -> Indices:
        """Adds variables, and returns their indices in the given shape."""
        indices = np.arange(self.size, self.size + int(np.prod(shape))).reshape(shape)
        parts = [np.broadcast_to(part, shape).ravel() for part in (low, high, cost, integer)]
        self._variables.append(np.array(parts, dtype=np.float64))
        self.size += indices.size
        self._watch.count(CELLS_PER_CALL + 4 * indices.size)
        return indices

    def rows(
        self,
        columns: ArrayLike,
        coefficients: ArrayLike = 1,
        low: ArrayLike = -math.inf,
        high: ArrayLike = math.inf,
    ) -> None:
        """Adds ``low <= sum(coefficients * x[columns]) <= high``, summing over the last axis.

        Zero coefficients are dropped, so they can pad. A row must not name a variable twice.
        """
        indices = np.asarray(columns, dtype=np.int64)
        weights = np.broadcast_to(np.asarray(coefficients, dtype=np.float64), indices.shape)
        used = weights != 0
        limits = [np.broadcast_to(side, indices.shape[:-1]).ravel() for side in (low, high)]
        self._add(_Block(indices[used], weights[used], used.sum(-1).ravel(), *limits))

    def sparse_rows(
        self, rows: Indices, columns: Indices, coefficients: Floats, low: Floats, high: Floats
    ) -> None:
        """Adds a row for each pair of limits, from entries whose `rows` count these from 0."""
        order, lengths = np.argsort(rows, kind="stable"), np.bincount(rows, minlength=len(low))
        self._add(_Block(columns[order], coefficients[order], lengths, low, high))

    def _add(self, block: _Block) -> None:
        self._blocks.append(block)
        self.nonzeros += len(block.columns)
        self.row_count += len(block.lengths)
        self._watch.count(CELLS_PER_CALL + 4 * len(block.columns))

    def arrays(self) -> dict[str, NDArray[Any]]:
        low, high, cost, integer = np.concatenate(self._variables, axis=1)

        def joined(part: str, dtype: type) -> NDArray[Any]:
            parts = [getattr(block, part) for block in self._blocks]
            self._watch.count(self.nonzeros)
            return np.concatenate([np.zeros(0, dtype), *parts], dtype=dtype)

        return {
            "low": low,
            "high": high,
            "cost": cost,
            "integer": integer.astype(np.int32),
            "row_low": joined("low", np.float64),
            "row_high": joined("high", np.float64),
            "starts": np.append(0, np.cumsum(joined("lengths", np.int64))).astype(np.int32),
            "columns": joined("columns", np.int32),
            "coefficients": joined("coefficients", np.float64),
        }


def model_fits(nonzeros: float, memory_limit: float) -> bool:
    """Whether a model of about so many coefficients is worth building."""
    return nonzeros <= MAX_NONZEROS and _bytes_needed(nonzeros) <= memory_limit


def has_room(run: Run, nonzeros: float) -> bool:
    """Whether such a model fits the run. If not, the run's message says why."""
    size = f"the MILP has about {nonzeros:,.0f} coefficients"
    if (needed := _bytes_needed(nonzeros)) > run.memory_limit:
        run.out_of_memory(
            f"{size}; it needs about {needed:,} bytes and may use {run.memory_limit:,}"
        )
    elif nonzeros > MAX_NONZEROS:
        run.message = f"{size}, which is beyond the reach of HiGHS"
    return model_fits(nonzeros, run.memory_limit)


def is_well_judged(assumed_cost: float, found_cost: float) -> bool:
    """Whether a `cost_unit` that was chosen for one cost still suits the other."""
    return assumed_cost / MISJUDGED <= found_cost <= assumed_cost * MISJUDGED


def _bytes_needed(nonzeros: float) -> int:
    return int(BASE_BYTES + BYTES_PER_NONZERO * nonzeros)


def solve_milp(
    model: Model,
    run: Run,
    on_solution: Callable[[Floats], object],
    on_bound: Callable[[float], object],
    *,
    start: Floats | None = None,
    control: Control | None = None,
    options: dict[str, Any] | None = None,
    cost_unit: float = 1,
) -> Outcome:
    """Runs HiGHS with no gap, passing each better solution and bound to the callbacks.

    They are called on this thread. HiGHS works to tolerances, and figures beyond its range are
    relaxed, so rebuild and value each plan exactly, and leave a margin on its bounds. It counts the
    objective in `cost_unit`, and costs far below that are lost on it: take about a thousandth of
    a good plan's cost. `start` has a value for each variable, NaN where unknown.

    It stops when `run.done`, or when `control`'s work is spent. If HiGHS fails, or the model is
    declined, the run's message says why and `run.highs_failed` is set: go on without it where you
    can.
    """
    if not has_room(run, model.nonzeros):
        return Outcome("stopped")
    control = control or run.control
    if run.done or control.poll(min(control.left, STARTUP_STEPS_PER_NONZERO * model.nonzeros)):
        return Outcome("stopped")
    run.announce(f"HiGHS starts on a model of {model.nonzeros:,} coefficients")
    settings = {"random_seed": run.seed % 2**31, "time_limit": run.seconds_left} | (options or {})
    try:
        arrays = model.arrays()
    except Stopped:
        return Outcome("stopped")
    with np.errstate(over="ignore"):
        arrays["cost"] = arrays["cost"] / cost_unit
    job = Job(arrays, settings, start, control.left, run.memory_limit)
    is_safe_here = model.nonzeros <= MAX_NONZEROS_IN_PROCESS and is_tame(arrays)
    runner = run_job if is_safe_here else run_job_apart
    events: deque[Floats | float] = deque()
    finished = False

    def pass_on() -> None:
        nonlocal finished
        # Later events depend on when HiGHS sees the flag, and would make the result vary.
        while events and not finished:
            event = events.popleft()
            if isinstance(event, float):
                on_bound(event * cost_unit)
            else:
                on_solution(event)
            finished = run.satisfied

    outcome = run.in_background(
        lambda: runner(job, events.append, lambda: finished or control.alarm.ringing()), pass_on
    )
    pass_on()
    control.poll(outcome.steps)
    if outcome.remark:
        run.remark(outcome.remark)
    if outcome.failure:
        run.highs_failed = True
        run.remark(f"HiGHS failed: {outcome.failure}")
    if outcome.objection:
        run.highs_failed = True
        run.message = f"HiGHS was not given the model, as {outcome.objection}"
    if outcome.out_of_memory:
        run.out_of_memory(f"HiGHS needs more than {run.memory_limit:,} bytes")
    return Outcome("stopped") if finished else outcome
