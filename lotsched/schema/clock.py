"""One problem's unit of time and start: first it notices every time, then it converts them."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, timedelta, tzinfo
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

from lotsched.base.decimals import exact
from lotsched.base.notes import note, warn
from lotsched.errors import Faults, InputError, shown
from lotsched.schema.settings import TIME_UNITS
from lotsched.schema.times import ClockTime, Measure, NumericDate, Time, read_start
from lotsched.schema.units import DAY, SECONDS, Unit
from lotsched.schema.values import NumberRule
from lotsched.schema.zones import (
    elapsed,
    is_fixed,
    is_unclear,
    later,
    offset_of,
    zone_name,
    zone_named,
)

DATE_ORDERS = ("day_first", "month_first")
# Makes an error at the place where a value stands.
Blame: TypeAlias = Callable[[str], InputError]


class Moment(NamedTuple):
    """A time from the start, or before it: in real time, and as the wall clock counts it.

    A time of day or of the week has a `cycle`.
    """

    at: Fraction
    wall: Fraction
    cycle: Fraction | None = None


class Clock:
    """Takes in a problem's times with `notice`, and converts them after `settle`."""

    def __init__(self, time_unit: str | None, date_order: str | None = None) -> None:
        self.time_unit = time_unit
        self.start: datetime | None = None
        self._zone: tzinfo | None = None
        self._date_order = date_order
        self._given_start: NumericDate | date | None = None
        self._unit = time_unit or "minutes"
        # The first place of each thing that bears on the unit, the start or the order of dates.
        self._stated: dict[str, Blame] = {}
        self._first: dict[str, Blame] = {}
        self._either_way = ""
        self._is_elapsed = False

    @classmethod
    def of(cls, time_unit: str | None, start: datetime | None) -> Clock:
        """The clock of a problem that exists, for the times of its plans."""
        clock = cls(time_unit)
        if start:
            clock._zone = start.tzinfo
            clock.set_start(start, InputError)
        return clock

    def set_zone(self, name: Any, blame: Blame) -> None:
        """Takes the setting `time_zone`, which must come before the start."""
        self._first["zone"] = blame
        try:
            self._zone = zone_named(name)
        except InputError as error:
            self._zone = zone_named("UTC")  # stands in, so that no date is refused for its zone
            raise blame(error.cause) from None

    def set_start(self, value: Any, blame: Blame) -> None:
        self._first["start"] = blame
        try:
            start = read_start(value)
        except InputError as error:
            raise blame(error.cause) from None
        if start is None:
            raise blame(f"start must be a date and time like 2026-12-21T06:00, not {shown(value)}")
        if self._zone is None and (zone := _zone_in(start)):
            self._zone = zone
            if is_fixed(zone) and zone.utcoffset(None):
                cause = f"took the time zone to be {zone_name(zone)} all year"
                note(str(blame(f"{cause}; for summer time, set a time_zone such as Europe/Berlin")))
        self._given_start = start
        self._notice_order(start, blame)

    @property
    def settings(self) -> dict[str, Any]:
        """What the problem keeps, once settled."""
        time_zone = self._zone and zone_name(self._zone)
        return {"time_unit": self.time_unit, "start": self.start, "time_zone": time_zone}

    @property
    def day(self) -> Fraction:
        """The length of a day in the problem's unit."""
        return Fraction(DAY) / self._length

    @property
    def _length(self) -> Fraction | int:
        return SECONDS[self._unit] or 1

    @property
    def unit(self) -> str | None:
        """What plain numbers were taken to be in, if anything says."""
        return self._unit if self._stated else self.time_unit

    @property
    def has_start(self) -> bool:
        return self._given_start is not None

    def notice(self, value: Time | float, rule: NumberRule, unit: Unit | None, at: Blame) -> None:
        """Takes in a value of a field that has to do with time, under a heading with `unit`."""
        is_weekday = isinstance(value, ClockTime) and value.weekday is not None
        if isinstance(value, NumericDate | date) or is_weekday:
            if not rule.is_moment:
                raise at("holds a date or time, but must be a duration or a number")
            if self._zone is None and _zone_in(value):
                raise at("has a time zone, so the setting 'time_zone' must name the plant's")
            self._first.setdefault("date", at)
            self._notice_order(value, at)
        elif isinstance(value, ClockTime):
            if rule.time == "per_time":
                raise at("holds a date or time, but must be a number")
            self._first.setdefault("clock", at)
            if rule.is_moment and not value.is_duration:
                self._first.setdefault("interval" if rule.is_interval else "time of day", at)
                self._is_elapsed |= not 0 <= value.seconds <= DAY
        elif unit := value.unit if isinstance(value, Measure) else unit:
            if unit.power == -1 and rule.time not in ("per_time", "per_unit"):
                raise at(f"must be a time, not a figure per {unit.name[:-1]}")
            self._stated.setdefault(unit.name, at)
        elif value:
            self._first.setdefault("bare", at)

    def settle(self, faults: Faults) -> None:
        """Decides the unit, the start and the order of dates, or says all that is missing."""
        with faults:
            self._settle_order()
        if self._given_start is not None:
            with faults:
                self.start = self._settled_start(self._given_start)
        elif "zone" in self._first and "start" not in self._first:
            note(str(self._first["zone"]("has no effect without the setting 'start'")))
        wanted = self._settle_unit()
        if "date" in self._first and "start" not in self._first:
            why = "is a date, so the setting 'start' must say when the plan begins"
            if wanted:
                why += f", and {wanted[1]}"
            wanted = (self._first["date"], why)
            example = "start=2026-12-21T06:00"
            if "time_unit" in why:
                example += " and time_unit=hours"
        else:
            example = "time_unit=hours"
        if wanted:
            faults.add(wanted[0](f"{wanted[1]}; set for example {example}"))
        for name, blame in self._stated.items():
            if SECONDS[name] is None and name not in (self._unit, "periods"):
                faults.add(blame(f"is in {name}, whose length is not known; use {self._unit}"))
        if self.start and self.start.time() != datetime.min.time():
            meaning = "the time since" if self._is_elapsed else "the first such time of day from"
            cause = f"took h:mm for {meaning} the start"
            if "interval" in self._first:
                note(str(self._first["interval"](cause)))
            if "time of day" in self._first:
                warn(str(self._first["time of day"](f"{cause}; a date would be safer")))

    def convert(
        self, value: Time | float, rule: NumberRule, unit: Unit | None, *, is_rate: bool = False
    ) -> float:
        """The value in the problem's unit. With `is_rate` it stands for its reciprocal."""
        if self._is_moment(value, rule):
            at = self.moment(value, rule, unit).at
            if at >= 0 or rule.signed or self.start is None:
                return float(at) if rule.signed else max(float(at), 0.0)
            if rule.is_end:
                raise InputError(f"lies before the start, {self.start:%Y-%m-%d %H:%M}")
            return 0.0
        return float(self._amount(value, rule, unit, is_rate))

    def moment(self, value: Time | float, rule: NumberRule, unit: Unit | None) -> Moment:
        """A value that stands for a moment, which may lie before the start."""
        if not self._is_moment(value, rule):
            number = Fraction(self._amount(value, rule, unit, False))
            if number < 0:
                raise InputError("must not be negative")
            return self.in_real_time(number)
        start = self.start or datetime(2001, 1, 1)  # a Monday
        wall_start = start.replace(tzinfo=None)
        if isinstance(value, ClockTime):
            cycle = DAY if value.weekday is None else 7 * DAY
            days = (value.weekday or 0) + (1 if value.is_whole_day and rule.is_end else 0)
            since = _seconds(wall_start - _midnight(start.date())) + start.weekday() * DAY
            ahead = (days * DAY + value.seconds - since) % cycle
            is_end = rule.is_end and (rule.is_interval or value.seconds)
            if not ahead and (is_end or value.seconds == DAY):
                ahead = Fraction(cycle)
            return self.on_the_wall(ahead / self._length, Fraction(cycle) / self._length)
        assert isinstance(value, NumericDate | date)
        day = self._one_way(value)
        if isinstance(day, datetime) and day.tzinfo:
            return self.in_real_time(_seconds(elapsed(start, day)) / self._length)
        wall = _seconds(_midnight(day) - wall_start) / self._length
        if isinstance(day, datetime):
            self._doubt_unclear(day)
        elif rule.is_end:
            wall += self.day
        return self.on_the_wall(wall)

    def on_the_wall(self, wall: Fraction, cycle: Fraction | None = None) -> Moment:
        """The moment at which the wall clock has advanced so far from the start."""
        return Moment(wall - self._gain(wall, datetime.__add__), wall, cycle)

    def in_real_time(self, at: Fraction) -> Moment:
        """The moment so long after the start."""
        return Moment(at, at + self._gain(at, later))

    def is_skipped(self, moment: Moment) -> bool:
        """Whether a moment was given as a time that the clocks skip."""
        return self.in_real_time(moment.at).wall != moment.wall

    def _gain(self, time: Fraction, add: Callable[[datetime, timedelta], datetime]) -> Fraction:
        """How far the clocks have been put forward since the start."""
        if self.start and not is_fixed(self._zone):
            with suppress(OverflowError):  # there are no clocks past the calendar
                moment = add(self.start, timedelta(microseconds=round(time * self._length * 10**6)))
                return _seconds(offset_of(moment) - offset_of(self.start)) / self._length
        return Fraction(0)

    def _settled_start(self, given: NumericDate | date) -> datetime:
        start = _midnight(self._one_way(given))
        if self._zone is None:
            return start
        if not 1 < start.year < 9900:
            raise self._first["start"]("lies too near the end of the calendar for a time zone")
        if start.tzinfo is None:
            self._doubt_unclear(start)
            start = start.replace(tzinfo=self._zone)
        return later(start, timedelta()).astimezone(self._zone)

    def _doubt_unclear(self, wall: datetime) -> None:
        moment = wall.replace(tzinfo=self._zone)
        if is_unclear(moment):
            taken = later(moment, timedelta())
            what = "occurs twice" if taken.time() == wall.time() else "does not exist"
            warn(
                f"{wall:%Y-%m-%d %H:%M} {what} in {self._zone}, as the clocks change; "
                f"took it for {taken.isoformat(timespec='minutes')}"
            )

    def period_of(self, value: NumericDate | date) -> int | None:
        """The period, from 0, that holds a date; None while the settings do not tell."""
        start, order = self._given_start, self._date_order
        is_open = any(isinstance(d, NumericDate) and all(d[1:]) for d in (start, value))
        if start is None or self.time_unit is None or (is_open and not order):
            return None
        first, day = _midnight(self._one_way(start)), self._one_way(value)
        if not isinstance(day, datetime):
            day = datetime.combine(day, first.time())
        if day.tzinfo and self._zone is None:
            return None
        first, day = (each.replace(tzinfo=each.tzinfo or self._zone) for each in (first, day))
        length = SECONDS[self.time_unit] or 1
        if length >= DAY and self._zone:  # a day with 23 hours is still that day
            first, day = (e.astimezone(self._zone).replace(tzinfo=None) for e in (first, day))
        return math.floor(_seconds(elapsed(first, day)) / length)

    def _is_moment(self, value: Time | float, rule: NumberRule) -> bool:
        if isinstance(value, ClockTime) and value.weekday is None:
            return rule.is_moment and not (self._is_elapsed or value.is_duration)
        return isinstance(value, NumericDate | date | ClockTime)

    def _amount(
        self, value: Any, rule: NumberRule, unit: Unit | None, is_rate: bool
    ) -> Fraction | float:
        if isinstance(value, ClockTime):
            value = Measure(value.seconds, Unit("seconds", 1))
        number, unit = value if isinstance(value, Measure) else (exact(value), unit)
        wanted = -1 if rule.time == "per_time" else 1
        power = (unit and unit.power) or (-1 if is_rate else wanted)
        if unit:
            length = self._length
            number *= unit.scale * (Fraction(SECONDS[unit.name] or length) / length) ** power
        if power != wanted:
            if number < 0 or (number == 0 and rule.time != "per_unit"):
                raise InputError("must not be negative" if number else "must be above 0")
            return 1 / number if number else math.inf
        return number if abs(number) < 1e300 else 1e300

    def _settle_unit(self) -> tuple[Blame, str] | None:
        """Returns the place and the reason if the unit must be given."""
        if self.time_unit:
            return None
        first, stated = self._first, [name for name in self._stated if name != "periods"]
        is_dated = "date" in first or "start" in first
        if len(stated) == 1 and (stated[0] in TIME_UNITS or not (is_dated or "clock" in first)):
            self._unit = stated[0]
        elif not stated and not is_dated and "clock" not in first:
            return None
        self.time_unit = self._unit if self._unit in TIME_UNITS else None
        is_only = stated == [self._unit]
        if "bare" in first and ("clock" in first or (not is_only and (stated or "date" in first))):
            spellings = {"clock": "h:mm", "date": "dates"}
            others = [*stated, *(text for key, text in spellings.items() if key in first)]
            why = (
                f"the setting 'time_unit' must say what plain numbers mean, since the file also "
                f"has {' and '.join(others)}"
            )
            return first["bare"], why
        if is_only:
            note(f"times are in {self._unit}, the only unit that is stated")
            if "bare" in first and not is_dated:  # only assumed for those, and of no consequence
                self.time_unit = None
        elif "bare" in first:
            warn("took times to be in minutes; the setting 'time_unit' says otherwise")
        else:
            note("times were converted to minutes; the setting 'time_unit' picks another unit")
        return None

    def _notice_order(self, value: object, at: Blame) -> None:
        if not isinstance(value, NumericDate) or value.day_first == value.month_first:
            return
        if value.day_first and value.month_first:
            self._either_way = self._either_way or value.text
            self._first.setdefault("either way", at)
        else:
            self._first.setdefault("day_first" if value.day_first else "month_first", at)

    def _settle_order(self) -> None:
        seen = [order for order in DATE_ORDERS if order in self._first]
        if self._date_order is None and len(seen) == 1:
            self._date_order = seen[0]
            if self._either_way:
                cause = f"read all dates {seen[0].replace('_', ' ')}, as this one is"
                note(str(self._first[seen[0]](cause)))
        elif self._date_order is None and self._either_way:
            raise self._first["either way"](
                f"{shown(self._either_way)} could be day-first or month-first, and the file does "
                "not tell; set date_order=day_first or month_first, or write year-month-day"
            )

    def _one_way(self, value: NumericDate | date) -> date:
        if not isinstance(value, NumericDate):
            return value
        readings = value[1:] if self._date_order != "month_first" else value[:0:-1]
        return next(day for day in readings if isinstance(day, date))


def _zone_in(value: object) -> tzinfo | None:
    if isinstance(value, NumericDate):
        value = value.day_first or value.month_first
    return value.tzinfo if isinstance(value, datetime) else None


def _midnight(day: date) -> datetime:
    return day if isinstance(day, datetime) else datetime(day.year, day.month, day.day)


def _seconds(span: timedelta) -> Fraction:
    return Fraction(span // timedelta(microseconds=1), 10**6)
