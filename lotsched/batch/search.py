"""Passes of beam search, on a run's threads and under its limits."""

from __future__ import annotations

import math
from functools import partial

from lotsched._core.batch.bounds import Tables
from lotsched._core.batch.search import BeamSearch
from lotsched._core.common.control import UNLIMITED, Control
from lotsched.batch import tuning
from lotsched.batch.incumbent import Incumbent
from lotsched.running.run import Run


class Trend:
    """Foresees how far the next pass in one direction gets beyond the Lagrangian bound.

    A pass's bound is set by its most crowded layer. Labels that rank higher are wasted on the way
    there, so the pass drops them at once, by a ceiling a little over its expected bound.
    """

    def __init__(self) -> None:
        self._reached: list[float] = []
        self._ceiling = math.inf
        self._margin = tuning.CEILING_MARGIN

    def ceiling(self, base: float, limit: float) -> float:
        """Infinite until three passes are known, and where the next might come near `limit`."""
        self._ceiling = math.inf
        if len(self._reached) >= 3:
            last, gain = base + self._reached[-1], (self._reached[-1] - self._reached[-3]) / 2
            if gain > 0 and last + 2 * self._margin * gain < limit:
                self._ceiling = last + self._margin * gain
        return self._ceiling

    def note(self, base: float, bound: float) -> None:
        self._margin = 2 * self._margin if bound >= self._ceiling else tuning.CEILING_MARGIN
        self._reached.append(bound - base)


def first_plan(incumbent: Incumbent) -> None:
    """Widens a beam until it has a plan or has spent a fixed effort, which no work limit counts.

    On all but the largest problems it also ignores the time limit, so that there is a plan.
    """
    instance, run = incumbent.instance, incumbent.run
    width, size = 1, len(instance.family) * len(instance.counts)
    control = Control(run.control.alarm if size > tuning.MAX_UNTIMED_SIZE else None)
    while not (run.proved or incumbent.exhausted):
        beam = slack_first_beam(incumbent, width, 1, 2**40)
        beam.advance(UNLIMITED, control)
        if control.alarm.error is not None:  # Ctrl-C
            run.control.alarm.fail(control.alarm.error)
        incumbent.offer(beam.sequence)
        if beam.bound == math.inf:
            incumbent.raise_bound(math.inf)
        width *= tuning.FIRST_PLAN_GROWTH
        if (
            run.objective < math.inf
            or not beam.finished
            or width * size > tuning.FIRST_PLAN_EFFORT
            or width > tuning.MAX_FIRST_PLAN_WIDTH
        ):
            break


def slack_first_beam(incumbent: Incumbent, width: int, threads: int, memory: float) -> BeamSearch:
    """A pass that puts wasting no time before cost, and so is the likeliest to find a plan."""
    data, limit = incumbent.instance.data, incumbent.limit
    return BeamSearch(data, None, limit, width, width, threads, memory, slack_first=True)


def widest(incumbent: Incumbent, memory: float) -> int:
    """The greatest width at which two layers fit half of the memory. Traces have the rest."""
    label = 32 + incumbent.instance.data.key_bytes
    return max(1, int(min(memory / (4 * label + 8), 2**31 / (len(incumbent.instance.counts) + 4))))


def backward_pass(
    incumbent: Incumbent,
    tables: Tables | None,
    width: int,
    memory: float,
    trend: Trend | None = None,
) -> None:
    if incumbent.done:
        return
    run, data, limit = incumbent.run, incumbent.instance.data, incumbent.limit
    # Until it has a plan, or while its bounds are weak, a pass is all for finding plans.
    min_width = width
    if incumbent.lower > (1 - tuning.CLOSE_GAP) * incumbent.upper:
        gap = 1 - incumbent.lower / incumbent.upper
        share = min(tuning.PLAN_SHARE, tuning.PLAN_SHARE_PER_GAP * gap)
        min_width = max(tuning.WIDE, int(share * width))
    base = tables.bound if tables else 0
    ceiling = trend.ceiling(base, limit) if trend else math.inf
    beam = BeamSearch(data, tables, limit, width, min_width, run.threads, memory, ceiling=ceiling)
    complete(incumbent, beam, ranks_are_bounds=True)
    if trend:
        trend.note(base, beam.bound)


def forward_pass(
    incumbent: Incumbent, tables: Tables, width: int, memory: float, trend: Trend | None = None
) -> None:
    if incumbent.done:
        return
    run, data, limit = incumbent.run, incumbent.instance.data, incumbent.limit
    base = tables.bound / 2  # the rank of the empty head
    ceiling = trend.ceiling(base, limit - base) if trend else math.inf
    beam = BeamSearch(
        data, tables, limit, width, 0, run.threads, memory, forwards=True, ceiling=ceiling
    )
    complete(incumbent, beam, ranks_are_bounds=False)
    if beam.finished:
        beam.publish()
        if trend:
            trend.note(base, beam.bound)


def complete(incumbent: Incumbent, beam: BeamSearch, ranks_are_bounds: bool) -> None:
    """Runs a pass over the whole problem, and reports what it found."""
    run_pass(incumbent.run, beam)
    incumbent.offer(beam.sequence)
    if ranks_are_bounds or beam.bound == math.inf:
        incumbent.raise_bound(beam.bound)


def run_pass(run: Run, beam: BeamSearch) -> None:
    """Goes on to the pass's end or to a limit."""
    shares = [
        partial(beam.share, thread, tuning.SHARED_LAYER // 3) for thread in range(beam.threads)
    ]
    while not beam.finished and not run.control.poll():
        beam.advance(tuning.SHARED_LAYER if len(shares) > 1 else UNLIMITED, run.control)
        if beam.finished or run.control.poll():
            break
        together = all(run.parallel(shares))
        beam.check_memory()
        if not together:  # this thread uses what the others have left of a work limit
            beam.advance(UNLIMITED, run.control)
