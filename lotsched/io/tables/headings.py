"""What a heading or a title says: a word, and perhaps a unit."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from lotsched.io.tables.cells import Cell, squeezed, text_of
from lotsched.schema.units import TIME_IN_A_PERIOD, Unit, goods_in, read_unit, unit_named

_BRACKET = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
CURRENCY = re.compile(r"[$€£¥]|\b(eur|usd|gbp|chf)\b", re.IGNORECASE)
_NOTE = re.compile(
    r"(.*(note|comment|remark|description)|(note|comment|remark|unnamed).*"
    r"|readme|about|info|instruction|summary|plan|index)s?\d*"
)
# What may be counted in a heading that is only a unit, as in "bottles per hour".
_GOODS = {"pieces", "kg", "t", "ton", "tonne", "l", "litre", "liter", "m", "bottle", "case", "pack"}
_UNIT_IN_PROSE = re.compile(
    r"(?:^|\bin |[,:–-] ?)(hours|minutes|seconds)(?= from|[.,;]|$)", re.IGNORECASE
)
_ADVERBS = ("hourly", "daily", "weekly", "monthly", "yearly", "annual")
_PER_PERIOD = re.compile(
    r"(?:(?:/|\bper )[^\W\d_]+ ?(?=/|per |and ))?(?:/ ?|\b(?:per|pro|by|and|a) )"
    r"(h|hr|hour|shift|d|day|week|wk|woche|month|quarter|year|yr|annum|period)\b"
    rf"|^({'|'.join(_ADVERBS)})\b|\bp\. ?a\b\.?",
    re.IGNORECASE,
)


class Heading(NamedTuple):
    """A heading, split into its word and its unit.

    `word` has no case, spacing, punctuation, plural or bracket; `unit` is the bracket's.
    `readings` has each other way to take the text as a word and a unit, as in 'Setup minutes'.
    """

    text: str = ""
    word: str = ""
    bracket: str = ""
    unit: Unit | None = None
    readings: tuple[tuple[str, Unit], ...] = ()

    @property
    def per(self) -> str:
        """The length of period that it names, as 'Hours per week' and 'Weekly demand' do."""
        found = _PER_PERIOD.search(self.text)
        name = found and (found[1] or found[2] or "year").lower()
        return (unit_named(name) or f"{name}s") if name else ""

    @property
    def for_one_period(self) -> Heading:
        """The heading without that length."""
        return _heading(_PER_PERIOD.sub("", self.text).strip()) if self.per else self

    @property
    def stem(self) -> str:
        """The text without its bracket."""
        return _BRACKET.sub("", self.text)

    @property
    def counts_goods(self) -> bool:
        """Whether its bracket is such as 'kg' or 'cases'."""
        return goods_in(self.bracket) in _GOODS | {"pallet", "carton", "boxe"}

    @property
    def is_skipped(self) -> bool:
        return self.text.startswith("#")

    @property
    def is_note(self) -> bool:
        """Whether it marks its column or table as one for people only."""
        return self.is_skipped or bool(_NOTE.fullmatch(self.word))

    @property
    def stated_unit(self) -> Unit | None:
        """The unit in a text that is no field, such as 'All times in minutes'."""
        if not self.unit and re.search(r"(\bin|\bper|/) ?\w+\W*$", self.text, re.IGNORECASE):
            return next((unit for _, unit in self.readings), None)
        found = _UNIT_IN_PROSE.search(self.text)
        return self.unit or (read_unit(found[1]) if found else None)


def heading(cell: Cell) -> Heading:
    return _heading(text_of(cell)) if isinstance(cell, str) and len(cell) < 200 else Heading()


def word(cell: Cell) -> str:
    return heading(cell).word


@lru_cache(maxsize=4096)
def _heading(text: str) -> Heading:
    if text.startswith(("#", "'\"")):
        return Heading(text)
    given, text = text, TIME_IN_A_PERIOD.sub(r"\1", text)
    found = _BRACKET.search(text)
    bracket, stem = (found[1].strip(), text[: found.start()]) if found else ("", text)
    main, unit = _word(stem or text), read_unit(bracket)
    if CURRENCY.search(bracket):
        main = {"setup": "setupcost", "rate": "costrate"}.get(main, main)
    readings = () if unit and stem else tuple(_readings(stem or bracket))
    return Heading(given, main, bracket, unit, readings)


def _word(text: str) -> str:
    return squeezed(text).replace("changeover", "setup").removesuffix("s")


def _readings(text: str) -> list[tuple[str, Unit]]:
    if text.isdigit():
        return []
    words = re.sub(r"[_,:]|(?=/)", " ", text.lower()).rstrip(". ").split()
    readings = []
    if len(words) > 1 and words[0] in _ADVERBS:
        readings.append((_word("".join(words[1:])), Unit(str(unit_named(words[0])), -1)))
    for split in reversed(range(max(len(words) - 5, 0), len(words))):
        tail = " ".join(words[split:])
        unit = read_unit(tail)
        if unit is None or not (unit.power or unit_named(tail.removeprefix("in "))):
            continue
        if unit.power == 1 and not unit_named(words[split]):
            continue
        if unit.power == 0 and words[split - 1 : split] == ["per"]:
            continue
        if stem := _word("".join(words[:split])):
            readings.append((stem, unit))
        elif unit.power == 0 or (unit.goods or "pieces") in _GOODS:
            readings.append((("time", "unittime", "rate")[unit.power], unit))
    return readings
