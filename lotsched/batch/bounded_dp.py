"""Dynamic programming over the jobs left, as ever wider beam searches under a Lagrangian bound."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

from lotsched.batch import tuning
from lotsched.batch.ascent import Ascent
from lotsched.batch.dolls import Dolls
from lotsched.batch.passes import Trend, backward_pass, complete, forward_pass, widest
from lotsched.batch.progress import Progress


def bounded_dp(progress: Progress) -> None:
    """Beam search, the ascent and the dolls take turns. A pass that drops no label is a proof."""
    run, instance = progress.run, progress.instance
    families = len(instance.counts)
    if (
        families < tuning.FEW_FAMILIES
        and families * math.prod((instance.counts + 1).tolist()) <= tuning.FEW_STATES
    ):
        backward_pass(
            progress,
            None,
            min(tuning.SMALL_WIDTH, widest(progress, run.memory_limit)),
            run.memory_limit,
        )
        if progress.done:
            return
    ascent, dolls = Ascent(progress), Dolls(progress)
    work_per_label = 4 * families**2 * len(instance.family)
    width = first_width = int(min(tuning.FIRST_WIDTH, 1 + tuning.QUICK_PASS / work_per_label))
    searched = math.inf if ascent.next_work < tuning.QUICK_ASCENT else 0.0
    trends = Trend(), Trend()
    while not progress.done:
        without_tables = ascent.tables is None
        share = tuning.FIRST_ASCENT_SHARE if without_tables else tuning.ASCENT_SHARE
        if not ascent.finished and searched >= ascent.next_work / share:
            ascent.improve()
            searched = 0
            if without_tables and ascent.tables is not None:
                width = first_width
        most = widest(progress, run.memory_limit - ascent.bytes_used)
        before = run.control.spent
        # The widest pass that fits is not held back by a ceiling.
        _passes(progress, ascent, min(width, most), trends if width < most else (None, None))
        searched += run.control.spent - before
        while not (dolls.finished or progress.done) and _is_dolls_turn(progress, ascent, dolls):
            dolls.advance(run.memory_limit - ascent.bytes_used)
        if width >= most and not progress.done:
            if ascent.finished:
                raise MemoryError(f"a layer can hold only {most:,} labels")
            searched = math.inf
        width = min(width, most) * tuning.WIDTH_GROWTH


def _is_dolls_turn(progress: Progress, ascent: Ascent, dolls: Dolls) -> bool:
    """They get the more work, the more of the best plan's cost the Lagrangian bound leaves open."""
    if progress.upper == math.inf:
        return False
    closed = ascent.tables.bound / progress.upper if ascent.tables else 0
    return dolls.spent < tuning.doll_share(1 - closed) * (progress.run.control.spent - dolls.spent)


def _passes(progress: Progress, ascent: Ascent, width: int, trends: Sequence[Trend | None]) -> None:
    run, tables, trend = progress.run, ascent.tables, None
    if tables is not None and ascent.exact and width >= tuning.WIDE and not progress.done:
        with suppress(MemoryError):  # the backward pass can do without
            tables.add_after(run.control)
            forward_pass(progress, tables, width, run.memory_limit - ascent.bytes_used, trends[0])
            trend = trends[1]
    memory = run.memory_limit - ascent.bytes_used
    backward_pass(progress, tables, width, memory, trend)
    if progress.upper == math.inf and not progress.done:
        complete(progress, progress.slack_first_beam(width, run.threads, memory), False)
