"""Dynamic programming over the jobs left, as ever wider beam searches under a Lagrangian bound."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial

from lotsched._core.batch.beam import BeamSearch
from lotsched._core.batch.tables import Tables
from lotsched._core.common.control import UNLIMITED
from lotsched.batch import tuning
from lotsched.batch.ascent import Ascent
from lotsched.batch.progress import Progress


def bounded_dp(progress: Progress) -> None:
    """Beam search and the ascent take turns. A pass that drops no label is a proof."""
    run, instance = progress.run, progress.instance
    families = len(instance.counts)
    if (
        families < tuning.FEW_FAMILIES
        and families * math.prod((instance.counts + 1).tolist()) <= tuning.FEW_STATES
    ):
        _backward_pass(
            progress,
            None,
            min(tuning.SMALL_WIDTH, _widest(progress, run.memory_limit)),
            run.memory_limit,
        )
        if progress.done:
            return
    ascent = Ascent(progress)
    work_per_label = 4 * families**2 * len(instance.family)
    width = first_width = int(min(tuning.FIRST_WIDTH, 1 + tuning.QUICK_PASS / work_per_label))
    searched = math.inf if ascent.next_work < tuning.QUICK_ASCENT else 0.0
    while not progress.done:
        without_tables = ascent.tables is None
        share = tuning.FIRST_ASCENT_SHARE if without_tables else tuning.ASCENT_SHARE
        if not ascent.finished and searched >= ascent.next_work / share:
            ascent.improve()
            searched = 0
            if without_tables and ascent.tables is not None:
                width = first_width
        widest = _widest(progress, run.memory_limit - ascent.bytes_used)
        before = run.control.spent
        _passes(progress, ascent, min(width, widest))
        searched += run.control.spent - before
        if width >= widest and not progress.done:
            if ascent.finished:
                raise MemoryError(f"a layer can hold only {widest:,} labels")
            searched = math.inf
        width = min(width, widest) * tuning.WIDTH_GROWTH


def _widest(progress: Progress, memory: float) -> int:
    """Two layers of labels may take half of the memory; traces and scratch space have the rest."""
    label = 32 + progress.instance.shop.key_bytes
    return max(1, int(min(memory / (4 * label + 8), 2**31 / (len(progress.instance.counts) + 4))))


def _passes(progress: Progress, ascent: Ascent, width: int) -> None:
    run, tables = progress.run, ascent.tables
    if tables is not None and ascent.exact and width >= tuning.WIDE and not progress.done:
        with suppress(MemoryError):  # the backward pass can do without
            tables.add_after(run.control)
            _forward_pass(progress, tables, width, run.memory_limit - ascent.bytes_used)
    memory = run.memory_limit - ascent.bytes_used
    _backward_pass(progress, tables, width, memory)
    if progress.upper == math.inf and not progress.done:
        _complete(progress, progress.slack_first_beam(width, run.threads, memory), False)


def _backward_pass(progress: Progress, tables: Tables | None, width: int, memory: float) -> None:
    run, shop = progress.run, progress.instance.shop
    if not progress.done:
        # Until it has a plan, or while its bounds are weak, a pass is all for finding plans.
        close = progress.lower > (1 - tuning.CLOSE_GAP) * progress.upper
        min_width = max(tuning.WIDE, width // tuning.PLAN_SHARE) if close else width
        beam = BeamSearch(shop, tables, progress.limit, width, min_width, run.threads, memory)
        _complete(progress, beam, ranks_are_bounds=True)


def _forward_pass(progress: Progress, tables: Tables, width: int, memory: float) -> None:
    run, shop = progress.run, progress.instance.shop
    if not progress.done:
        beam = BeamSearch(
            shop, tables, progress.limit, width, 0, run.threads, memory, forwards=True
        )
        _complete(progress, beam, ranks_are_bounds=False)
        if beam.finished:
            beam.publish()


def _complete(progress: Progress, beam: BeamSearch, ranks_are_bounds: bool) -> None:
    """Runs a pass to its end or to a limit, and reports what it found."""
    run = progress.run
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
    progress.offer(beam.sequence)
    if ranks_are_bounds or beam.bound == math.inf:
        progress.raise_bound(beam.bound)
