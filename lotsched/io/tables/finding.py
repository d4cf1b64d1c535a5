"""Stage 1: which table holds what. Titles decide, and headers where a title says nothing."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from lotsched.errors import Faults, InputError, shown
from lotsched.io import limits
from lotsched.io.tables.cells import Cell, Names, squeezed, text_of
from lotsched.io.tables.entries import entry_terms, required_keys
from lotsched.io.tables.headings import CURRENCY, heading, word
from lotsched.io.tables.layout import RATE, Array, Layout
from lotsched.io.tables.leftovers import foreign_key
from lotsched.io.tables.periods import find_periods, period_test
from lotsched.io.tables.settings import TITLES
from lotsched.io.tables.sheets import Sheet, sections
from lotsched.io.tables.vocabulary import Term, noun_term, term
from lotsched.kinds import kind_named
from lotsched.schema.tables import singular
from lotsched.schema.units import Unit

HEADINGS = "heading"
_UNTITLED = re.compile(r"(sheet|table|tabelle|data|export)?\d*")
_TELLING = re.compile("forecast|demand|sales|capacit|available|working")
_MAPPING_HEADER = {"heading", "field", "from", "to", "column", "mean", "meaning"}


class Titled(NamedTuple):
    """A table of an array. `rest` is what else its title says, such as a machine or 'family'."""

    sheet: Sheet
    array: Array
    is_rate: bool = False
    rest: str = ""
    unit: Unit | None = None
    is_synonym: bool = False


@dataclass
class Found:
    """The sheet of each table of entries or pairs, the tables of arrays, and all others."""

    tables: dict[str, Sheet] = field(default_factory=dict)
    arrays: list[Titled] = field(default_factory=list)
    others: list[Sheet] = field(default_factory=list)


def prepared(sheets: Sequence[Sheet], headings: Mapping[str, str]) -> list[Sheet]:
    """The tables one by one, each with the user's mapping of headings."""
    if not any(sheet.topic.word in TITLES and sheet.style != "arguments" for sheet in sheets):
        sheets = [part for sheet in sheets for part in sections(sheet) or [sheet]]
    limits.refuse_over(len(sheets), limits.TABLES, "tables")
    own = [sheet for sheet in sheets if sheet.topic.word == HEADINGS]
    mapping = {k: v for sheet in own for k, v in mapping_in(sheet).items()} | dict(headings)

    def renames(sheet: Sheet) -> dict[str, str]:
        """A key such as 'Orders!Date' holds for one table, and overrides one for all."""
        parts = sorted((*key.rpartition("!")[::2], target) for key, target in mapping.items())
        return {
            spelling: target or "#"
            for title, key, target in parts
            if squeezed(title) in ("", squeezed(sheet.title))
            for spelling in (squeezed(key), *([] if heading(key).bracket else [word(key)]))
        }

    rest = [sheet for sheet in sheets if sheet not in own]
    return [replace(sheet, renames=renames(sheet)) for sheet in rest] if mapping else rest


def mapping_in(sheet: Sheet) -> dict[str, str]:
    """A table with the user's headings in one column and the fields in the next."""
    mapping = {}
    for count, row in enumerate(sheet.filled_rows()):
        cells = [text for cell in sheet.rows[row] if (text := text_of(cell))]
        if len(cells) < 2:
            raise sheet.error(f"row {sheet.top + row + 1} needs a heading and the field it means")
        if count or not {word(cells[0]), word(cells[1])} <= _MAPPING_HEADER:
            mapping[cells[0]] = cells[1]
    return mapping


def implied_kind(sheets: Sequence[Sheet]) -> str | None:
    """The kind of a file that names none."""
    if _has_orders(sheets):
        return "orders"
    layout = Layout(kind_named("capacitated").problem)
    demand, topics = layout.arrays["demand"], {sheet.topic.word for sheet in sheets}
    arrays = {sheet: titled.array.key for sheet in sheets if (titled := _titled(sheet, layout))}
    if "item" in topics and {"capacity", "unit_time"}.isdisjoint(arrays.values()):
        return None  # more likely `dlsp`
    if {"demand", "capacity"} <= {*arrays.values()}:
        return "capacitated"
    for sheet in sheets:
        is_demand = arrays.get(sheet) == demand.key
        if is_demand or noun_term("products", "product").match(sheet.topic):
            headed = find_periods(sheet, demand, Names("", ()), period_test())
            if headed and (is_demand or headed.column is None):
                return "capacitated"
    return None


def _has_orders(sheets: Sequence[Sheet]) -> bool:
    if any(term("orders").match(s.topic) and s.topic.word != "job" for s in sheets):
        return True
    if any(sheet.topic.word in ("product", "job", "item") for sheet in sheets):
        return False
    layout = Layout(kind_named("orders").problem)
    return any(_has_header(sheet, layout, "orders", "name") for sheet in sheets)


