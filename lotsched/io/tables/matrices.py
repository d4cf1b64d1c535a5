"""Stage 2 for tables of values keyed by names: matrices, stacked matrices and long lists.

Each axis of a field is given by a key column, by the header (a matrix), by the title (a sheet
for one machine), or not at all (the values hold for every name on it).
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import partial
from operator import itemgetter

import numpy as np

from lotsched.errors import Faults, InputError, shown
from lotsched.io.doubts import ignored_diagonal
from lotsched.io.tables.arrays import EVERY, Attribute, Index, Piece
from lotsched.io.tables.cells import (
    Cell,
    Dated,
    Names,
    Numbered,
    Unreadable,
    is_blank,
    is_figure,
    is_numeric,
    means_all,
    name_of,
    squeezed,
    text_of,
)
from lotsched.io.tables.figures import Figures, stated_goods
from lotsched.io.tables.finding import Titled
from lotsched.io.tables.headings import heading
from lotsched.io.tables.layout import RATE, Array
from lotsched.io.tables.numbers import FORBIDDEN
from lotsched.io.tables.periods import Headed, Periods
from lotsched.io.tables.sheets import Claim, Spot, Table
from lotsched.io.tables.sides import corner_side, side_of, side_of_rows
from lotsched.io.tables.summaries import is_summary
from lotsched.io.tables.vocabulary import Term, term
from lotsched.schema.units import Unit, read_unit

_UNKNOWN = -2
_ZERO = re.compile(r"[^1-9]*([eE][-+]?\d+)?")
_VALUE = "value"


class Matrix:
    """One such table, with its last axis keyed by names or else `by` an attribute.

    Making one only lays it out, so several may be tried. `owner` is the entry in its title,
    and `headed` tells where its periods are, if that is known.
    """

    def __init__(
        self,
        titled: Titled,
        arrays: Sequence[Array],
        axes: Mapping[str, Names],
        owner: int | None = None,
        by: Attribute | None = None,
        headed: Headed | None = None,
    ) -> None:
        self.array = array = titled.array
        self.by, self._titled, self._owner = by, titled, owner
        self._alike = [other for other in arrays if other.axes == array.axes]
        self._axes = [by.names if by and a == array.axes[-1] else axes[a] for a in array.axes]
        self._roles = [array.role_term(axis) for axis in range(len(array.axes))]
        if by and not array.is_square:
            self._roles[-1] = term(by.names.noun)._replace(key=array.roles[-1], synonyms=())
        self._value_terms = self._terms_of_values()
        header = headed.header if headed else titled.sheet.best_row(self._score)
        if header is None:
            raise titled.sheet.error(f"has no header row: {self._advice}")
        self.table = Table(titled.sheet, header)
        self._keys = self._take_keys(headed) if headed else self._find_keys()
        self._across, self._spread = self._find_spread()
        self._values = self._find_values()
        self._find_unlabelled_keys()

    def coverage(self) -> tuple[int, int]:
        """How many distinct labels on the last axis are known, and how many are not."""
        axes = [a for a in self._keys if self.array.axes[a] == self.array.axes[-1]]
        cells = {cell for axis in axes for cell in self.table.column(self._keys[axis])}
        known = {self._axes[-1].find(cell) for cell in cells} - {None}
        others = sum(self._axes[-1].find(cell) is None for cell in cells)
        if self._across is not None and self._axes[self._across] is self._axes[-1]:
            known |= set(self._spread.values())
        return len(known), others

    def key_column(self, axis: int) -> int | None:
        return self._keys.get(axis)

    def pieces(self, faults: Faults) -> list[Piece]:
        table = self.table
        for spot in table.take_footnotes(self._is_name):
            spot.note(f"took {shown(text_of(spot.cell))} for a footnote")
        self._orient()
        self._doubt_captions()
        corners = [table.heading(column) for column in self._keys.values()]
        if self.array.rule.per_period:  # 'Week' heads the periods, and is no unit
            corners = [corner for corner in corners if not self._roles[-1].match(corner)]
        units = [h.stated_unit or (read_unit(h.text) if self._spread else None) for h in corners]
        shared = table.unit(self._titled.unit, heading(table.sheet.across).unit, *units)
        self._check_axes()
        self._refuse_costs()
        keyed = self._keyed_rows(faults)
        self._drop_unknown_columns(faults)
        index = [self._index(axis, keyed, []) for axis in range(len(self._axes))]
        listed = [
            self._piece(array, index, [claim.column], claim.unit or _for(array, shared), is_rate)
            for array, (claim, is_rate) in self._values.items()
        ]
        by_unit: dict[Unit | None, list[int]] = {}
        for column in self._spread:
            is_name = self._axes[self._across or 0].find(table.label(column)) is not None
            by_unit.setdefault(None if is_name else table.heading(column).unit, []).append(column)
        return listed + [
            self._piece(
                self.array,
                [self._index(axis, keyed, columns) for axis in range(len(self._axes))],
                columns,
                unit or shared,
                self._titled.is_rate,
            )
            for unit, columns in by_unit.items()
        ]

    # The layout

    @property
    def _advice(self) -> str:
        *first, last = self.array.roles
        across = "1, 2, 3, ..." if isinstance(self._axes[-1], Numbered) else "the names"
        across = "the periods" if isinstance(self._axes[-1], Periods) else across
        return (
            f"write {', '.join((*first, across))} for a matrix, "
            f"or {', '.join((*first, last, self.array.key))} for a list"
        )

    def _terms_of_values(self) -> list[Term]:
        """Each field that the table may list, and the plain words for the one in its title."""
        terms = [each for array in self._alike for each in array.terms]
        is_timed = self.array.rule.time is not None
        words: tuple[str, ...] = ("time", "duration") if is_timed else ("quantity", "qty", "amount")
        if self.array.is_square and len(self._alike) > 1:
            more = [("time", "duration") if t.is_timed else ("cost",) for t in terms]
            terms = [t._replace(synonyms=t.synonyms + m) for t, m in zip(terms, more, strict=True)]
            words = ("amount",)
        elif self.array.key.endswith("cost"):
            words = ("cost", "amount")
        return [*terms, Term(_VALUE, frozenset({_VALUE}), words, is_timed)]

    def _find(self, axis: int, label: Cell) -> int | None:
        """A name in the header, where a unit may follow it."""
        index = self._axes[axis].find(label)
        is_bracketed = isinstance(label, str) and label.rstrip().endswith((")", "]"))
        if index is None and is_bracketed and heading(label).unit:
            return self._axes[axis].find(heading(label).stem)
        return index

    def _is_name(self, cell: Cell) -> bool:
        return any(names.find(cell) is not None for names in self._axes)

    def _score(self, row: list[Cell]) -> int:
        headings = self._titled.sheet.headings(row[:20] + row[-20:])
        sides = {side_of(h.text) for h in headings} if self.array.is_square else set()
        keyed = [role.fits(headings) or role.key in sides for role in self._roles]
        names = [
            len({self._find(axis, cell) for cell in set(row)} - {None})
            for axis, has_key in enumerate(keyed)
            if not has_key
        ]
        return sum(keyed) + max([*names, any(t.fits(headings) for t in self._value_terms)])

    def _open_axes(self) -> list[int]:
        """The axes that nothing gives yet, last first."""
        taken = {*self._keys, *([] if self._owner is None else [0])}
        return [axis for axis in reversed(range(len(self._axes))) if axis not in taken]

    def _take_keys(self, headed: Headed) -> dict[int, int]:
        keys = {axis: at for axis, at in enumerate((headed.key, headed.column)) if at is not None}
        self.table.used.update(keys.values())
        return keys

    def _find_keys(self) -> dict[int, int]:
        table, roles = self.table, self.array.roles
        names = {column for column, label in enumerate(table.labels) if self._is_name(label)}
        columns = {key: claim.column for key, claim in table.claim(self._roles, names).items()}
        for column in range(len(table.labels)):
            is_free = column not in table.used and column not in names
            if self.array.is_square and is_free and len(columns) < len(roles):
                side = corner_side(table.head(column))
                if side and side not in columns and not table.heading(column).is_note:
                    columns[side] = column
                    table.used.add(column)
        return {roles.index(key): column for key, column in columns.items()}

    def _find_spread(self) -> tuple[int | None, dict[int, int]]:
        """The axis that runs along the header, and the index on it of each column."""
        table = self.table
        labels = [pair for pair in enumerate(table.labels) if pair[0] not in table.used]
        options: dict[str, tuple[int, dict[int, int]]] = {}
        for axis in self._open_axes():
            found = {column: self._find(axis, label) for column, label in labels}
            spread = {column: index for column, index in found.items() if index is not None}
            options.setdefault(self.array.axes[axis], (axis, spread))
        banner = [heading(table.sheet.across)]

        def merit(option: tuple[int, dict[int, int]]) -> tuple[int, bool]:
            return len(option[1]), self._roles[option[0]].fits(banner)

        ranked = sorted(options.values(), key=merit, reverse=True)
        if not ranked or not ranked[0][1]:
            return None, {}
        if ranked[1:] and merit(ranked[0]) == merit(ranked[1]) and not self.array.is_square:
            first, second = (self.array.roles[axis] for axis, _ in ranked[:2])
            raise table.head().error(
                f"the columns could be {first}s or {second}s; "
                f"write {first!r} or {second!r} above the rows' names"
            )
        table.used.update(ranked[0][1])
        return ranked[0]

    def _find_values(self) -> dict[Array, tuple[Claim, bool]]:
        """The column of each field in a list, and whether it holds rates."""
        claims, values = self.table.claim(self._value_terms), {}
        arrays = self._alike
        if self._spread:
            # Beside a matrix, another field's column holds for all the names along the header.
            arrays = [a for a in arrays if a is not self.array and not a.is_square]
        for array in arrays:
            keys = [each.key for each in array.terms]
            if array is self.array:
                keys.append(_VALUE)
            if key := next((key for key in keys if key in claims), None):
                is_rate = key == RATE or (key == _VALUE and self._titled.is_rate)
                values[array] = claims.pop(key), is_rate
        self.table.used -= {claim.column for claim in claims.values()}
        if not (self._spread or self.array in values or (values and self.array.is_square)):
            raise self.table.head().error(f"has no column of values: {self._advice}")
        return values

    def _find_unlabelled_keys(self) -> None:
        """Takes a column of names as a key whatever its header, such as a matrix's corner."""
        table = self.table
        corner = min(self._spread, default=0) - 1
        while corner > 0 and corner not in table.used and self._holds_values(corner):
            corner -= 1  # a column whose name is not known
        others = [column for column in range(table.width) if column != corner]
        for column in ([corner] if corner >= 0 else []) + others:
            if column in table.used or (column != corner and table.heading(column).is_note):
                continue
            cells = table.filled(column)
            if column != corner and all(map(is_numeric, cells)):
                continue
            for axis in self._open_axes():
                names = self._axes[axis]
                known = sum(names.find(cell) is not None for cell in cells)
                is_enough = 2 * known >= len(cells) or not names.is_complete
                if axis != self._across and known and is_enough:
                    if self.array.roles[axis] in ("from", "to") and not self._spread:
                        raise table.head(column).error("must be headed 'from' or 'to'")
                    self._keys[axis] = column
                    table.used.add(column)
                    break
        is_open = self.array.owner and 0 in self._open_axes() and self._across != 0 and corner >= 0
        if is_open and not any(table.heading(corner).word in role.own for role in self._roles):
            self._owner = self._axes[0].find(table.label(corner))

    def _holds_values(self, column: int) -> bool:
        cells = self.table.filled(column)
        known = sum(map(self._is_name, cells))
        is_labelled = not is_blank(self.table.label(column))
        return is_labelled and self.table.holds_figures(column) and known < len(cells)

    def _orient(self) -> None:
        last = len(self._axes) - 1
        rows = next((axis for axis in (last - 1, last) if axis in self._keys), None)
        if self.array.is_square and rows is not None and self._across in (last - 1, last):
            column = self._keys.pop(rows)
            side = side_of_rows(self.table, column, self._spread, self.array.roles[rows])
            rows = self.array.roles.index(side)
            self._keys[rows], self._across = column, 2 * last - 1 - rows

    def _doubt_captions(self) -> None:
        """A line such as 'Mixer only' above a table that would hold for all machines."""
        if not self.array.owner or 0 not in self._open_axes() or self._across == 0:
            return
        names = self._axes[0]
        if len(names.names) < 2:
            return
        for spot in self.table.captions():
            for name in names.names[:100]:
                if len(name) > 1 and re.search(rf"\b{re.escape(name)}\b", text_of(spot.cell)):
                    cause = f"names {shown(name)}, but the table was taken for every {names.noun}"
                    return spot.warn(f"{cause}; to limit it, put the name in its title")

    def _refuse_costs(self) -> None:
        """Refuses a column of costs in a list of changeovers, if the kind has no `setup_cost`."""
        if self._spread or not self.array.is_square:
            return
        for column in self.table.spare():
            if self.table.heading(column).word == "cost" and self.table.holds_figures(column):
                cause = "this kind cannot honour setup_cost; the kind 'orders' can"
                raise self.table.head(column).error(f"{cause}; put # before its heading to skip it")

    def _check_axes(self) -> None:
        table, seen = self.table, set()
        names = self._axes[self._across or 0]
        for column, index in self._spread.items():
            if index in seen:
                raise table.head(column).error(f"repeats the {names.noun} {names.label(index)}")
            seen.add(index)
        if isinstance(names, Numbered) and (gaps := set(range(len(seen))) - seen):
            raise table.head().error(
                f"has no column for {names.noun} {names.label(min(gaps))}; number them 1, 2, 3, "
                "..., or name the first with the setting 'first_period'"
            )
        for axis in self._open_axes():
            is_needed = isinstance(self._axes[axis], Numbered) or (
                not self._keys and len(table.rows) > 1
            )
            if axis != self._across and is_needed:
                raise table.head().error(f"has no column {self.array.roles[axis]!r}")

    # The names

    def _keyed_rows(self, faults: Faults) -> dict[int, Index]:
        """Each row's index on the keyed axes. Rows with other names are taken out of the table."""
        table, keyed = self.table, {}
        # Under a column 'All', as pandas heads its margins, a row 'All' is one too.
        has_margins = any(table.label(column) == "All" for column in range(table.width))
        has_margins &= self._across is not None and self._axes[self._across].find("All") is None
        for axis, column in self._keys.items():
            names, cells = self._axes[axis], table.column(column)
            found = {cell: names.find(cell) for cell in dict.fromkeys(cells)}
            seen = {index for index in found.values() if index is not None}
            for cell in [cell for cell, index in found.items() if index is None]:
                is_every = means_all(cell) and not (has_margins or isinstance(names, Numbered))
                found[cell] = EVERY if is_every else _UNKNOWN
                if not is_every:
                    with faults:
                        entries = (entry for entry, other in enumerate(cells) if other == cell)
                        self._skip_rows(names, seen, column, entries)
            keyed[axis] = np.fromiter(map(found.__getitem__, cells), np.intp, len(cells))
        if keyed and not (known := np.min(list(keyed.values()), axis=0) != _UNKNOWN).all():
            table.keep(np.flatnonzero(known).tolist())
            keyed = {axis: index[known] for axis, index in keyed.items()}
        if 0 in keyed and self._owner is not None and (keyed[0] != self._owner).any():
            spot = table.spot(int((keyed[0] != self._owner).argmax()), self._keys[0])
            title = self._axes[0].label(self._owner)
            raise spot.error(f"names {shown(text_of(spot.cell))}, but the title names {title}")
        return keyed

    def _skip_rows(self, names: Names, seen: set[int], column: int, entries: Iterator[int]) -> None:
        for entry in entries:
            spot = self.table.spot(entry, column)
            if not is_blank(spot.cell):
                return _skip_name(spot, names, seen)
            if not any(map(is_summary, self.table.cells[entry])):
                raise spot.error(names.objection(""))
        return None

    def _drop_unknown_columns(self, faults: Faults) -> None:
        table = self.table
        if self._across is None:
            return
        for column in table.spare():
            label, names = table.heading(column), self._axes[self._across]
            is_field = any(each.match(label) for each in self._value_terms[:-1])
            if is_blank(table.label(column)) or label.is_note or is_field:
                continue
            cells = [cell for cell in table.filled(column) if text_of(cell) not in ("-", FORBIDDEN)]
            if 2 * sum(map(is_figure, cells)) >= len(cells) and column > min(table.used):
                table.used.add(column)
                with faults:
                    _skip_name(table.head(column), names, set(self._spread.values()))

    # The values

    def _index(self, axis: int, keyed: Mapping[int, Index], columns: list[int]) -> Index:
        if axis == self._across and columns:
            return np.array([[self._spread[column] for column in columns]])
        if axis in keyed:
            return keyed[axis][:, None]
        return np.array([[self._owner if axis == 0 and self._owner is not None else EVERY]])

    def _piece(
        self, array: Array, index: list[Index], columns: list[int], unit: Unit | None, is_rate: bool
    ) -> Piece:
        table, width = self.table, len(columns)
        cells = table.column(columns[0]) if width == 1 else self._block(columns)
        spot = partial(_spot, table, columns)
        if array.is_square:
            same = (index[-1] == index[-2]) & (index[-1] != EVERY)
            diagonal = np.flatnonzero(np.broadcast_to(same, (len(table.rows), width))).tolist()
            self._mend_diagonal(array, cells, diagonal, spot)
        sheet = table.sheet  # whose title may hold any name
        bracket = stated_goods(array.key, sheet.topic, sheet.spot) if self._owner is None else ""
        if columns[0] not in self._spread:
            own = stated_goods(array.key, table.heading(columns[0]), table.head(columns[0]))
            bracket = own or bracket
        figures = Figures(
            cells, spot, array.rule, unit, is_rate, "" if array.rule.time else bracket
        )
        return Piece(array, figures, index, width, self.by)

    def _mend_diagonal(
        self, array: Array, cells: list[Cell], diagonal: list[int], spot: partial[Spot]
    ) -> None:
        """People put anything on the diagonal. A mark such as '-' or 'x' means no changeover."""
        if array.rule.diagonal or self.by:
            for at in diagonal:
                text = text_of(cells[at]).lower()
                if (
                    0 < len(text) < 4
                    and not any(map(str.isdigit, text))
                    and text not in ("∞", "inf")
                ):
                    cells[at] = 0.0
            return
        lost = [
            at
            for at in diagonal
            if is_figure(cells[at]) and not _ZERO.fullmatch(text_of(cells[at]))
        ]
        if lost:
            spot(lost[0]).warn(ignored_diagonal(array.key, text_of(cells[lost[0]])))
        for at in diagonal:
            cells[at] = ""

    def _block(self, columns: list[int]) -> list[Cell]:
        pick, needed = itemgetter(*columns), max(columns) + 1
        cells: list[Cell] = []
        for row in self.table.cells:
            cells += pick(row if len(row) >= needed else row + [""] * (needed - len(row)))
        return cells


