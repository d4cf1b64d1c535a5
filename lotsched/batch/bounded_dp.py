"""Dynamic programming over the jobs left, pruned by a Lagrangian bound, in ever wider passes."""

from __future__ import annotations

import math
from functools import partial

from lotsched._core.batch_layers import Sweep
from lotsched._core.control import UNLIMITED
from lotsched.batch.pricing import Pricing
from lotsched.batch.progress import Progress
from lotsched.batch.relaxation import typical_cost

FIRST_WIDTH, GROWTH = 24, 3
# A problem with so few states is solved before prices could help.
FEW_STATES = 1000
# From this width a forward pass comes first, and a pass spends most of its width on the bound.
WIDE = 1500
# A smaller layer is not worth handing to threads.
SHARED_LAYER = 3000


def bounded_dp(progress: Progress) -> None:
    """Gives passes and prices about equal work. A pass that drops no label is a proof."""
    run, instance = progress.run, progress.instance
    families = len(instance.counts)
    if families < 10 and families * math.prod((instance.counts + 1).tolist()) <= FEW_STATES:
        _unpriced_pass(progress, 256, 0, run.memory_limit)
        if run.done:
            return
    pricing = Pricing(progress)
    width, searched = FIRST_WIDTH, 0
    while not run.done:
        if not pricing.finished and searched >= pricing.next_work / 3:
            pricing.improve()
            searched = 0
        memory = run.memory_limit - pricing.bytes_used
        widest = _widest(progress, memory)
        before = run.control.spent
        _passes(progress, pricing, max(1, min(width, widest)), memory)
        searched += run.control.spent - before
        if width >= widest and not run.done:
            if pricing.finished:
                raise MemoryError(f"a layer can hold only {widest:,} labels")
            searched = UNLIMITED
        width = min(width, widest) * GROWTH


def _widest(progress: Progress, memory: float) -> int:
    """Two layers of labels may take half of the memory; traces and scratch space have the rest."""
    label = 32 + progress.instance.shop.key_bytes
    return int(min(memory / (4 * label + 8), 2**31 / (len(progress.instance.counts) + 4)))


def _passes(progress: Progress, pricing: Pricing, width: int, memory: float) -> None:
    run, instance, tables = progress.run, progress.instance, pricing.tables
    if run.done:
        return
    if tables is None:
        # Without prices, a guess at the worth of spare time finds the better plans.
        time_price = 0.25 * typical_cost(instance) / max(1.0, instance.duration.mean())
        _unpriced_pass(progress, width, time_price, memory)
        _unpriced_pass(progress, width, 0, memory)
    else:
        if width >= WIDE and pricing.exact:
            memory += tables.bytes_used
            tables.add_after(run.control)
            memory -= tables.bytes_used
            _forward_pass(progress, pricing, width, memory)
        if not run.done:
            beam = max(WIDE, width // 8) if progress.upper < math.inf else width
            sweep = Sweep(instance.shop, tables, progress.limit, width, beam, run.threads, memory)
            _complete(progress, sweep, ranks_are_bounds=True)
            del sweep
    if progress.upper == math.inf and not run.done:
        _complete(progress, progress.hurried_sweep(width, run.threads, memory), False)


def _unpriced_pass(progress: Progress, width: int, time_price: float, memory: float) -> None:
    run, shop = progress.run, progress.instance.shop
    if not run.done:
        sweep = Sweep(
            shop, None, progress.limit, width, width, run.threads, memory, time_price=time_price
        )
        _complete(progress, sweep, ranks_are_bounds=not time_price)


def _forward_pass(progress: Progress, pricing: Pricing, width: int, memory: float) -> None:
    run, shop = progress.run, progress.instance.shop
    if not run.done:
        sweep = Sweep(shop, pricing.tables, progress.limit, width, 0, run.threads, memory, True)
        _complete(progress, sweep, ranks_are_bounds=False)
        if sweep.finished:
            sweep.publish()


def _complete(progress: Progress, sweep: Sweep, ranks_are_bounds: bool) -> None:
    """Runs a pass to its end or to a limit, and reports what it found."""
    run = progress.run
    shares = [partial(sweep.share, thread) for thread in range(sweep.threads)]
    while not sweep.finished and not run.control.poll():
        sweep.advance(SHARED_LAYER if len(shares) > 1 else UNLIMITED, run.control)
        if sweep.finished or run.control.poll():
            break
        if all(run.parallel(shares)):
            sweep.close()
        else:
            sweep.check_memory()
            # One thread has used up its share of the work limit; this one uses what is left.
            sweep.advance(UNLIMITED, run.control)
    progress.offer(sweep.sequence)
    if ranks_are_bounds or sweep.bound == math.inf:
        progress.raise_bound(sweep.bound)
