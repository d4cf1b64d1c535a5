"""The settings: the kind, how to read the other tables, and every field with a single value."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from lotsched.base.notes import note
from lotsched.errors import Faults, InputError, shown, unknown, unknown_field
from lotsched.io.tables.cells import Cell, Dated, Unreadable, is_blank, is_numeric, name_of, text_of
from lotsched.io.tables.figures import Converter, Figures, stated_goods
from lotsched.io.tables.headings import Heading, word
from lotsched.io.tables.layout import RATE, SETTINGS, Layout, terms_of
from lotsched.io.tables.leftovers import foreign
from lotsched.io.tables.sheets import Sheet, Spot, Table
from lotsched.io.tables.vocabulary import Term, term
from lotsched.kinds import PACKAGES, kind_named
from lotsched.schema import Choice, Flag, Flags
from lotsched.schema.changeovers import COMBINATIONS
from lotsched.schema.clock import DATE_ORDERS, Clock
from lotsched.schema.problem import COMMON_KEYS
from lotsched.schema.settings import TIME_UNITS
from lotsched.schema.units import Unit, read_unit, unit_named
from lotsched.schema.values import NumberRule

TITLES = {"setting", "parameter", "option"}
CHOICES = {
    "time_unit": TIME_UNITS,
    "combine_setups": COMBINATIONS,
    "date_order": DATE_ORDERS,
    "decimal_mark": ("point", "comma"),
}
_KEY_HEADERS = {*TITLES, "key", "field", "name"}
# Spreadsheets save truth values in the language of their menus.
_TRUE = {"true", "yes", "y", "1", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro"}
_FALSE = {"false", "no", "n", "0", "falsch", "faux", "falso", "onwaar"}


class _Pair(NamedTuple):
    key: Spot
    value: Spot
    unit: Unit | None = None

    @property
    def heading(self) -> Heading:
        return self.key.sheet.heading(self.key.cell)


class Settings:
    """A file's settings, with the cell of each in `spots`. A later sheet overrides an earlier."""

    def __init__(self, sheets: Sequence[Sheet], implied: Callable[[], str | None], faults: Faults):
        self._sheets, self._faults = sheets, faults
        self.layout = layout = Layout(kind_named(self._kind(implied)).problem)
        self._fields = layout.fillers | layout.settings
        terms = {key: term(key) for key in (*COMMON_KEYS, *CHOICES)}
        terms["start"] = term("start", False, "plan start", "horizon start")
        if any(axis not in layout.tables for a in layout.arrays.values() for axis in a.axes):
            terms["first_period"] = term("first_period", False, "first week")
        for field in self._fields.values():
            terms |= {each.key: each for each in getattr(field, "terms", terms_of(field))}
        self.spots: dict[str, Spot] = {}
        self.units: dict[str, Unit | None] = {}
        titles = {"name", "format", "start"}  # a title above the header may well use these
        known = [each for key, each in terms.items() if key not in titles]
        for sheet in sheets:
            for pair in _pairs(sheet, known, faults):
                with faults:
                    self._take(pair, terms)
        self.spots = {key: spot for key, spot in self.spots.items() if not is_blank(spot.cell)}
        self._figures: dict[str, Figures] = {}

    @property
    def spot(self) -> Spot:
        """Where a setting that is missing would go."""
        return Spot(self._sheets[0] if self._sheets else Sheet("", [], ""))

    @property
    def is_saved(self) -> bool:
        """Whether they are laid out as `write` does, other than in a template."""
        sheet = self.spot.sheet
        header = [cell for row in sheet.rows[:1] for cell in row if not is_blank(cell)]
        return "format" in self.spots and header == ["setting", "value", "choices"]

    def choice(self, key: str) -> str | None:
        if key not in self.spots:
            return None
        spot = self.spots[key]
        if key == "time_unit" and (unit := unit_named(text_of(spot.cell))) in TIME_UNITS:
            return unit
        options = CHOICES.get(key) or self._fields[key].options
        with self._faults:
            return _choice(spot, key, options)
        return options[0]

    def clock(self) -> Clock:
        clock = Clock(self.choice("time_unit"), self.choice("date_order"))
        for key, take in (("time_zone", clock.set_zone), ("start", clock.set_start)):
            if spot := self.spots.get(key):
                with self._faults:
                    if isinstance(spot.cell, Unreadable):
                        raise spot.error(spot.cell.cause)
                    take(text_of(spot.cell), spot.error)
        return clock

    def first_period(self) -> int | None:
        if (spot := self.spots.get("first_period")) is None:
            return None
        digits = text_of(spot.cell).lower().lstrip("abcdefghijklmnopqrstuvwxyz ")
        if not (digits.isascii() and digits.isdigit() and len(digits) < 10):
            raise spot.error(f"first_period must be a whole number, not {shown(spot.cell)}")
        return int(digits)

    def gather(self, converter: Converter) -> None:
        """Hands the settings that are numbers to the converter."""
        for given, spot in self.spots.items():
            key = "unit_time" if given == RATE else given
            rule = getattr(self._fields.get(key), "rule", None)
            if rule or key == "format":
                rule, unit = rule or NumberRule(None, None), self.units[given]
                label = Spot(spot.sheet, spot.row, (spot.column or 1) - 1)
                goods = stated_goods(key, spot.sheet.heading(label.cell), label)
                figures = Figures([spot.cell], [spot].__getitem__, rule, unit, given == RATE)
                figures.bracket = "" if rule.time else goods
                self._figures[key] = converter.add(figures)

    def filler(self, key: str) -> tuple[Any, Spot] | None:
        """The value for the gaps of a column or an array, once converted, and its cell."""
        if key not in self.layout.fillers or key in self.layout.settings:
            return None
        if (figures := self._figures.get(key)) and not math.isnan(figures.values[0]):
            return figures.values[0], figures.spot(0)
        if isinstance(self._fields[key], Flags) and key in self.spots:
            with self._faults:
                return flag(self.spots[key], key), self.spots[key]
        return None

    def document(self) -> dict[str, Any]:
        """The problem's own settings, once converted."""
        document: dict[str, Any] = {"kind": self.layout.kind}
        for key, spot in self.spots.items():
            field = self.layout.settings.get(key)
            with self._faults:
                if key == "name":
                    if isinstance(spot.cell, Unreadable | Dated):
                        raise spot.error(spot.cell.cause)
                    document[key] = name_of(spot.cell)
                elif isinstance(field, Choice):
                    document[key] = self.choice(key)
                elif isinstance(field, Flag):
                    document[key] = flag(spot, key)
                elif field is not None or key == "format":
                    value = self._figures[key].values[0]
                    document[key] = value if math.isfinite(value) else None
        return document

    def _kind(self, implied: Callable[[], str | None]) -> str:
        pairs = [pair for sheet in self._sheets for pair in _pairs(sheet, [term("kind")], Faults())]
        kinds = [p.value for p in pairs if p.heading.word == "kind" and not is_blank(p.value.cell)]
        if kinds:
            return _choice(kinds[-1], "kind", PACKAGES)
        if kind := implied():
            note(f"took it for {kind_named(kind).problem._sign} and no 'kind'")
            return kind
        cause = f"needs the setting 'kind': one of {', '.join(PACKAGES)}"
        if self._sheets:
            raise self._sheets[0].error(cause)
        raise InputError(
            f"has no table {SETTINGS!r} and none of orders or of demand by period, so it {cause}. "
            "One CSV file has titles such as [settings] above its tables; for a file per table, "
            "give the folder"
        )

    def _take(self, pair: _Pair, terms: dict[str, Term]) -> None:
        found = {key: match for key, each in terms.items() if (match := each.match(pair.heading))}
        if not found:
            text = text_of(pair.key.cell)
            cause = foreign(pair.heading, self.layout.kind) or unknown_field("setting", text, terms)
            raise pair.key.error(cause)
        key = min(found, key=lambda key: found[key][0])
        if (earlier := self.spots.get(key)) and earlier.sheet is pair.value.sheet:
            raise pair.key.error(f"{key!r} is already set in {earlier}")
        if key == "time_unit" and earlier:
            warn_of_new_unit(earlier.cell, pair.value.cell, earlier.warn)
        self.spots[key], self.units[key] = pair.value, found[key][1] or pair.unit


