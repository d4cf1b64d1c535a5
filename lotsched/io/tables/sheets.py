"""Grids of cells as files hold them, and the table under a grid's header."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Literal, NamedTuple

from lotsched.base.notes import note, warn
from lotsched.errors import InputError, shown
from lotsched.io import limits
from lotsched.io.tables.cells import Cell, is_blank, is_figure, is_numeric, squeezed, text_of
from lotsched.io.tables.headings import Heading, heading
from lotsched.io.tables.vocabulary import Term
from lotsched.schema.units import Unit, read_unit

_TITLE_ROWS = 50


@dataclass(frozen=True, eq=False)
class Sheet:
    """Rows of cells, which may differ in length.

    `label` names the sheet in messages, `top` counts the file's rows above it, and `file` is its
    own file in a folder. `delimiter` is that of a CSV file. `across` is a frame's name for its
    columns, and `renames` has the field for each heading that the user has mapped.
    """

    title: str
    rows: list[list[Cell]]
    label: str
    top: int = 0
    delimiter: str = ""
    file: str | None = None
    style: Literal["cells", "frame", "arguments"] = "cells"
    across: str = ""
    renames: Mapping[str, str] = field(default_factory=dict)

    def heading(self, cell: Cell) -> Heading:
        given = heading(cell)
        if not self.renames or not given.word:
            return given
        target = self.renames.get(squeezed(given.text), self.renames.get(given.word))
        if target is None:
            return given
        meant = heading(target)
        return meant._replace(unit=meant.unit or given.unit)

    def headings(self, row: Iterable[Cell]) -> list[Heading]:
        """The cells of a row that could be headings."""
        texts = (cell for cell in dict.fromkeys(row) if isinstance(cell, str))
        return [self.heading(text) for text in texts if not is_numeric(text)]

    @property
    def topic(self) -> Heading:
        return self.heading(self.title)

    def filled_rows(self) -> Iterator[int]:
        """The rows that are neither empty nor a comment."""
        for number, row in enumerate(self.rows):
            if row and isinstance(row[0], str) and row[0][:1].isalnum():  # the usual case, at once
                yield number
                continue
            for cell in row:
                if not is_blank(cell):
                    is_comment = isinstance(cell, str) and cell.lstrip().startswith("# ")
                    if not is_comment or sum(not is_blank(other) for other in row) > 1:
                        yield number
                    break

    def sample(self) -> list[list[Cell]]:
        """Enough of the top left cells to tell what the sheet holds."""
        return [self.rows[row][:200] for row in islice(self.filled_rows(), 200)]

    def best_row(self, score: Callable[[list[Cell]], float]) -> int | None:
        """The first of the top rows with the highest score, if that is above 0."""
        scores = {row: score(self.rows[row]) for row in islice(self.filled_rows(), _TITLE_ROWS)}
        return max(scores, key=scores.__getitem__) if any(scores.values()) else None

    @property
    def spot(self) -> Spot:
        return Spot(self)

    def error(self, cause: str) -> InputError:
        return self.spot.error(cause)


class Spot(NamedTuple):
    """A cell, a row or a whole sheet."""

    sheet: Sheet
    row: int | None = None
    column: int | None = None

    @property
    def cell(self) -> Cell:
        if self.row is None or self.column is None:
            return ""
        row = self.sheet.rows[self.row]
        return row[self.column] if self.column < len(row) else ""

    def __str__(self) -> str:
        sheet, row, column = self
        if row is None:
            where = ""
        elif sheet.style == "arguments":
            where = shown(sheet.rows[row][0])
        elif sheet.style == "frame":
            where = f"row {row - 1}" if row else "header"
            if column is not None:
                where += f", column {shown(text_of(Spot(sheet, 0, column).cell))}"
        elif column is None:
            where = f"row {sheet.top + row + 1}"
        else:
            where = f"cell {column_letters(column)}{sheet.top + row + 1}"
        return ", ".join(filter(None, (sheet.label, where)))

    def error(self, cause: str) -> InputError:
        return InputError(cause, str(self), self.sheet.file)

    def note(self, message: str) -> None:
        note(f"{self}: {message}".removeprefix(": "))

    def warn(self, message: str) -> None:
        warn(f"{self}: {message}".removeprefix(": "))


class Claim(NamedTuple):
    """The column that a term has taken, and the unit in its heading."""

    column: int
    unit: Unit | None = None
    is_synonym: bool = False


class Table:
    """The filled rows under a header. Without a header row, it starts at row `header + 1`."""

    def __init__(self, sheet: Sheet, header: int, labels: list[Cell] | None = None) -> None:
        self.sheet = sheet
        self.header = header
        self.labels = sheet.rows[header] if labels is None else labels
        self.headings = list(map(sheet.heading, self.labels))
        self.used: set[int] = set()
        self.footnotes: list[Spot] = []
        self.rows = [row for row in sheet.filled_rows() if row > header]
        if sum(not is_blank(label) for label in self.labels) > 1:  # reports repeat their header
            self.rows = [row for row in self.rows if sheet.rows[row] != self.labels]
        self.cells = [sheet.rows[row] for row in self.rows]
        self.width = max(len(self.labels), max(map(len, self.cells), default=0))
        limits.refuse_over(len(self.rows) * self.width, limits.CELLS, "cells", sheet.label)
        if sheet.delimiter == "," and labels is None:
            self._refuse_split_cells()

    def column(self, column: int, most: int | None = None) -> list[Cell]:
        return [row[column] if column < len(row) else "" for row in islice(self.cells, most)]

    def label(self, column: int) -> Cell:
        return self.labels[column] if column < len(self.labels) else ""

    def spot(self, entry: int, column: int | None = None) -> Spot:
        return Spot(self.sheet, self.rows[entry], column)

    def head(self, column: int | None = None) -> Spot:
        return Spot(self.sheet, self.header, column)

    def heading(self, column: int) -> Heading:
        return self.headings[column] if column < len(self.headings) else Heading()

    def claim(self, terms: Sequence[Term], barred: Collection[int] = ()) -> dict[str, Claim]:
        """Gives each term the free column with its own name, or else with its best synonym.

        No synonym takes a column that is `barred`.
        """
        offers = sorted(
            (found[0], order, column, found[1])
            for column, heading in enumerate(self.headings)
            if column not in self.used and heading.word
            for order, term in enumerate(terms)
            if (found := term.match(heading)) and not (found[0] and column in barred)
        )
        claims: dict[str, Claim] = {}
        ranks = {}
        for rank, order, column, unit in offers:
            key = terms[order].key
            if column in self.used:
                continue
            if key not in claims:
                claims[key], ranks[key] = Claim(column, unit, rank > 1), rank
                self.used.add(column)
            elif rank == ranks[key]:
                first = text_of(self.label(claims[key].column))
                raise self.head(column).error(f"repeats the column {shown(first)}")
        return claims

    def take_row_of_units(self) -> None:
        """Joins a row such as ',pcs,min' under the header to the headings."""
        row = self.cells[0] if self.cells else [""]
        first = next((c for c, label in enumerate(self.labels) if not is_blank(label)), 0)
        texts = [text_of(cell).strip("()[]") for cell in row]
        is_nameless = first >= len(texts) or texts[first] in ("", "-")
        if is_nameless and any(map(read_unit, texts)) and not any(map(is_figure, row)):
            for column, text in enumerate(texts[: len(self.labels)]):
                if text.strip("-") and not self.headings[column].bracket:
                    stated = self.headings[column]._replace(bracket=text, unit=read_unit(text))
                    self.headings[column] = stated
            self.keep(range(1, len(self.rows)))

    def take_footnotes(self, is_name: Callable[[Cell], bool]) -> list[Spot]:
        """Takes out the sentences, such as 'Page 1 of 1', that stand apart below the last row."""
        spots: list[Spot] = []
        for entry in reversed(range(1, len(self.rows))):
            column, *more = (c for c, cell in enumerate(self.cells[entry]) if not is_blank(cell))
            spots.append(spot := self.spot(entry, column))
            if more or len(text_of(spot.cell).split()) < 3 or is_name(spot.cell):
                break
            if self.rows[entry] > self.rows[entry - 1] + 1:
                self.footnotes = spots[::-1]
        self.keep(range(len(self.rows) - len(self.footnotes)))
        return self.footnotes

    def keep(self, entries: Sequence[int]) -> None:
        """Leaves only these rows, in this order."""
        self.rows = [self.rows[entry] for entry in entries]
        self.cells = [self.cells[entry] for entry in entries]

    def filled(self, column: int) -> list[Cell]:
        """Enough of a column's cells to tell what it holds."""
        return list(islice((cell for cell in self.column(column) if not is_blank(cell)), 1000))

    def holds_figures(self, column: int) -> bool:
        filled = self.filled(column)
        return 2 * sum(map(is_figure, filled)) >= len(filled) > 0

    def captions(self) -> list[Spot]:
        """The filled cells above the header, and the footnotes."""
        return self.footnotes + [
            Spot(self.sheet, row, column)
            for row in range(max(self.header - _TITLE_ROWS, 0), self.header)
            for column, cell in enumerate(self.sheet.rows[row])
            if not is_blank(cell)
        ]

    def unit(self, *others: Unit | None) -> Unit | None:
        """The unit that the table states for all its columns: in a title, or in a 'unit' column."""
        units = [*others, self.sheet.topic.unit]
        units += [heading(spot.cell).stated_unit for spot in self.captions()]
        for column, label in enumerate(self.headings):
            if column not in self.used and label.word in ("unit", "uom", "timeunit"):
                stated = [read_unit(text_of(cell)) for cell in dict.fromkeys(self.filled(column))]
                if any(stated):
                    units += stated
                    self.used.add(column)
        found = list(dict.fromkeys(unit._replace(goods="") for unit in units if unit))
        if len(found) > 1:
            raise self.head().error(
                f"the table states several units, {found[0].name} and {found[1].name}; "
                "put each in the heading of its column, or after its number"
            )
        return next(filter(None, units), None)

    def spare(self) -> list[int]:
        """The columns with any content that no term has taken.

        Also refuses data that would be lost: above the header, or under no header.
        """
        self._refuse_data_above(self.used)
        first, last = min(self.used, default=0), max(self.used, default=0)
        others = [column for column in range(self.width) if column not in self.used]
        for column in others:
            if is_blank(self.label(column)) and first < column <= last + 1:
                for entry, cell in enumerate(self.column(column)):
                    if is_numeric(cell):
                        raise self.spot(entry, column).error("is a number under no header")
        return [c for c in others if not is_blank(self.label(c)) or self.filled(c)]

    def _refuse_data_above(self, used: Collection[int]) -> None:
        if not self.rows:
            return
        numeric = {column for column in used if is_numeric(self.spot(0, column).cell)}
        for row in islice(self.sheet.filled_rows(), _TITLE_ROWS):
            if row >= self.header or not numeric:
                return
            # One number, as in "Week, 32", is a title unless it touches the header.
            if len(numeric) == 1 and row < self.header - 1:
                continue
            if all(is_numeric(Spot(self.sheet, row, column).cell) for column in numeric):
                raise Spot(self.sheet, row).error("looks like data, but lies above the header")

    def _refuse_split_cells(self) -> None:
        """An unquoted 1,5 or 1,500 moves the rest of its row along by a column."""
        if self.width == len(self.labels):
            return
        is_even = len(set(map(len, self.cells))) == 1
        for entry, row in enumerate(self.cells):
            extra = row[len(self.labels) :]
            if extra and not (is_even and all(map(is_blank, extra))):
                raise self.spot(entry).error(
                    f"has {len(row)} cells, but the header has {len(self.labels)}; "
                    "a name or number with a comma in it needs quotes"
                )


