"""One pass of beam search, on a run's threads and under its limits."""

from __future__ import annotations

import math
from functools import partial

from lotsched._core.batch.beam import BeamSearch
from lotsched._core.batch.tables import Tables
from lotsched._core.common.control import UNLIMITED
from lotsched.batch import tuning
from lotsched.batch.progress import Progress
from lotsched.run import Run


def widest(progress: Progress, memory: float) -> int:
    """Two layers of labels may take half of the memory; traces and scratch space have the rest."""
    label = 32 + progress.instance.shop.key_bytes
    return max(1, int(min(memory / (4 * label + 8), 2**31 / (len(progress.instance.counts) + 4))))


def backward_pass(progress: Progress, tables: Tables | None, width: int, memory: float) -> None:
    run, shop = progress.run, progress.instance.shop
    if not progress.done:
        # Until it has a plan, or while its bounds are weak, a pass is all for finding plans.
        close = progress.lower > (1 - tuning.CLOSE_GAP) * progress.upper
        min_width = max(tuning.WIDE, width // tuning.PLAN_SHARE) if close else width
        beam = BeamSearch(shop, tables, progress.limit, width, min_width, run.threads, memory)
        complete(progress, beam, ranks_are_bounds=True)


def forward_pass(progress: Progress, tables: Tables, width: int, memory: float) -> None:
    run, shop = progress.run, progress.instance.shop
    if not progress.done:
        beam = BeamSearch(
            shop, tables, progress.limit, width, 0, run.threads, memory, forwards=True
        )
        complete(progress, beam, ranks_are_bounds=False)
        if beam.finished:
            beam.publish()


def complete(progress: Progress, beam: BeamSearch, ranks_are_bounds: bool) -> None:
    """Runs a pass over the whole problem, and reports what it found."""
    run_pass(progress.run, beam)
    progress.offer(beam.sequence)
    if ranks_are_bounds or beam.bound == math.inf:
        progress.raise_bound(beam.bound)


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
