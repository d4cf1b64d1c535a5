"""The checker's own reading of downtime, straight from the rows that state it."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import accumulate

import numpy as np

from lotsched.base.decimals import LARGEST_EXACT
from lotsched.errors import InputError
from lotsched.orders.problem import WALL_CLOCK_YEARS, OrdersProblem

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


class WallClockBreak:
    """Downtime that comes back at the same time on the wall clock, every so many days."""

    def __init__(self, start: datetime, unit: timedelta, row: tuple[float, ...], days: float):
        self._row, self._days, self._unit = row, days, unit
        self._reach = timedelta(days=365.25 * WALL_CLOCK_YEARS) / unit
        # An edge past the reach is only ever compared with earlier moments.
        self._edges = [
            (start.astimezone(UTC) + min(edge, 2 * self._reach) * unit).astimezone(start.tzinfo)
            for edge in row[:2]
        ]
        # Python subtracts two moments of one zone by the wall clock.
        self._is_for_good = (self._edges[1] - self._edges[0]) / timedelta(days=1) >= days
        self._turns: dict[int, tuple[float, float]] = {}

    def refuse_past_reach(self, moment: float) -> None:
        """Refuses a moment beyond the years for which the methods follow the clocks."""
        if moment > self._reach:
            raise InputError(
                f"follows the wall clock for {WALL_CLOCK_YEARS} years from the start, but the "
                "plan goes further; check the units, or leave out time_zone",
                ("downtime",),
            )

    def next_after(self, moment: float) -> tuple[float, float]:
        """The first turn to end after a moment."""
        first, last, every = self._row
        if self._is_for_good:
            return first, math.inf
        count = max(0, math.floor((moment - last) / every) - 1)
        while True:
            if count not in self._turns:
                self._turns[count] = self._edge(count, 0), self._edge(count, 1)
            start, end = self._turns[count]
            if end > max(moment, start):
                return start, end
            count += 1

    def _edge(self, count: int, side: int) -> float:
        """The start (side 0) or end (side 1) of the turn so many after the first."""
        time, edge = self._row[side] + count * self._row[2], self._edges[side]
        if not count or time > 2 * self._reach:
            return time
        again = edge + timedelta(days=count * self._days)
        return time - (again.utcoffset() - edge.utcoffset()) / self._unit  # type: ignore[operator]


class WorkingHours:
    """When one machine works."""

    def __init__(self, problem: OrdersProblem, machine: int) -> None:
        table = problem.downtime
        own = ((table.machine == machine) | (table.machine < 0)) & (table.end > table.start)
        rows = sorted(
            zip(*(c[own].tolist() for c in (table.start, table.end, table.every)), strict=True)
        )
        self.pauses = bool(problem.machines.pauses[machine])
        self._repeating: list[tuple[float, ...]] = []
        self._by_the_wall: list[WallClockBreak] = []
        days = problem._wall_clock_days(np.array([every for _, _, every in rows])).tolist()
        for row, count in zip(rows, days, strict=True):
            if count and problem.start:
                unit = timedelta(**{str(problem.time_unit): 1})
                self._by_the_wall.append(WallClockBreak(problem.start, unit, row, count))
            elif row[2] < math.inf:
                self._repeating.append(row)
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
        if end <= start or not (self._starts or self._repeating or self._by_the_wall):
            return 0
        return end - start - math.fsum(b - a for a, b in self._stretches(start, end))

    def is_down(self, moment: float) -> bool:
        """Whether downtime lies on both sides of a moment."""
        margin = min(0.5, 4 * TOLERANCE * abs(moment)) or 1e-300
        around = self._stretches(moment - margin, moment + margin)
        return next(around, None) is None

    def _stretches(self, moment: float, until: float) -> Iterator[tuple[float, float]]:
        """The stretches of working time between two moments."""
        if self._by_the_wall:
            self._by_the_wall[0].refuse_past_reach(until)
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
            for _ in range(2):  # the division may have rounded down
                if end + repeats * every <= moment:
                    repeats += 1
            first = min(first, (start + repeats * every, end + repeats * every))
        for each in self._by_the_wall:
            first = min(first, each.next_after(moment))
        return first
