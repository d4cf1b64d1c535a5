"""Stage 2 for a plan by period: its horizon, and the names that its tables by period imply."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from lotsched.base.notes import note
from lotsched.errors import InputError, shown
from lotsched.io.tables.arrays import Piece
from lotsched.io.tables.cells import Names, distinct_names, is_numeric, means_all, text_of
from lotsched.io.tables.entries import Entries
from lotsched.io.tables.finding import Found, Titled
from lotsched.io.tables.implied import implied_machines
from lotsched.io.tables.layout import Array, Layout, terms_of
from lotsched.io.tables.periods import (
    Headed,
    Periods,
    find_periods,
    listed_in,
    names_beside,
    period_test,
)
from lotsched.io.tables.settings import Settings
from lotsched.io.tables.sheets import Sheet, Spot, Table
from lotsched.schema.horizon import SPELLINGS, Horizon, Labels
from lotsched.schema.tables import singular
from lotsched.schema.units import TIME_IN_A_PERIOD

_NOBODY = Names("", ())


class PeriodTables:
    """The tables of demand and capacity. `headed` tells where each has its periods.

    Such a table may also be that of the products or machines, with their other columns.
    """

    def __init__(self, layout: Layout, found: Found, settings: Settings) -> None:
        self._layout, self._found, self._settings = layout, found, settings
        self._arrays = {str(a.owner): a for a in layout.arrays.values() if a.rule.per_period}
        listing = found.tables.get("periods")
        self._listed = listed_in(listing) if listing else []
        self._is_period = period_test(self._listed)
        self._titles = [titled for titled in found.arrays if titled.array.rule.per_period]
        self.headed: dict[Sheet, Headed] = {}
        for key, array in self._arrays.items():
            own = self._tables_of(array)
            if key not in found.tables and len(own) == 1 and self._lists_entries(own[0]):
                found.tables[key] = own[0].sheet
                found.arrays.remove(own[0])

    def in_entries(self, key: str, axes: Mapping[str, Names]) -> Headed | None:
        """The periods along the header of a table of entries, unless another table has them."""
        array, products = self._arrays[key], axes.get("products", _NOBODY)
        if self._tables_of(array):
            return None
        headed = find_periods(self._found.tables[key], array, _NOBODY, self._is_period)
        if headed is None or headed.column is not None:
            return None
        # A machine's column 'P1' is more likely about that product.
        spots = [s for s in headed.spots if products.find(s.cell) is None or is_numeric(s.cell)]
        return headed._replace(spots=spots) if spots else None

    def imply_names(self, axes: dict[str, Names]) -> None:
        """Products and machines without a table are those that have a demand or a capacity."""
        for key, array in self._arrays.items():
            if key in self._found.tables:
                continue
            tables = [titled for titled in self._tables_of(array) if not titled.rest]
            places = [self._find(titled, _NOBODY) for titled in tables]
            cells = [
                cell for headed in filter(None, places) for cell in names_beside(headed, array)
            ]
            # Beside a capacity for all machines, a table may list only the exceptions.
            is_partial = array.key in self._settings.spots or any(map(means_all, cells))
            if (key == "products" or not is_partial) and (names := distinct_names(cells)):
                note(f"has no table of {key}, so they are those with a {array.key}")
                axes[key] = Names(singular(key), names)
            elif key == "products":
                if not any(places):
                    raise self._no_periods(self._tables_of(array))
                note("names no products, so there is one")
                axes[key] = Names("product", ["Product"])
            elif "products" in axes:
                axes[key] = implied_machines(
                    None, self._found.arrays, self._layout, axes["products"]
                )

    def periods(
        self,
        entries: Mapping[str, Entries],
        axes: Mapping[str, Names],
        is_understood: Callable[[Titled], bool],
    ) -> Periods:
        """The horizon, which knows the labels of every table."""
        tables: list[tuple[Headed, Array]] = []
        for key, array in self._arrays.items():
            own = [t for t in self._titles if t.sheet is self._found.tables.get(key)]
            if key in entries and entries[key].periods:
                table = entries[key].table
                spots = list(map(table.head, entries[key].periods))
                tables.append((Headed(table.sheet, table.header, spots), array))
            elif own and key in entries and array.key not in entries[key].claims:
                raise self._no_periods(own)
            for titled in filter(is_understood, self._tables_of(array)):
                if headed := self._find(titled, axes[key]):
                    self.headed[titled.sheet] = headed
                    tables.append((headed, array))
                elif key == "products":
                    raise self._no_periods([titled])
        labels = [(headed.labels, array.owner == "products") for headed, array in tables]
        demand = [each for each, is_demand in labels if is_demand]
        if not demand:
            raise self._no_periods([t for t in self._titles if t.array.owner == "products"])
        places = {text: blame for each in demand for text, blame in each.places.items()}
        first = self._settings.spots.get("first_period")
        periods = Periods(
            Horizon(
                Labels(places, all(each.is_list for each in demand)),
                [each for each, is_demand in labels if not is_demand],
                self._listed,
                self._settings.choice("date_order"),
                first and Labels({text_of(first.cell): first.error}),
            )
        )
        for headed, array in tables:
            periods.learn(headed, array)
        return periods

    def piece(self, entries: Entries, periods: Periods) -> Piece | None:
        """The demand or capacity that stands in a table of entries."""
        array, table = self._arrays[entries.key], entries.table
        index = {column: periods.find(table.label(column)) for column in entries.periods}
        if not (columns := [column for column, at in index.items() if at is not None]):
            return None
        unit = next((titled.unit for titled in self._titles if titled.sheet is table.sheet), None)
        where = [np.arange(len(table.rows))[:, None], np.array([[index[c] for c in columns]])]
        return Piece(array, entries.block(columns, array, unit), where, len(columns))

    def check_units(self, tables: list[Table], periods: Periods) -> None:
        """Refuses figures for another length of period, and stocks in days."""
        fields = self._layout.fillers | self._layout.settings
        terms = [(terms_of(f)[0], f.rule) for f in fields.values() if hasattr(f, "rule")]
        for titled in self._titles:
            periods.check_length(titled.sheet.topic, titled.sheet.spot)
        values = self._settings.spots.values()
        heads = [table.head(column) for table in tables for column in sorted(table.used)]
        for spot in (*heads, *(Spot(s.sheet, s.row, (s.column or 1) - 1) for s in values)):
            heading = spot.sheet.heading(spot.cell)
            is_cover = heading.unit and not heading.unit.power
            if not (is_cover or heading.per):
                continue
            for each, rule in terms:
                if each.match(heading) and is_cover and not rule.time:
                    raise spot.error(f"{each.key} cannot be given in {shown(heading.bracket)}")
                if each.match(heading) and rule.per_period:
                    periods.check_length(heading, spot)
        for spot in self._beside_capacities(tables):
            found = TIME_IN_A_PERIOD.search(text := text_of(spot.cell))
            if found and not any(map(str.isdigit, text[: found.start()])):  # '3 shifts a day'
                periods.check_length(spot.sheet.heading(found[0]), spot)

    def _beside_capacities(self, tables: list[Table]) -> Iterator[Spot]:
        """The cells that may state their unit."""
        if (value := self._settings.spots.get("capacity")) and value.column is not None:
            yield value._replace(column=value.column + 1)
        own = {titled.sheet for titled in self._titles if titled.array.owner == "machines"}
        for table in tables:
            if table.sheet in own or table.sheet is self._found.tables.get("machines"):
                yield from table.captions()
                for row in range(table.header, len(table.sheet.rows)):
                    yield from (Spot(table.sheet, row, column) for column in sorted(table.used))

    def _tables_of(self, array: Array) -> list[Titled]:
        return [titled for titled in self._found.arrays if titled.array is array]

    def _find(self, titled: Titled, names: Names) -> Headed | None:
        return find_periods(titled.sheet, titled.array, names, self._is_period)

    def _lists_entries(self, titled: Titled) -> bool:
        """Whether a table has a row for each product or machine, under a heading that says so."""
        if titled.rest or any(means_all(row[0]) for row in titled.sheet.sample()):
            return False
        if headed := self._find(titled, _NOBODY):
            return headed.column is None and headed.key is not None
        sheet, role = titled.sheet, titled.array.role_term(0)
        return sheet.best_row(lambda row: role.fits(sheet.headings(row))) is not None

    def _no_periods(self, tables: list[Titled]) -> InputError:
        if not tables:
            return InputError("has no table 'demand', with a column or a row for each period")
        if tables[0].rest and self._find(tables[0], _NOBODY):
            cause = f"{shown(tables[0].rest)} in its title is not understood"
            return tables[0].sheet.error(f"{cause}; call it {tables[0].array.key!r}")
        return tables[0].sheet.error(
            f"has no periods; head columns or rows with {SPELLINGS}, or list other headings in a "
            "table 'periods'"
        )