def _for(array: Array, unit: Unit | None) -> Unit | None:
    """A table's unit, unless it is that of a rate and the field is a duration."""
    return None if unit and unit.power and array.rule.time != "per_unit" else unit


def _spot(table: Table, columns: list[int], position: int) -> Spot:
    return table.spot(position // len(columns), columns[position % len(columns)])


def _skip_name(spot: Spot, names: Names, seen: set[int]) -> None:
    """Passes over a name that has left its table, but refuses one that looks mistyped."""
    cell, name = spot.cell, name_of(spot.cell)
    if is_summary(cell):
        return spot.note(f"skipped the summary {shown(name)}")
    if isinstance(names, Periods) and names.is_outside(cell):
        return None
    if isinstance(names, Numbered | Periods) or isinstance(cell, Unreadable | Dated) or not seen:
        raise spot.error(names.objection(cell))
    if not names.is_complete:
        return spot.sheet.spot.note(f"skipped each {names.noun} that this problem does not use")
    missed = [other for index, other in enumerate(names.names) if index not in seen]
    if get_close_matches(name, missed[:2000]) or _bare(name) in map(_bare, names.names):
        raise spot.error(f"{names.objection(cell)} (put # before the header of a note)")
    return spot.sheet.spot.warn(f"skipped {shown(name)}, as there is no such {names.noun}")


def _bare(name: str) -> str:
    return squeezed("".join(filter(str.isalnum, unicodedata.normalize("NFKD", name))))


def best_matrix(
    titled: Titled,
    arrays: Sequence[Array],
    axes: Mapping[str, Names],
    owner: int | None,
    attributes: Sequence[Attribute],
) -> Matrix:
    """The table keyed by names, unless its labels are more of some attribute's values."""
    tried: list[tuple[int, Matrix]] = []
    failure = None
    for by in (None, *attributes):
        try:
            matrix = Matrix(titled, arrays, axes, owner, by)
        except InputError as error:
            failure = failure or error
            continue
        known, others = matrix.coverage()
        if by is None and known and not others:
            return matrix
        if known or by is None:
            keys = " ".join(text_of(label) for label in matrix.table.labels[:5])
            is_named = by is not None and squeezed(by.names.noun) in squeezed(keys)
            tried.append((2 * known + (by is None) + (is_named and matrix.array.is_square), matrix))
    if not tried:
        assert failure is not None
        raise failure
    (most, best), *rest = sorted(tried, key=lambda pair: -pair[0])
    for merit, other in rest:
        if merit == most and best.by and other.by and best.by.groups != other.by.groups:
            first, second = shown(best.by.names.noun), shown(other.by.names.noun)
            raise titled.sheet.error(f"could be by {first} or by {second}; put one in its title")
    return best
