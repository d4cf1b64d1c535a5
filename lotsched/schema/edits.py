"""The document of a problem with some changes, for `Problem.replace`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from lotsched.base.decimals import exact
from lotsched.errors import InputError, shown, unknown
from lotsched.schema import labelled
from lotsched.schema.columns import Numbers
from lotsched.schema.forms import Frame, Series, cells_of, is_list, is_missing, is_number
from lotsched.schema.periods import heading_text
from lotsched.schema.record import Axes, Record, stored_once
from lotsched.schema.tables import Rows, singular
from lotsched.schema.times import time_text
from lotsched.schema.values import listed
from lotsched.schema.zones import later

Entry = dict[str, Any]
Labels = Mapping[str, Mapping[str, Sequence[str | None]]]


class Edited:
    """A changed document, with every field in `values`. Arrays that are untouched stay arrays."""

    def __init__(self, problem: Record, labels: Labels, changes: Mapping[str, Any]) -> None:
        tables = {key: f for key, f in problem.fields.items() if isinstance(f, Rows)}
        self._old: Axes = {key: getattr(problem, key).name for key in tables}
        self._new: Axes = {}
        self._problem: Any = problem
        self._headings: tuple[str, ...] = getattr(problem, "periods", ())
        if is_list(headings := changes.get("periods", ())) and len(headings) == len(self._headings):
            self._headings = tuple(map(heading_text, headings))
        self.values: dict[str, Any] = {}
        for key, field in problem.fields.items():
            value = getattr(problem, key)
            if key in tables:
                self.values[key] = self._table(field, value, labels.get(key, {}), changes)
            elif isinstance(field, Numbers):
                self.values[key] = self._array(field, value, changes.get(key, {}))
            else:
                self.values[key] = changes.get(key, field.write(value, self._old))
        self.values |= {key: value for key, value in changes.items() if key not in self.values}

    def _table(
        self, rows: Rows[Any], table: Any, labels: Mapping[str, Any], changes: Mapping[str, Any]
    ) -> Any:
        key, change = rows.key, changes.get(rows.key, {})
        if _is_whole_table(change, rows, len(table)):
            self._new[key] = _names_in(change) or table.name
            return change
        edits = _by_entry(change, rows, table.name)
        fields, entries = rows.table.fields, {}
        arrays = {k: f for k, f in fields.items() if isinstance(f, Numbers) and f.over}
        columns = {
            k: getattr(table, k) if k in arrays else f.write(getattr(table, k), self._old)
            for k, f in fields.items()
        }
        for name in dict.fromkeys((*table.name, *edits)):
            edit, row = edits.get(name, {}), table.position.get(name)
            if edit is None and row is None:
                raise InputError(unknown(singular(key), name, table.name), key)
            if edit is None:
                continue
            if not isinstance(edit, Mapping):
                cause = f"{shown(name)} needs a mapping of fields, or None, not {shown(edit)}"
                raise InputError(cause, key)
            entry = {"name": name} if rows.named else {}
            if row is None:
                entries[name] = entry | dict(edit)
                continue
            edit = self._without_rate(edit, fields.get("unit_time"))
            entry |= {k: column[row] for k, column in columns.items()} | edit
            entry |= {
                k: self._array(f, columns[k][row], edit.get(k, {})) for k, f in arrays.items()
            }
            if "rate" in edit and "unit_time" not in edit:
                entry.pop("unit_time", None)
            if labels and isinstance(new := edit.get("labels", {}), Mapping):
                entry["labels"] = {heading: texts[row] for heading, texts in labels.items()} | {
                    **new
                }
            entries[name] = entry
        self._new[key] = tuple(str(entry.get("name", name)) for name, entry in entries.items())
        for field in fields.values():
            if isinstance(field, Numbers) and field.rule.is_end:
                self._keep_midnights(field, entries, edits)
        return list(entries.values())

    def _keep_midnights(self, field: Numbers, entries: dict[str, Entry], edits: Entry) -> None:
        """Writes new timestamps as text if the entries that stay have times of day.

        The new ones alone might all be at 00:00, and so pass for bare dates.
        """
        stamped = [e for e in entries.values() if isinstance(e.get(field.key), datetime)]
        keys = (field.key, "start") if field.rule.is_interval else (field.key,)
        kept = (
            e.get(k) for name, e in entries.items() for k in keys if k not in edits.get(name, {})
        )
        if stamped and any(map(self._has_time_of_day, kept)):
            for entry in stamped:
                entry[field.key] = time_text(entry[field.key])

    def _has_time_of_day(self, moment: float | None) -> bool:
        start, unit = self._problem.start, self._problem.time_unit
        if moment is not None and start is not None:
            with suppress(OverflowError):  # past the calendar
                seconds = round(timedelta(**{unit: moment}).total_seconds())
                return later(start, timedelta(seconds=seconds)).time() != time()
        return False

    def _array(self, field: Numbers, array: Any, change: Any) -> Any:
        """A list or matrix after a change to its entries, or to the table that it follows."""
        axis, change = field.over[0], self._as_mapping(field, change)
        if not isinstance(change, Mapping) or labelled.is_by_attribute(change):
            return change
        old = self._old.get(axis, self._headings) or tuple(map(str, range(1, len(array) + 1)))
        new = self._new.get(axis, old)
        if new == old and not change:
            return array
        if not change and (stored_once(array) == field.rule.default).all():
            return None
        cells = _by_name(listed(np.asarray(array)), old, set(new))
        cells = _merged(cells, change)
        if axis in self._old:
            return cells
        by_period = labelled.in_order(cells, old, (field.key,))
        if field.rule.default is None:  # an empty cell of demand, as in a table
            return [0 if is_missing(cell) else cell for cell in by_period]
        return by_period

    def _as_mapping(self, field: Numbers, change: Any) -> Any:
        """A change that has labels as a mapping, whichever container holds them."""
        axis, place = field.over[0], (field.key,)
        if axis not in self._old:
            cells = labelled.by_period(change, place)
            return change if cells is None else cells
        if labelled.is_by_attribute(change):
            return change
        return labelled.by_name(change, self._new.get(axis, self._old[axis]), place)

    def _without_rate(self, edit: Mapping[str, Any], unit_time: Any) -> Entry:
        """The rates of some products as unit times, so that the others keep theirs."""
        if "rate" not in edit or "unit_time" in edit or not getattr(unit_time, "over", ()):
            return dict(edit)
        rates = self._as_mapping(unit_time, edit["rate"])
        if not isinstance(rates, Mapping):
            return dict(edit)
        rest = {key: value for key, value in edit.items() if key != "rate"}
        return rest | {"unit_time": {name: _unit_time(rate) for name, rate in rates.items()}}


def shift_of_times(old: Any, new: Any) -> str:
    """Says if the numbers that a copy has kept now mean other times."""
    changed = "changed, but times keep their numbers, so their dates or lengths change"
    if old.start and new.start and old.time_zone != new.time_zone:
        return f"time_zone {changed}"
    for key in ("start", "time_unit"):
        if len({getattr(old, key), getattr(new, key)} - {None}) == 2:
            return f"{key} {changed}"
    numbers = {heading: n for n, heading in enumerate(getattr(new, "periods", ()), 1)}
    for number, heading in enumerate(getattr(old, "periods", ()), 1):
        if numbers.get(heading, number) != number:
            return (
                f"{shown(heading)} is now period {numbers[heading]}, but demand and capacity "
                f"that were not given anew stay in period {number}"
            )
    return ""


def _by_name(cells: Any, names: Sequence[str], kept: set[str]) -> Any:
    if not isinstance(cells, list):
        return cells
    pairs = zip(names, cells, strict=True)
    return {name: _by_name(cell, names, kept) for name, cell in pairs if name in kept}


def _merged(old: Any, new: Any) -> Any:
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return new
    return {**old, **{str(key): _merged(old.get(str(key)), cell) for key, cell in new.items()}}


def _unit_time(rate: Any) -> Any:
    """The reciprocal of a rate. A text keeps its own unit, and the field refuses what is wrong."""
    if is_number(rate) and 0 <= rate < np.inf:
        return float(1 / exact(rate)) if rate else None
    if is_number(rate) and rate > 0:
        raise InputError("must be a finite number, not inf", "rate")
    return rate


def _is_whole_table(change: Any, rows: Rows[Any], length: int) -> bool:
    """Whether a change takes a table's place: a list, a frame, or columns that list new entries."""
    if not isinstance(change, Mapping):
        return True
    lengths = {
        key: len(column)
        for key, column in change.items()
        if is_list(column) or (isinstance(column, Series) and not column.is_named)
    }
    if rows.named:
        return "name" in lengths
    return len(lengths) > 1 and length not in lengths.values()


