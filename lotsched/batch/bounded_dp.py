"""Dynamic programming over the jobs left, pruned by a Lagrangian bound, in ever wider passes."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial

from lotsched._core.batch.layers import Sweep
from lotsched._core.batch.tables import Tables
from lotsched._core.common.control import UNLIMITED
from lotsched.batch.pricing import Pricing
from lotsched.batch.progress import Progress

FIRST_WIDTH, GROWTH = 24, 3
# A problem with so few states is solved before prices could help.
FEW_STATES = 1000
# If the first prices take more work than this, passes without them come first.
QUICK_PRICES = 1e8
# The most work that the first pass should take.
QUICK_PASS = 1e8
# From this width a forward pass comes first, and a pass spends most of its width on the bound.
WIDE = 1500
CLOSE_GAP = 0.03
# On a busy machine, threads would wait for each other longer than a smaller layer takes.
SHARED_LAYER = 3000


def bounded_dp(progress: Progress) -> None:
    """Gives passes and prices about equal work. A pass that drops no label is a proof."""
    run, instance = progress.run, progress.instance
    families = len(instance.counts)
    if families < 10 and families * math.prod((instance.counts + 1).tolist()) <= FEW_STATES:
        _backward_pass(
            progress, None, min(256, _widest(progress, run.memory_limit)), run.memory_limit
        )
        if run.done:
            return
    pricing = Pricing(progress)
    work_per_label = 4 * families**2 * len(instance.family)
    width = first_width = int(min(FIRST_WIDTH, 1 + QUICK_PASS / work_per_label))
    searched = math.inf if pricing.next_work < QUICK_PRICES else 0.0
    while not run.done:
        unpriced = pricing.tables is None
        if not pricing.finished and searched >= pricing.next_work / (50 if unpriced else 3):
            pricing.improve()
            searched = 0
            if unpriced and pricing.tables is not None:
                width = first_width
        widest = _widest(progress, run.memory_limit - pricing.bytes_used)
        before = run.control.spent
        _passes(progress, pricing, min(width, widest))
        searched += run.control.spent - before
        if width >= widest and not run.done:
            if pricing.finished:
                raise MemoryError(f"a layer can hold only {widest:,} labels")
            searched = math.inf
        width = min(width, widest) * GROWTH


def _widest(progress: Progress, memory: float) -> int:
    """Two layers of labels may take half of the memory; traces and scratch space have the rest."""
    label = 32 + progress.instance.shop.key_bytes
    return max(1, int(min(memory / (4 * label + 8), 2**31 / (len(progress.instance.counts) + 4))))


def _passes(progress: Progress, pricing: Pricing, width: int) -> None:
    run, tables = progress.run, pricing.tables
    if tables is not None and pricing.exact and width >= WIDE and not run.done:
        with suppress(MemoryError):  # the backward pass can do without
            tables.add_after(run.control)
            _forward_pass(progress, tables, width, run.memory_limit - pricing.bytes_used)
    memory = run.memory_limit - pricing.bytes_used
    _backward_pass(progress, tables, width, memory)
    if progress.upper == math.inf and not run.done:
        _complete(progress, progress.hurried_sweep(width, run.threads, memory), False)


def _backward_pass(progress: Progress, tables: Tables | None, width: int, memory: float) -> None:
    run, shop = progress.run, progress.instance.shop
    if not run.done:
        # Until it has a plan, or while its bounds are weak, a pass is all for finding plans.
        close = progress.lower > (1 - CLOSE_GAP) * progress.upper
        beam = max(WIDE, width // 8) if close else width
        sweep = Sweep(shop, tables, progress.limit, width, beam, run.threads, memory)
        _complete(progress, sweep, ranks_are_bounds=True)


def _forward_pass(progress: Progress, tables: Tables, width: int, memory: float) -> None:
    run, shop = progress.run, progress.instance.shop
    if not run.done:
        sweep = Sweep(shop, tables, progress.limit, width, 0, run.threads, memory, forwards=True)
        _complete(progress, sweep, ranks_are_bounds=False)
        if sweep.finished:
            sweep.publish()


def _complete(progress: Progress, sweep: Sweep, ranks_are_bounds: bool) -> None:
    """Runs a pass to its end or to a limit, and reports what it found."""
    run = progress.run
    shares = [partial(sweep.share, thread, SHARED_LAYER // 3) for thread in range(sweep.threads)]
    while not sweep.finished and not run.control.poll():
        sweep.advance(SHARED_LAYER if len(shares) > 1 else UNLIMITED, run.control)
        if sweep.finished or run.control.poll():
            break
        together = all(run.parallel(shares))
        sweep.check_memory()
        if not together:  # this thread uses what the others have left of a work limit
            sweep.advance(UNLIMITED, run.control)
    progress.offer(sweep.sequence)
    if ranks_are_bounds or sweep.bound == math.inf:
        progress.raise_bound(sweep.bound)