def column_letters(column: int) -> str:
    rest, letter = divmod(column, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + letter)


def sections(sheet: Sheet) -> list[Sheet]:
    """The tables that stand one below another, each under a row such as ``[products]``."""
    titles = {row: title for row, cells in enumerate(sheet.rows) if (title := _section(cells))}
    limits.refuse_over(len(titles), limits.TABLES, "tables")
    for row in range(min(titles, default=0)):
        if sum(not is_blank(cell) for cell in sheet.rows[row]) > 1:
            Spot(sheet, row).warn("ignored what stands above the first title, such as this row")
            break
    ends = [*titles, len(sheet.rows)][1:]
    return [
        replace(
            sheet,
            title=title,
            rows=sheet.rows[row + 1 : end],
            label=", ".join(filter(None, (sheet.label, f"table {shown(title)}"))),
            top=row + 1,
        )
        for (row, title), end in zip(titles.items(), ends, strict=True)
    ]


def _section(row: Sequence[Cell]) -> str:
    if row and isinstance(row[0], str) and row[0][:1].isalnum():
        return ""
    filled = (cell for cell in row if not is_blank(cell))
    first = text_of(next(filled, ""))
    if not (first.startswith("[") and first.endswith("]")):
        return ""
    rest = list(filled)
    return first[1:-1].strip() if len(rest) <= 1 and not any(map(is_numeric, rest)) else ""