def _by_entry(change: Mapping[str, Any], rows: Rows[Any], names: Sequence[str]) -> Entry:
    """Changes by the names of entries, if they are given by column."""
    if not change or labelled.is_by_entry(change, rows.keys):
        return {str(name): edit for name, edit in change.items()}
    edits: dict[str, Entry] = {name: {} for name in names}
    absent = object()
    for key, column in change.items():
        place = (rows.key, key)
        cells = labelled.in_order(column, names, place, absent)
        if isinstance(cells, Frame):
            cells = labelled.frame_rows(cells, names, singular(rows.key), place, absent)
        cells = cells_of(cells) if is_list(cells) else [cells] * len(names)
        if len(cells) != len(names):
            raise InputError(
                f"has {len(cells)} entries, but there are {len(names)} {rows.key}", place
            )
        for name, cell in zip(names, cells, strict=True):
            if cell is not absent:
                edits[name][key] = cell
    return edits


def _names_in(table: Any) -> tuple[str, ...]:
    """The names in a table that takes another's place, if it has any."""
    if isinstance(table, list | tuple):
        return tuple(
            str(row["name"]) for row in table if isinstance(row, Mapping) and "name" in row
        )
    if isinstance(table, Frame):
        if "name" not in table.header.labels:
            return tuple(name for name in table.index.labels if isinstance(name, str))
        table = table.by_column()
    names = table.get("name") if isinstance(table, Mapping) else None
    names = names.cells if isinstance(names, Series) else cells_of(names)
    return tuple(map(str, names)) if isinstance(names, list) else ()