def find_tables(sheets: Sequence[Sheet], layout: Layout, faults: Faults) -> Found:
    found, rest = Found(), list(sheets)
    for key in (*layout.tables, *layout.pairs, *layout.headed):
        own = [sheet for sheet in rest if sheet.topic.word in (word(key), word(singular(key)))]
        for second in own[1:]:
            faults.add(second.error(f"is a second table of {key}"))
        if own:
            found.tables[key] = own[0]
        rest = [sheet for sheet in rest if sheet not in own]
    titled = {sheet: _titled(sheet, layout) for sheet in rest}
    for key in layout.tables:
        free = [s for s in rest if not titled[s] and not s.topic.is_note]
        if key not in found.tables and (sheet := _by_other_title(free, layout, key)):
            if sheet.title:
                sheet.spot.note(f"took this for the table {key!r}")
            found.tables[key] = sheet
            rest.remove(sheet)
    for sheet in rest:
        if table := titled[sheet] or _listed(sheet, layout):
            found.arrays.append(table)
        else:
            found.others.append(sheet)
    for key, rows in layout.rows.items():
        if key not in found.tables and not rows.optional and key not in layout.implied:
            others = ", ".join(shown(sheet.title) for sheet in rest[:10] if sheet.title) or "none"
            faults.add(InputError(f"has no table {key!r} (other tables: {others})"))
    return found


def _by_other_title(sheets: Sequence[Sheet], layout: Layout, key: str) -> Sheet | None:
    """The one sheet titled by a synonym, or else the only one with the table's required columns."""
    terms = term(key), noun_term(key, singular(key))
    named = [sheet for sheet in sheets if any(each.match(sheet.topic) for each in terms)]
    if named and not layout.rows[key].optional:
        return named[0] if len(named) == 1 else None
    if not named and (layout.rows[key].optional or not required_keys(layout, key)):
        return None
    untitled = (s for s in sheets if foreign_key(s.topic, layout.kind) != "orders")
    fitting = [sheet for sheet in named or untitled if _has_header(sheet, layout, key)]
    return fitting[0] if len(fitting) == 1 or (fitting and named) else None


def _has_header(sheet: Sheet, layout: Layout, key: str, *also: str) -> bool:
    terms, needed = entry_terms(layout, key), {*required_keys(layout, key), *also}

    def fits(row: list[Cell]) -> bool:
        headings = sheet.headings(row[:200])
        present = {each.key for each in terms if each.fits(headings)}
        present |= {"unit_time"} if RATE in present else set()
        return needed <= present or "date" in present

    return sheet.best_row(fits) is not None


def _titled(sheet: Sheet, layout: Layout) -> Titled | None:
    """The array that the longest run of a title's words names."""
    topic = sheet.topic
    if topic.is_skipped:
        return None
    title, bracket = topic.text, ""
    if topic.bracket and (topic.unit or CURRENCY.search(topic.bracket)):
        title, bracket = topic.stem, f"({topic.bracket})"
    spans = [found.span() for found in re.finditer(r"[^\W_]+", title)][:12]
    runs = [(first[0], last[1]) for n, first in enumerate(spans) for last in spans[n:]]
    for start, end in sorted(runs, key=lambda run: run[0] - run[1]):
        part = heading(title[start:end] + bracket)
        matches = [
            (match[0], number, Titled(sheet, array, each.key == RATE, "", match[1], match[0] > 1))
            for number, array in enumerate(layout.arrays.values())
            for each in array.terms
            if (match := each.match(part))
        ]
        if matches:
            titled = min(matches, key=lambda match: match[:2])[2]
            rule = titled.array.rule
            if topic.counts_goods and rule.per_period and not rule.time:
                title = topic.stem
            return titled._replace(rest=f"{title[:start]} {title[end:]}".strip(" _-:.,()[]"))
    return None


def _without_vague_words(own: Term) -> Term:
    return own._replace(synonyms=tuple(filter(_TELLING.search, own.synonyms)))


def _listed(sheet: Sheet, layout: Layout) -> Titled | None:
    """A table of any title that lists a field under its own name, beside two key columns."""

    def array_in(row: list[Cell]) -> Array | None:
        headings = sheet.headings(row[:200])
        for array in layout.arrays.values():
            keys = sum(array.role_term(axis).fits(headings) for axis in range(len(array.axes)))
            terms = array.terms
            if array.rule.per_period and not _UNTITLED.fullmatch(sheet.topic.word):
                # 'Hours' may be of maintenance, and 'Qty' of deliveries.
                terms = [_without_vague_words(each) for each in terms]
            if keys >= 2 and any(each.fits(headings) for each in terms):
                return array
        return None

    row = None if sheet.topic.is_note else sheet.best_row(lambda row: array_in(row) is not None)
    array = None if row is None else array_in(sheet.rows[row])
    return Titled(sheet, array) if array else None
