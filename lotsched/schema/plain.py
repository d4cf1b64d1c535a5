"""A document as a planner may write it, brought to plain numbers in plain lists.

It comes in plain forms, and may have dates, h:mm and figures with units, rates, values by name,
changeovers by attribute, and labels. What is not understood here is left for the fields to refuse.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from datetime import datetime, time
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lotsched.base.decimals import plain
from lotsched.base.notes import note, warn
from lotsched.errors import Faults, InputError, Place, shown
from lotsched.schema import labelled
from lotsched.schema.changeovers import COMBINATIONS
from lotsched.schema.clock import DATE_ORDERS, Clock
from lotsched.schema.columns import Numbers, Reference
from lotsched.schema.forms import (
    NUMBERS_AND_NULL,
    Frame,
    NumberMatrix,
    Series,
    cells_of,
    is_list,
    is_missing,
    is_number,
)
from lotsched.schema.horizon import Horizon, Labels
from lotsched.schema.intervals import upcoming
from lotsched.schema.periods import headings_in
from lotsched.schema.record import Record, refuse_unknown_keys
from lotsched.schema.settings import TIME_UNITS, Choice, Number
from lotsched.schema.tables import Rows
from lotsched.schema.times import ALL_AT_MIDNIGHT, Time, read_time, time_text
from lotsched.schema.values import NumberRule, as_name

Entry = dict[str, Any]


class _Slot(NamedTuple):
    """Where a field's value stands: `holder[key]`."""

    holder: Entry
    key: str
    rule: NumberRule
    over: tuple[str, ...]
    place: Place
    is_rate: bool = False


