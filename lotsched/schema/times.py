"""Durations and dates as people write them. `Clock` turns them into numbers."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta, tzinfo
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

from lotsched.errors import InputError, shown
from lotsched.schema.units import DAY, SECONDS, Unit, read_unit, unit_named
from lotsched.schema.zones import zone_name, zone_named


class Measure(NamedTuple):
    """A number with its own unit, such as '30 min'."""

    number: Fraction
    unit: Unit


class ClockTime(NamedTuple):
    """Hours and minutes: a duration, or where a moment stands a time of day. Monday is 0."""

    seconds: Fraction
    weekday: int | None = None
    is_whole_day: bool = False
    is_duration: bool = False


class NumericDate(NamedTuple):
    """A date such as 01/02/2027, read both ways. A reading that is no date is None."""

    text: str
    day_first: date | None
    month_first: date | None


# A `date` that is no `datetime` is a bare date.
Time: TypeAlias = Measure | ClockTime | NumericDate | date

ALL_AT_MIDNIGHT = (
    "every time in {} is 00:00, so each date stands for the end of its day; "
    "if 00:00 is meant, write them as text"
)
_MONTHS = (
    "january januar janvier enero jänner", "february februar février fevrier febrero",
    "march märz mrz mars marzo", "april avril abril", "may mai mayo", "june juni juin junio",
    "july juli juillet julio", "august août aout agosto", "september septembre septiembre",
    "october oktober octobre octubre", "november novembre noviembre",
    "december dezember décembre diciembre",
)  # fmt: skip
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HOURS = r"(?P<h>\d{1,6})(?::(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d{1,9})?))?|(?= ?[ap]))"
_TIME = re.compile(
    rf"(?:^|(?<=\d)t|,? (?:at )?){_HOURS} ?(?:(?P<half>[ap])\.?m\.?|h|hrs|uhr)?"
    r"(?P<zone> ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?))?$",
    re.ASCII,
)
_NAMED_ZONE = re.compile(r"(.*\d:\d\d.*)\[([\w/+-]+)\] *", re.ASCII)  # as in RFC 9557
# ISO 8601 without separators, with no minutes, or by week and weekday.
_OTHER_ISO = re.compile(
    r"\d{4}-?\d\d-?\d\dt\d\d(\d\d){0,2}(\.\d+)?(z|[-+][\d:]+)?|\d{4}-?w\d\d-?\dt.+", re.ASCII
)
_ISO_DURATION = re.compile(
    "p(?=.)(?:#w)?(?:#d)?(?:t(?=.)(?:#h)?(?:#m)?(?:#s)?)?".replace(
        "#", r"(\d{1,12}(?:[.,]\d{1,9})?)"
    ),
    re.ASCII,
)
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d\d?)[日.]?|(\d{4})(\d\d)(\d\d)")
# A number that is more likely a date.
COMPACT_DATE = re.compile(r"20\d\d[01]\d[0-3]\d")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", re.ASCII)
_DATE_PART = re.compile(r"(\d+)(?:st|nd|rd|th|er)?|([^\W\d_]+)")
_MEASURE = re.compile(r"(-?\d{1,15}(?:[.,]\d{1,15})?) ?([^\d\s.,].*)", re.ASCII)
_SEVERAL_UNITS = re.compile(
    r"(?:(\d{1,6}) ?d(?:ays?)?,? ?)?(?:(\d{1,6}) ?h(?:ours?|rs?)? ?)?"
    r"(?:(\d{1,6}) ?(?:m|mins?|minutes?|$) ?)?(?:(\d{1,6}) ?s(?:ecs?|econds?)?)?",
    re.ASCII,
)


def time_text(value: Any) -> str | None:
    """A date or duration, in its plain form, as the text that `read_time` reads."""
    if isinstance(value, timedelta):
        minutes, rest = divmod(abs(value), timedelta(minutes=1))
        seconds = f":{rest.seconds:02}.{rest.microseconds:06}".rstrip("0").rstrip(".")
        sign = "-" if value < timedelta() else ""
        return f"{sign}0 days {minutes // 60}:{minutes % 60:02}{seconds if rest else ''}"
    if isinstance(value, datetime) and value.tzinfo and value.tzinfo.utcoffset(None) is None:
        name = zone_name(value.tzinfo)
        return f"{value.isoformat()}[{name}]" if name else value.isoformat()
    return value.isoformat() if isinstance(value, date | time) else None


def read_start(value: Any) -> NumericDate | date | None:
    """The date that the setting `start` gives: ISO 8601 in any form, or as `read_time` reads it."""
    text = time_text(value) or (str(value) if isinstance(value, str | int) else "")
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    start = read_time(text)
    return start if isinstance(start, NumericDate | date) else None


def read_time(text: str) -> Time | None:
    """The duration, figure with a unit, or date that a text spells; None if it is none of them."""
    if len(text) < 120 and (found := _NAMED_ZONE.fullmatch(text)):
        return _in_zone(read_time(found[1]), zone_named(found[2]), text)
    given, text = text, " ".join(text.lower().split())
    if not text or len(text) > 60:
        return None
    if found := _ISO_DURATION.fullmatch(text):
        parts = zip(found.groups("0"), (7 * DAY, DAY, 3600, 60, 1), strict=True)
        return ClockTime(Fraction(sum(_fraction(n) * each for n, each in parts)), is_duration=True)
    if _OTHER_ISO.fullmatch(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text.upper())
    if text.startswith("-") and isinstance(span := read_time(text[1:].lstrip("-")), ClockTime):
        return span._replace(seconds=-span.seconds)
    found = _TIME.search(text)
    if found is None:
        return _day(text, None) or _measure(text)
    if found["zone"]:
        local = read_time(text[: found.start("zone")])
        return _in_zone(local, zone_named(found["zone"].strip().upper().replace("GMT", "Z")), given)
    hours = int(found["h"])
    if found["half"]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + (12 if found["half"] == "p" else 0)
    seconds = hours * 3600 + int(found["m"] or 0) * 60 + _fraction(found["s"] or "0")
    day = text[: found.start()]
    if days := re.fullmatch(r"(\d{1,6}) days?", day, re.ASCII):  # as Python and pandas print
        return ClockTime(int(days[1]) * DAY + seconds, is_duration=True)
    if not day:
        return ClockTime(seconds)
    return _day(day, seconds) if seconds <= DAY else None


def is_time(text: str) -> bool:
    """Whether a text spells a time or a date, be it one that will be refused."""
    try:
        return any(map(str.isdigit, text[:40])) and read_time(text) is not None
    except InputError:
        return True


def _in_zone(local: Time | None, zone: tzinfo, text: str) -> Time | None:
    """A date and time on the clock of a zone. One with an offset of its own is converted."""

    def placed(moment: date | None) -> date | None:
        if isinstance(moment, datetime):
            with suppress(OverflowError):
                return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)
        return moment

    if isinstance(local, NumericDate):
        return NumericDate(local.text, placed(local.day_first), placed(local.month_first))
    if local is None or isinstance(local, date):
        return placed(local)
    raise InputError(f"{shown(text)} has a time zone, but no date; write the plant's local time")


def _fraction(text: str) -> Fraction:
    return Fraction(text.replace(",", "."))


def _measure(text: str) -> Time | None:
    if name := unit_named(text.removeprefix("every ")):
        return Measure(Fraction(1), Unit(name)) if name in ("days", "weeks") else None
    if (found := _MEASURE.fullmatch(text)) and (unit := read_unit(found[2])):
        if re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", found[1]):
            raise InputError(f"{shown(text)} is ambiguous; put the unit in the heading")
        if unit.power or unit_named(found[2].rstrip(".")):
            return Measure(_fraction(found[1]), unit)
    if (found := _SEVERAL_UNITS.fullmatch(text)) and sum(map(bool, found.groups())) > 1:
        lengths = (SECONDS[name] or 0 for name in ("days", "hours", "minutes", "seconds"))
        total = sum(int(n) * length for n, length in zip(found.groups("0"), lengths, strict=True))
        return Measure(Fraction(total, 60), Unit("minutes"))
    return None


def _day(text: str, seconds: Fraction | None) -> Time | None:
    """A date or a weekday, at a time of day if one is given."""
    first, _, rest = text.replace(",", " ").partition(" ")
    if len(first := first.rstrip(".")) > 2:
        for number, weekday in enumerate(_WEEKDAYS):
            if weekday.startswith(first):
                if not rest.strip():
                    return ClockTime(seconds or Fraction(0), number, seconds is None)
                text = rest.strip()
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, found.groups())
        return _date(year, month, day, seconds)
    if found := _YEAR_LAST.fullmatch(text):
        one, mark, two, year = found.groups()
        if mark == "-" and len(year) == 2:
            raise InputError(
                f"{shown(text)} could begin or end with the year; write all its digits"
            )
        day_first = _date(year, two, one, seconds)
        month_first = _date(year, one, two, seconds)
        if mark == "." and day_first:  # no country puts the month first between points
            month_first = None
        return NumericDate(text, day_first, month_first) if day_first or month_first else None
    parts = _DATE_PART.findall(text)
    numbers = [number for number, _ in parts if number]
    words = [word for _, word in parts if word and word not in ("of", "de")]
    if len(numbers) != 2 or len(words) != 1 or len(words[0]) < 3:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _date(year, str(month_named(words[0])), day, seconds)


def month_named(word: str) -> int:
    """The number of the only month whose name begins so, or 0."""
    months = [n for n, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return months[0] if len(months) == 1 else 0


def full_year(digits: str) -> int:
    return 2000 + int(digits) if len(digits) == 2 else int(digits)


def _date(year: str, month: str, day: str, seconds: Fraction | None) -> date | None:
    with suppress(ValueError, OverflowError):
        if len(year) in (2, 4):
            moment = datetime(full_year(year), int(month), int(day))
            return moment.date() if seconds is None else moment + timedelta(seconds=float(seconds))
    return None
