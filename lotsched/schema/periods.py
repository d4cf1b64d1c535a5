"""The headings of periods: numbers, weeks, months, quarters and dates, and their order."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

from lotsched.base.decimals import plain
from lotsched.base.notes import warn
from lotsched.errors import InputError, Place, shown
from lotsched.schema.forms import Series, cells_of, is_list, is_number
from lotsched.schema.record import Axes
from lotsched.schema.settings import Setting
from lotsched.schema.times import NumericDate, full_year, month_named, read_time, time_text
from lotsched.schema.units import DAY
from lotsched.schema.values import as_name

_WORDS = {
    **dict.fromkeys(("", "period", "p", "t", "day", "d", "shift"), ""),
    **dict.fromkeys(("week", "wk", "w", "cw", "kw", "woche", "semaine"), "weeks"),
    **dict.fromkeys(("month", "m", "monat"), "months"),
    **dict.fromkeys(("quarter", "q"), "quarters"),
}
IN_A_YEAR = {"weeks": 52, "months": 12, "quarters": 4}
_MONTH_STEPS = ((12, "years"), (3, "quarters"), (1, "months"))
_LATE_YEAR = r"(?:[-/ ,.']+(?P<late>\d{4}|\d\d))?"
_NUMBERED = re.compile(
    rf"(?:(?P<year>\d{{4}})[-/ _]*(?=[a-z]))?(?:(?P<word>[a-z]+)[-. _]*)?(?P<number>\d{{1,7}})"
    rf"(?(word){_LATE_YEAR}|(?:\.0+)?)",
    re.ASCII,
)
_NAMED = re.compile(rf"(?:(?P<year>[0-9]{{4}})[-/ _]*)?(?P<word>[^\W\d_]{{3,}})\.?{_LATE_YEAR}")
_MONTH = re.compile(r"(\d{4})[-/](\d\d?)|(\d\d?)[-/](\d{4})", re.ASCII)
# "w/c 11 Jan 2027", and the end of a week as pandas prints it.
_AROUND_A_DATE = re.compile(r"^(w/?[ce]|week (of|commencing|ending)) |(?<=-\d\d)/\d{4}-\d\d-\d\d$")
# A list may leave out this many periods for each that it has. More are likelier a misreading.
_MOST_LEFT_OUT = 4


class Period(NamedTuple):
    """What a heading says. `unit` is empty for a mere number, and `year` 0 if it is not stated.

    The `number` of a date counts seconds.
    """

    unit: str
    number: int
    year: int = 0

    @property
    def place(self) -> int:
        """A number that rises by 1 from each period to the next, except among dates."""
        if self.unit == "dates" or not self.year:
            return self.number
        if self.unit == "weeks":
            return self.first_day.toordinal() // 7
        return self.year * IN_A_YEAR[self.unit] + self.number - 1

    @property
    def first_day(self) -> date:
        """The day on which a period with a year begins."""
        if self.unit == "dates":
            return _moment(self.number).date()
        if self.unit == "weeks":
            return date.fromisocalendar(self.year, self.number, 1)
        return date(self.year, 12 // IN_A_YEAR[self.unit] * (self.number - 1) + 1, 1)

    def could_be(self, other: Period) -> bool:
        """3 could be W03, and that could be 2027-W03."""
        pairs = (self.unit, other.unit), (self.year, other.year)
        return self.number == other.number and all(a == b or not (a and b) for a, b in pairs)


class Calendar(NamedTuple):
    """Every period from the first of some headings to the last, and which of them have none.

    `length` is a unit of time, if the headings tell. `new_year` is the index at which numbers
    without a year begin again, or 0. `places` has each period's `Period.place`.
    """

    headings: list[str]
    missing: list[str]
    length: str
    new_year: int
    places: list[int]


class Headings(Setting[tuple[str, ...]]):
    """A text for each entry of the axis that has its key; empty if they are only numbered."""

    default = ()

    def read(self, value: Any, axes: Axes) -> tuple[str, ...]:
        if headings := headings_in(value, ()):
            axes[self.key] = headings
            if doubt := _irregularity(headings):
                warn(f"the periods were taken as they are listed, although {doubt}")
        return headings

    def write(self, value: tuple[str, ...], axes: Axes) -> list[str] | None:
        return list(value) or None


def headings_in(value: Any, place: Place) -> tuple[str, ...]:
    if value is None:
        return ()
    value = value.cells if isinstance(value, Series) else cells_of(value)
    if not is_list(value):
        raise InputError(f"must be a list of headings, not {shown(value)}", place)
    headings: dict[str, None] = {}
    for index, given in enumerate(value):
        if (text := as_name(heading_text(given), (*place, index))) in headings:
            raise InputError(f"duplicate heading {shown(text)}", (*place, index))
        headings[text] = None
    return tuple(headings)


def heading_text(value: Any) -> Any:
    """A number or a date as a text; anything else as it is."""
    if isinstance(value, datetime):  # a heading only names its period
        value = value.replace(tzinfo=None)
    if (text := time_text(value)) is not None:
        return text.removesuffix("T00:00:00")
    return str(plain(value)) if is_number(value) and value == value else value


def read_period(text: str, date_order: str | None = "day_first") -> Period | None:
    """The period that a text names, if any. Without an order, a date that needs one is refused."""
    text = " ".join(text[:120].lower().split())
    if found := _MONTH.fullmatch(text):
        return _in_year("months", int(found[2] or found[3]), found[1] or found[4])
    if (found := _NUMBERED.fullmatch(text)) and (word := found["word"] or "") in _WORDS:
        return _in_year(_WORDS[word], int(found["number"]), found["year"] or found["late"])
    if (found := _NAMED.fullmatch(text)) and (month := month_named(found["word"])):
        return _in_year("months", month, found["year"] or found["late"])
    day = _time_in(text)
    if isinstance(day, NumericDate):
        readings = [each for each in day[1:] if isinstance(each, date)]
        if date_order is None and len(set(readings)) > 1:
            raise InputError(
                f"{shown(text)} could be day-first or month-first, and the periods do not tell; "
                "set date_order=day_first or month_first, or write year-month-day"
            )
        day = readings[-1 if date_order == "month_first" else 0]
    if not isinstance(day, date):
        return None
    moment = day if isinstance(day, datetime) else datetime(day.year, day.month, day.day)
    return Period("dates", _place(moment.replace(tzinfo=None)), day.year)


def order_shown(texts: Iterable[str]) -> str | None:
    """Whether the day or the month comes first, if the dates among these texts tell."""
    dates = [day for day in map(_time_in, texts) if isinstance(day, NumericDate)]
    orders = {"day_first" if day.day_first else "month_first" for day in dates if not all(day[1:])}
    return orders.pop() if len(orders) == 1 else None


def calendar_of(periods: Mapping[str, Period], may_skip: bool = False) -> Calendar:
    """Puts headings in order. Unless they `may_skip` some periods, a gap is refused."""
    periods = _with_years(periods)
    (first, model), *_ = sorted(periods.items(), key=lambda pair: not pair[1].unit)
    texts: dict[int, str] = {}
    for text, period in periods.items():
        if period.unit not in ("", model.unit) or bool(period.year) != bool(model.year):
            raise InputError(f"{shown(first)} and {shown(text)} are not headed alike")
        is_date = period.unit == "dates"
        texts.setdefault(period.place, _text_at(period.place, model, first) if is_date else text)
    places, length, new_year = list(texts), model.unit, 0
    line: Sequence[int] = range(min(places), max(places) + 1)
    if model.unit == "dates":
        line, length = _dates_between(sorted(places))
        may_skip &= length in IN_A_YEAR
    elif not model.year and (wrapped := _across_new_year(places, model.unit)):
        line, new_year = wrapped, wrapped.index(1)
    for place in places:
        if place not in line:
            raise InputError(f"the dates are not evenly spaced, as at {shown(texts[place])}")
    first = next((text for text in periods if re.match(r"\D*0\d$", text)), first)  # as in W01
    missing = (_text_at(place, model, first) for place in line if place not in texts)
    if len(line) - len(places) > (_MOST_LEFT_OUT * len(places) if may_skip else 0):
        raise InputError(f"the period {shown(next(missing))} is left out")
    headings = [texts.get(place) or _text_at(place, model, first) for place in line]
    return Calendar(headings, list(missing), length, new_year, list(line))


def regular_calendar(headings: Sequence[str]) -> Calendar | None:
    """The calendar of these headings, if they are all known periods and have no gap."""
    with suppress(InputError):
        if periods := known_periods(headings):
            return calendar_of(periods)
    return None


def _irregularity(headings: Sequence[str]) -> str | None:
    """How headings that are all known periods fail to follow one another."""
    try:
        periods = known_periods(headings)
    except InputError:
        return None
    try:
        ordered = calendar_of(periods).places if periods else []
    except InputError as error:
        return error.cause
    if ordered != [period.place for period in periods.values()]:
        return "they are not in the order of the calendar"
    return None


def known_periods(headings: Sequence[str]) -> dict[str, Period]:
    """What each heading says; nothing if some are mere names."""
    order = order_shown(headings)
    periods = {text: period for text in headings if (period := read_period(text, order))}
    return _with_years(periods) if len(periods) == len(headings) else {}


def _with_years(periods: Mapping[str, Period]) -> dict[str, Period]:
    """Reads numbers such as 202612 and 202701, which pass a year's end, as months or weeks."""
    keys = {text: divmod(period.number, 100) for text, period in periods.items() if not period.unit}
    years = {year for year, _ in keys.values()}
    if len(keys) == len(periods) and len(years) > 1 and all(1990 <= y < 2100 for y in years):
        unit = "months" if all(number <= 12 for _, number in keys.values()) else "weeks"
        found = {text: _in_year(unit, number, str(year)) for text, (year, number) in keys.items()}
        if all(found.values()):
            return {text: period for text, period in found.items() if period}
    return dict(periods)


