"""When headed periods begin and end by the calendar, given the problem's start."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import pairwise

from lotsched.base.notes import note, warn
from lotsched.errors import InputError, shown
from lotsched.schema.periods import Period, known_periods, regular_calendar

Bounds = list[tuple[datetime, datetime]]
_DAYS = {"days": 1, "working days": 1, "weeks": 7}
_MONTHS = {"months": 1, "quarters": 3, "years": 12}
# How many days after a week's first the plan may start. Weeks may begin on the weekend before.
_START_IN_A_WEEK = range(-2, 5)
_BEGINNING = re.compile(r"w/?c |week (of|commencing) |\d{4}-\d\d-\d\d/", re.IGNORECASE)
_ENDING = re.compile(r"w/?e |week ending ", re.IGNORECASE)


def period_bounds(headings: Sequence[str], start: datetime) -> Bounds | None:
    """The wall-clock times between which each period lies.

    None if the headings do not tell, or the start does not fit the first of them.
    """
    length, start = _length_of(headings), start.replace(tzinfo=None)
    periods = list(known_periods(headings).values()) if length else []
    with suppress(OverflowError):  # past the end of the calendar
        if length in _MONTHS:
            return _by_month(periods, _MONTHS[length], start)
        if length in _DAYS:
            return _by_day(headings[0], periods, _DAYS[length], start)
    return None


def judge_start(headings: Sequence[str], start: datetime) -> None:
    """Notes what the dates of these periods assume, or why they have none.

    Raises `InputError` for a start past the first dated day or week, or over a period before.
    """
    length = _length_of(headings)
    if length not in _DAYS | _MONTHS:
        return
    if bounds := period_bounds(headings, start):
        _note_assumptions(headings, start, bounds)
        return
    first = known_periods(headings)[headings[0]]
    undated = f"the periods have no dates: the start {_misfit(headings[0], start)}"
    if length not in ("days", "weeks") or not first.year:
        note(undated)  # plants have their own fiscal months and working days
        return
    is_near = -_DAYS[length] <= (start.date() - first.first_day).days < _DAYS[length]
    # Saved files may start so near, or anywhere if their weeks are keys such as 202701.
    if not (is_near or headings[0].isdigit()):
        raise start_error(headings[0], start)
    warn(undated)


def start_error(heading: str, start: datetime) -> InputError:
    return InputError(
        f"{_misfit(heading, start)}; the plan begins where the demand does", ("start",)
    )


def _misfit(heading: str, start: datetime) -> str:
    return f"is {start:%Y-%m-%d}, but the first period is {shown(heading)}"


def _length_of(headings: Sequence[str]) -> str:
    """The unit that spaces the periods; empty unless they follow the calendar in order."""
    calendar = regular_calendar(headings)
    if calendar is None:
        return ""
    places = [period.place for period in known_periods(headings).values()]
    return calendar.length if calendar.places == places else ""


def _note_assumptions(headings: Sequence[str], start: datetime, bounds: Bounds) -> None:
    for heading, (before, after) in zip(headings[1:], pairwise(bounds), strict=True):
        if after[0] - before[1] == timedelta(weeks=1):
            note(f"the periods leave out week 53, so {shown(heading)} begins on {after[0].date()}")
    first = next(iter(known_periods(headings).values()))
    # A week off is a slip, or a country's other way to count. From 1, weeks are merely counted.
    if first.unit == "weeks" and not first.year and first.number > 1:
        week = _iso_week(start)[1]
        if abs(first.number - week) == 1:
            note(f"took {shown(headings[0])} to begin at the start, which is in ISO week {week}")


def week_mark(heading: str) -> str:
    """The shortest prefix that says, as the heading does, which end of its week a date is."""
    if _BEGINNING.match(heading):
        return "w/c "
    return "w/e " if _ENDING.match(heading) else ""


def _by_day(heading: str, periods: list[Period], length: int, start: datetime) -> Bounds | None:
    days = _first_days(periods, start)
    if week_mark(heading) == "w/e ":
        days = [day - timedelta(length - 1) for day in days]
    late = (start.date() - days[0]).days
    # A period may begin with the night shift before it.
    is_eve = late == -length and start.time() >= time(12)
    if length == 1:
        fits = late == 0 or is_eve
    else:
        may_head_its_end = periods[0].unit == "dates" and not week_mark(heading)
        fits = late in _START_IN_A_WEEK or (may_head_its_end and (-length < late < 0 or is_eve))
    if not fits:
        return None
    # A start in the middle of a week shortens that week, and moves no other.
    begins = [datetime.combine(day + timedelta(min(late, 0)), start.time()) for day in days]
    return [(max(begin, start), begin + timedelta(length)) for begin in begins]


def _first_days(periods: list[Period], start: datetime) -> list[date]:
    """The day that each heading names: a date, or the Monday of a week."""
    if periods[0].year:
        return [period.first_day for period in periods]
    # Weeks without a year are ISO weeks if the start says so. Plants also number their own.
    year, week = _iso_week(start)
    if week != periods[0].number:
        return [start.date() + timedelta(weeks=count) for count in range(len(periods))]
    days: list[date] = []
    for period in periods:
        if period.number < week:
            year += 1
        week = period.number
        monday = date.fromisocalendar(year, 1, 1) + timedelta(weeks=week - 1)
        # After a week 53 in a year that has none, all are a week later.
        days.append(max(monday, days[-1] + timedelta(weeks=1)) if days else monday)
    return days


def _iso_week(start: datetime) -> tuple[int, int]:
    """The year and week that a plan begins with. A weekend counts to the week after it."""
    return (start + timedelta(-_START_IN_A_WEEK.start)).isocalendar()[:2]


def _by_month(periods: list[Period], length: int, start: datetime) -> Bounds | None:
    """The bounds of periods of `length` months, if the start is the first day of the first.

    No other start tells, as fiscal months and years begin anywhere.
    """
    if start.day > 28 or start.year + len(periods) > 9998:
        return None
    months = (start.month - 1 + length * count for count in range(len(periods) + 1))
    edges = [start.replace(start.year + month // 12, month % 12 + 1) for month in months]
    first = periods[0]
    if first.unit == "dates":  # a date may head either end of its period
        fits = first.first_day in (start.date(), edges[1].date() - timedelta(days=1))
    elif first.year:
        fits = first.first_day == start.date()
    else:
        fits = (start.month, start.day) == (length * (first.number - 1) + 1, 1)
    return list(pairwise(edges)) if fits else None
