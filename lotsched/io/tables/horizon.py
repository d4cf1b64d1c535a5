"""Stage 2 for a plan by period: its horizon, and the names that its tables by period imply."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from lotsched.errors import InputError
from lotsched.io.tables.arrays import Piece
from lotsched.io.tables.cells import Cell, Names, distinct_names, means_all, text_of
from lotsched.io.tables.entries import Entries
from lotsched.io.tables.finding import Found, Titled
from lotsched.io.tables.implied import implied_machines
from lotsched.io.tables.layout import Array, Layout, terms_of
from lotsched.io.tables.periods import (
    Headed,
    IsPeriod,
    Periods,
    find_periods,
    listed_in,
    names_beside,
    period_test,
)
from lotsched.io.tables.settings import Settings
from lotsched.io.tables.sheets import Sheet, Spot, Table
from lotsched.notes import note
from lotsched.schema.horizon import SPELLINGS, Horizon, Labels
from lotsched.schema.tables import singular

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

    def period_columns(self, key: str, axes: Mapping[str, Names]) -> IsPeriod | None:
        """Tells the columns of a table of entries that are periods, unless a table has those."""
        if self._tables_of(self._arrays[key]):
            return None
        products = axes.get("products", _NOBODY)

        def is_period(cell: Cell) -> bool:
            return self._is_period(cell) and (
                products.find(cell) is None or text_of(cell).isdigit()
            )

        return is_period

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
            if names := distinct_names(cell for cell in cells if not means_all(cell)):
                note(f"has no table of {key}, so they are those with a {array.key}")
                axes[key] = Names(singular(key), names)
            elif key == "products":
                if not any(places):
                    raise self._no_periods(tables)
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
            if key in entries and entries[key].periods:
                table = entries[key].table
                spots = list(map(table.head, entries[key].periods))
                tables.append((Headed(table.sheet, table.header, spots), array))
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
        return Piece(array, entries.block(columns, array.rule, unit), where, len(columns))

    def check_lengths(self, tables: Iterable[Table], periods: Periods) -> None:
        """Refuses a title, heading or setting that gives a figure for another length of period."""
        rules = {key: getattr(field, "rule", None) for key, field in self._layout.fillers.items()}
        terms = [
            each
            for key, rule in rules.items()
            if rule and rule.per_period
            for each in terms_of(key, rule)
        ]
        for titled in self._titles:
            periods.check_length(titled.sheet.topic, titled.sheet.spot)
        heads = [table.head(column) for table in tables for column in sorted(table.used)]
        heads += [Spot(s.sheet, s.row, (s.column or 1) - 1) for s in self._settings.spots.values()]
        for spot in heads:
            heading = spot.sheet.heading(spot.cell)
            if heading.per and any(each.match(heading) for each in terms):
                periods.check_length(heading, spot)

    def _tables_of(self, array: Array) -> list[Titled]:
        return [titled for titled in self._found.arrays if titled.array is array]

    def _find(self, titled: Titled, names: Names) -> Headed | None:
        return find_periods(titled.sheet, titled.array, names, self._is_period)

    def _lists_entries(self, titled: Titled) -> bool:
        """Whether a table has a row for each product or machine, under a heading that says so."""
        if titled.rest:
            return False
        if headed := self._find(titled, _NOBODY):
            return headed.column is None and headed.key is not None
        sheet, role = titled.sheet, titled.array.role_term(0)
        return sheet.best_row(lambda row: role.fits(sheet.headings(row))) is not None

    def _no_periods(self, tables: list[Titled]) -> InputError:
        if not tables:
            return InputError("has no table 'demand', with a column or a row for each period")
        return tables[0].sheet.error(
            f"has no periods; head columns or rows with {SPELLINGS}, or list other headings in a "
            "table 'periods'"
        )
