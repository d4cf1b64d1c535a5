"""Stage 3: cells become numbers, after all of them have shown how the file writes them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any

from lotsched.base.notes import warn
from lotsched.errors import Faults, InputError, shown
from lotsched.io.tables.cells import Cell, Dated, Unreadable, is_numeric, text_of
from lotsched.io.tables.headings import Heading
from lotsched.io.tables.numbers import DecimalMarks, TwoWays, without_number
from lotsched.io.tables.sheets import Spot
from lotsched.schema.clock import Clock
from lotsched.schema.times import COMPACT_DATE, ClockTime, Measure, NumericDate, read_time
from lotsched.schema.units import Unit, goods_in, unit_named
from lotsched.schema.values import NumberRule, as_float

MAX_ERRORS_IN_A_COLUMN = 8
_MULTIPLE = re.compile(r"000|^k\b|thousand|million|\btsd|\bmio", re.IGNORECASE)
_PER_CENT = re.compile(r"(?<!\d)(?<!\d )%")  # but not 'at 85 % OEE'
_PER_HOUR = re.compile(r"(?:/ ?|\bper )(h|hr|hour|min|minute)\b", re.IGNORECASE)
_COSTS_WITHOUT_TIME = ("unit_cost", "setup_cost", "initial_setup_cost")
_COSTS_OF_GOODS = ("unit_cost", "holding_cost", "backlog_cost")
_DAY_ZERO = date(1899, 12, 30)  # of spreadsheets


@dataclass(eq=False)
class Figures:
    """The cells that give one field, under one heading.

    `values` is filled by `Converter.run`: NaN where empty, infinite where forbidden or unlimited,
    a `Moment` at the end of an interval, and 1 in place of a cell that was refused.
    """

    cells: list[Cell]
    spot: Callable[[int], Spot]
    rule: NumberRule
    unit: Unit | None = None
    is_rate: bool = False
    bracket: str = ""
    values: list[Any] = field(default_factory=list)
    is_sound: bool = True

    def where(self, cell: Cell) -> Spot:
        return self.spot(self.cells.index(cell))


def stated_goods(key: str, heading: Heading, spot: Spot) -> str:
    """The bracket that says what a field's figures count. Refuses what it cannot be given in."""
    if _PER_CENT.search(heading.text):
        raise spot.error(f"{key} cannot be given in per cent")
    if key in _COSTS_WITHOUT_TIME and (found := _PER_HOUR.search(heading.text)):
        raise spot.error(f"{key} cannot be given per {found[1]}; give the cost of each")
    if "cost" not in key:
        return heading.bracket
    # 'EUR/pallet/week' counts pallets.
    per = re.split(r"/|\bper\b", heading.bracket.lower())[1:] if key in _COSTS_OF_GOODS else []
    goods = (text for text in map(str.strip, per) if text not in ("unit", "period"))
    return next((text for text in goods if not unit_named(text)), "")