class PlainDocument:
    """A document made plain: `values` has the fields, and `labels` each table's text columns."""

    def __init__(self, problem: type[Record], given: Mapping[str, Any], faults: Faults) -> None:
        self.values = dict(given)
        self.labels: dict[str, dict[str, tuple[str | None, ...]]] = {}
        self._faults = faults
        self._rows = {key: f for key, f in problem.fields.items() if isinstance(f, Rows)}
        self._tables: dict[str, list[Entry]] = {}
        for key in self._rows:
            with faults:
                self._read_table(key)
        self._name_from_references()
        self._names = {
            key: [str(entry.get("name")) for entry in entries]
            for key, entries in self._tables.items()
        }
        self._clock = Clock(
            self._choice("time_unit", TIME_UNITS), self._choice("date_order", DATE_ORDERS)
        )
        combination = self._choice("combine_setups", COMBINATIONS)
        for key, take in (("time_zone", self._clock.set_zone), ("start", self._clock.set_start)):
            if not is_missing(given.get(key)):
                with faults:
                    take(given[key], partial(InputError, place=key))
        for key in self._tables:
            self._find_bare_dates(key)
        slots = self._slots(problem)
        try:
            horizon = self._order_periods(
                [slot for slot in slots if slot.over and slot.rule.per_period]
            )
        except InputError as error:  # without the periods, nothing else can be judged
            faults.add(error)
            faults.raise_any()
        self._each(slots, self._order)
        slots = self._not_yet_plain(slots)
        self._clock.settle(faults)
        if horizon:
            with faults:
                horizon.check_start(self._clock.start)
        for step in (self._convert, partial(self._spread, how=combination)):
            self._each(slots, step)
        self._finish_tables()
        self.values |= self._clock.settings

    def _choice(self, key: str, options: tuple[str, ...]) -> str | None:
        if not is_missing(self.values.get(key)):
            try:
                return Choice(*options).read(self.values[key], {})
            except InputError as error:
                self._faults.add(InputError(error.cause, key))
                return options[0]
        return None

    def _each(self, slots: list[_Slot], step: Callable[[_Slot, Any], Any]) -> None:
        for slot in slots:
            try:
                slot.holder[slot.key] = step(slot, slot.holder[slot.key])
            except InputError as error:
                self._faults.add(error)
                slot.holder[slot.key] = 1  # so that the fields do not refuse it again

    # Tables

    def _read_table(self, key: str) -> None:
        table = self.values.get(key)
        if isinstance(table, Frame):
            if len(table.by_column()) < len(table.columns):
                raise InputError("has a column twice", key)
            table = table.by_column()
        rows = self._rows[key]
        if isinstance(table, Mapping) and rows.named and labelled.is_by_entry(table, rows.keys):
            table = [{"name": name, **(entry or {})} for name, entry in table.items()]
        elif isinstance(table, Mapping):
            table = _entries(table, key, rows.named)
        if isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table):
            entries = self.values[key] = self._tables[key] = [dict(row) for row in table]
            texts = [
                _labels(entry.pop("labels", None), (key, row, "labels"))
                for row, entry in enumerate(entries)
            ]
            if headings := dict.fromkeys(heading for labels in texts for heading in labels):
                self.labels[key] = {h: tuple(labels.get(h) for labels in texts) for h in headings}

    def _name_from_references(self) -> None:
        """A table with nothing but names may be left to the tables that refer to it."""
        for key, rows in self._rows.items():
            if self.values.get(key) is None and not rows.table.fields:
                names = [
                    entry.get(column.key)
                    for table, entries in reversed(self._tables.items())
                    for column in self._rows[table].table.fields.values()
                    if isinstance(column, Reference) and column.table == key
                    for entry in entries
                ]
                known = dict.fromkeys(name for name in names if isinstance(name, str))
                self.values[key] = self._tables[key] = [{"name": name} for name in known]

    def _find_bare_dates(self, key: str) -> None:
        """Timestamps that are all at 00:00 are dates, since that is how frames hold those."""
        entries = self._tables[key]
        for field, column in self._rows[key].table.fields.items():
            if not (isinstance(column, Numbers) and column.rule.is_end):
                continue
            keys = (field, "start") if column.rule.is_interval else (field,)
            stamps = [e[k] for e in entries for k in keys if isinstance(e.get(k), datetime)]
            own = [entry for entry in entries if isinstance(entry.get(field), datetime)]
            if own and not any(stamp.tzinfo or stamp.time() != time() for stamp in stamps):
                # From Saturday 00:00 to Monday 00:00 may well be meant to the minute.
                say = warn if column.rule.is_interval else note
                say(f"{key}: {ALL_AT_MIDNIGHT.format(field)}")
                for entry in own:
                    entry[field] = entry[field].date()

    def _slots(self, problem: type[Record]) -> list[_Slot]:
        slots = [
            _Slot(self.values, key, field.rule, getattr(field, "over", ()), (key,))
            for key, field in problem.fields.items()
            if isinstance(field, Numbers | Number) and self.values.get(key) is not None
        ]
        for table, entries in self._tables.items():
            for key, field in self._rows[table].table.fields.items():
                if not isinstance(field, Numbers):
                    continue
                for row, entry in enumerate(entries):
                    is_rate = field.rule.time == "per_unit" and "rate" in entry
                    if is_rate and not is_missing(entry.get(key)):
                        if not is_missing(entry.pop("rate")):
                            self._faults.add(InputError(f"has {key} and rate", (table, row)))
                        is_rate = False
                    elif is_rate:
                        entry[key] = 0 if is_missing(rate := entry.pop("rate")) else rate
                    if not is_missing(entry.get(key)):
                        place = (table, row, "rate" if is_rate else key)
                        slots.append(_Slot(entry, key, field.rule, field.over, place, is_rate))
        return slots

    def _finish_tables(self) -> None:
        for key, entries in self._tables.items():
            rows = self._rows[key]
            if not rows.named:
                self.values[key] = self._intervals(key, entries)
            elif not rows.ordered:
                kept = [not _is_idle(entry) for entry in entries]
                for entry in (entry for entry in entries if _is_idle(entry)):
                    note(f"left out {shown(entry.get('name'))}, which has no rate")
                self.values[key] = [e for e, keep in zip(entries, kept, strict=True) if keep]
                for heading, texts in self.labels.get(key, {}).items():
                    pairs = zip(texts, kept, strict=True)
                    self.labels[key][heading] = tuple(text for text, keep in pairs if keep)

    def _intervals(self, key: str, entries: list[Entry]) -> list[Entry]:
        kept = []
        for row, entry in enumerate(entries):
            # Even in a row that is past, as a misspelt 'every' would have kept it.
            refuse_unknown_keys(entry, self._rows[key].keys, self._faults, (key, row))
            try:
                found = upcoming(entry, self._clock)
            except InputError as error:
                self._faults.add(InputError(error.cause, (key, row, *error.place)))
                continue
            if not found:
                note(f"{key}[{row}]: skipped a row that ends before the start")
            kept += found
        return kept

    # Fields

    def _not_yet_plain(self, slots: list[_Slot]) -> list[_Slot]:
        """Shows the clock every time, and returns the slots that hold more than plain numbers."""
        rest, fields = [], set()
        for slot in slots:
            value = slot.holder[slot.key]
            if slot.is_rate or slot.rule.is_interval or not _holds_only_numbers(value):
                self._each([slot], self._notice)
                rest.append(slot)
            elif slot.rule.time and slot.rule not in fields and (number := _some_number(value)):
                # That a field has a time without a unit is all that the clock needs to know.
                fields.add(slot.rule)
                self._clock.notice(number, slot.rule, None, partial(InputError, place=slot.place))
        return rest

    def _order_periods(self, slots: list[_Slot]) -> Horizon | None:
        """Puts the values that have labels in the order of the periods, which they may define."""
        given = [(slot, labelled.by_period(slot.holder[slot.key], slot.place)) for slot in slots]
        cells = [(slot, own) for slot, own in given if own is not None]
        if not any(own for _, own in cells):
            return None
        fields: dict[str, Labels] = {}
        for key in dict.fromkeys(slot.key for slot, _ in cells):
            alike = [(slot, own) for slot, own in cells if slot.key == key]
            places = {t: partial(InputError, place=slot.place) for slot, own in alike for t in own}
            is_list = all(isinstance(slot.holder[key], Mapping) for slot, _ in alike)
            fields[key] = Labels(places, is_list)
        listed = headings_in(self.values.get("periods"), ("periods",))
        leading, *others = (labels for labels in fields.values() if labels.places)
        horizon = Horizon(leading, others, listed, self._choice("date_order", DATE_ORDERS))
        self.values["periods"] = horizon.stated
        required = {slot.key: slot.rule.default is None for slot, _ in cells}
        index = {key: horizon.match(labels, key, required[key]) for key, labels in fields.items()}
        for slot, own in cells:
            found = [
                (at, cell) for t, cell in own.items() if (at := index[slot.key][t]) is not None
            ]
            values = dict(found)
            if len(values) < len(found):
                raise InputError("has a period twice", slot.place)
            gaps = [text for at, text in enumerate(horizon.headings) if at not in values]
            if gaps and not (required[slot.key] and fields[slot.key].is_list):
                raise InputError(f"has no value for the period {shown(gaps[0])}", slot.place)
            if required[slot.key]:  # an empty cell of demand, as in a table
                values = {at: cell for at, cell in values.items() if not is_missing(cell)}
            slot.holder[slot.key] = [values.get(at, 0) for at in range(len(horizon.headings))]
        return horizon

    def _order(self, slot: _Slot, value: Any) -> Any:
        over = slot.over
        if not over or over[-1] not in self._tables:
            return value.cells if isinstance(value, Series) else value
        names = self._names[over[-1]]
        if len(over) == 1:
            default = slot.rule.default
            gap = default if default is not None and math.isfinite(default) else None
            return labelled.in_order(value, names, slot.place, gap)
        if labelled.is_by_attribute(value):
            labels = self.labels.get(over[-1], {})
            return _ByAttribute(labelled.attribute_matrices(value, labels, slot.place))
        return labelled.square(value, names, slot.place)

    def _notice(self, slot: _Slot, value: Any) -> Any:
        rule = _RATE if slot.is_rate else slot.rule

        def notice(cell: Any, place: Place) -> Any:
            blame = partial(InputError, place=place)
            text = time_text(cell) or cell
            try:
                time = read_time(text) if isinstance(text, str) else None
            except InputError as error:
                raise blame(error.cause) from None
            if time is not None or (_is_finite(cell) and cell):
                self._clock.notice(cell if time is None else time, rule, None, blame)
            return cell if time is None else _Timed(time)

        return _mapped(notice, value, slot.place) if rule.time else value

    def _convert(self, slot: _Slot, value: Any) -> Any:
        rule = slot.rule

        def convert(cell: Any, place: Place) -> Any:
            if slot.is_rate and is_missing(cell):
                cell = 0
            if isinstance(cell, _Timed):
                cell = cell.time
            elif slot.is_rate and is_number(cell):
                cell = _RATE.number(cell, place)
            elif rule.is_interval and is_number(cell):
                cell = rule.number(cell, place)
            else:
                return cell
            try:
                if rule.is_interval:
                    return self._clock.moment(cell, rule, None)
                number = self._clock.convert(cell, rule, None, is_rate=slot.is_rate)
            except InputError as error:
                raise InputError(error.cause, place) from None
            return plain(number) if number < math.inf else _NO_RATE if place == slot.place else None

        if not rule.time:
            return value
        converted = _mapped(convert, value, slot.place)
        if converted is _NO_RATE and slot.over:
            return [None] * len(self._tables.get(slot.over[0], ()))
        if converted is _NO_RATE and self._rows[str(slot.place[0])].ordered:
            raise InputError("must be above 0", slot.place)
        return converted

    def _spread(self, slot: _Slot, value: Any, how: str | None) -> Any:
        if not isinstance(value, _ByAttribute):
            return value
        labels = self.labels[slot.over[-1]]
        return labelled.spread(value, labels, slot.rule, how, slot.place)


