"""Stage 2: which column of which table gives which field."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from itertools import chain

import numpy as np

from lotsched.base.notes import note, warn
from lotsched.errors import Faults, InputError, shown
from lotsched.io.tables.arrays import EVERY, Attribute, Index, Piece
from lotsched.io.tables.cells import (
    Cell,
    Names,
    Numbered,
    distinct_names,
    is_numeric,
    name_of,
    squeezed,
    text_of,
)
from lotsched.io.tables.entries import MAPPING_ADVICE, Entries, PairTable, arrays_in, references
from lotsched.io.tables.figures import Converter, Figures
from lotsched.io.tables.finding import Titled, find_tables, implied_kind
from lotsched.io.tables.headings import word
from lotsched.io.tables.horizon import PeriodTables
from lotsched.io.tables.implied import implied_machines, implied_products
from lotsched.io.tables.layout import RATE, Array
from lotsched.io.tables.leftovers import (
    foreign,
    judge_column,
    judge_table,
    name_counts,
    refuse_foreign_table,
)
from lotsched.io.tables.matrices import Matrix, best_matrix
from lotsched.io.tables.periods import Periods
from lotsched.io.tables.settings import TITLES, Settings
from lotsched.io.tables.sheets import Sheet, Table
from lotsched.schema import Numbers
from lotsched.schema.tables import singular
from lotsched.schema.times import NumericDate, read_time


class Parts:
    """The tables' entries and figures under the names of their fields, not yet converted."""

    def __init__(self, sheets: list[Sheet], faults: Faults) -> None:
        self._faults = faults
        self._sheets = [sheet for sheet in sheets if sheet.topic.word not in TITLES]
        given = [sheet for sheet in sheets if sheet.topic.word in TITLES]
        self.settings = settings = Settings(given, partial(implied_kind, self._sheets), faults)
        self.layout, self.clock = settings.layout, settings.clock()
        mark = {"point": ".", "comma": ","}.get(settings.choice("decimal_mark") or "")
        self.converter = Converter(self.clock, faults, mark)
        settings.gather(self.converter)
        self._found = find_tables(self._sheets, self.layout, faults)
        headed = self.layout.headed
        self._by_period = PeriodTables(self.layout, self._found, settings) if headed else None
        self.entries: dict[str, Entries] = {}
        self.axes: dict[str, Names] = {}
        self.columns: dict[tuple[str, str], Figures] = {}
        self.pieces: dict[Array, list[Piece]] = defaultdict(list)
        self.unread: set[Array] = set()
        self._attributes: dict[str, list[Attribute]] = defaultdict(list)
        # Each table, the axes that its rows are about, and its key if it lists entries.
        self._tables: list[tuple[Table, Sequence[str], str | None]] = []
        self.labels: dict[str, dict[str, tuple[str | None, ...]]] = defaultdict(dict)
        self.pairs: dict[str, PairTable] = {}

    def name_columns(self) -> None:
        layout, faults = self.layout, self._faults
        for key in layout.tables:
            if sheet := self._found.tables.get(key):
                with faults:
                    self._read_entries(key, sheet)
        self._name_other_axes()
        for key in self.entries:
            self._gather_columns(key)
        if set(layout.tables) - set(self.axes):
            # Without their names, the other tables cannot be read.
            for sheet in self._found.others:
                with faults:
                    refuse_foreign_table(sheet, layout)
            self.converter.run()
            faults.raise_any()
        for key, field in layout.pairs.items():
            if sheet := self._found.tables.get(key):
                with faults:
                    pairs = self.pairs[key] = PairTable(sheet, field, self.axes)
                    self._tables.append((pairs.table, (), None))
        # A table of rates may give the family that a table of changeovers goes by.
        for titled in sorted(
            self._found.arrays, key=lambda t: t.array.is_square - t.array.rule.per_period
        ):
            try:
                self._read_array(titled)
            except InputError as error:
                self.unread.add(titled.array)
                faults.add(error)
        self._judge_leftovers()
        if self._by_period and isinstance(periods := self.axes["periods"], Periods):
            with faults:
                self._by_period.check_units([table for table, *_ in self._tables], periods)

    def _read_entries(self, key: str, sheet: Sheet) -> None:
        others = [other for other in self._sheets if other is not sheet and not other.topic.is_note]

        def is_named_elsewhere(label: Cell) -> bool:
            return any(label in chain.from_iterable(other.rows) for other in others)

        headed = self._by_period.in_entries(key, self.axes) if self._by_period else None
        is_saved = self.settings.is_saved
        entries = Entries(sheet, key, self.layout, is_named_elsewhere, is_saved, headed)
        if not entries.table.rows and self.layout.rows[key].least:
            raise sheet.error(f"lists no {key}")
        self.entries[key], self.axes[key] = entries, entries.names(self._faults)

    def _name_other_axes(self) -> None:
        layout, axes, found = self.layout, self.axes, self._found
        if layout.lines and (orders := self.entries.get(layout.lines)):
            if "products" not in found.tables:
                if "product" not in orders.claims:
                    raise orders.table.head().error(f"has no column 'product'; {MAPPING_ADVICE}")
                axes["products"] = implied_products(orders, self.entries.get("machines"))
                if not axes["products"].names:
                    raise orders.table.sheet.error("lists no orders")
            if "machines" not in found.tables and "products" in axes:
                axes["machines"] = implied_machines(orders, found.arrays, layout, axes["products"])
        for key, rows in layout.rows.items():
            if rows.optional and key not in self.entries:
                axes[key] = Names(singular(key), ())
        if self._by_period:
            return self._name_periods(self._by_period)
        first = self.settings.first_period()
        for axis in {axis for array in layout.arrays.values() for axis in array.axes}:
            if axis not in layout.tables:
                axes[axis] = Numbered(
                    singular(axis), 1 if first is None else first, self._period_of
                )
                if first not in (None, 1):
                    note(f"period 1 of the plan is the file's period {first}")
        return None

    def _name_periods(self, tables: PeriodTables) -> None:
        tables.imply_names(self.axes)
        if set(self.layout.tables) - set(self.axes):
            self._faults.raise_any()
        periods = tables.periods(self.entries, self.axes, lambda t: self._rest_of_title(t, ())[2])
        self.axes["periods"] = periods
        for entries in self.entries.values():
            if piece := tables.piece(entries, periods):
                self._add(piece)

    def _period_of(self, text: str) -> int | None:
        with suppress(InputError):
            if isinstance(day := read_time(text.removesuffix("T00:00:00")), NumericDate | date):
                return self.clock.period_of(day)
        return None

    def _gather_columns(self, key: str) -> None:
        layout, entries = self.layout, self.entries[key]
        table = entries.table
        machines = self.axes.get("machines")
        claim = entries.claims.get("machine")
        if key == layout.lines and claim and claim.is_synonym and machines:
            cells = table.filled(claim.column)
            if table.holds_figures(claim.column) and all(machines.find(c) is None for c in cells):
                entries.release("machine")  # an order's line number
        for field, column in entries.fields.items():
            if isinstance(column, Numbers) and (figures := entries.figures(field, column.rule)):
                self.columns[key, field] = self.converter.add(figures)
        # The index of each row on the axes that it is about.
        rows = {key: np.arange(len(table.rows))}
        for axis, field in references(layout, key).items():
            if field in entries.claims and axis in self.axes:
                found = map(self.axes[axis].find, entries.cells(field))
                rows[axis] = np.array([EVERY if at is None else at for at in found], np.intp)
        for array in arrays_in(layout, key):
            has_table = any(titled.array is array for titled in self._found.arrays)
            if has_table and not array.rule.per_period:
                # Beside a table of its own, only the field's name is safe: a 'Rate' may be a price.
                for each in array.terms:
                    claim = entries.claims.get(each.key)
                    if claim and (claim.is_synonym or each.key == RATE):
                        entries.release(each.key)
            claim = entries.claims.get(array.key) if array.is_square else None
            if claim and key in array.axes and not table.holds_figures(claim.column):
                entries.release(array.key)  # 'Cleaning' may be wet or dry
            if figures := entries.figures(array.key, array.rule):
                where = [rows.get(axis, np.array([EVERY]))[:, None] for axis in array.axes]
                if array.is_square and key in array.axes:
                    self._add_own_setups(entries, array, figures, rows[key][:, None])
                else:
                    self._add(Piece(array, figures, where, may_repeat=key not in array.axes))
        entries.note_synonyms()
        with self._faults:
            for axis, index in rows.items():
                self._add_attributes(table, axis, index.tolist())
            self._tables.append((table, list(rows), key))

    def _add_own_setups(
        self, entries: Entries, array: Array, figures: Figures, products: Index
    ) -> None:
        """A product's setup holds from any other, and from cold unless that is given too."""
        every, cold = np.array([[EVERY]]), self.layout.arrays[f"initial_{array.key}"]
        head = entries.table.head(entries.claims[array.key].column)
        if any(titled.array is array for titled in self._found.arrays):
            raise head.error(f"{array.key} has a table too; put # before one of them to skip it")
        self._add(Piece(array, figures, [every, every, products]))
        given = {*self.settings.spots, *(titled.array.key for titled in self._found.arrays)}
        if cold.key not in given.union(*(own.claims for own in self.entries.values())):
            self.pieces[cold].append(Piece(cold, figures, [every, products]))

    def _add(self, piece: Piece) -> None:
        if piece.figures.cells:
            self.converter.add(piece.figures)
            self.pieces[piece.array].append(piece)

    def _add_attributes(self, table: Table, axis: str, index: Sequence[int | None]) -> None:
        """Each spare column with one value for each name on an axis may key other tables."""
        if not any(array.axes[-1] == axis for array in self.layout.arrays.values()):
            return
        for column in table.spare():
            noun = name_of(table.label(column))
            if not noun or table.heading(column).is_skipped:
                continue
            cells = table.column(column)
            names = Names(noun, distinct_names(cells), is_complete=False)
            given = {(at, names.find(cell)) for at, cell in zip(index, cells, strict=True)}
            pairs = [pair for pair in given if pair[1] is not None and pair[0] not in (None, EVERY)]
            if pairs and len(dict(pairs)) == len(pairs):
                groups = tuple(map(dict(pairs).get, range(len(self.axes[axis].names))))
                self._attributes[axis].append(Attribute(names, groups, table.head(column)))

    def _read_array(self, titled: Titled) -> None:
        array, arrays = titled.array, list(self.layout.arrays.values())
        attributes = self._attributes[array.axes[-1]]
        by, owner, is_understood = self._rest_of_title(titled, attributes)
        headed = self._by_period.headed.get(titled.sheet) if self._by_period else None
        is_vague = (titled.is_synonym or titled.is_rate) and not headed
        if is_understood and is_vague:  # 'Rates' may be of exchange
            is_understood = any(name_counts(titled.sheet, self._named() + self._groups()))
        if not is_understood:
            return self._skip_array(titled)
        if by or headed:
            matrix = Matrix(titled, arrays, self.axes, owner, by, headed)
        else:
            matrix = best_matrix(titled, arrays, self.axes, owner, attributes)
        for piece in matrix.pieces(self._faults):
            self._add(piece)
        if matrix.by:
            titled.sheet.spot.note(f"gives {array.key} by {shown(matrix.by.names.noun)}")
        elif headed and (key := matrix.key_column(0)) is not None:
            index = list(map(self.axes[array.axes[0]].find, matrix.table.column(key)))
            self._add_attributes(matrix.table, array.axes[0], index)
        elif not array.is_square and (key := matrix.key_column(len(array.axes) - 1)) is not None:
            index = list(map(self.axes[array.axes[-1]].find, matrix.table.column(key)))
            if array.axes[-1] in self.layout.tables:
                self._add_attributes(matrix.table, array.axes[-1], index)
            elif isinstance(periods := self.axes[array.axes[-1]], Numbered):
                labels = [matrix.table.label(key), *matrix.table.filled(key)]
                periods.are_weeks = any("w" in text_of(label).lower()[:2] for label in labels)
        self._tables.append((matrix.table, array.axes, None))
        return None

    def _rest_of_title(
        self, titled: Titled, attributes: Sequence[Attribute]
    ) -> tuple[Attribute | None, int | None, bool]:
        """The attribute and the entry in a title such as 'Colour changeovers Line 1'."""
        owners = self.axes[titled.array.owner] if titled.array.owner else Names("", ())
        words = re.findall(r"[^\W_]+", titled.rest)
        if (owner := _find_in_title(owners, titled.rest)) is not None or not words:
            return None, owner, True
        words = [each for each in words if each.lower() not in ("by", "per", "for", "on")]
        axes = {word(singular(axis)): None for axis in titled.array.axes} | {"": None, "sku": None}
        known = axes | {word(by.names.noun): by for by in reversed(attributes)}
        known |= {"familie": known["family"]} if "family" in known else {}
        for split in range(len(words) + 1):
            parts = " ".join(words[:split]), " ".join(words[split:])
            for noun, name in (parts, parts[::-1]):
                owner = _find_in_title(owners, name)
                if word(noun) in known and (owner is not None or not name):
                    return known[word(noun)], owner, True
        return None, None, False

    def _skip_array(self, titled: Titled) -> None:
        """A table whose title says more than is understood: perhaps that of a deleted machine."""
        sheet, array = titled.sheet, titled.array
        owners = self.axes[array.owner] if array.owner else Names("", ())
        served = {_find_in_title(owners, t.rest) for t in self._found.arrays if t.array is array}
        if not sheet.topic.is_note and owners.names and served >= {*range(len(owners.names))}:
            warn(f"ignored the table {shown(sheet.title)}, as there is no such {owners.noun}")
        elif not sheet.topic.is_note and (cause := _foreign_part(sheet, self.layout.kind)):
            raise sheet.error(f"{cause}; put # before the title to skip it")
        else:
            self._found.others.append(sheet)

    def _judge_leftovers(self) -> None:
        keys = {piece.by.head for pieces in self.pieces.values() for piece in pieces if piece.by}
        for table, axes, key in self._tables:
            absent = self._absent(axes)
            may_travel = key is not None and self.layout.rows[key].named
            machines = self.axes.get("machines")
            spare: list[int] = []
            with self._faults:
                spare = table.spare()
            for column in spare:
                with self._faults:
                    travels = table.head(column) in keys or judge_column(
                        table, column, self.layout, absent, machines, may_travel
                    )
                    if travels and key:
                        texts = tuple(name_of(cell) or None for cell in table.column(column))
                        self.labels[key].setdefault(name_of(table.label(column)), texts)
        for sheet in self._found.others:
            with self._faults:
                judge_table(sheet, self.layout, self._named(), self._groups())

    def _named(self) -> list[Names]:
        """The names by which a table shows that it is about the problem. Row numbers are none."""
        return [
            self.axes[key]
            for key in self.layout.tables
            if key not in self.entries or "name" in self.entries[key].claims
        ]

    def _groups(self) -> list[Names]:
        """The values of each attribute that is text."""
        values = (by.names for each in self._attributes.values() for by in each)
        return [names for names in values if not all(map(is_numeric, names.names))]

    def _absent(self, axes: Sequence[str]) -> list[str]:
        """The fields along these axes that no table gives."""
        columns = [
            field
            for key in axes
            if key in self.entries
            for field in self.layout.tables[key]
            if field not in self.entries[key].claims
        ]
        arrays = self.layout.arrays.values()
        return columns + [a.key for a in arrays if a not in self.pieces and {*axes} & {*a.axes}]


def _foreign_part(sheet: Sheet, kind: str) -> str | None:
    words = re.findall(r"[^\W_]+", text_of(sheet.title))[:12]
    parts = [sheet.heading(" ".join(words[n : n + 2])) for n in range(len(words) - 1)]
    return next(filter(None, (foreign(part, kind) for part in (sheet.topic, *parts))), None)


def _find_in_title(names: Names, text: str) -> int | None:
    """Titles and file names cannot hold every character, so punctuation is not compared."""
    if (index := names.find(text)) is not None:
        return index
    found = [index for index, name in enumerate(names.names) if squeezed(name) == squeezed(text)]
    return found[0] if len(found) == 1 and squeezed(text) else None
