"""A document as a planner may write it, brought to plain numbers in plain lists.

It may have dates, h:mm and figures with units, rates, values by name, changeovers by attribute,
and labels. Whatever is not understood here is left for the fields to refuse.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from lotsched.base.decimals import plain
from lotsched.base.notes import note
from lotsched.errors import Faults, InputError, Place, shown
from lotsched.schema import labelled
from lotsched.schema.changeovers import COMBINATIONS
from lotsched.schema.clock import DATE_ORDERS, Clock, upcoming
from lotsched.schema.columns import Numbers, Reference
from lotsched.schema.horizon import Horizon, Labels
from lotsched.schema.periods import headings_in
from lotsched.schema.record import Record, is_labelled, is_list
from lotsched.schema.settings import TIME_UNITS, Choice, Number
from lotsched.schema.tables import Rows
from lotsched.schema.times import Time, read_time, time_text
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
    """`values` has the fields, and `labels` the text columns of each table."""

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
        self._clock = Clock(
            self._choice("time_unit", TIME_UNITS), self._choice("date_order", DATE_ORDERS)
        )
        combination = self._choice("combine_setups", COMBINATIONS)
        if given.get("start") is not None:
            with faults:
                self._clock.set_start(given["start"], partial(InputError, place="start"))
        slots = self._slots(problem)
        try:
            self._order_periods([slot for slot in slots if slot.over and slot.rule.per_period])
        except InputError as error:  # without the periods, nothing else can be judged
            faults.add(error)
            faults.raise_any()
        for step in (self._order, self._notice):
            self._each(slots, step)
        self._clock.settle(faults)
        for step in (self._convert, partial(self._spread, how=combination)):
            self._each(slots, step)
        self._finish_tables()
        self.values |= {"time_unit": self._clock.time_unit, "start": self._clock.start}

    def _choice(self, key: str, options: tuple[str, ...]) -> str | None:
        if self.values.get(key) is not None:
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
        table = labelled.as_columns(self.values.get(key))
        if is_labelled(table) and table.ndim == 2:
            table = {label: table[label] for label in table.columns}
        rows = self._rows[key]
        if isinstance(table, Mapping) and rows.named and labelled.is_by_entry(table, rows.keys):
            table = [{"name": name, **(entry or {})} for name, entry in table.items()]
        elif isinstance(table, Mapping):
            table = _entries(table, key, rows.named)
        if isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table):
            entries = self.values[key] = self._tables[key] = [dict(row) for row in table]
            texts = [entry.pop("labels", None) or {} for entry in entries]
            for row, labels in enumerate(texts):
                if not isinstance(labels, Mapping):
                    raise InputError(
                        f"must be an object, not {shown(labels)}", (key, row, "labels")
                    )
                for text in (*labels, *(text for text in labels.values() if text is not None)):
                    as_name(text, (key, row, "labels"))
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

    def _slots(self, problem: type[Record]) -> list[_Slot]:
        slots = [
            _Slot(self.values, key, field.rule, getattr(field, "over", ()), (key,))
            for key, field in problem.fields.items()
            if isinstance(field, Numbers | Number) and self.values.get(key) is not None
        ]
        for table, entries in self._tables.items():
            for key, field in self._rows[table].table.fields.items():
                for row, entry in enumerate(entries if isinstance(field, Numbers) else ()):
                    is_rate = field.rule.time == "per_unit" and "rate" in entry
                    if is_rate and entry.get(key) is not None:
                        if entry.pop("rate") is not None:
                            self._faults.add(InputError(f"has {key} and rate", (table, row)))
                        is_rate = False
                    elif is_rate:
                        entry[key] = 0 if (rate := entry.pop("rate")) is None else rate
                    if entry.get(key) is not None:
                        place = (table, row, "rate" if is_rate else key)
                        slots.append(_Slot(entry, key, field.rule, field.over, place, is_rate))
        return slots

    def _finish_tables(self) -> None:
        for key, entries in self._tables.items():
            rows = self._rows[key]
            if not rows.named:
                self.values[key] = []
                for row, entry in enumerate(entries):
                    try:
                        self.values[key] += upcoming(entry)
                    except InputError as error:
                        self._faults.add(InputError(error.cause, (key, row, "end")))
            elif not rows.ordered:
                kept = [not _is_idle(entry) for entry in entries]
                for entry in (entry for entry in entries if _is_idle(entry)):
                    note(f"left out {shown(entry.get('name'))}, which has no rate")
                self.values[key] = [e for e, keep in zip(entries, kept, strict=True) if keep]
                for heading, texts in self.labels.get(key, {}).items():
                    pairs = zip(texts, kept, strict=True)
                    self.labels[key][heading] = tuple(text for text, keep in pairs if keep)

    # Fields

    def _order_periods(self, slots: list[_Slot]) -> None:
        """Puts the values that have labels in the order of the periods, which they may define."""
        given = [(slot, labelled.by_period(slot.holder[slot.key], slot.place)) for slot in slots]
        cells = [(slot, own) for slot, own in given if own is not None]
        if not any(own for _, own in cells):
            return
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
            slot.holder[slot.key] = [values.get(at, 0) for at in range(len(horizon.headings))]

    def _order(self, slot: _Slot, value: Any) -> Any:
        over = slot.over
        if not over or over[-1] not in self._tables:
            return labelled.series_cells(value) if is_labelled(value) and value.ndim == 1 else value
        names = [str(entry.get("name")) for entry in self._tables[over[-1]]]
        if len(over) == 1:
            default = slot.rule.default
            gap = default if default is not None and math.isfinite(default) else None
            return labelled.in_order(value, names, slot.place, gap)
        if labelled.is_by_attribute(value):
            labels = self.labels.get(over[-1], {})
            return _ByAttribute(labelled.attribute_matrices(value, labels, slot.place))
        return labelled.square(value, names, slot.place)

    def _notice(self, slot: _Slot, value: Any) -> Any:
        rule = _rule(slot)

        def notice(cell: Any, place: Place) -> Any:
            blame = partial(InputError, place=place)
            text = time_text(cell) or cell
            try:
                time = read_time(text) if isinstance(text, str) else None
            except InputError as error:
                raise blame(error.cause) from None
            if time is not None or (_is_number(cell) and cell):
                self._clock.notice(cell if time is None else time, rule, None, blame)
            return cell if time is None else _Timed(time)

        return _mapped(notice, value, slot.place) if rule.time else value

    def _convert(self, slot: _Slot, value: Any) -> Any:
        rule = slot.rule

        def convert(cell: Any, place: Place) -> Any:
            if slot.is_rate and (cell is None or (isinstance(cell, Real) and cell != cell)):
                cell = 0
            if isinstance(cell, _Timed):
                cell = cell.time
            elif _is_number(cell) and (slot.is_rate or rule.is_interval):
                cell = rule.number(
                    float(str(cell)) if isinstance(cell, np.floating) else cell, place
                )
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


def _is_idle(entry: Entry) -> bool:
    return entry.get("unit_time") is _NO_RATE


def _rule(slot: _Slot) -> NumberRule:
    return NumberRule(None, None, time="per_time") if slot.is_rate else slot.rule


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Real) and not isinstance(cell, bool) and cell != math.inf


def _mapped(change: Callable[[Any, Place], Any], value: Any, place: Place, depth: int = 3) -> Any:
    """`value` with each cell changed. Arrays of numbers change only under a rate."""
    if isinstance(value, _ByAttribute):
        return _ByAttribute({k: _mapped(change, v, (*place, k)) for k, v in value.items()})
    if not is_list(value) or not depth:
        return change(value, place)
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and place[-1] != "rate":
        change(value.max(initial=0, where=np.isfinite(value)).item(), place)
        return value
    return [_mapped(change, cell, (*place, index), depth - 1) for index, cell in enumerate(value)]


def _entries(columns: Mapping[str, Any], key: str, named: bool) -> Any:
    """A mapping of columns as a list of entries."""
    series: list[Any] = [
        c for c in (columns.get("name", ()), *columns.values()) if is_labelled(c) and c.ndim == 1
    ]
    index = series[0].index if series else None
    names = columns.get("name")
    if names is None and index is not None and all(isinstance(label, str) for label in index):
        names = list(index)
    elif names is None:
        lists = [c for c in columns.values() if is_list(c) or is_labelled(c)]
        keyed = dict.fromkeys(str(k) for c in columns.values() if isinstance(c, Mapping) for k in c)
        names = [str(row + 1) for row in range(len(lists[0]))] if lists else list(keyed)
    if not (is_list(names) or is_labelled(names)):
        return columns
    names = names.tolist() if hasattr(names, "tolist") else list(names)
    # The columns of one frame share its index, whatever that says.
    shared = index if is_labelled(columns.get("name")) or "name" not in columns else None
    cells = {"name": names} if named or "name" in columns else {}
    for field, column in columns.items():
        place = (key, field)
        if field == "name":
            continue
        if is_labelled(column) and column.ndim == 2:
            column = labelled.frame_rows(column, list(map(str, names)), key[:-1], place)
        elif is_labelled(column) and shared is not None and set(column.index) == set(shared):
            same = column.index.equals(shared) or not column.index.is_unique
            column = labelled.series_cells(column if same else column.reindex(shared))
            # This is how pandas holds an empty cell.
            column = [None if isinstance(c, float) and c != c else c for c in column]
        else:
            column = labelled.in_order(column, list(map(str, names)), place)
        if is_list(column) and len(column) != len(names):
            raise InputError(f"has {len(column)} entries, but there are {len(names)} {key}", place)
        column = labelled.bare_dates(column) if named else column
        cells[field] = column if is_list(column) else [column] * len(names)
    return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
