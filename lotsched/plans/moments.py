"""Dates and clock times in a user's rows, as the numbers that they stand for."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from lotsched.base.decimals import plain
from lotsched.base.notes import taking_notes
from lotsched.errors import Faults, InputError, Place
from lotsched.schema import Problem
from lotsched.schema.clock import Clock
from lotsched.schema.forms import plain_scalar
from lotsched.schema.times import Time, read_time, time_text
from lotsched.schema.values import NumberRule

_MOMENT = NumberRule(None, None, signed=True, time="moment")


def with_numbers(
    problem: Problem, rows: Sequence[Mapping[str, Any]], keys: Sequence[str]
) -> list[dict[str, Any]]:
    """New rows with the times under `keys` converted. Other cells stay, to be judged later."""
    clock, faults = Clock.of(problem.time_unit, problem.start), Faults()
    times, converted = list(_times_in(rows, keys)), [dict(row) for row in rows]
    with taking_notes():
        for number, key, time in times:
            blame = partial(InputError, place=("plan", number, key))
            clock.notice(time, _MOMENT, None, blame)
            if problem.time_unit is None:
                raise blame("is a date or time, but the problem has no 'time_unit' and 'start'")
        clock.settle(faults)
        faults.raise_any()
        for number, key, time in times:
            converted[number][key] = plain(clock.convert(time, _MOMENT, None))
    return converted


def _times_in(
    rows: Sequence[Mapping[str, Any]], keys: Sequence[str]
) -> Iterator[tuple[int, str, Time]]:
    for number, row in enumerate(rows):
        for key in keys:
            if (time := _time(plain_scalar(row.get(key)), ("plan", number, key))) is not None:
                yield number, key, time


def _time(cell: Any, place: Place) -> Time | None:
    text = time_text(cell) or cell
    try:
        return read_time(text) if isinstance(text, str) else None
    except InputError as error:
        raise InputError(error.cause, place) from None
