"""A cursor over the lines of numbers in a benchmark file."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np

from lotsched.base.decimals import LARGEST_EXACT, Floats
from lotsched.errors import InputError, shown, unknown
from lotsched.io import limits

_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d++)?", re.ASCII)


def numbers(words: list[str], what: str, place: str) -> Floats:
    """Numbers from 0 to 2**53, or an error that quotes the first word that is none."""
    for word in words:
        if not _NUMBER.fullmatch(word):
            raise InputError(f"{what}: {shown(word)} is not a number", place)
        if not 0 <= float(word) < LARGEST_EXACT:
            raise InputError(f"{what}: {shown(word)} is not between 0 and 2**53", place)
    return np.array(words, dtype=np.float64)


def as_count(value: float, what: str, place: str) -> int:
    if value < 1 or value != int(value):
        raise InputError(f"the number of {what} must be whole and above 0, not {value:g}", place)
    limits.refuse_over(int(value), limits.CELLS, what, place)
    return int(value)


def named(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def assignments(
    text: str, comment: str, keys: tuple[str, ...], unused: tuple[str, ...] = ()
) -> dict[str, tuple[str, str]]:
    """The value and the place of each ``key = value;``, as MiniZinc and OPL write their data."""
    comments = rf"{comment}.*|/\*(?s:.*?)(?:\*/|\Z)"
    text = re.sub(comments, lambda found: "\n" * found[0].count("\n"), text)
    given: dict[str, tuple[str, str]] = {}
    line = 1
    for statement in text.split(";"):
        if body := statement.lstrip():
            place = f"line {line + statement.count(chr(10), 0, len(statement) - len(body))}"
            key, _, value = body.partition("=")
            if (key := key.strip()) not in keys + unused:
                raise InputError(unknown("parameter", key, keys), place)
            if key in given:
                raise InputError(f"{shown(key)} is given twice", place)
            given[key] = value, place
        line += statement.count("\n")
    for key in keys:
        if key not in given:
            raise InputError(f"the parameter {key!r} is missing")
    return given


class Lines:
    """The lines that are not blank. `done` counts those that have been understood."""

    def __init__(self, text: str) -> None:
        limits.refuse_over(text.count("\n"), limits.ROWS, "lines")
        lines = text.split("\n")
        self._numbers = [number for number, line in enumerate(lines, 1) if line.strip()]
        self._lines = [lines[number - 1] for number in self._numbers]
        self.done = 0

    @property
    def left(self) -> int:
        return len(self._lines) - self.done

    def place(self, ahead: int = 0) -> str:
        index = self.done + ahead
        return f"line {self._numbers[index]}" if index < len(self._lines) else "end of file"

    def words(self, ahead: int = 0) -> list[str]:
        """The words of a line to come; none past the end."""
        return self._lines[self.done + ahead].split() if ahead < self.left else []

    def rest(self) -> list[str]:
        return self._lines[self.done :]

    def count(self, what: str) -> int:
        value = self.block(1, 1, f"the number of {what}")[0, 0]
        return as_count(value, what, self.place(-1))

    def label(self, word: str) -> None:
        if "".join(self.words()).upper() != word:
            found = shown(" ".join(self.words())) if self.left else "nothing"
            raise InputError(f"expected {word!r}, but found {found}", self.place())
        self.done += 1

    def block(self, rows: int, width: int, what: str) -> Floats:
        """The next `rows` lines, of `width` numbers each."""
        limits.refuse_over(rows * width, limits.CELLS, f"values of {what}", self.place())
        if rows <= self.left and len(self.words()) == width:
            with suppress(ValueError):
                block = np.loadtxt(
                    self._lines[self.done : self.done + rows], comments=None, ndmin=2
                )
                if block.shape == (rows, width) and block.min() >= 0 and block.max() < 2**53:
                    self.done += rows
                    return block
        return np.array([self._row(width, what) for _ in range(rows)])

    def finish(self, figures: int = 0) -> None:
        """Expects the end, after at most `figures` published results."""
        while self.left and len(words := self.words()) <= figures:
            numbers(words, "the published result", self.place())
            figures -= len(words)
            self.done += 1
        if self.left:
            raise InputError("there is more data than the sizes at the top declare", self.place())

    def _row(self, width: int, what: str) -> Floats:
        words = self.words()
        if not words:
            raise InputError(f"the file ends before the end of {what}", self.place())
        if len(words) != width:
            cause = f"{what} needs {width} on a line, but this line has {len(words)} numbers"
            raise InputError(cause, self.place())
        row = numbers(words, what, self.place())
        self.done += 1
        return row
