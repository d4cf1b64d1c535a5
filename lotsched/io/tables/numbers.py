"""Numbers as people type them, with either decimal mark and any usual grouping."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from lotsched.decimals import Floats
from lotsched.errors import InputError, shown
from lotsched.io.source import note
from lotsched.io.tables.cells import Cell, Unreadable, is_blank, squeezed, text_of
from lotsched.io.tables.sheets import Spot
from lotsched.schema.values import NumberRule, as_float

T = TypeVar("T")

FORBIDDEN = "forbidden"
_UNBOUNDED = {FORBIDDEN, "notallowed", "noteligible", "nolimit", "unlimited", "inf", "infinity"}
_DASHES = {"-", "–", "—", "n/a"}
_SIGNS = str.maketrans("−–\xa0\u2009\u202f’０１２３４５６７８９．", "--   '0123456789.")
_LEDGER_MINUS = re.compile(r"^\(([\d., ']+)\)$|^([\d., ']+)-$")
_CURRENCY = re.compile(r"^([-+]?) ?[$€£¥] ?| ?[$€£¥]$")
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_SPELLINGS = {
    mark: re.compile(
        rf"(?P<whole>[-+]?(?:[1-9]\d{{0,2}}(?P<group>[{other} '])(?:\d\d(?P=group))*"
        rf"\d{{3}}(?:(?P=group)\d{{3}})*|\d++|(?=[{mark}]\d)))"
        rf"(?P<part>[{mark}]\d*+)?(?P<power>[eE][-+]?\d++)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_OTHER = {".": ",", ",": "."}


class NumberReader:
    """Reads cells as numbers, and learns the decimal mark from those that show it.

    ``1,250`` and ``1.250`` do not show it. They follow the other numbers in files with the same
    delimiter, and failing that the delimiter's custom; where neither tells, they are refused.
    """

    def __init__(self, marks: dict[str, str] | None = None) -> None:
        self._marks = marks or {}
        self._shown: dict[str, set[str]] = defaultdict(set)
        self._doubts: dict[str, dict[str, Spot]] = defaultdict(dict)

    @classmethod
    def run(cls, read: Callable[[NumberReader], T], mark: str | None = None) -> T:
        """Calls `read`, and again if the decimal mark turns out not to be a point."""
        reader = cls()
        result = read(reader)
        marks = {delimiter: mark or reader._settle(delimiter) for delimiter in reader._doubts}
        return read(cls(marks)) if "," in marks.values() else result

    def number(self, spot: Spot) -> float:
        """The number in a cell; an int if it is written as one."""
        try:
            return self._number(spot.cell, spot.sheet.delimiter, lambda cell: spot)
        except InputError as error:
            raise spot.error(error.cause) from None

    def floats(self, cells: list[Cell], rule: NumberRule, spot: Callable[[int], Spot]) -> Floats:
        """Many cells of one sheet: NaN where empty, infinite where forbidden or unlimited."""
        if not cells:
            return np.empty(0)
        delimiter = spot(0).sheet.delimiter

        def where(cell: Cell) -> Spot:
            return spot(cells.index(cell))

        values: dict[Cell, float] = {}
        for cell in dict.fromkeys(cells):
            if not (isinstance(cell, float) and math.isfinite(cell)):
                try:
                    value = _without_number(cell, rule)
                    if value is None:
                        value = as_float(self._number(cell, delimiter, where), ())
                except InputError as error:
                    raise where(cell).error(error.cause) from None
                values[cell] = value
        return np.fromiter(map(values.get, cells, cells), np.float64, len(cells))

    def _number(self, cell: Cell, delimiter: str, where: Callable[[Cell], Spot]) -> float:
        if isinstance(cell, Unreadable):
            raise InputError(cell.cause)
        if not isinstance(cell, str):
            return cell
        text = text_of(cell).removeprefix("'")
        if len(text) < 16 and text.isascii() and text.isdigit():
            return int(text)
        text = _CURRENCY.sub(r"\1", text[:400].translate(_SIGNS))
        if text.endswith((")", "-")):
            text = _LEDGER_MINUS.sub(r"-\1\2", text)
        marks = ".,"
        if doubt := _TWO_WAYS.fullmatch(text):
            for sign in (doubt[1], text[-4] + text[-2:]):
                if sign in (".", ",", ".00") and sign not in self._doubts[delimiter]:
                    self._doubts[delimiter][sign] = where(cell)
            marks = self._marks.get(delimiter, ".")
        for mark in marks:
            if len(text) < 350 and (found := _SPELLINGS[mark].fullmatch(text)):
                whole, group, part, power = found.groups("")
                if not doubt and (part or group == _OTHER[mark]):
                    self._shown[delimiter].add(mark)
                digits = whole.replace(group, "")
                return float(f"{digits}.{part[1:]}{power}") if part or power else int(digits)
        raise InputError(f"must be a number, not {shown(text_of(cell))}")

    def _settle(self, delimiter: str) -> str:
        marks, doubts = self._shown[delimiter], self._doubts[delimiter]
        if delimiter == ",":
            if "," not in marks:
                if not marks and "," in doubts:
                    note(f"{doubts[',']}: took the comma to separate thousands")
                return "."
            if marks == {","} and "." not in doubts:
                return ","
        elif delimiter == ";" and marks == {"."} and ".00" in doubts:
            doubts["."] = doubts[".00"]  # 1.200 looks too much like thousands to go against custom
        elif len(marks) == 1:
            return next(iter(marks))
        elif not marks and delimiter == ";" and "." not in doubts:
            note(f"{doubts[',']}: took the comma for a decimal mark")
            return ","
        sign = "." if "." in doubts else ","
        text = text_of(doubts[sign].cell)
        raise doubts[sign].error(
            f"{shown(text)} is ambiguous, as {sign!r} may separate thousands or decimals; "
            f"write {text.replace(sign, '')} or {text}0"
        )


def _without_number(cell: Cell, rule: NumberRule) -> float | None:
    """NaN for a cell that says nothing, infinity for one that forbids or lifts a limit."""
    if is_blank(cell):
        return math.nan
    if isinstance(cell, str) and cell[-1].isdigit():
        return None
    text = text_of(cell).lower()
    if rule.null == math.inf and (text == "∞" or squeezed(text) in _UNBOUNDED) and text[0] != "-":
        return math.inf
    # A dash is zero to an accountant and a ban to a planner, so it passes only where one fits.
    if text in _DASHES and rule.null in (0, math.inf) and rule.default in (None, rule.null):
        return math.nan
    return None
