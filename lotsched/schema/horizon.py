"""The periods of a problem whose values are labelled. Labels decide, never positions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from lotsched.base.notes import note, warn
from lotsched.errors import InputError, and_more, shown
from lotsched.schema.clock import Blame
from lotsched.schema.period_dates import period_bounds, start_error, week_mark
from lotsched.schema.periods import (
    IN_A_YEAR,
    Calendar,
    Period,
    calendar_of,
    order_shown,
    read_period,
    regular_calendar,
)

SPELLINGS = "numbers, weeks (W12, 2027-W03), months or dates"


class Labels(NamedTuple):
    """The periods that one table names, in its order, with the first place of each.

    A table that `is_list` has a row for each value, so it may leave out periods without any.
    """

    places: Mapping[str, Blame]
    is_list: bool = False

    def error(self, cause: str) -> InputError:
        return next(iter(self.places.values()))(cause)

    def say(self, how: Callable[[str], None], cause: str) -> None:
        how(f"{self.error(cause).where}: {cause}")


class Horizon:
    """The periods that are `listed`, or else those from the demand's first to its last.

    `headings` has a text for each. `first` is the label of a period to begin with.
    """

    def __init__(
        self,
        demand: Labels,
        others: Sequence[Labels],
        listed: Sequence[str] = (),
        date_order: str | None = None,
        first: Labels | None = None,
    ) -> None:
        texts = [*listed, *(text for labels in (demand, *others) for text in labels.places)]
        self._order = date_order or order_shown(texts)
        self._is_listed = bool(listed)
        self._exact: dict[str, int] = {}
        calendar = regular_calendar(listed) if listed else self._calendar(demand, first)
        self.headings = tuple(listed or (calendar.headings if calendar else ()))
        self._mark = "" if listed else week_mark(next(iter(demand.places), ""))
        self.length = calendar.length if calendar else ""
        # The numbers of a whole year could begin anywhere.
        self._is_whole_year = len(self.headings) - IN_A_YEAR.get(self.length, 52) in (0, 1)
        self._exact = {text: index for index, text in enumerate(self.headings)}
        self._by_number: dict[object, list[tuple[int, Period | None]]] = {}
        for index, text in enumerate(self.headings):
            period = read_period(text, self._order or "day_first")
            key = period.number if period else text.casefold()
            self._by_number.setdefault(key, []).append((index, period))
        if first and self.find(next(iter(first.places))) != 0:
            raise first.error(f"the periods begin with {shown(self.headings[0])}, not this one")
        if calendar and not listed:
            self._voice(calendar, demand)

    @property
    def stated(self) -> list[str] | None:
        """The headings for a document, which needs none for 1, 2, 3."""
        is_counted = all(text == str(n) for n, text in enumerate(self.headings, 1))
        return None if is_counted and not self._is_listed else list(self.headings)

    def check_start(self, start: datetime | None) -> None:
        """Holds the start to headings such as 'w/e 17 Jan', of which the problem keeps the date."""
        if start and self._mark and self.length == "weeks":
            marked = [self._mark + heading for heading in self.headings]
            if period_bounds(marked, start) is None:
                raise start_error(marked[0], start)

    def find(self, text: str) -> int | None:
        if text in self._exact:
            return self._exact[text]
        period = read_period(text, self._order or "day_first")
        alike = self._by_number.get(period.number if period else text.casefold(), ())
        found = [at for at, own in alike if not (period and own) or period.could_be(own)]
        return found[0] if len(found) == 1 else None

    def match(self, labels: Labels, key: str, is_required: bool) -> dict[str, int | None]:
        """The index of each label. Only a field that is not required may have other periods."""
        self._periods(labels, may_be_names=True)
        found = {text: self.find(text) for text in labels.places}
        if not found:
            return found
        span = f"{shown(self.headings[0])} to {shown(self.headings[-1])}"
        outside = [text for text, index in found.items() if index is None]
        if outside and (is_required or len(outside) == len(found)):
            cause = f"{shown(outside[0])} is none of the periods, {span}; head all tables alike"
            raise labels.places[outside[0]](cause)
        if outside:
            more = and_more(len(outside) - 1)
            cause = f"skipped the {key} of {shown(outside[0])}{more}, as the periods are {span}"
            labels.say(warn, cause)
        order = [index for index in found.values() if index is not None]
        if is_required and not labels.is_list and (gaps := {*self._exact.values()} - {*order}):
            raise labels.error(f"has no {key} for the period {shown(self.headings[min(gaps)])}")
        if order != sorted(order):
            is_plain = labels.is_list and not self._is_whole_year
            cause = f"the periods are not in order; each went by its label, from {span}"
            labels.say(note if is_plain else warn, cause)
        return found

    def _periods(self, labels: Labels, may_be_names: bool = False) -> dict[str, Period]:
        periods = {}
        for text, blame in labels.places.items():
            try:
                period = None if text in self._exact else read_period(text, self._order)
            except InputError as error:
                raise blame(error.cause) from None
            if period:
                periods[text] = period
            elif not may_be_names:
                cause = f"{shown(text)} is no period; use {SPELLINGS}, or list them as 'periods'"
                raise blame(cause)
        return periods

    def _calendar(self, demand: Labels, first: Labels | None) -> Calendar:
        periods = self._periods(demand)
        if first:
            for text, period in self._periods(first).items():
                if not any(map(period.could_be, periods.values())):
                    periods = {text: period} | periods
        try:
            calendar = calendar_of(periods, demand.is_list)
        except InputError as error:
            advice = "if that is meant, list the periods in order as 'periods'"
            raise demand.error(f"{error.cause}; {advice}") from None
        is_counted = not any(period.unit for period in periods.values())
        if is_counted and calendar.length:
            demand.say(note, f"took periods such as {calendar.headings[0]} for {calendar.length}")
        elif is_counted and not first and calendar.headings[0] not in ("1", "01"):
            cause = f"the plan begins with the period {shown(calendar.headings[0])}"
            demand.say(warn if demand.is_list else note, cause)
        return calendar

    def _voice(self, calendar: Calendar, demand: Labels) -> None:
        if missing := calendar.missing:
            more = and_more(len(missing) - 1)
            demand.say(warn, f"added {shown(missing[0])}{more}, with no demand")
        if at := calendar.new_year:
            cause = f"took {shown(self.headings[at])} to follow {shown(self.headings[at - 1])}"
            is_open = demand.is_list and (self._is_whole_year or not self.length)
            demand.say(warn if is_open else note, cause)
        if calendar.length == "working days":
            demand.say(note, "the periods leave out Saturdays and Sundays")