def _time_in(text: str) -> object:
    with suppress(InputError):
        return read_time(_AROUND_A_DATE.sub("", text.lower()).partition("[")[0])
    return None


def _in_year(unit: str, number: int, year: str | None) -> Period | None:
    if not year:
        return Period(unit, number)
    full = full_year(year)
    if not unit or not 1900 < full < 9000:
        return None
    last = date(full, 12, 28).isocalendar().week if unit == "weeks" else IN_A_YEAR[unit]
    return Period(unit, number, full) if 1 <= number <= last else None


def _across_new_year(numbers: list[int], unit: str) -> list[int]:
    """The numbers from the first to the last, if they pass a year's end, as 51, 52, 1 do."""
    ordered = sorted(numbers)
    low, high = ordered[0], ordered[-1]
    year = 53 if high == 53 and unit in ("", "weeks") else IN_A_YEAR.get(unit, high)
    if low < 1 or high > year or len(numbers) < 2:
        return []
    as_given = [*range(numbers[0], year + 1), *range(1, numbers[-1] + 1)] if year < 54 else []
    if numbers == as_given and (unit or year in (12, 52, 53)):
        return numbers
    # Otherwise the horizon begins after the longest stretch of the year that is not named.
    last, first = max(pairwise(ordered), key=lambda pair: pair[1] - pair[0])
    is_wrapped = unit and first - last > low + year - high
    return [*range(first, year + 1), *range(1, last + 1)] if is_wrapped else []


