"""The checker's own reading of downtime, straight from the rows that state it."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

from lotsched.base.decimals import LARGEST_EXACT
from lotsched.orders.problem import OrdersProblem

# Relative allowance for rounding. Whole numbers get none.
TOLERANCE = 1e-11
MAX_BREAKS = 200_000


class TooManyBreaks(Exception):
    """One lot or setup spans more than `MAX_BREAKS` periods of downtime."""


def exceeds(value: float, limit: float) -> bool:
    """Whether `value` is above `limit` by more than rounding explains."""
    if value <= limit:
        return False
    size = max(abs(value), abs(limit))
    return (size <= LARGEST_EXACT and not (value % 1 or limit % 1)) or (
        value - limit > TOLERANCE * size
    )


class WorkingHours:
    """When one machine works."""

    def __init__(self, problem: OrdersProblem, machine: int) -> None:
        table = problem.downtime
        own = ((table.machine == machine) | (table.machine < 0)) & (table.end > table.start)
        rows = sorted(
            zip(*(c[own].tolist() for c in (table.start, table.end, table.every)), strict=True)
        )
        self.pauses = bool(problem.machines.pauses[machine])
        self._repeating = [row for row in rows if row[2] < math.inf]
        self._starts = [start for start, _, every in rows if every == math.inf]
        self._ends = list(accumulate((end for _, end, every in rows if every == math.inf), max))

    def fits(self, length: float, earliest: float, latest: float) -> bool:
        """Whether a setup of this length can be done between two moments."""
        for start, end in self._stretches(earliest, latest):
            if not exceeds(start + length, end):
                return True
            if self.pauses:
                length -= end - start
        return not exceeds(latest + length, latest)

    def downtime_within(self, start: float, end: float) -> float:
        if end <= start or not (self._starts or self._repeating):
            return 0
        return end - start - math.fsum(b - a for a, b in self._stretches(start, end))

    def is_down(self, moment: float) -> bool:
        """Whether downtime lies on both sides of a moment."""
        margin = min(0.5, 4 * TOLERANCE * abs(moment)) or 1e-300
        around = self._stretches(moment - margin, moment + margin)
        return next(around, None) is None

    def _stretches(self, moment: float, until: float) -> Iterator[tuple[float, float]]:
        """The stretches of working time between two moments."""
        for _ in range(MAX_BREAKS):
            if moment >= until:
                return
            start, end = self._next_break(moment)
            if start > moment and (start >= until or exceeds(start, moment)):
                yield moment, min(start, until)
            moment = end
        raise TooManyBreaks

    def _next_break(self, moment: float) -> tuple[float, float]:
        """The first downtime to end after a moment."""
        row = bisect_right(self._ends, moment)
        first = (self._starts[row], self._ends[row]) if row < len(self._ends) else (math.inf,) * 2
        for start, end, every in self._repeating:
            if end - start >= every:
                first = min(first, (start, math.inf))
                continue
            repeats = max(0, math.floor((moment - end) / every))
            repeats += end + repeats * every <= moment
            repeats += end + repeats * every <= moment  # the division may have rounded down
            first = min(first, (start + repeats * every, end + repeats * every))
        return first
