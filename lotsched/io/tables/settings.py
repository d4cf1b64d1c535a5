"""The settings table: the kind, the name, and every field with a single value."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

from lotsched.errors import InputError, shown, unknown
from lotsched.io.tables.cells import (
    Cell,
    Unreadable,
    is_blank,
    is_note,
    is_numeric,
    name_of,
    text_of,
    word,
)
from lotsched.io.tables.layout import SETTINGS, Layout
from lotsched.io.tables.numbers import NumberReader
from lotsched.io.tables.sheets import Sheet, Spot, Table
from lotsched.kinds import PACKAGES, kind_named
from lotsched.schema import Choice, Flag

TITLES = {"setting", "parameter", "option"}
DECIMAL_MARK = "decimal_mark"
_MARKS = {"point": ".", "comma": ","}
_KEY_HEADERS = {*TITLES, "key", "field", "name"}
# Spreadsheets save truth values in the language of their menus.
_TRUE = {"true", "yes", "y", "1", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro"}
_FALSE = {"false", "no", "n", "0", "falsch", "faux", "falso", "onwaar"}


class Settings:
    """The cell of each setting that is given, and the layout of the kind that they name."""

    def __init__(self, sheets: Iterable[Sheet]) -> None:
        sheets = list(sheets)
        given = [pair for sheet in sheets for pair in _pairs(sheet, {"kind"})]
        kinds = [value for key, value in given if word(key.cell) == "kind"]
        if not kinds:
            cause = f"needs the setting 'kind': one of {', '.join(PACKAGES)}"
            raise sheets[0].error(cause) if sheets else InputError(f"has no table {SETTINGS!r}")
        self.layout = Layout(kind_named(_choice(kinds[-1], "kind", PACKAGES)).problem)
        keys = ("kind", "name", "format", DECIMAL_MARK, *self.layout.settings, *self.layout.arrays)
        self.spots: dict[str, Spot] = {}
        known = set(map(word, keys)) - {"name", "format"}  # a title may well use these two
        for key_spot, value in (pair for sheet in sheets for pair in _pairs(sheet, known)):
            key = _choice(key_spot, "setting", keys)
            if key in self.spots and self.spots[key].sheet is value.sheet:
                raise key_spot.error(f"{key!r} is already set in {self.spots[key]}")
            self.spots[key] = value
        self.spots = {key: spot for key, spot in self.spots.items() if not is_blank(spot.cell)}

    @property
    def decimal_mark(self) -> str | None:
        spot = self.spots.get(DECIMAL_MARK)
        return None if spot is None else _MARKS[_choice(spot, "decimal mark", _MARKS)]

    def document(self, numbers: NumberReader) -> dict[str, Any]:
        document: dict[str, Any] = {"kind": self.layout.kind}
        for key, spot in self.spots.items():
            field = self.layout.settings.get(key)
            if isinstance(spot.cell, Unreadable):
                raise spot.error(spot.cell.cause)
            if key == "name":
                document[key] = name_of(spot.cell)
            elif key == "format":
                document[key] = numbers.number(spot)
            elif isinstance(field, Choice):
                document[key] = _choice(spot, key, field.options)
            elif isinstance(field, Flag):
                document[key] = _flag(spot, key)
            elif field is not None:
                value = float(numbers.floats([spot.cell], field.rule, [spot].__getitem__)[0])
                document[key] = value if abs(value) < float("inf") else None
        return document


def _pairs(sheet: Sheet, known: Collection[str]) -> list[tuple[Spot, Spot]]:
    """The cells of each key and its value. Above the header, if any, only `known` keys count."""

    def is_header(row: list[Cell]) -> bool:
        words = set(map(word, row))
        return "value" in words and not words.isdisjoint(_KEY_HEADERS)

    header = sheet.best_row(is_header) if sheet.style != "arguments" else None
    if header is not None:
        table = Table(sheet, header)
        values = table.find({"value"}) or 0
        keys = next(c for c, label in enumerate(table.labels) if word(label) in _KEY_HEADERS)
    else:
        table = Table(sheet, -1, [])
        found = (c for row in table.cells for c, cell in enumerate(row) if word(cell) == "kind")
        keys = next(found, 0)
        values = keys + 1
    above = [(Spot(sheet, row, keys), Spot(sheet, row, values)) for row in range(table.header)]
    pairs = [pair for pair in above if word(pair[0].cell) in known and not is_blank(pair[1].cell)]
    for entry in range(len(table.rows)):
        key, value, beside = (table.spot(entry, column) for column in (keys, values, values + 1))
        if is_note(key.cell) or (is_blank(value.cell) and not is_numeric(beside.cell)):
            continue
        if is_numeric(beside.cell) and not is_note(table.label(values + 1)):
            raise beside.error(f"is a second value for {shown(text_of(key.cell))}")
        pairs.append((key, value))
    return pairs


def _choice(spot: Spot, what: str, options: Iterable[str]) -> str:
    for option in options:
        if word(option) == word(spot.cell):
            return option
    raise spot.error(unknown(what, text_of(spot.cell), options))


def _flag(spot: Spot, key: str) -> bool:
    text = text_of(spot.cell)
    if text.lower() not in _TRUE | _FALSE:
        raise spot.error(f"{key} must be true or false, not {shown(text)}")
    return text.lower() in _TRUE
