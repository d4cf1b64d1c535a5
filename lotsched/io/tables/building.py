"""Stage 4: the converted figures become a document, whose errors are traced to their cells."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lotsched.base.decimals import plain
from lotsched.errors import Faults, InputError, shown
from lotsched.io.doubts import voice_doubts
from lotsched.io.tables.arrays import Assembly, Piece, Use
from lotsched.io.tables.cells import Numbered, is_blank
from lotsched.io.tables.entries import DATE, MAPPING_ADVICE, Entries, named_in, required_keys
from lotsched.io.tables.layout import Array
from lotsched.io.tables.naming import Parts
from lotsched.io.tables.periods import Periods
from lotsched.io.tables.settings import flag
from lotsched.io.tables.sheets import Spot
from lotsched.kinds import from_dict
from lotsched.schema import Flags, Problem, Reference
from lotsched.schema.clock import Moment
from lotsched.schema.intervals import upcoming

Locator = Callable[[tuple[int, ...]], Spot | None]


class Builder:
    """The document so far, and the way from each of its places to a cell."""

    def __init__(self, parts: Parts, faults: Faults) -> None:
        self._parts, self._faults = parts, faults
        self._settings, self._layout = parts.settings, parts.layout
        self._entries, self._axes = parts.entries, parts.axes
        self._document: dict[str, Any] = {}
        self._use: Use | None = None
        self._locators: dict[tuple[str, ...], Locator] = {}

    def problem(self) -> Problem:
        document = self._document
        document |= self._settings.document()
        if isinstance(periods := self._axes.get("periods"), Periods):
            document["periods"] = periods.horizon.stated
        for key in self._layout.tables:
            self._assemble_entries(key)
        for key, pairs in self._parts.pairs.items():
            document[key], self._locators[key,] = pairs.pairs(self._faults), pairs.locate
        self._assemble_arrays()
        self._drop_idle_machines()
        try:
            problem = from_dict(document)
            if isinstance(periods, Periods):
                periods.horizon.check_start(self._parts.clock.start)
        except InputError as error:
            for each in error.errors:
                spot = self._spot_of(each)
                if all(known.place != (str(spot),) for known in self._faults.errors):
                    self._faults.add(spot.error(_worded(each)))
            self._faults.raise_any()
            raise
        voice_doubts(problem, document, lambda doubt: f"{self._spot_of(doubt)}: {_worded(doubt)}")
        problem._attach(**self._parts.clock.settings, labels=dict(self._parts.labels))
        return problem

    def _assemble_entries(self, key: str) -> None:
        names, entries = self._axes[key].names, self._entries.get(key)
        columns: dict[str, Any] = {"name": list(names)}
        for field, column in self._layout.tables[key].items():
            values = self._column(entries, field, column) if entries else None
            if self._layout.rows[key].named and (filler := self._settings.filler(field)):
                values = [filler[0] if v is None else v for v in values or [None] * len(names)]
            if values is None and entries and field in required_keys(self._layout, key):
                cause = f"has no column {field!r}; {MAPPING_ADVICE}"
                self._faults.add(entries.table.head().error(cause))
                values = [1] * len(names)  # stands in, so that the other faults are found
                if isinstance(column, Reference):
                    values = [self._axes[column.table].names[0]] * len(names)
            if values is not None:
                columns[field] = [None if value == math.inf else value for value in values]
        self._document[key] = columns
        sources = list(range(len(names)))
        if not self._layout.rows[key].named:
            self._document[key], sources = self._intervals(key, columns)
        if not entries:
            return
        for place in [(key,), *((key, field) for field in columns)]:
            self._locators[place] = partial(self._cell, key, "".join(place[1:]), sources)

    def _cell(self, key: str, field: str, rows: list[int], index: tuple[int, ...]) -> Spot:
        entries = self._entries[key]
        if not index:
            return entries.table.sheet.spot
        figures = self._parts.columns.get((key, field))
        spot = figures.spot(rows[index[0]]) if figures else entries.spot(field, rows[index[0]])
        filler = self._settings.filler(field)
        return filler[1] if filler and is_blank(spot.cell) else spot

    def _column(self, entries: Entries, field: str, column: Any) -> list[Any] | None:
        spot = partial(entries.spot, field)
        if figures := self._parts.columns.get((entries.key, field)):
            empty = math.inf if figures.is_rate and not self._settings.filler(field) else None
            return [
                value if isinstance(value, tuple) else empty if value != value else plain(value)
                for value in figures.values
            ]
        if field not in entries.claims:
            return None
        cells = entries.cells(field)
        if isinstance(column, Reference):
            return named_in(cells, spot, self._axes[column.table], self._faults)
        assert isinstance(column, Flags)
        flags: list[bool | None] = [None] * len(cells)
        for entry in (entry for entry, cell in enumerate(cells) if not is_blank(cell)):
            with self._faults:
                flags[entry] = flag(spot(entry), field)
        return flags

    def _intervals(self, key: str, columns: dict[str, Any]) -> tuple[list[Any], list[int]]:
        """The rows from the start on, and the row of the table that each comes from."""
        rows: list[Any] = []
        sources: list[int] = []
        count, clock = len(columns.pop("name")), self._parts.clock
        if not all(f.is_sound for (table, _), f in self._parts.columns.items() if table == key):
            return rows, sources
        for entry in range(count):
            entries = self._entries[key]
            spot = entries.spot("end", entry)
            row = {field: values[entry] for field, values in columns.items()}
            has_date = DATE in entries.claims and not is_blank(entries.spot(DATE, entry).cell)
            if has_date and isinstance(end := row.get("end"), Moment):
                # The date is that of the start, so a night ends on the next.
                row["end"] = end._replace(cycle=clock.day)
            try:
                found = upcoming(row, clock)
            except InputError as error:
                self._faults.add(entries.spot(error.where, entry).error(error.cause))
                continue
            if not found:
                spot.note("skipped a row that ends before the start")
            rows += found
            sources += [entry] * len(found)
        return rows, sources

    def _assemble_arrays(self) -> None:
        for array in self._layout.arrays.values():
            holder = self._document[array.owner] if array.owner else self._document
            shape = [len(self._axes[axis].names) for axis in array.axes]
            if array.rule.default is None:  # stands in, should the field be refused
                holder[array.key] = np.ones(shape)
            if array not in self._parts.unread:
                with self._faults:
                    holder[array.key] = self._array(array, shape)

    def _array(self, array: Array, shape: list[int]) -> Any:
        filler, pieces = self._settings.filler(array.key), self._parts.pieces.get(array)
        place = (*filter(None, (array.owner, array.key)),)
        if not pieces and filler:
            self._locators[place] = partial(_located, None, filler[1])
            return filler[0] if math.isfinite(filler[0]) else np.broadcast_to(math.inf, shape)
        if not pieces:
            if array.rule.default is None:
                rates = ", nor one of rates" if array.rule.time == "per_unit" else ""
                raise InputError(f"has no table {array.key!r}{rates}")
            return None
        table = pieces[0].figures.spot(0).sheet.spot
        assembly = Assembly(pieces, self._axes, filler and filler[0], self._faults)
        values = assembly.values(self._use, self._settings.choice("combine_setups"))
        self._locators[place] = partial(_located, assembly, filler[1] if filler else table)
        if array.rule.time == "per_unit":
            initial = self._document[str(array.owner)].get("initial_product", ())
            index = {name: at for at, name in enumerate(self._axes[array.axes[-1]].names)}
            self._use = Use(np.isfinite(values), list(map(index.get, initial)))
            if len({piece.figures.is_rate for piece in pieces}) > 1:
                table.warn("there are both unit times and rates; each fills the other's gaps")
        self._doubt_horizon(array, pieces, table)
        is_shared = values.ndim > 2 and len(values) == 1
        return [values[0]] * shape[0] if is_shared else values

    def _doubt_horizon(self, array: Array, pieces: list[Piece], table: Spot) -> None:
        """A list of calendar weeks would otherwise plan from the start of the year unnoticed."""
        names = self._axes[array.axes[-1]]
        if not isinstance(names, Numbered) or self._settings.first_period() is not None:
            return
        periods = np.concatenate([piece.where[-1].ravel() for piece in pieces])
        first, last = int(periods.min()), int(periods.max())
        is_late = first > max(last - first + 1, 3) and not self._parts.clock.has_start
        if is_late or (first and names.are_weeks):
            table.warn(
                f"the horizon begins at {'week' if names.are_weeks else 'period'} 1, but the first "
                f"with {array.key} is {first + 1}; set first_period={first + 1}, or earlier, "
                "to begin there"
            )

    def _drop_idle_machines(self) -> None:
        """Leaves out the machines that have no rate, in a kind with one product."""
        figures = self._parts.columns.get(("machines", "unit_time"))
        if not (figures and (figures.is_rate or (figures.unit and figures.unit.power < 0))):
            return
        machines = self._document["machines"]
        kept = [row for row, time in enumerate(machines["unit_time"]) if time is not None]
        for row in sorted(set(range(len(figures.cells))) - set(kept)):
            if self._layout.rows["machines"].ordered:
                self._faults.add(figures.spot(row).error("the rate must be above 0"))
            else:
                figures.spot(row).note(
                    f"left out {shown(machines['name'][row])}, which has no rate"
                )
        for columns in (machines, self._parts.labels.get("machines", {})):
            for field, values in columns.items():
                columns[field] = tuple(values[row] for row in kept)
        for field in machines:
            self._locators["machines", field] = partial(self._cell, "machines", field, kept)

    def _spot_of(self, error: InputError) -> Spot:
        keys = tuple(step for step in error.place if isinstance(step, str))
        index = tuple(step for step in error.place if isinstance(step, int))
        locate = self._locators.get(keys) or self._locators.get(keys[:1])
        spot = locate(index) if locate else self._settings.spots.get(keys[0] if keys else "")
        return spot or self._settings.spot


def _located(assembly: Assembly | None, otherwise: Spot, index: tuple[int, ...]) -> Spot:
    return (assembly and assembly.locate(index)) or otherwise


def _worded(error: InputError) -> str:
    keys = [step for step in error.place if isinstance(step, str)]
    entry = f" of {shown(error.entry)}" if error.entry else ""
    return f"{keys[-1]}{entry}: {error.cause}" if keys else error.cause
