"""Rows such as those of downtime, which may repeat or have begun, as plain times from the start."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

from lotsched.base.decimals import exact
from lotsched.base.notes import warn
from lotsched.errors import InputError, shown
from lotsched.schema.clock import Clock, Moment
from lotsched.schema.forms import is_missing, is_number
from lotsched.schema.units import whole_days

Span = tuple[Fraction, Fraction, float | None]


def upcoming(row: dict[str, Any], clock: Clock) -> list[dict[str, Any]]:
    """The row with plain numbers: none if it is past, and more if its first turn is irregular.

    An error has the column at fault for its place.
    """
    start, end = row.get("start"), row.get("end")
    every = None if is_missing(row.get("every")) else row["every"]
    if every is not None and not is_number(every):
        cause = f"must be an interval such as 'daily', 'weekly' or a number, not {shown(every)}"
        raise InputError(f"{cause}; for some days of the week, give each a weekly row", "every")
    is_sound = every is None or every > 0
    if not (isinstance(start, Moment) and isinstance(end, Moment) and is_sound):
        # The fields will say what is wrong.
        return [{k: 0 if isinstance(v, Moment) else v for k, v in row.items()}]
    if end.cycle:
        start, end = _ending_after(start, end, clock)
    if end.at < start.at and end.wall < start.wall:
        raise InputError("the end lies before the start", "end")
    if start.cycle and end.cycle and every is None:
        warn("a downtime with no date and no 'every' was taken to happen only once")
    elif start.cycle and every and every <= end.wall - start.wall:
        warn(f"a downtime that repeats every {every} never ends; for each day, write 'day'")
    if every and every < math.inf:
        spans = _repeating(start, end, every, clock)
    else:
        spans = _once(start, end, every) if start.at < 0 else [(start.at, end.at, every)]
    return [
        row | {"start": float(first), "end": float(max(first, last)), "every": step}
        for first, last, step in spans
    ]


def _ending_after(start: Moment, end: Moment, clock: Clock) -> tuple[Moment, Moment]:
    """Takes a time of day or of the week for the first such time after the row's own start."""
    assert end.cycle
    length = (end.wall - start.wall) % end.cycle or end.cycle
    # From 22:00 to 07:00, seen at 06:00, is under way.
    if start.cycle and end.cycle <= start.cycle < start.wall + length:
        start = clock.on_the_wall(start.wall - start.cycle, start.cycle)
    return start, clock.on_the_wall(start.wall + length, end.cycle)


def _once(start: Moment, end: Moment, every: float | None = None) -> list[Span]:
    return [(max(start.at, Fraction(0)), end.at, every)] if end.at > 0 else []


def _repeating(start: Moment, end: Moment, every: float, clock: Clock) -> list[Span]:
    """The turn that is under way, if any, and the first from which all later ones follow."""
    days = int(whole_days(every, clock.time_unit))
    step = days * clock.day if days else exact(every)

    def turn(count: int) -> tuple[Moment, Moment]:
        if not count:
            return start, end
        move = clock.on_the_wall if days else clock.in_real_time
        first, last = ((edge.wall if days else edge.at) + count * step for edge in (start, end))
        return move(first), move(last)

    count = max(0, math.ceil(-(start.wall if days else start.at) / step)) if start.at < 0 else 0
    spans = _once(*turn(count - 1)) if count else []
    # A time that the clocks skip would pass its shifted hour on to every later turn.
    while turn(count)[0].at < 0 or (days and any(map(clock.is_skipped, turn(count)))):
        spans += _once(*turn(count))
        count += 1
        if len(spans) > 3:  # every turn falls on a change of the clocks
            break
    first, last = turn(count)
    return [*spans, (first.at, last.at, every)]