def warn_of_new_unit(old: Any, new: Any, warn: Callable[[str], None]) -> None:
    if (unit := unit_named(str(old))) and unit != unit_named(str(new)):
        warn(f"time_unit was {unit} and is now {shown(new)}; plain numbers are not converted")


def flag(spot: Spot, key: str) -> bool:
    text = text_of(spot.cell)
    if text.lower() not in _TRUE | _FALSE:
        raise spot.error(f"{key} must be true or false, not {shown(text)}")
    return text.lower() in _TRUE


def _pairs(sheet: Sheet, known: Sequence[Term], faults: Faults) -> list[_Pair]:
    """The cells of each key and its value. Above the header, if any, only `known` keys count."""
    if sheet.style == "arguments":
        return [_Pair(Spot(sheet, row, 0), Spot(sheet, row, 1)) for row in range(len(sheet.rows))]

    def is_header(row: list[Cell]) -> bool:
        words = {heading.word for heading in sheet.headings(row)}
        return "value" in words and not words.isdisjoint(_KEY_HEADERS)

    if (header := sheet.best_row(is_header)) is not None:
        table = Table(sheet, header)
        values = table.claim([term("value")])["value"].column
        keys = next(c for c, heading in enumerate(table.headings) if heading.word in _KEY_HEADERS)
    else:
        table = Table(sheet, -1, [])
        found = (c for row in table.cells for c, cell in enumerate(row) if word(cell) == "kind")
        filled = (c for c in range(table.width) if table.filled(c))
        keys = next(found, next(filled, 0))
        values = keys + 1
    above = [_Pair(Spot(sheet, r, keys), Spot(sheet, r, values)) for r in range(table.header)]
    pairs = [
        pair
        for pair in above
        if any(pair.heading.word in each.own for each in known) and not is_blank(pair.value.cell)
    ]
    for entry in range(len(table.rows)):
        key, value, beside = (table.spot(entry, column) for column in (keys, values, values + 1))
        if sheet.heading(key.cell).is_note or (
            is_blank(value.cell) and not is_numeric(beside.cell)
        ):
            continue
        if is_numeric(beside.cell) and not table.heading(values + 1).is_note:
            faults.add(beside.error(f"is a second value for {shown(text_of(key.cell))}"))
        states_unit = table.heading(values + 1).word in ("", "unit", "uom")
        pairs.append(_Pair(key, value, read_unit(text_of(beside.cell)) if states_unit else None))
    return pairs


def _choice(spot: Spot, what: str, options: Iterable[str]) -> str:
    for option in options:
        if word(option) == word(spot.cell):
            return option
    raise spot.error(unknown(what, text_of(spot.cell), options))
