"""Numbers as people type them, with either decimal mark and any usual grouping."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from lotsched.errors import Faults, shown
from lotsched.io.tables.cells import Cell, is_blank, squeezed, text_of
from lotsched.io.tables.sheets import Spot
from lotsched.schema.values import NumberRule

FORBIDDEN, UNLIMITED = "forbidden", "unlimited"
_BANS = {FORBIDDEN, "notallowed", "noteligible"}
_UNBOUNDED = {*_BANS, "nolimit", UNLIMITED, "inf", "infinity"}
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


class TwoWays(NamedTuple):
    """A number such as 1,250, as it reads with each decimal mark."""

    point: float
    comma: float


class DecimalMarks:
    """Reads texts as numbers, and learns the decimal mark from those that show it.

    ``1,250`` and ``1.250`` do not show it. They follow the other numbers in files with the same
    delimiter, and failing that the delimiter's custom; where neither tells, they are refused.
    """

    def __init__(self, mark: str | None = None) -> None:
        self._mark = mark
        self._marks: dict[str, str] = {}
        self._shown: dict[str, set[str]] = defaultdict(set)
        self._doubts: dict[str, dict[str, Spot]] = defaultdict(dict)

    def settle(self, faults: Faults) -> None:
        for delimiter in self._doubts:
            with faults:
                self._marks[delimiter] = self._mark or self._settle(delimiter)

    def choose(self, number: TwoWays, delimiter: str) -> float:
        return number.comma if self._marks.get(delimiter) == "," else number.point

    def read(self, cell: str, delimiter: str, where: Callable[[], Spot]) -> float | TwoWays | None:
        """The number in a text, an int if it is written as one; None if there is none."""
        text = text_of(cell).removeprefix("'")
        if len(text) < 16 and text.isascii() and text.isdigit():
            return int(text)
        text = _CURRENCY.sub(r"\1", text[:400].translate(_SIGNS))
        if text.endswith((")", "-")):
            text = _LEDGER_MINUS.sub(r"-\1\2", text)
        if doubt := _TWO_WAYS.fullmatch(text):
            for sign in (doubt[1], text[-4] + text[-2:]):
                if sign in (".", ",", ".00") and sign not in self._doubts[delimiter]:
                    self._doubts[delimiter][sign] = where()
            readings = float(text.replace(",", ".")), int(text.replace(doubt[1], ""))
            return TwoWays(*(readings if doubt[1] == "." else readings[::-1]))
        for mark in ".,":
            if len(text) < 350 and (found := _SPELLINGS[mark].fullmatch(text)):
                whole, group, part, power = found.groups("")
                if part or group == _OTHER[mark]:
                    self._shown[delimiter].add(mark)
                digits = whole.replace(group, "")
                return float(f"{digits}.{part[1:]}{power}") if part or power else int(digits)
        return None

    def _settle(self, delimiter: str) -> str:
        marks, doubts = self._shown[delimiter], self._doubts[delimiter]
        if delimiter == ",":
            if "," not in marks:
                if not marks and "," in doubts:
                    doubts[","].note("took the comma to separate thousands")
                return "."
            if marks == {","} and "." not in doubts:
                return ","
        elif delimiter == ";" and marks == {"."} and ".00" in doubts:
            doubts["."] = doubts[".00"]  # 1.200 looks too much like thousands to go against custom
        elif len(marks) == 1:
            return next(iter(marks))
        elif not marks and delimiter == ";" and "." not in doubts:
            doubts[","].note("took the comma for a decimal mark")
            return ","
        sign = "." if "." in doubts else ","
        text = text_of(doubts[sign].cell)
        raise doubts[sign].error(
            f"{shown(text)} is ambiguous, as {sign!r} may separate thousands or decimals; "
            f"write {text.replace(sign, '')} or {text}0"
        )


def without_number(cell: Cell, rule: NumberRule) -> float | None:
    """NaN for a cell that says nothing, infinity for one that forbids or lifts a limit."""
    if is_blank(cell):
        return math.nan
    if isinstance(cell, str) and cell[-1].isdigit():
        return None
    text = text_of(cell).lower()
    if rule.per_period and rule.time and squeezed(text) in _BANS:
        return None  # a capacity that is forbidden is not one without a limit
    if rule.null == math.inf and (text == "∞" or squeezed(text) in _UNBOUNDED) and text[0] != "-":
        return math.inf
    # A dash is zero to an accountant and a ban to a planner, so it passes only where one fits.
    if text in _DASHES and rule.null in (0, math.inf) and rule.default in (None, rule.null):
        return math.nan
    return None
