"""Tables of values keyed by names: matrices, stacked matrices and long lists.

Each axis of a field is given by a key column, by the header (a matrix), by the title (a sheet
for one machine), or not at all (the values hold for every name on it).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from operator import itemgetter

import numpy as np

from lotsched.errors import shown
from lotsched.io.tables.arrays import Index, Piece
from lotsched.io.tables.cells import (
    Cell,
    Names,
    Numbered,
    is_blank,
    is_note,
    is_numeric,
    text_of,
    word,
)
from lotsched.io.tables.entries import EVERY, indices
from lotsched.io.tables.layout import Array
from lotsched.io.tables.numbers import NumberReader
from lotsched.io.tables.sheets import Sheet, Table

_VALUE_WORDS = {"value", "time", "cost", "quantity", "qty", "amount", "duration", "minute", "hour"}


def find_list(sheet: Sheet, arrays: Sequence[Array]) -> Array | None:
    """A field that a table of any title lists, under its own name and beside two key columns."""

    def fits(array: Array, row: list[Cell]) -> bool:
        words = set(map(word, row))
        keys = sum(bool(words & array.role_words(axis)) for axis in range(len(array.axes)))
        return keys >= 2 and bool(words & array.words)

    row = sheet.best_row(lambda row: any(fits(array, row) for array in arrays))
    return None if row is None else next(a for a in arrays if fits(a, sheet.rows[row]))


class Matrix:
    """One such table. `owner` is the entry that its title names, if any."""

    def __init__(
        self,
        sheet: Sheet,
        array: Array,
        arrays: Sequence[Array],
        axes: Mapping[str, Names],
        owner: int | None = None,
    ) -> None:
        self.array = array
        self._alike = [other for other in arrays if other.axes == array.axes]
        self._axes = [axes[axis] for axis in array.axes]
        self._roles = [array.role_words(axis) for axis in range(len(array.axes))]
        self._value_words = _VALUE_WORDS.union(*(other.words for other in self._alike))
        self._owner = owner
        header = sheet.best_row(self._score)
        if header is None:
            raise sheet.error(f"has no header row: {self._advice}")
        self.table = table = Table(sheet, header)
        if (column := table.find({"tofrom"})) is not None:
            raise table.head(column).error("write 'from' or 'to' here, whichever the rows are")
        found = {axis: table.find(words) for axis, words in enumerate(self._roles)}
        self._keys = {axis: column for axis, column in found.items() if column is not None}
        self._across, self._spread = self._find_spread()
        self._values = {} if self._spread else self._find_values()
        self._find_unlabelled_keys()
        self.leftover = self._check_columns()

    def pieces(self, numbers: NumberReader) -> list[tuple[Array, Piece]]:
        index = [self._index(axis) for axis in range(len(self._axes))]
        if self._spread:
            return [(self.array, self._piece(self.array, index, list(self._spread), numbers))]
        return [
            (array, self._piece(array, index, [column], numbers))
            for array, column in self._values.items()
        ]

    @property
    def _advice(self) -> str:
        *first, last = self.array.roles
        across = "1, 2, 3, ..." if isinstance(self._axes[-1], Numbered) else "the names"
        return (
            f"write {', '.join((*first, across))} for a matrix, "
            f"or {', '.join((*first, last, self.array.key))} for a list"
        )

    def _score(self, row: list[Cell]) -> int:
        words = set(map(word, row))
        keyed = [bool(words & role) for role in self._roles]
        names = [
            len({axis.find(cell) for cell in set(row)} - {None})
            for axis, has_key in zip(self._axes, keyed, strict=True)
            if not has_key
        ]
        return sum(keyed) + max([*names, bool(words & self._value_words)])

    def _open_axes(self) -> list[int]:
        """The axes that nothing gives yet, last first."""
        taken = {*self._keys, *([] if self._owner is None else [0])}
        return [axis for axis in reversed(range(len(self._axes))) if axis not in taken]

    def _find_spread(self) -> tuple[int | None, dict[int, int]]:
        """The axis that runs along the header, and the index on it of each column."""
        labels = [
            pair for pair in enumerate(self.table.labels) if pair[0] not in self._keys.values()
        ]
        options: dict[str, tuple[int, dict[int, int]]] = {}
        for axis in self._open_axes():
            found = {column: self._axes[axis].find(label) for column, label in labels}
            spread = {column: index for column, index in found.items() if index is not None}
            options.setdefault(self.array.axes[axis], (axis, spread))
        ranked = sorted(options.values(), key=lambda option: -len(option[1]))
        if not ranked or not ranked[0][1]:
            return None, {}
        if ranked[1:] and len(ranked[0][1]) == len(ranked[1][1]) and not self.array.is_square:
            first, second = (self.array.roles[axis] for axis, _ in ranked[:2])
            raise self.table.head().error(
                f"the columns could be {first}s or {second}s; "
                f"write {first!r} or {second!r} above the rows' names"
            )
        axis, spread = ranked[0]
        self._check_spread(self._axes[axis], spread)
        return axis, spread

    def _check_spread(self, names: Names, spread: Mapping[int, int]) -> None:
        seen: set[int] = set()
        for column, index in spread.items():
            if index in seen:
                raise self.table.head(column).error(
                    f"repeats the {names.noun} {names.label(index)}"
                )
            seen.add(index)
        if isinstance(names, Numbered) and (gaps := set(range(len(seen))) - seen):
            cause = f"has no column for {names.noun} {min(gaps) + 1}; number them 1, 2, 3, ..."
            raise self.table.head().error(cause)

    def _find_values(self) -> dict[Array, int]:
        found = {array: self.table.find(array.words) for array in self._alike}
        if found[self.array] is None:
            found[self.array] = self.table.find(_VALUE_WORDS)
        if found[self.array] is None:
            raise self.table.head().error(f"has no column of values: {self._advice}")
        return {array: column for array, column in found.items() if column is not None}

    def _find_unlabelled_keys(self) -> None:
        """Takes a column of names as a key whatever its header, such as a matrix's corner."""
        table = self.table
        corner = min(self._spread, default=0) - 1
        others = [column for column in range(table.width) if column != corner]
        used = self._used()
        for column in ([corner] if corner >= 0 else []) + others:
            if column in used or (column != corner and is_note(table.label(column))):
                continue
            cells = [cell for cell in table.column(column, 200) if not is_blank(cell)]
            if column != corner and all(map(is_numeric, cells)):
                continue
            for axis in self._open_axes():
                known = sum(self._axes[axis].find(cell) is not None for cell in cells)
                if axis != self._across and 2 * known >= len(cells) > 0:
                    if self.array.roles[axis] in ("from", "to") and not self._spread:
                        raise table.head(column).error("must be headed 'from' or 'to'")
                    self._keys[axis] = column
                    break
        if self.array.owner and 0 in self._open_axes() and self._across != 0 and corner >= 0:
            label = table.label(corner)
            if not any(word(label) in words for words in self._roles):
                self._owner = self._axes[0].find(label)

    def _used(self) -> set[int]:
        return {*self._keys.values(), *self._spread, *self._values.values()}

    def _check_columns(self) -> list[int]:
        table = self.table
        leftover = table.leftover(self._used())
        for column in leftover if self._across is not None else ():
            if table.holds_numbers(column) and self._across is not None:
                cause = self._axes[self._across].objection(table.label(column))
                raise table.head(column).error(f"{cause} (put # before the header of a note)")
        for axis in self._open_axes():
            is_needed = isinstance(self._axes[axis], Numbered) or (
                not self._keys and len(table.rows) > 1
            )
            if axis != self._across and is_needed:
                raise table.head().error(f"has no column {self.array.roles[axis]!r}")
        return leftover

    def _index(self, axis: int) -> Index:
        if axis == self._across:
            return np.array([list(self._spread.values())])
        if axis not in self._keys:
            return np.array([[self._owner if axis == 0 and self._owner is not None else EVERY]])
        names, column = self._axes[axis], self._keys[axis]
        found = indices(self.table, column, names, every=not isinstance(names, Numbered))
        if axis == 0 and self._owner is not None and (found != self._owner).any():
            spot = self.table.spot(int((found != self._owner).argmax()), column)
            given = shown(text_of(spot.cell))
            raise spot.error(f"names {given}, but the title names {names.label(self._owner)}")
        return found[:, None]

    def _piece(
        self, array: Array, index: list[Index], columns: list[int], numbers: NumberReader
    ) -> Piece:
        table, width = self.table, len(columns)
        cells = table.column(columns[0]) if width == 1 else self._block(columns)
        shape = len(table.rows), width
        if array.is_square:  # people put anything on the diagonal
            same = np.broadcast_to((index[-1] == index[-2]) & (index[-1] != EVERY), shape)
            for position in np.flatnonzero(same).tolist():
                cells[position] = ""
        values = numbers.floats(
            cells, array.rule, lambda cell: table.spot(cell // width, columns[cell % width])
        )
        return Piece(table.sheet, table.rows, columns, index, values.reshape(shape))

    def _block(self, columns: list[int]) -> list[Cell]:
        pick, needed = itemgetter(*columns), max(columns) + 1
        cells: list[Cell] = []
        for row in self.table.cells:
            cells += pick(row if len(row) >= needed else row + [""] * (needed - len(row)))
        return cells
