"""What a cell holds, and how names are told from its text."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from lotsched.base.decimals import plain
from lotsched.errors import shown, unknown
from lotsched.schema.times import is_time


@dataclass(frozen=True)
class Unreadable:
    """An error value or the like. It is refused only where it is needed."""

    cause: str


class Dated(str):
    """A cell of a date or time type, as ISO text or h:mm. It cannot be a name."""

    @property
    def cause(self) -> str:
        return f"holds a date or time ({self}); write a plain number, or format a name as text"


# An empty cell is "".
Cell: TypeAlias = str | float | Unreadable

FORMULA_STARTS = "=+-@＝＋－＠"
_SPACES = " \t\r\n\v\f\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_NUMERIC = re.compile(r"[-+−$€£¥]*+\s*+[.,]?\d[\d.,'’\s]*+([eE][-+]?\d++)?[%$€£¥]?")
_WHOLE = re.compile(r"(\d++)(?:\.0++)?", re.ASCII)
# What files and spreadsheet libraries drop, change or take for their own markup.
_FRAGILE = re.compile(
    "[\0-\x1f\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})|^<(?=r>)"
)


def text_of(cell: Cell) -> str:
    """A cell as it would be typed, without stray spaces."""
    if isinstance(cell, str):
        return cell.strip(_SPACES)
    return "" if isinstance(cell, Unreadable) else str(plain(cell))


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip(_SPACES)


def is_numeric(cell: Cell) -> bool:
    if isinstance(cell, str):
        return _NUMERIC.fullmatch(cell.strip(_SPACES)) is not None
    return not isinstance(cell, Unreadable)


def is_figure(cell: Cell) -> bool:
    """Whether a cell holds a number, a date or a time."""
    if is_numeric(cell) or not isinstance(cell, str):
        return not isinstance(cell, Unreadable)
    return is_time(cell)


def means_all(cell: Cell) -> bool:
    return (
        re.fullmatch(r"\*|(all|any)( (line|machine|product)s?)?", name_of(cell).lower()) is not None
    )


def squeezed(text: str) -> str:
    """Only the letters and digits, in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def name_of(cell: Cell) -> str:
    """The name in a cell; undoes `as_text`."""
    text = text_of(cell)
    if text.startswith("'\""):
        with suppress(ValueError):
            return str(json.loads(text[1:]))
    elif text.startswith("'") and len(text) > 1:
        if text[1] in f"'[#{FORMULA_STARTS}" or text[1:].isdigit():
            return text[1:]
    elif text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        return text[2:-1]  # how exports keep a spreadsheet from dropping leading zeros
    return text


def as_text(name: str, *, formulas: bool, quoted: bool = False) -> str:
    """A cell's text that `name_of` reads as `name`. With `formulas`, the file has no text type."""
    if quoted or name != name.strip(_SPACES) or _FRAGILE.search(name):
        escaped = name.replace("\\", "\\\\").replace('"', '\\"')
        return "'\"" + _FRAGILE.sub(lambda found: f"\\u{ord(found[0]):04x}", escaped) + '"'
    is_markup = name.startswith("# ") or (name.startswith("[") and name.endswith("]"))
    if is_markup or name_of(name) != name or (formulas and name.startswith(tuple(FORMULA_STARTS))):
        return f"'{name}"
    return name


class Names:
    """Finds a cell among names: exactly, or else by the only name that it could mean.

    If not `is_complete`, tables may well mention others.
    """

    def __init__(self, noun: str, names: Iterable[str], is_complete: bool = True) -> None:
        self.is_complete = is_complete
        self.noun = noun
        self.names = tuple(names)
        self.needed = len(self.names)  # how many of them, from the first, a required field covers
        self._exact = {name: index for index, name in enumerate(self.names)}
        self._found: dict[Cell, int | None] = {}

    def find(self, cell: Cell) -> int | None:
        if cell not in self._found:
            name = name_of(cell)
            index = self._exact.get(name)
            self._found[cell] = self._loose.get(_loosely(name)) if index is None and name else index
        return self._found[cell]

    def objection(self, cell: Cell) -> str:
        """Why `cell` is none of the names."""
        if isinstance(cell, Unreadable | Dated):
            return cell.cause
        if is_blank(cell):
            return f"is empty, but must name the {self.noun}"
        return unknown(self.noun, name_of(cell), self.names)

    def label(self, index: int) -> str:
        return shown(self.names[index])

    @cached_property
    def _loose(self) -> dict[str, int | None]:
        loose: dict[str, int | None] = {}
        for index, key in enumerate(map(_loosely, self.names)):
            loose[key] = None if key in loose else index
        return loose


class Numbered(Names):
    """An axis without a table, such as the periods: 3, 'W03' and 'period 3' are the same.

    The label `first` is the first of them. `by_date` finds the one that holds a date.
    """

    _LABEL = re.compile(r"(?:period|week|[ck]w|wk|day|month|shift|[pwdmt])?[ _]*(\d{1,9})(?:\.0+)?")

    def __init__(self, noun: str, first: int, by_date: Callable[[str], int | None]) -> None:
        super().__init__(noun, ())
        self.first = first
        self.are_weeks = False
        self._by_date = by_date

    def find(self, cell: Cell) -> int | None:
        found = self._LABEL.fullmatch(text_of(cell).lower())
        index = int(found[1]) - self.first if found else self._by_date(text_of(cell))
        return index if index is not None and index >= 0 else None

    def objection(self, cell: Cell) -> str:
        given = "" if isinstance(cell, Unreadable) else f", not {shown(text_of(cell))}"
        return (
            f"a {self.noun} must be a whole number from {self.first}{given}; a date needs the "
            "settings 'start' and 'time_unit', and may not lie before the start"
        )

    def label(self, index: int) -> str:
        return str(index + self.first)


def distinct_names(cells: Iterable[Cell]) -> list[str]:
    """The names in cells, each in the first of its spellings."""
    names: dict[str, str] = {}
    for cell in dict.fromkeys(cells):
        if name := name_of(cell):
            names.setdefault(_loosely(name), name)
    return list(names.values())


def _loosely(name: str) -> str:
    """Ignores case, spacing, and the leading zeros that a spreadsheet drops."""
    if whole := _WHOLE.fullmatch(name):
        return whole[1].lstrip("0") or "0"
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
