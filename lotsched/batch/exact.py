"""The exact methods: the bounded DP, and the branch and bound of Jordan and Drexl."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

from lotsched._core.batch.search import Tree
from lotsched.batch import tuning
from lotsched.batch.bounds.ascent import Ascent
from lotsched.batch.bounds.dolls import Dolls
from lotsched.batch.incumbent import Incumbent
from lotsched.batch.search import (
    Trend,
    backward_pass,
    complete,
    forward_pass,
    slack_first_beam,
    widest,
)


def bounded_dp(incumbent: Incumbent) -> None:
    """Runs ever wider beam searches, in turn with the ascent and the dolls that bound them.

    A pass that drops no label is a proof.
    """
    run, instance = incumbent.run, incumbent.instance
    families = len(instance.counts)
    if (
        families < tuning.FEW_FAMILIES
        and families * math.prod((instance.counts + 1).tolist()) <= tuning.FEW_STATES
    ):
        backward_pass(
            incumbent,
            None,
            min(tuning.SMALL_WIDTH, widest(incumbent, run.memory_limit)),
            run.memory_limit,
        )
        if incumbent.done:
            return
    ascent, dolls = Ascent(incumbent), Dolls(incumbent)
    work_per_label = 4 * families**2 * len(instance.family)
    width = first_width = int(min(tuning.FIRST_WIDTH, 1 + tuning.QUICK_PASS / work_per_label))
    searched = math.inf if ascent.next_work < tuning.QUICK_ASCENT else 0.0
    trends = Trend(), Trend()
    while not incumbent.done:
        without_tables = ascent.tables is None
        share = tuning.FIRST_ASCENT_SHARE if without_tables else tuning.ASCENT_SHARE
        if not ascent.finished and searched >= ascent.next_work / share:
            ascent.improve()
            searched = 0
            if without_tables and ascent.tables is not None:
                width = first_width
        most = widest(incumbent, run.memory_limit - ascent.bytes_used)
        before = run.control.spent
        # The widest pass that fits is not held back by a ceiling.
        _passes(incumbent, ascent, min(width, most), trends if width < most else (None, None))
        searched += run.control.spent - before
        while not (dolls.finished or incumbent.done) and _is_dolls_turn(incumbent, ascent, dolls):
            dolls.advance(run.memory_limit - ascent.bytes_used)
        if width >= most and not incumbent.done:
            if ascent.finished:
                raise MemoryError(f"a layer can hold only {most:,} labels")
            searched = math.inf
        width = min(width, most) * tuning.WIDTH_GROWTH


def _is_dolls_turn(incumbent: Incumbent, ascent: Ascent, dolls: Dolls) -> bool:
    """Whether the dolls are behind their share, which grows with the Lagrangian bound's gap."""
    if incumbent.upper == math.inf:
        return False
    closed = ascent.tables.bound / incumbent.upper if ascent.tables else 0
    return dolls.spent < tuning.doll_share(1 - closed) * (incumbent.run.control.spent - dolls.spent)


def _passes(
    incumbent: Incumbent, ascent: Ascent, width: int, trends: Sequence[Trend | None]
) -> None:
    run, tables, trend = incumbent.run, ascent.tables, None
    if tables is not None and ascent.exact and width >= tuning.WIDE and not incumbent.done:
        with suppress(MemoryError):  # the backward pass can do without
            tables.add_after(run.control)
            forward_pass(incumbent, tables, width, run.memory_limit - ascent.bytes_used, trends[0])
            trend = trends[1]
    memory = run.memory_limit - ascent.bytes_used
    backward_pass(incumbent, tables, width, memory, trend)
    if incumbent.upper == math.inf and not incumbent.done:
        beam = slack_first_beam(incumbent, width, run.threads, memory)
        complete(incumbent, beam, ranks_are_bounds=False)


def branch_and_bound(incumbent: Incumbent) -> None:
    """Searches depth first on one thread. The bound stays at its first value until the end."""
    run = incumbent.run
    tree = Tree(incumbent.instance.data, run.memory_limit)
    while not incumbent.done:
        if tree.advance(incumbent.limit, run.control):
            incumbent.offer(tree.sequence)
        if tree.finished:
            incumbent.raise_bound(math.inf)
