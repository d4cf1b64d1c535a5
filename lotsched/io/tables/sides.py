"""Which side of a changeover matrix is *from*. Labels decide, wherever they stand."""

from __future__ import annotations

import re
from collections.abc import Collection

from lotsched.io.tables.cells import Cell, is_blank, text_of
from lotsched.io.tables.sheets import Spot, Table
from lotsched.schema.changeovers import sides_in

OPPOSITE = {"from": "to", "to": "from"}
_ROWS_ARE = re.compile(
    r"\b(row|column)s? ?(?:=|:|are\b|is\b) ?(\w+)"
    r"|(\w+) ?(?:=|in\b|\(|(?<=from )|(?<=\bto )) ?(?:the )?(row|column)"
)


def side_of(cell: Cell) -> str | None:
    """The side that a short label such as 'FROM' or 'Next product' names."""
    text = text_of(cell)
    sides = set(sides_in(text))
    return sides.pop() if len(sides) == 1 and len(re.findall(r"\w+", text)) <= 3 else None


def corner_side(spot: Spot) -> str | None:
    """The side of the rows under a label, which may name both sides as 'From \\ To' does."""
    text = spot.sheet.heading(spot.cell).text
    sides = list(dict.fromkeys(sides_in(text)))
    if len(sides) < 2:
        return side_of(text)
    if stated := _stated(text):
        return stated[0]
    if down := re.search("[↓▼⬇]", text):
        leads = not text[0].isalnum()
        beside = sides_in(text[down.end() :])[:1] if leads else sides_in(text[: down.start()])[-1:]
        return beside[0] if beside else None
    if sides[0] == "to" and "\\" not in text:
        raise spot.error("write 'from' or 'to' here, whichever the rows are")
    return sides[0]


def side_of_rows(table: Table, key: int, spread: Collection[int], usual: str) -> str:
    """What the labels around a matrix say its rows are; `usual` if they say nothing.

    A column or a row that holds only such a label is taken out of the table.
    """
    votes: dict[str, Spot] = {}
    corner = corner_side(table.head(key))
    first = table.cells[0] if table.cells else []
    filled = [cell for cell in first if not is_blank(cell)]
    if len(filled) == 1 and (side := side_of(filled[0])) and len(table.rows) > len(spread):
        # As pandas saves them: the name of the columns in the corner, that of the rows below it.
        votes[side] = table.spot(0)
        corner = corner and OPPOSITE[corner]
        table.keep(range(1, len(table.rows)))
    if corner:
        votes[corner] = table.head(key)
    if side := side_of(table.sheet.across):
        votes[OPPOSITE[side]] = table.head()
    for column in range(min(spread)):
        cells = [] if column in table.used else [table.label(column), *table.filled(column)]
        sides = {side_of(cell) for cell in cells if not is_blank(cell)}
        if len(sides) == 1 and (side := sides.pop()):
            votes[side] = table.head(column)
            table.used.add(column)
    over_names = None
    for spot in table.captions():
        side = None if spot in table.footnotes else side_of(spot.cell)
        if side and (spot.column or 0) >= min(spread):
            votes[OPPOSITE[side]] = spot
        elif side:
            over_names = side, spot
        else:
            votes |= dict.fromkeys(_stated(text_of(spot.cell)), spot)
    if len(votes) > 1:
        raise votes["to"].error(f"says that the rows are 'to', but {votes['from']} says 'from'")
    if votes:
        return next(iter(votes))
    if over_names:
        side, spot = over_names
        spot.warn(f"took this to label the rows; write {side!r} in the corner if it does")
        return side
    for spot in table.captions():
        if re.search(r"\b(row|column)s?\b", text_of(spot.cell), re.IGNORECASE):
            spot.warn(f"took the rows for {usual!r}; if they are not, say so in the corner")
    return usual


def _stated(text: str) -> list[str]:
    """The side of the rows by each phrase such as 'rows = to' or 'from in columns'."""
    found = []
    for match in _ROWS_ARE.finditer(text[:200].lower()):
        if side := side_of(match[2] or match[3]):
            found.append(side if "row" in (match[1], match[4]) else OPPOSITE[side])
    return found
