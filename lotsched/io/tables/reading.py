"""A problem from its tables. Whatever could change the problem is either read or refused."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsched.decimals import Floats
from lotsched.errors import InputError, shown, unknown
from lotsched.io import limits
from lotsched.io.source import note
from lotsched.io.tables.arrays import Assembly, Piece
from lotsched.io.tables.cells import (
    Cell,
    Names,
    Numbered,
    is_note,
    is_numeric,
    squeezed,
    text_of,
    unit_of,
    word,
)
from lotsched.io.tables.entries import EVERY, Entries, read_pairs
from lotsched.io.tables.layout import Array, singular
from lotsched.io.tables.matrices import Matrix, find_list
from lotsched.io.tables.numbers import NumberReader
from lotsched.io.tables.settings import TITLES, Settings
from lotsched.io.tables.sheets import Sheet, Spot, Table, sections
from lotsched.kinds import from_dict
from lotsched.schema import Problem

_TIME_UNITS = {
    spelling: spellings[0]
    for spellings in (
        ("seconds", "s", "sec", "second"),
        ("minutes", "min", "minute"),
        ("hours", "h", "hr", "hour"),
        ("days", "d", "day"),
        ("weeks", "wk", "week"),
    )
    for spelling in spellings
}


def problem_from(sheets: Sequence[Sheet]) -> Problem:
    if not any(word(sheet.title) in TITLES for sheet in sheets):
        sheets = [part for sheet in sheets for part in sections(sheet) or [sheet]]
    limits.refuse_over(len(sheets), limits.TABLES, "tables")
    settings = Settings(sheet for sheet in sheets if word(sheet.title) in TITLES)
    others = [sheet for sheet in sheets if word(sheet.title) not in TITLES]
    reading = NumberReader.run(partial(_Reading, settings, others), settings.decimal_mark)
    return reading.problem()


class _Reading:
    """One pass over the tables: the document so far, and the cell behind each of its places."""

    def __init__(self, settings: Settings, sheets: list[Sheet], numbers: NumberReader) -> None:
        self._settings, self._layout, self._numbers = settings, settings.layout, numbers
        self._sheets = list(sheets)
        self._document = settings.document(numbers)
        self._axes: dict[str, Names] = {}
        self._pieces: dict[Array, list[Piece]] = defaultdict(list)
        self._locators: dict[tuple[str, ...], Callable[[tuple[int, ...]], Spot]] = {}
        self._leftover: list[tuple[Table, Iterable[str], list[int]]] = []
        self._ignored: list[Sheet] = []
        self._read_entries()
        self._read_pairs()
        self._read_arrays()

    def problem(self) -> Problem:
        self._check_leftover()
        self._check_units()
        self._assemble()
        try:
            return from_dict(self._document)
        except InputError as error:
            raise self._at_cell(error) from None

    def _take(self, key: str) -> Sheet | None:
        """Takes the one sheet with this title out of those still to be read."""
        found = [s for s in self._sheets if word(s.title) in (word(key), word(singular(key)))]
        if len(found) > 1:
            raise found[1].error(f"is a second table of {key}")
        if found:
            self._sheets.remove(found[0])
        return found[0] if found else None

    def _read_entries(self) -> None:
        layout = self._layout
        for key in layout.tables:
            sheet = self._take(key)
            if sheet is None:
                found = ", ".join(shown(sheet.title) for sheet in self._sheets[:10]) or "none"
                raise InputError(f"has no table {key!r} (other tables: {found})")
            entries = Entries(sheet, key, layout, self._numbers)
            if not entries.names.names and key not in layout.may_be_empty:
                raise sheet.error(f"lists no {key}")
            self._axes[key] = entries.names
            self._document[key] = entries.values(self._axes)
            self._locators[key,] = partial(entries.locate, None)
            for field, column in entries.columns.items():
                self._locators[key, field] = partial(entries.locate, field)
                if field in layout.arrays and field not in entries.fields:
                    self._add_column(layout.arrays[field], entries, column)
            table = entries.table
            self._leftover.append((table, [key], table.leftover(entries.columns.values())))

    def _add_column(self, array: Array, entries: Entries, column: int) -> None:
        """A column such as the products' `min_lot`, which then holds on every machine."""
        table = entries.table
        rows = np.arange(len(table.rows))[:, None]
        where = [rows if axis == entries.key else np.array([[EVERY]]) for axis in array.axes]
        spot = partial(table.spot, column=column)
        values = self._numbers.floats(table.column(column), array.rule, spot)
        self._pieces[array].append(Piece(table.sheet, table.rows, [column], where, values[:, None]))

    def _read_pairs(self) -> None:
        for key, field in self._layout.pairs.items():
            if sheet := self._take(key):
                pairs, self._locators[key,] = read_pairs(sheet, field, self._axes[field.table])
                self._document[key] = pairs

    def _read_arrays(self) -> None:
        arrays = list(self._layout.arrays.values())
        for array in arrays:
            for axis in array.axes:
                self._axes.setdefault(axis, Numbered(singular(axis)))
        for sheet in self._sheets:
            titled, owner = self._titled(sheet)
            if titled is None and not is_note(sheet.title):
                titled = find_list(sheet, arrays)
                if titled is None:
                    self._refuse_lost_table(sheet)
            if titled is None:
                self._ignored.append(sheet)
                continue
            matrix = Matrix(sheet, titled, arrays, self._axes, owner)
            self._leftover.append((matrix.table, titled.axes, matrix.leftover))
            for array, piece in matrix.pieces(self._numbers):
                self._pieces[array].append(piece)
        for array in arrays:
            if spot := self._settings.spots.get(array.key):
                value = self._numbers.floats([spot.cell], array.rule, [spot].__getitem__)
                where = [np.array([[EVERY]])] * len(array.axes)
                piece = Piece(
                    spot.sheet, [spot.row or 0], [spot.column or 0], where, value[:, None]
                )
                self._pieces[array].append(piece)

    def _titled(self, sheet: Sheet) -> tuple[Array | None, int | None]:
        """The field that a title names, and the entry too in one such as 'setup Line 1'."""
        title = sheet.title[:200]
        arrays = {name: array for array in self._layout.arrays.values() for name in array.words}
        remark = unit_of(title)
        if title.startswith("#") or (word(title) in arrays and not remark):
            return arrays.get(word(title)), None
        for gap in re.finditer(r"[\W_]+", title):
            before, after = title[: gap.start()], title[gap.start() :].strip(" _-:.()[]")
            for field, name in ((before, after), (after, before)):
                array = arrays.get(word(field))
                if array and array.owner:
                    owner = _find_in_title(self._axes[array.owner], name)
                    if owner is not None:
                        return array, owner
        if word(title) in arrays and remark not in _TIME_UNITS:
            raise sheet.error(self._unknown_title(sheet))
        return arrays.get(word(title)), None

    def _unknown_title(self, sheet: Sheet) -> str:
        layout = self._layout
        cause = unknown("table", sheet.title, (*layout.tables, *layout.arrays, *layout.pairs))
        return f"{cause} (put # before the title of a table of notes)"

    def _refuse_lost_table(self, sheet: Sheet) -> None:
        """Refuses a table of unknown title that seems to hold a part of the problem."""
        layout = self._layout
        titles = [word(key) for key in (*layout.tables, *layout.arrays, *layout.pairs)]
        rows = [sheet.rows[row][:200] for row in islice(sheet.filled_rows(), 50)]
        tables = [self._axes[key] for key in layout.tables]

        def names_in(row: list[Cell]) -> int:
            return sum(any(names.find(cell) is not None for names in tables) for cell in row)

        keyed = [row for row in rows if names_in(row)]
        has_numbers = any(is_numeric(cell) for row in rows for cell in row)
        if (
            get_close_matches(word(sheet.title), titles, cutoff=0.8)
            or (keyed and has_numbers)
            or any(names_in(row) > 1 for row in keyed)
        ):
            raise sheet.error(self._unknown_title(sheet))

    def _check_leftover(self) -> None:
        """Other columns are notes, unless they may be a field under another name."""
        layout = self._layout
        fields = {word(key) for key in (*layout.settings, *layout.arrays)}
        fields.update(word(key) for columns in layout.tables.values() for key in columns)
        for table, axes, columns in self._leftover:
            absent = self._absent(set(axes))
            for column in columns:
                label, spot = text_of(table.label(column)), table.head(column)
                near = get_close_matches(word(label), list(map(word, absent)), cutoff=0.8)
                if word(label) in fields and table.holds_numbers(column):
                    raise spot.error(f"{shown(label)} cannot be given in this table")
                if near or (absent and table.holds_numbers(column)):
                    cause = unknown("column", label, absent)
                    raise spot.error(f"{cause} (put # before the header of a note)")
                table.ignore(column)
        for sheet in self._ignored:
            note(f"ignored the table {shown(sheet.title)}")

    def _absent(self, axes: set[str]) -> list[str]:
        """The fields along these axes that no table gives."""
        columns = [
            key
            for table in axes & set(self._layout.tables)
            for key in self._layout.tables[table]
            if key not in self._document[table]
        ]
        arrays = self._layout.arrays.values()
        return sorted(columns) + [
            a.key for a in arrays if a not in self._pieces and axes & {*a.axes}
        ]

    def _check_units(self) -> None:
        """Nothing is converted, so headers that state units of time must agree."""
        first: tuple[str, Spot] | None = None
        for table, axes, leftover in self._leftover:
            labels = [(table.sheet.title, Spot(table.sheet))] + [
                (text_of(label), table.head(column))
                for column, label in enumerate(table.labels)
                if unit_of(label)
                and not (column in leftover or is_note(label))
                and all(self._axes[axis].find(label) is None for axis in axes)
            ]
            for label, spot in labels:
                if unit := _TIME_UNITS.get(unit_of(label)):
                    first = first or (unit, spot)
                    if unit != first[0]:
                        raise spot.error(
                            f"is in {unit}, but {first[1]} is in {first[0]}; use one unit of time"
                        )

    def _assemble(self) -> None:
        barred: dict[tuple[str, ...], Floats] = {}
        for array in self._layout.arrays.values():
            if array not in self._pieces:
                if array.rule.default is None:
                    raise InputError(f"has no table {array.key!r}")
                continue
            assembly = Assembly(array, self._pieces[array], self._axes)
            values = assembly.values(_unused(array, barred))
            if array.rule.default is None and array.rule.null == math.inf:
                barred[array.axes] = values
            holder = self._document[array.owner] if array.owner else self._document
            holder[array.key] = values
            self._locators[*filter(None, (array.owner, array.key)),] = assembly.locate

    def _at_cell(self, error: InputError) -> InputError:
        keys = tuple(step for step in error.place if isinstance(step, str))
        index = tuple(step for step in error.place if isinstance(step, int))
        locate = self._locators.get(keys) or self._locators.get(keys[:1])
        if locate is not None:
            spot = locate(index)
        elif keys:
            spot = self._settings.spots.get(keys[0], Spot(self._settings.spots["kind"].sheet))
        else:
            return error
        entry = f" of {shown(error.entry)}" if error.entry else ""
        return spot.error(f"{keys[-1]}{entry}: {error.cause}")


def _find_in_title(names: Names, text: str) -> int | None:
    """Titles and file names cannot hold every character, so punctuation is not compared."""
    if (index := names.find(text)) is not None:
        return index
    found = [index for index, name in enumerate(names.names) if squeezed(name) == squeezed(text)]
    return found[0] if len(found) == 1 and text else None


def _unused(array: Array, barred: dict[tuple[str, ...], Any]) -> NDArray[np.bool_] | None:
    """The entries that involve a pair which a required field rules out, as `unit_time` does."""
    required = barred.get(array.axes[:-1] if array.is_square else array.axes)
    if required is None:
        return None
    mask: NDArray[np.bool_] = np.isinf(required)
    return mask[..., :, None] | mask[..., None, :] if array.is_square else mask
