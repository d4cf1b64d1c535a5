"""One problem's unit of time and start: first it notices every time, then it converts them."""

from __future__ import annotations

import math
from collections.abc import Callable
from datetime import date, datetime, timedelta
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

from lotsched.base.decimals import exact
from lotsched.base.notes import note, warn
from lotsched.errors import Faults, InputError, shown
from lotsched.schema.settings import TIME_UNITS
from lotsched.schema.times import ClockTime, Measure, NumericDate, Time, read_time, time_text
from lotsched.schema.units import DAY, SECONDS, Unit
from lotsched.schema.values import NumberRule

DATE_ORDERS = ("day_first", "month_first")
# Makes an error at the place where a value stands.
Blame: TypeAlias = Callable[[str], InputError]


class Moment(NamedTuple):
    """An end of an interval, which may lie before the start. A time of day has a `cycle`."""

    at: Fraction
    cycle: Fraction | None = None


class Clock:
    """`time_unit` and `start` are the settings, and after `settle` those of the problem."""

    def __init__(self, time_unit: str | None, date_order: str | None = None) -> None:
        self.time_unit = time_unit
        self.start: datetime | None = None
        self._date_order = date_order
        self._given_start: NumericDate | date | None = None
        self._unit = time_unit or "minutes"
        # The first place of each thing that bears on the unit, the start or the order of dates.
        self._stated: dict[str, Blame] = {}
        self._first: dict[str, Blame] = {}
        self._either_way = ""
        self._is_elapsed = False

    def set_start(self, value: Any, blame: Blame) -> None:
        try:
            text = time_text(value) or value
            start = read_time(text) if isinstance(text, str) else None
        except InputError as error:
            raise blame(error.cause) from None
        finally:
            self._first["start"] = blame
        if not isinstance(start, NumericDate | date):
            raise blame(f"start must be a date and time like 2026-12-21T06:00, not {shown(value)}")
        self._given_start = start
        self._notice_order(start, blame)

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
        if (start := self._given_start) is not None:
            self.start = _midnight(self._one_way(start))
        wanted = self._settle_unit()
        if "date" in self._first and "start" not in self._first:
            why = "is a date, so the setting 'start' must say when the plan begins"
            if wanted:
                why += f", and {wanted[1]}"
            wanted = (self._first["date"], why)
            example = "start=2026-12-21T06:00" + " and time_unit=hours" * ("time_unit" in why)
        else:
            example = "time_unit=hours"
        if wanted:
            faults.add(wanted[0](f"{wanted[1]}; set for example {example}"))
        for name, blame in self._stated.items():
            if SECONDS[name] is None and name not in (self._unit, "periods"):
                faults.add(blame(f"is in {name}, whose length is not known; use {self._unit}"))
        if self.start and self.start != _midnight(self.start.date()):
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
        """An end of an interval, for `upcoming`."""
        length = SECONDS[self._unit] or 1
        if not self._is_moment(value, rule):
            number = Fraction(self._amount(value, rule, unit, False))
            if number < 0:
                raise InputError("must not be negative")
            return Moment(number)
        start = self.start or datetime(2001, 1, 1)  # a Monday
        if isinstance(value, ClockTime):
            cycle = DAY if value.weekday is None else 7 * DAY
            days = (value.weekday or 0) + (value.is_whole_day and rule.is_end)
            since = _seconds(start - _midnight(start.date())) + start.weekday() * DAY
            ahead = (days * DAY + value.seconds - since) % cycle
            is_end = rule.is_end and (rule.is_interval or value.seconds)
            if not ahead and (is_end or value.seconds == DAY):
                ahead = Fraction(cycle)
            return Moment(ahead / length, Fraction(cycle) / length)
        assert isinstance(value, NumericDate | date)
        day = self._one_way(value)
        to_its_end = rule.is_end and not isinstance(day, datetime)
        return Moment((_seconds(_midnight(day) - start) + DAY * to_its_end) / length)

    def period_of(self, value: NumericDate | date) -> int | None:
        """The period, from 0, that holds a date; None while the settings do not tell."""
        start, order = self._given_start, self._date_order
        is_open = any(isinstance(d, NumericDate) and all(d[1:]) for d in (start, value))
        if start is None or self.time_unit is None or (is_open and not order):
            return None
        first, day = _midnight(self._one_way(start)), self._one_way(value)
        if not isinstance(day, datetime):
            day = datetime.combine(day, first.time())
        return math.floor(_seconds(day - first) / (SECONDS[self.time_unit] or 1))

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
            length = SECONDS[self._unit] or 1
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
            others = [*stated, *(["h:mm"] * ("clock" in first)), *(["dates"] * ("date" in first))]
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


def upcoming(row: dict[str, Any]) -> list[dict[str, Any]]:
    """An interval's row with plain numbers: none if it is past, two if a repeat is under way."""
    start, end, every = row.get("start"), row.get("end"), row.get("every")
    if not (isinstance(start, Moment) and isinstance(end, Moment)):
        return [{k: 0 if isinstance(v, Moment) else v for k, v in row.items()}]
    first, last = start.at, end.at
    if last < first and start.cycle and end.cycle:  # as from 22:00 to 07:00, seen at 06:00
        first -= start.cycle
    if last < first:
        raise InputError("the end lies before the start")
    if start.cycle and end.cycle and every is None:
        warn("a downtime with no date and no 'every' was taken to happen only once")
    elif start.cycle and isinstance(every, int | float) and 0 < every <= last - first:
        warn(f"a downtime that repeats every {every} never ends; for each day, write 'day'")
    spans = [(first, last, every)]
    if first < 0:
        spans = []
        if isinstance(every, int | float) and 0 < every < math.inf:
            shift = math.ceil(-first / exact(every)) * exact(every)
            spans = [(first + shift, last + shift, every)]
            last += shift - exact(every)
        if last > 0:
            spans.insert(0, (Fraction(0), last, None))
    return [row | {"start": float(a), "end": float(b), "every": step} for a, b, step in spans]


def _midnight(day: date) -> datetime:
    return day if isinstance(day, datetime) else datetime(day.year, day.month, day.day)


def _seconds(span: timedelta) -> Fraction:
    return Fraction(span // timedelta(microseconds=1), 10**6)