class _ByAttribute(dict[str, Any]):
    """A matrix for each attribute."""


class _Timed:
    def __init__(self, time: Time) -> None:
        self.time = time


_NO_RATE = object()
_RATE = NumberRule(None, None, time="per_time")


def _is_idle(entry: Entry) -> bool:
    return entry.get("unit_time") is _NO_RATE


def _labels(given: Any, place: Place) -> dict[str, str | None]:
    if is_missing(given):
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"must be an object, not {shown(given)}", place)
    return {
        as_name(heading, place): None if is_missing(text) else as_name(text, place)
        for heading, text in given.items()
    }


def _is_finite(cell: Any) -> bool:
    return is_number(cell) and -math.inf < cell < math.inf


def _holds_only_numbers(value: Any) -> bool:
    """Whether a value is a number, or a list or matrix of numbers and nulls."""
    if is_number(value) or isinstance(value, np.ndarray | NumberMatrix):
        return True
    return isinstance(value, list) and set(map(type, value)) <= NUMBERS_AND_NULL


def _some_number(value: Any) -> float:
    """A finite number other than 0 that a value holds, or else 0."""
    if isinstance(value, np.ndarray):
        return float(value.max(initial=0, where=np.isfinite(value)))
    if isinstance(value, list):
        return next(filter(None, map(_some_number, filter(None, value))), 0)
    return value if _is_finite(value) else 0


