"""Lets long work in NumPy heed the time limit, `cancel` and Ctrl-C, as kernels do by polling."""

from __future__ import annotations

from collections.abc import Iterator

from lotsched._core.common.control import Alarm

# About 20 ms of work is never stopped, so that a small problem gets a plan under any limit.
FREE_CELLS = 4_000_000
CELLS_PER_BLOCK = 100_000


class Stopped(Exception):
    """A limit was reached before some arrays were complete."""


class Watch:
    """Counts the cells of arrays that are worked on, and raises `Stopped` once the alarm rings.

    It takes nothing from a work limit. With no alarm, it never stops.
    """

    def __init__(self, alarm: Alarm | None = None) -> None:
        self._alarm, self._cells = alarm, 0

    def count(self, cells: int) -> None:
        """Announces work on so many cells."""
        self._cells += cells
        if self._cells > FREE_CELLS and self._alarm is not None and self._alarm.ringing():
            raise Stopped

    def blocks(self, rows: int, width: int) -> Iterator[slice]:
        """Cuts a pass over a matrix into runs of rows, and counts each."""
        height = max(CELLS_PER_BLOCK // max(width, 1), 1)
        for start in range(0, rows, height):
            end = min(start + height, rows)
            self.count((end - start) * width)
            yield slice(start, end)