def _dates_between(places: list[int]) -> tuple[Sequence[int], str]:
    """The evenly spaced moments from the first to the last, and the unit that spaces them."""
    steps = {after - before for before, after in pairwise(places)}
    if not steps:
        return places, ""
    if min(steps) >= 28 * DAY and steps != {28 * DAY} and (by_month := _months_between(places)):
        return by_month
    step = 7 * DAY if len(steps) > 1 and not any(s % (7 * DAY) for s in steps) else min(steps)
    line = range(places[0], places[-1] + 1, step)
    if steps == {DAY, 3 * DAY} and all(_moment(place).weekday() < 5 for place in places):
        return [place for place in line if _moment(place).weekday() < 5], "working days"
    return line, {DAY: "days", 7 * DAY: "weeks"}.get(step, f"{step / DAY:g} days")


def _months_between(places: list[int]) -> tuple[list[int], str] | None:
    """The months, quarters or years from the first to the last, if all share a day of the month."""
    # The day after a month's last is a first, so both kinds of date keep their day of the month.
    for shift in (0, DAY):
        days = [_moment(place + shift) for place in places if place < 3e11]
        if len({day.day for day in days}) == 1 and days[0].day <= 28:
            months = [12 * day.year + day.month - 1 for day in days]
            common = math.gcd(*(month - months[0] for month in months))
            step, length = next(each for each in _MONTH_STEPS if common % each[0] == 0)
            line = range(months[0], months[-1] + 1, step)
            return [_place(days[0].replace(m // 12, m % 12 + 1)) - shift for m in line], length
    return None


def _place(moment: datetime) -> int:
    return (moment - datetime.min) // timedelta(seconds=1)


def _moment(place: int) -> datetime:
    return datetime.min + timedelta(seconds=place)


def _text_at(place: int, model: Period, spelling: str) -> str:
    """A heading for a period that has none, like that of the `model`."""
    if model.unit == "dates":
        return _moment(place).isoformat().removesuffix("T00:00:00")
    is_key = spelling.isdigit()  # as in 202701
    if model.year and model.unit == "weeks":
        year, week, _ = date.fromordinal(7 * place + 1).isocalendar()
        return f"{year}{week:02}" if is_key else f"{year}-W{week:02}"
    if model.year:
        year, number = divmod(place, IN_A_YEAR[model.unit])
        if is_key:
            return f"{year}{number + 1:02}"
        return f"{year}-{number + 1:02}" if model.unit == "months" else f"{year}-Q{number + 1}"
    if digits := re.search(r"\d+", spelling):
        width = len(digits[0]) if digits[0].startswith("0") else 0
        return spelling[: digits.start()] + str(place).zfill(width)
    return f"M{place}"