def _mapped(change: Callable[[Any, Place], Any], value: Any, place: Place, depth: int = 3) -> Any:
    """`value` with each cell changed."""
    if isinstance(value, _ByAttribute):
        return _ByAttribute({k: _mapped(change, v, (*place, k)) for k, v in value.items()})
    if not is_list(value) or not depth:
        return change(value, place)
    cells = enumerate(cells_of(value))
    return [_mapped(change, cell, (*place, index), depth - 1) for index, cell in cells]


def _entries(columns: Mapping[str, Any], key: str, named: bool) -> Any:
    """A mapping of columns as a list of entries."""
    names = columns.get("name")
    index = next(
        (c.index.labels for c in (names, *columns.values()) if isinstance(c, Series)), None
    )
    if names is None and index is not None and all(isinstance(label, str) for label in index):
        names = index
    elif names is None:
        lists = [c for c in columns.values() if is_list(c) or isinstance(c, Series)]
        lists += [c.index.labels for c in columns.values() if isinstance(c, Frame)]
        keyed = dict.fromkeys(str(k) for c in columns.values() if isinstance(c, Mapping) for k in c)
        names = [str(row + 1) for row in range(len(lists[0]))] if lists else list(keyed)
    # The columns of one frame share its index, whatever that says.
    shared = index if isinstance(names, Series) or "name" not in columns else None
    names = names.cells if isinstance(names, Series) else cells_of(names)
    if not is_list(names):
        return columns
    cells = {"name": names} if named or "name" in columns else {}
    for field, column in columns.items():
        place = (key, field)
        if field == "name":
            continue
        if isinstance(column, Frame):
            column = labelled.frame_rows(column, list(map(str, names)), key[:-1], place)
        elif isinstance(column, Series) and shared is not None and column.has_labels(shared):
            column = [None if is_missing(cell) else cell for cell in column.aligned(shared)]
        else:
            column = labelled.in_order(column, list(map(str, names)), place)
        if is_list(column) and len(column) != len(names):
            raise InputError(f"has {len(column)} entries, but there are {len(names)} {key}", place)
        cells[field] = cells_of(column) if is_list(column) else [column] * len(names)
    return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