class Converter:
    """Gathers a file's figures, and converts them in one go. `keeps_ints` is for plans' counts."""

    def __init__(
        self, clock: Clock, faults: Faults, mark: str | None = None, keeps_ints: bool = False
    ) -> None:
        self._clock, self._faults, self._keeps_ints = clock, faults, keeps_ints
        self._marks = DecimalMarks(mark)
        self._all: list[Figures] = []

    def add(self, figures: Figures) -> Figures:
        self._all.append(figures)
        return figures

    def run(self) -> None:
        filled = [figures for figures in self._all if figures.cells]
        read = [self._read(figures) for figures in filled]
        self._marks.settle(self._faults)
        self._clock.settle(self._faults)
        for figures, found in zip(filled, read, strict=True):
            self._doubt_serials(figures, found)
            values = self._each(figures, found, self._convert)
            values |= {cell: 1 for cell, value in values.items() if value is _REFUSED}
            figures.values = list(map(values.get, figures.cells, figures.cells))
        self._doubt_brackets(filled)

    def _each(
        self, figures: Figures, cells: dict[Cell, Any], step: Callable[[Figures, Cell, Any], Any]
    ) -> dict[Cell, Any]:
        """Applies a step to each distinct cell, and reports the first few that it refuses."""
        results: dict[Cell, Any] = {}
        causes: dict[Cell, str] = {}
        for cell, value in cells.items():
            try:
                results[cell] = step(figures, cell, value)
            except InputError as error:
                results[cell], causes[cell], figures.is_sound = _REFUSED, error.cause, False
        wrong = [at for at, cell in enumerate(figures.cells) if cell in causes] if causes else []
        for at in wrong[:MAX_ERRORS_IN_A_COLUMN]:
            rest = len(wrong) - MAX_ERRORS_IN_A_COLUMN
            is_last = rest > 0 and at == wrong[MAX_ERRORS_IN_A_COLUMN - 1]
            cause = causes[figures.cells[at]]
            if is_last:
                cause += f" (and {rest:,} more cells after it)"
            self._faults.add(figures.spot(at).error(cause))
        return results

    def _read(self, figures: Figures) -> dict[Cell, Any]:
        """What each distinct cell holds. Numbers that need no conversion are left out."""
        rule = figures.rule
        cells: dict[Cell, Any] = dict.fromkeys(figures.cells)
        if not (rule.is_moment or (rule.time and (figures.unit or figures.is_rate))):
            plain = [cell for cell in cells if isinstance(cell, float) and math.isfinite(cell)]
            for cell in plain:
                del cells[cell]
            if some := next(filter(None, plain), None):
                cells[some] = None
        return self._each(figures, cells, partial(self._cell, figures.spot(0).sheet.delimiter))

    def _cell(self, delimiter: str, figures: Figures, cell: Cell, _: None) -> Any:
        rule, where = figures.rule, partial(figures.where, cell)
        if isinstance(cell, Unreadable) or (isinstance(cell, Dated) and not rule.time):
            raise InputError(cell.cause)
        if figures.is_rate:
            rule = replace(rule, null=math.inf, time="per_time")
        if (nothing := without_number(cell, rule)) is not None:
            return nothing
        value: Any = self._marks.read(cell, delimiter, where) if isinstance(cell, str) else cell
        if isinstance(value, int | float) and not self._keeps_ints:
            as_float(value, ())
        if rule.time and (value is None or (rule.is_moment and self._is_compact_date(cell))):
            value = read_time(text_of(cell).removeprefix("'"))
        if isinstance(value, ClockTime) and figures.unit and figures.unit.is_mm_ss:
            if not isinstance(cell, Dated) and text_of(cell).count(":") == 1:
                value = Measure(value.seconds / 3600, figures.unit)
            elif value.seconds >= 3600:  # as a spreadsheet stores a typed 1:30
                figures.spot(0).sheet.spot.warn("has times of an hour or more under mm:ss")
        if value is None:
            wanted = "a number or a date" if rule.is_moment else "a number"
            raise InputError(f"must be {wanted}, not {shown(text_of(cell))}")
        if rule.time:
            number = value.point if isinstance(value, TwoWays) else value
            self._clock.notice(number, rule, figures.unit, lambda cause: where().error(cause))
        return value

    def _is_compact_date(self, cell: Cell) -> bool:
        clock = self._clock
        is_possible = clock.has_start and clock.time_unit != "seconds"
        return is_possible and COMPACT_DATE.fullmatch(text_of(cell)) is not None

    def _convert(self, figures: Figures, _: Cell, value: Any) -> Any:
        rule, unit = figures.rule, figures.unit
        if value is _REFUSED:
            return value
        if isinstance(value, TwoWays):
            value = self._marks.choose(value, figures.spot(0).sheet.delimiter)
        if isinstance(value, int | float):
            if not (rule.time and math.isfinite(value)):
                return value
            if not (unit or figures.is_rate or rule.is_interval):
                return value
        elif isinstance(value, ClockTime | Measure):
            unit = None
        if rule.is_interval:
            return self._clock.moment(value, rule, unit)
        return self._clock.convert(value, rule, unit, is_rate=figures.is_rate)

    def _doubt_serials(self, figures: Figures, found: dict[Cell, Any]) -> None:
        """A spreadsheet's count of days is suspect among dates, or in a column of such counts."""
        start = self._clock.start
        if not (start and figures.rule.is_moment) or self._clock.time_unit == "seconds":
            return
        today = (start.date() - _DAY_ZERO).days
        numbers = {c: v for c, v in found.items() if isinstance(v, int | float) and v == v}
        near = [cell for cell, value in numbers.items() if abs(value - today) < 366]
        has_dates = any(isinstance(value, NumericDate | date) for value in found.values())
        if near and (has_dates or 2 * len(near) >= len(numbers)):
            cause = "may be a date that lost its format, but was taken as a time from the start"
            figures.where(near[0]).warn(f"{text_of(near[0])} {cause}")

    def _doubt_brackets(self, filled: list[Figures]) -> None:
        """Quantities are not converted, nor times under a unit that is not known."""
        goods: dict[str, Figures] = {}
        ours = self._clock.unit
        for figures in filled:
            rule, unit, bracket = figures.rule, figures.unit, figures.bracket
            if found := _MULTIPLE.search((unit.goods if unit else "") if rule.time else bracket):
                cause = f"the figures were taken as they stand, despite {shown(found.string)}"
                figures.spot(0).warn(cause)
            if figures.is_rate and ours and not unit and any(map(is_numeric, figures.cells)):
                figures.spot(0).sheet.spot.note(f"states no unit, so rates are per {ours[:-1]}")
            if rule.time == "per_unit" and unit and unit.goods:
                goods.setdefault(unit.goods, figures)
            elif not rule.time and bracket.isalpha():
                goods.setdefault(goods_in(bracket), figures)
            elif rule.time in ("duration", "per_unit") and ours and not unit and bracket.isalpha():
                figures.spot(0).warn(f"{shown(bracket)} is no known unit; took it for {ours}")
        if len(goods) > 1:
            places = [f"{shown(name)} ({figures.spot(0)})" for name, figures in goods.items()]
            warn(f"quantities are not converted, but are in {' and '.join(places)}")


_REFUSED = object()
