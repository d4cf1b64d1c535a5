"""Stage 2 for periods with headings: where a table has them, and which period each one is."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from lotsched.errors import shown
from lotsched.io.tables.cells import Cell, Dated, Names, is_blank, is_numeric, name_of, text_of
from lotsched.io.tables.headings import Heading
from lotsched.io.tables.layout import Array
from lotsched.io.tables.sheets import Sheet, Spot, Table
from lotsched.io.tables.summaries import is_summary
from lotsched.io.tables.vocabulary import Term, term
from lotsched.schema.horizon import SPELLINGS, Horizon, Labels
from lotsched.schema.periods import read_period

_TOP_ROWS = 50
IsPeriod = Callable[[Cell], bool]


class Headed(NamedTuple):
    """A table's header row, and the cells that head its periods: along it, or down a `column`.

    `key` is the column that is headed as one of products or machines.
    """

    sheet: Sheet
    header: int
    spots: list[Spot]
    column: int | None = None
    key: int | None = None

    @property
    def labels(self) -> Labels:
        places = {label_of(spot.cell): spot.error for spot in reversed(self.spots)}
        ordered = {text: places[text] for text in (label_of(spot.cell) for spot in self.spots)}
        return Labels(ordered, self.column is not None and self.key is not None)


class Periods(Names):
    """The periods of a horizon, which `learn` finds for the labels of each table."""

    def __init__(self, horizon: Horizon) -> None:
        super().__init__("period", horizon.headings)
        self.horizon = horizon
        self._labels: dict[str, int | None] = {}

    def learn(self, headed: Headed, array: Array) -> None:
        self._labels |= self.horizon.match(headed.labels, array.key, array.rule.default is None)

    def find(self, cell: Cell) -> int | None:
        return self._labels.get(label_of(cell))

    def is_outside(self, cell: Cell) -> bool:
        """Whether a cell names a period before or after the horizon, which has been warned of."""
        return self._labels.get(label_of(cell), 0) is None

    def objection(self, cell: Cell) -> str:
        if is_blank(cell) or not text_of(cell):
            return super().objection(cell)
        return (
            f"{shown(label_of(cell))} is no period; periods are {SPELLINGS}, "
            "and a heading with # before it is skipped"
        )

    def check_length(self, heading: Heading, spot: Spot) -> None:
        """A figure 'per week' is taken as it stands, so a period must be a week."""
        per, length = heading.per, self.horizon.length.removeprefix("working ")
        if per in ("", "periods", length):
            return
        if length:
            cause = f"is per {per[:-1]}, but the periods are {length}; give it for one period"
            raise spot.error(cause)
        say = spot.note if per in ("days", "weeks", "months") else spot.warn
        say(f"took a period to be one {per[:-1]}")


def label_of(cell: Cell) -> str:
    return cell.removesuffix("T00:00:00") if isinstance(cell, Dated) else name_of(cell)


def period_test(listed: Iterable[str] = ()) -> IsPeriod:
    """Tells whether a cell could head a period."""
    own = {text.casefold() for text in listed}
    known: dict[Cell, bool] = {}

    def is_period(cell: Cell) -> bool:
        if cell not in known:
            text = label_of(cell)
            known[cell] = text.casefold() in own or read_period(text) is not None
        return known[cell]

    return is_period


def listed_in(sheet: Sheet) -> list[str]:
    """The headings in a table of periods: its first column, under a header."""
    role = term("name", False, "period", "period name", "heading", "week", "month", "date", "day")
    header = sheet.best_row(lambda row: role.fits(sheet.headings(row)))
    if header is None:
        raise sheet.error("has no header row: name")
    table = Table(sheet, header)
    column = table.claim([role])["name"].column
    for other in table.spare():
        say = table.head(other).warn if table.holds_figures(other) else table.head(other).note
        say(f"ignored the column {shown(text_of(table.label(other)))}")
    return [label_of(cell) for cell in table.column(column) if not is_blank(cell)]


def find_periods(sheet: Sheet, array: Array, names: Names, is_period: IsPeriod) -> Headed | None:
    """Where a table of `array` has its periods. `names` are its products or machines, if known."""
    rows = list(sheet.filled_rows())
    owner, role = array.role_term(0), array.role_term(1)

    def is_name(cell: Cell) -> bool:
        return names.find(cell) is not None

    def along(row: int, test: IsPeriod) -> list[Spot]:
        return [Spot(sheet, row, at) for at, cell in enumerate(sheet.rows[row]) if test(cell)]

    def below(header: int, column: int) -> list[Spot]:
        """The first place of each label in a column."""
        first: dict[Cell, int] = {}
        for row in rows:
            if row > header and column < len(sheet.rows[row]):
                first.setdefault(sheet.rows[row][column], row)
        labels = (cell for cell in first if not is_blank(cell) and not is_summary(cell))
        return [Spot(sheet, first[cell], column) for cell in labels]

    def down(header: int, column: int, key: int | None) -> Headed | None:
        filled = below(header, column)
        spots = [spot for spot in filled if is_period(spot.cell)]
        is_enough = spots and 2 * len(spots) >= len(filled)
        return Headed(sheet, header, spots, column, key) if is_enough else None

    def is_worded(cell: Cell) -> bool:
        return is_period(cell) and not is_name(cell) and not label_of(cell).isdigit()

    # A row with a heading such as 'SKU' or 'Week' is the header.
    keyed: tuple[int, int] | None = None
    for row in islice(rows, _TOP_ROWS):
        cells = sheet.rows[row]
        key = _column_of(sheet, cells, owner, is_name)
        column = _column_of(sheet, cells, role, lambda cell: is_name(cell) or is_period(cell))
        across = [s for s in along(row, is_period) if s.column != key]
        across = [s for s in across if key is not None or not is_name(s.cell)]
        if column is not None and sum(not is_blank(cell) for cell in cells) > 1:
            is_corner = len(across) > 1 and all(is_name(s.cell) for s in below(row, column))
            if not is_corner and (headed := down(row, column, key)):
                return headed
        if across and (key is not None or (column is not None and len(across) > 1)):
            return Headed(sheet, row, across, None, key)
        if key is not None and sum(not is_blank(cell) for cell in cells) > 1:
            keyed = keyed or (row, key)
    if keyed:  # under a heading of their own, such as 'Delivery'
        header, key = keyed
        others = (column for column in range(len(sheet.rows[header])) if column != key)
        worded = (c for c in others if any(is_worded(s.cell) for s in below(header, c)[:1]))
        return next((down(header, column, key) for column in worded), None)

    # Otherwise the longest row or column of labels that are more than numbers.
    top = [along(row, is_worded) for row in islice(rows, _TOP_ROWS)]
    longest = max(top, key=len, default=[])
    first = next((spots[0] for spots in top[1:] if spots), None)
    if len(longest) > 1 or (longest and first is None):
        return Headed(sheet, longest[0].row or 0, longest)
    if first:
        header = rows[rows.index(first.row or 0) - 1]
        key = _column_of(sheet, sheet.rows[header], owner, is_name)
        return None if key == first.column else down(header, first.column or 0, key)
    # Mere numbers are periods only in the first row that is more than a title.
    wide = (row for row in rows if sum(not is_blank(cell) for cell in sheet.rows[row]) > 2)
    for row in islice(wide, 1):
        corner = sheet.rows[row][0]
        if len(across := along(row, is_period)) > 1 and not (is_name(corner) or is_numeric(corner)):
            return Headed(sheet, row, across)
    return None


def _column_of(sheet: Sheet, row: Sequence[Cell], role: Term, is_data: IsPeriod) -> int | None:
    found = (at for at, cell in enumerate(row) if role.match(sheet.heading(cell)))
    return next(
        (at for at in found if not is_data(row[at]) or _is_written_corner(row, at, role)), None
    )


def _is_written_corner(row: Sequence[Cell], column: int, role: Term) -> bool:
    """A saved table begins with its key's own word, and quotes any name that is the same."""
    return column == 0 and row[0] == role.key


def names_beside(headed: Headed, array: Array) -> list[Cell]:
    """The cells that name the products or machines of a table by period."""
    table = Table(headed.sheet, headed.header)
    if headed.key is not None:
        cells = table.column(headed.key)
    elif headed.column is None:
        cells = table.column(0) if headed.spots[0].column else []
    else:
        values = [*array.terms, term("value", True, "quantity", "qty", "amount", "duration")]
        lists_values = any(each.fits(table.headings) for each in values)
        others = (c for c in range(table.width) if c != headed.column and table.filled(c))
        texts = [c for c in others if not (table.holds_figures(c) or table.heading(c).is_note)]
        if lists_values and texts:
            return [cell for cell in table.column(texts[0]) if not is_summary(cell)]
        cells = [
            table.label(column)
            for column, heading in enumerate(table.headings)
            if column > headed.column and table.holds_figures(column) and not heading.is_note
            if not any(each.match(heading) for each in values)
        ]
    return [cell for cell in dict.fromkeys(cells) if not is_summary(cell)]
