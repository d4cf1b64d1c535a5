"""Tables with a row for each product, machine or other entry, and tables of pairs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsched.decimals import plain
from lotsched.errors import shown
from lotsched.io.tables.cells import (
    TOTALS,
    Cell,
    Names,
    Unreadable,
    is_blank,
    is_numeric,
    name_of,
    word,
)
from lotsched.io.tables.layout import POSITION, Layout, singular
from lotsched.io.tables.numbers import NumberReader
from lotsched.io.tables.sheets import Sheet, Spot, Table
from lotsched.schema import Numbers, Pairs, Reference
from lotsched.schema.values import NumberRule

EVERY = -1
_EVERY_WORDS = ("all", "*")


class Entries:
    """A table of named entries. `columns` has the column of each field that it gives."""

    def __init__(self, sheet: Sheet, key: str, layout: Layout, numbers: NumberReader) -> None:
        self.key = key
        self.fields = layout.tables[key]
        self._numbers = numbers
        words = {field: {word(field)} for field in (*self.fields, POSITION)}
        for array in layout.arrays.values():
            if array.axes.count(key) == 1 and set(array.axes) <= set(layout.tables):
                words.setdefault(array.key, array.words)
        self.table = table = self._under_header(sheet, set().union(*words.values()))
        self.columns = {"name": self._name_column()}
        for field, spellings in words.items():
            if (column := table.find(spellings)) is not None:
                self.columns[field] = column
        self._sort()
        self.names = Names(singular(key), self._read_names())

    def values(self, axes: Mapping[str, Names]) -> dict[str, Any]:
        """The table's own columns, for a document."""
        values: dict[str, Any] = {"name": list(self.names.names)}
        for key, field in self.fields.items():
            column = self.columns.get(key)
            if column is None:
                if isinstance(field, Numbers) and field.rule.default is None:
                    raise self.table.head().error(f"has no column {key!r}")
            elif isinstance(field, Reference):
                values[key] = self._references(column, axes[field.table])
            elif isinstance(field, Numbers):
                cells = self._floats(column, field.rule)
                values[key] = [plain(cell) if math.isfinite(cell) else None for cell in cells]
        self._refuse_totals(values)
        return values

    def locate(self, key: str | None, index: tuple[int, ...]) -> Spot:
        if not index:
            return Spot(self.table.sheet)
        return self.table.spot(index[0], self.columns.get(key or ""))

    @property
    def _name_words(self) -> set[str]:
        ends = ("", "name", "id", "code", "no", "number")
        return {"id", "code", *(word(singular(self.key) + end) for end in ends)}

    def _under_header(self, sheet: Sheet, fields: set[str]) -> Table:
        aliases = self._name_words

        def score(row: list[Cell]) -> int:
            words = set(map(word, row))
            return 2 * len(words & {"name", *fields}) + bool(
                "name" not in words and words & aliases
            )

        header = sheet.best_row(score)
        if header is None:
            raise sheet.error(f"has no header row: {', '.join(('name', *self.fields))}")
        return Table(sheet, header)

    def _name_column(self) -> int:
        table = self.table
        for words in ({"name"}, {word(singular(self.key))}, self._name_words):
            if (column := table.find(words)) is not None:
                return column
        if is_blank(table.label(0)) and not all(map(_is_no_text, table.column(0))):
            return 0  # an index without a label, as data frames write it
        raise table.head().error("has no column 'name'")

    def _read_names(self) -> list[str]:
        column = self.columns["name"]
        entries: dict[str, int] = {}
        for entry, cell in enumerate(self.table.column(column)):
            name = name_of(cell)
            if isinstance(cell, Unreadable) or not name:
                cause = cell.cause if isinstance(cell, Unreadable) else "the name is missing"
                raise self.table.spot(entry, column).error(cause)
            if entries.setdefault(name, entry) != entry:
                first = self.table.spot(entries[name], column)
                raise self.table.spot(entry, column).error(
                    f"duplicate name {shown(name)}, also in {first}"
                )
        return list(entries)

    def _references(self, column: int, names: Names) -> list[str | None]:
        """The names in a column. Whether one may be missing is for the problem to say."""
        references = []
        for entry, cell in enumerate(self.table.column(column)):
            index = names.find(cell)
            if index is None and not is_blank(cell):
                raise self.table.spot(entry, column).error(names.objection(cell))
            references.append(None if index is None else names.names[index])
        return references

    def _floats(self, column: int, rule: NumberRule) -> list[float]:
        spot = partial(self.table.spot, column=column)
        values: list[float] = self._numbers.floats(self.table.column(column), rule, spot).tolist()
        return values

    def _sort(self) -> None:
        """Puts the rows in the order of their positions. Rows added at the end need none."""
        column, table = self.columns.get(POSITION), self.table
        if column is None or POSITION in self.fields:
            return
        positions = self._floats(column, NumberRule(None, None))
        while positions and math.isnan(positions[-1]):
            positions.pop()
        seen = set()
        for entry, position in enumerate(positions):
            if math.isnan(position) or position in seen:
                raise table.spot(entry, column).error("each row needs a position of its own")
            seen.add(position)
        order = sorted(range(len(positions)), key=positions.__getitem__)
        table.rows[: len(order)] = [table.rows[entry] for entry in order]
        table.cells[: len(order)] = [table.cells[entry] for entry in order]

    def _refuse_totals(self, values: Mapping[str, Any]) -> None:
        last = len(self.table.rows) - 1
        if last < 1 or word((spot := self.locate("name", (last,))).cell) not in TOTALS:
            return
        for key, field in self.fields.items():
            if isinstance(field, Numbers) and key in values:
                *parts, total = (value or 0 for value in values[key])
                if total and math.isclose(sum(parts), total, rel_tol=1e-3):
                    raise spot.error(f"is a row of totals, not a {self.names.noun}; delete it")


def read_pairs(
    sheet: Sheet, field: Pairs, names: Names
) -> tuple[list[list[str]], Callable[..., Spot]]:
    """The pairs, and a function from a place among them to its cell."""
    words = [word(role) for role in field.roles]
    header = sheet.best_row(lambda row: set(words) <= set(map(word, row)))
    if header is None:
        raise sheet.error(f"has no header row: {', '.join(field.roles)}")
    table = Table(sheet, header)
    columns = [table.find({role}) or 0 for role in words]
    for row in range(header):
        if all(names.find(Spot(sheet, row, column).cell) is not None for column in columns):
            raise Spot(sheet, row).error("looks like data, but lies above the header")
    for column in table.leftover(columns):
        table.ignore(column)
    sides = [[names.names[row] for row in indices(table, column, names)] for column in columns]

    def locate(index: tuple[int, ...]) -> Spot:
        if not index:
            return Spot(sheet)
        return table.spot(index[0], columns[index[1]] if index[1:] else None)

    return [list(pair) for pair in zip(*sides, strict=True)], locate


def indices(table: Table, column: int, names: Names, every: bool = False) -> NDArray[np.intp]:
    """The index of each name in a column. With `every`, 'all' gives `EVERY`."""
    cells = table.column(column)
    found = {cell: names.find(cell) for cell in dict.fromkeys(cells)}
    for cell, index in found.items():
        if index is None:
            if not every or name_of(cell).lower() not in _EVERY_WORDS:
                raise table.spot(cells.index(cell), column).error(names.objection(cell))
            found[cell] = EVERY
    return np.fromiter(map(found.__getitem__, cells), np.intp, len(cells))


def _is_no_text(cell: Cell) -> bool:
    return is_blank(cell) or is_numeric(cell)
