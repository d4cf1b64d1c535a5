"""Stage 2 for tables with a row for each product, machine or other entry, and tables of pairs."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from lotsched.errors import Faults, shown
from lotsched.io.tables.cells import (
    Cell,
    Dated,
    Names,
    Unreadable,
    is_blank,
    is_numeric,
    means_all,
    name_of,
    text_of,
)
from lotsched.io.tables.figures import Figures, stated_goods
from lotsched.io.tables.headings import word
from lotsched.io.tables.layout import POSITION, RATE, Array, Layout, terms_of
from lotsched.io.tables.numbers import DecimalMarks
from lotsched.io.tables.periods import Headed
from lotsched.io.tables.sheets import Claim, Sheet, Spot, Table
from lotsched.io.tables.summaries import TOTALS, drop_summaries, is_summary
from lotsched.io.tables.vocabulary import Term, noun_term, term
from lotsched.schema import Numbers, Pairs, Reference
from lotsched.schema.tables import singular
from lotsched.schema.times import ALL_AT_MIDNIGHT
from lotsched.schema.units import Unit
from lotsched.schema.values import NumberRule

DATE = "date"
MAPPING_ADVICE = "if it has another heading, map that with --headings"
_NOUNS = ("product", "machine", "family")
_MIDNIGHT = "T00:00:00"
_AT_MIDNIGHT = re.compile(r"\d[T ]+(0?0:00(:00)?|12:00(:00)? ?AM)$")
_ORDER_LINES = term("position", False, "pos", "order line", "line no", "line", "item", "item no")


def entry_terms(layout: Layout, key: str) -> list[Term]:
    """The columns that a table may have: its own, and arrays that hold across all other names."""
    fields, noun = layout.tables[key], singular(key)
    name = noun_term("name", noun)
    terms = [name._replace(synonyms=(*name.synonyms, "id", "code")), term(POSITION)]
    if key == layout.lines:  # 'Name' may be the customer's, and 'Position' a line of the order
        terms = [name._replace(own=frozenset(), synonyms=(*name.synonyms, "name", "id"))]
    elif not layout.rows[key].named:
        terms = [term(DATE, False, "day", "weekday")]
    for field, column in fields.items():
        if isinstance(column, Reference):
            terms.append(noun_term(field, field) if field in _NOUNS else term(field))
        elif field == "deadline" and "due" not in fields:
            terms.append(term(field, True, "due", *term("due").synonyms))
        else:
            terms += terms_of(column)
    return terms + [each for array in arrays_in(layout, key) for each in array.terms]


def arrays_in(layout: Layout, key: str) -> list[Array]:
    """The arrays for which one column of a table can give the value across all other names."""
    keyed = {key, *references(layout, key)}
    return [
        array
        for array in layout.arrays.values()
        if ({*array.axes} <= {*layout.tables} or (array.rule.per_period and array.rule.default))
        and (
            array.axes.count(key) == 1
            or (not array.is_square and {*array.axes} <= keyed)
            or (layout.headed and array.is_square and key in array.axes)
        )
    ]


def references(layout: Layout, key: str) -> dict[str, str]:
    """For a table of lines, the column that says which product or machine a row is about."""
    fields = layout.tables[key] if key == layout.lines else {}
    return {f.table: field for field, f in fields.items() if isinstance(f, Reference)}


def required_keys(layout: Layout, key: str) -> list[str]:
    return [
        field
        for field, column in layout.tables[key].items()
        if (isinstance(column, Numbers) and column.rule.default is None)
        or (type(column) is Reference and not column.optional)
    ]


class Entries:
    """A table of entries. `claims` has the column of each field that it gives.

    `is_named` tells whether another table has a name, and `is_saved` whether `write` made the file.
    If it is `headed` by periods too, `periods` has their columns.
    """

    def __init__(
        self,
        sheet: Sheet,
        key: str,
        layout: Layout,
        is_named: Callable[[Cell], bool],
        is_saved: bool,
        headed: Headed | None = None,
    ) -> None:
        self.key, self._layout = key, layout
        self.fields, self._has_lines = layout.tables[key], key == layout.lines
        terms = entry_terms(layout, key)
        self.table = table = self._under_header(sheet, terms, headed)
        self.claims = claims = table.claim(terms)
        columns = [spot.column or 0 for spot in headed.spots] if headed else []
        self.periods = [column for column in columns if column not in table.used]
        table.used.update(self.periods)
        if RATE in claims and "unit_time" in claims:
            table.used.remove(claims.pop(RATE).column)
        if layout.rows[key].named and "name" not in claims:
            self._claim_name()
        if not claims.keys().isdisjoint(required_keys(layout, key)):
            for spot in table.take_footnotes(is_named):
                spot.warn(f"took {shown(text_of(spot.cell))} for a footnote")
        self._drop_other_rows(is_named, is_saved)
        self._sort()
        self._unit = table.unit()

    def cells(self, key: str) -> list[Cell]:
        return self.table.column(self.claims[key].column) if key in self.claims else []

    def spot(self, key: str | None, entry: int) -> Spot:
        claim = self.claims.get(key or "")
        return self.table.spot(entry, claim.column if claim else None)

    def names(self, faults: Faults) -> Names:
        """A name that cannot be used is replaced, so that the other tables can still be read."""
        if "name" not in self.claims:
            return Names(singular(self.key), map(str, range(1, len(self.table.rows) + 1)))
        entries: dict[str, int] = {}
        for entry, cell in enumerate(self._with_order_lines(self.cells("name"))):
            name, cause = name_of(cell), ""
            if isinstance(cell, Unreadable | Dated) or not name:
                cause = getattr(cell, "cause", "the name is missing")
            elif name in entries:
                cause = f"duplicate name {shown(name)}, also in {self.spot('name', entries[name])}"
                if self._has_lines:
                    cause += f"; add a column 'Position' for an {singular(self.key)}'s lines"
            if cause:
                faults.add(self.spot("name", entry).error(cause))
                name = f"{name} (row {self.table.rows[entry] + 1})"
            entries[name] = entry
        return Names(singular(self.key), entries)

    def _with_order_lines(self, names: list[Cell]) -> list[Cell]:
        """An export repeats an order's number on each of its lines, and numbers the lines."""
        table = self.table
        if not self._has_lines or len(set(names)) == len(names) or any(map(is_blank, names)):
            return names
        for column, heading in enumerate(table.headings):
            if column not in table.used and _ORDER_LINES.match(heading):
                lines = table.column(column)
                joined = [f"{name_of(a)}/{name_of(b)}" for a, b in zip(names, lines, strict=True)]
                if len(set(joined)) == len(joined) and all(map(is_numeric, lines)):
                    table.used.add(column)
                    table.head(column).note(f"joined this to the names, as in {shown(joined[0])}")
                    return list(joined)
        return names

    def release(self, key: str) -> None:
        self.table.used.remove(self.claims.pop(key).column)

    def note_synonyms(self) -> None:
        taken = [
            f"{shown(text_of(self.table.label(claim.column)))} for {key}"
            for key, claim in self.claims.items()
            if claim.is_synonym
            and self.table.heading(claim.column).word != "name"
            and not self.table.heading(claim.column).word.startswith(word(singular(self.key)))
        ]
        if taken:
            self.table.head().note(f"took {', '.join(taken)}")

    def figures(self, key: str, rule: NumberRule) -> Figures | None:
        """The column of a field, or of the rate that stands for it."""
        is_rate = rule.time == "per_unit" and RATE in self.claims
        claim = self.claims.get(RATE if is_rate else key)
        if rule.is_interval and DATE in self.claims:
            return self._on_dates(key, rule)
        if claim is None:
            return None
        unit, shared = claim.unit, self._unit
        if unit is None and shared:
            is_per_time = is_rate or rule.time == "per_time"
            fits = shared.power == -1 if is_per_time else shared.power != -1
            unit = shared if fits or (rule.time == "per_unit" and shared.power) else None
        cells = self.table.column(claim.column)
        if rule.is_moment and (joined := self._with_times_of_day(key, claim.column)):
            cells = joined
        elif rule.is_end:
            cells = self._bare_dates(key, cells, rule)
        bracket = stated_goods(key, self.table.heading(claim.column), self.table.head(claim.column))
        spot = partial(self.table.spot, column=claim.column)
        return Figures(cells, spot, rule, unit, is_rate, bracket)

    def block(self, columns: list[int], array: Array, unit: Unit | None) -> Figures:
        """Several columns of one field, row by row."""
        cells = [cell for row in zip(*map(self.table.column, columns), strict=True) for cell in row]

        def spot(position: int) -> Spot:
            return self.table.spot(position // len(columns), columns[position % len(columns)])

        corner = self.table.heading(self.claims["name"].column)
        unit, sheet = unit or self._unit or corner.stated_unit, self.table.sheet
        bracket = stated_goods(array.key, sheet.topic, sheet.spot)
        return Figures(cells, spot, array.rule, unit, bracket="" if array.rule.time else bracket)

    def _on_dates(self, key: str, rule: NumberRule) -> Figures:
        """An end of an interval whose day has a column of its own; without a time, all day."""
        days = self.cells(DATE)
        cells = list(map(_joined, days, self.cells(key) or [""] * len(days)))
        return Figures(cells, partial(self.spot, key if key in self.claims else DATE), rule)

    def _with_times_of_day(self, key: str, days: int) -> list[Cell]:
        """Exports often have 'Due date' and 'Due time' side by side."""
        table, words = self.table, {word(f"{key} time"), word(f"{key} date")}
        for column, heading in enumerate(table.headings):
            if column not in table.used and {heading.word, table.heading(days).word} == words:
                table.used.add(column)
                pair = (days, column) if heading.word.endswith("time") else (column, days)
                return list(map(_joined, *map(table.column, pair)))
        return []

    def _bare_dates(self, key: str, cells: list[Cell], rule: NumberRule) -> list[Cell]:
        """Frames and exports give a bare date the time 00:00, and then give it to every date."""
        others = self.cells("start") if rule.is_interval else []
        stamps = [cell for cell in (*cells, *others) if isinstance(cell, Dated) and "T" in cell]
        head = self.table.head(self.claims[key].column)
        if set(stamps).isdisjoint(cells) or not all(cell.endswith(_MIDNIGHT) for cell in stamps):
            midnights = sum(bool(_AT_MIDNIGHT.search(c)) for c in cells if isinstance(c, str))
            if midnights > max(2, len(self.table.filled(head.column or 0)) / 2) and not others:
                head.warn("took 00:00 for the beginning of its day; a date alone means its end")
            return cells
        # From Saturday 00:00 to Monday 00:00 may well be meant to the minute.
        say = head.warn if others else head.note
        say(ALL_AT_MIDNIGHT.format(key))
        return [Dated(c.removesuffix(_MIDNIGHT)) if isinstance(c, Dated) else c for c in cells]

    def _under_header(self, sheet: Sheet, terms: list[Term], headed: Headed | None) -> Table:
        def score(row: list[Cell]) -> float:
            headings = sheet.headings(row[:500])
            ranks = [[found[0] for h in headings if (found := t.match(h))] for t in terms]
            # A lone 'Products' is more likely the title than the header.
            return sum(1 + 1 / (1 + min(rank)) for rank in ranks if rank)

        header = headed.header if headed else sheet.best_row(score)
        if header is None:
            keys = self._layout.rows[self.key].keys
            keys = tuple(key for key in keys if key == "name" or key in self.fields)
            raise sheet.error(f"has no header row: {', '.join(keys)}; {MAPPING_ADVICE}")
        table = Table(sheet, header)
        table.take_row_of_units()
        return table

    def _claim_name(self) -> None:
        table = self.table
        texts = (not is_blank(cell) and not is_numeric(cell) for cell in table.column(0))
        if is_blank(table.label(0)) and any(texts):  # an index, as data frames write it
            self.claims["name"] = Claim(0)
            table.used.add(0)
        elif self._has_lines:
            table.head().note(f"has no column that names the {self.key}, so they are numbered")
        else:
            raise table.head().error(f"has no column 'name'; {MAPPING_ADVICE}")

    def _drop_other_rows(self, is_named: Callable[[Cell], bool], is_saved: bool) -> None:
        table, claims = self.table, self.claims
        kept = []
        for entry, row in enumerate(table.cells):
            if any(column < len(row) and not is_blank(row[column]) for column in table.used):
                kept.append(entry)
            else:
                table.spot(entry).note("skipped a row that holds no field")
        table.keep(kept)
        if not self._layout.rows[self.key].named:
            return
        required = [claims[k].column for k in required_keys(self._layout, self.key) if k in claims]
        others = {claims[key].column for key in ("name", POSITION) if key in claims}
        is_keyed = any(self.key in array.axes for array in self._layout.arrays.values())
        written = [
            claims[field].column
            for field, column in self.fields.items()
            if field in claims and isinstance(column, Numbers) and column.rule.default != math.inf
        ]

        def is_entry(entry: int) -> bool:
            """Version 0.1 saved a name such as 'Average' unquoted, but always in a full row."""
            if POSITION in claims:
                return not is_blank(self.spot(POSITION, entry).cell)
            name = self.spot("name", entry)
            is_full = not any(is_blank(table.spot(entry, column).cell) for column in written)
            is_kept = is_saved and is_full and word(name.cell) not in ("", *TOTALS)
            if is_kept and not is_keyed and is_summary(name.cell):
                name.warn(f"took {shown(name.cell)} for a name; if it is a summary, delete it")
            return is_kept and (is_named(name.cell) or not is_keyed)

        drop_summaries(
            table,
            claims["name"].column if "name" in claims else min(required, default=None),
            sorted(table.used - others),
            required,
            is_entry,
            is_named,
        )

    def _sort(self) -> None:
        """Puts the rows in the order of their positions. Rows added at the end need none."""
        cells = self.cells(POSITION)
        while cells and is_blank(cells[-1]):
            cells.pop()
        positions: dict[float, int] = {}
        for entry, cell in enumerate(cells):
            position: Any = cell
            if isinstance(cell, str):
                position = DecimalMarks().read(cell, "", self.table.head)
            position = getattr(position, "point", position)
            if not isinstance(position, int | float) or not -math.inf < position < math.inf:
                position = next(iter(positions), None)
            if position is None or positions.setdefault(position, entry) != entry:
                raise self.spot(POSITION, entry).error("each row needs a position of its own")
        order = [positions[position] for position in sorted(positions)]
        self.table.keep([*order, *range(len(order), len(self.table.rows))])


def _joined(day: Cell, time: Cell) -> Cell:
    unreadable = next((cell for cell in (day, time) if isinstance(cell, Unreadable)), None)
    return unreadable or f"{text_of(day).removesuffix(_MIDNIGHT)} {text_of(time)}"


def named_in(
    cells: list[Cell], spot: Callable[[int], Spot], names: Names, faults: Faults
) -> list[str | None]:
    """The names in a column. Whether one may be missing is for the problem to say."""
    found: dict[Cell, str | None] = {}
    for cell in dict.fromkeys(cells):
        index = names.find(cell)
        is_any = names.noun == "machine" and (means_all(cell) or text_of(cell) == "-")
        if index is None and not is_blank(cell) and not is_any:
            faults.add(spot(cells.index(cell)).error(names.objection(cell)))
            index = 0 if names.names else None
        found[cell] = None if index is None else names.names[index]
    return list(map(found.__getitem__, cells))


class PairTable:
    """A table of pairs of names, such as `precedence`."""

    def __init__(self, sheet: Sheet, field: Pairs, axes: Mapping[str, Names]) -> None:
        self._names, terms = axes[field.table], [term(role) for role in field.roles]
        header = sheet.best_row(lambda row: all(t.fits(sheet.headings(row)) for t in terms))
        if header is None:
            raise sheet.error(f"has no header row: {', '.join(field.roles)}")
        self.table = Table(sheet, header)
        claims = self.table.claim(terms)
        self._columns = [claims[role].column for role in field.roles]
        for row in range(header):
            cells = (Spot(sheet, row, column).cell for column in self._columns)
            if all(self._names.find(cell) is not None for cell in cells):
                raise Spot(sheet, row).error("looks like data, but lies above the header")

    def pairs(self, faults: Faults) -> list[list[str | None]]:
        table = self.table
        sides = [
            named_in(table.column(c), partial(table.spot, column=c), self._names, faults)
            for c in self._columns
        ]
        return [list(pair) for pair in zip(*sides, strict=True)]

    def locate(self, index: tuple[int, ...]) -> Spot:
        if not index:
            return self.table.sheet.spot
        return self.table.spot(index[0], self._columns[index[1]] if index[1:] else None)
