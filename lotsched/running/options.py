"""The validated limits of one solve."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from lotsched.errors import InputError, shown
from lotsched.result import Result
from lotsched.running.resources import available_cores, default_memory_limit
from lotsched.schema.forms import plain_scalar

MAX_THREADS = 256
ProgressCallback = Callable[[float, float | None, float | None], object]
PlanCallback = Callable[[Result], object]


class CancelFlag(Protocol):
    def is_set(self) -> bool: ...


@dataclass(frozen=True)
class Options:
    time_limit: float
    gap: float
    threads: int
    seed: int
    work_limit: float
    memory_limit: int
    on_progress: ProgressCallback | None
    cancel: CancelFlag | None
    patience: float
    on_plan: PlanCallback | None


def read_options(
    time_limit: float | None = 60,
    gap: float = 0,
    threads: int | None = None,
    seed: int = 0,
    work_limit: float | None = None,
    memory_limit: float | None = None,
    on_progress: ProgressCallback | None = None,
    cancel: CancelFlag | None = None,
    patience: float | None = None,
    on_plan: PlanCallback | None = None,
) -> Options:
    require_function(on_progress, "on_progress")
    require_function(on_plan, "on_plan")
    if cancel is not None and not hasattr(cancel, "is_set"):
        raise InputError(f"must be a threading.Event, not {shown(cancel)}", "cancel")
    if memory_limit is None:
        memory_limit = default_memory_limit()
    return Options(
        time_limit=math.inf if time_limit is None else _amount(time_limit, "time_limit"),
        gap=_amount(gap, "gap"),
        threads=min(
            available_cores() if threads is None else _count(threads, "threads", 1), MAX_THREADS
        ),
        seed=_count(seed, "seed", 0) % 2**63,
        work_limit=math.inf if work_limit is None else _amount(work_limit, "work_limit"),
        memory_limit=int(_amount(memory_limit, "memory_limit")),
        on_progress=on_progress,
        cancel=cancel,
        patience=math.inf if patience is None else _amount(patience, "patience"),
        on_plan=on_plan,
    )


def require_function(callback: object, name: str) -> None:
    if callback is not None and not callable(callback):
        raise InputError(f"must be a function, not {shown(callback)}", name)


def _amount(value: Any, name: str) -> float:
    amount = plain_scalar(value)
    if isinstance(amount, bool) or not (isinstance(amount, int | float) and amount >= 0):
        raise InputError(f"must be a number of at least 0, not {shown(value)}", name)
    return float(min(amount, 2**62))


def _count(value: Any, name: str, least: int) -> int:
    count = plain_scalar(value)
    if isinstance(count, bool) or not isinstance(count, int) or count < least:
        raise InputError(f"must be a whole number of at least {least}, not {shown(value)}", name)
    return count
