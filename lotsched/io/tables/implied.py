"""The products of an order book, and the machines of a plant, that have no table."""

from __future__ import annotations

from collections.abc import Sequence

from lotsched.base.notes import note
from lotsched.errors import shown
from lotsched.io.tables.cells import (
    Cell,
    Names,
    distinct_names,
    is_blank,
    means_all,
    name_of,
)
from lotsched.io.tables.entries import Entries
from lotsched.io.tables.finding import Titled
from lotsched.io.tables.headings import heading as plain_heading
from lotsched.io.tables.layout import Layout
from lotsched.io.tables.leftovers import foreign_key
from lotsched.io.tables.sheets import Table
from lotsched.io.tables.summaries import is_summary
from lotsched.io.tables.vocabulary import is_identifier, term

_NO_MACHINES = ("price", "cost", "weight", "size", "volume", "stock", "margin", "oee", "yield")


def implied_products(orders: Entries, machines: Entries | None) -> Names:
    """What is ordered, and what machines are set up for. No other product can bear on a plan."""
    ordered = orders.cells("product")
    initial = machines.cells("initial_product") if machines else []
    names = Names("product", distinct_names([*ordered, *initial]), is_complete=False)
    names.needed = len(distinct_names(ordered))
    return names


def implied_machines(
    orders: Entries | None, tables: Sequence[Titled], layout: Layout, products: Names
) -> Names:
    """The machines that have rates or unit times, or else that orders name, or else one."""
    timed = [titled for titled in tables if titled.array.key == "unit_time"]
    cells = [cell for titled in timed for cell in _machines_in(titled, layout, products)]
    if orders and (claim := orders.claims.get("machine")) and not any(map(name_of, cells)):
        is_line_number = claim.is_synonym and orders.table.holds_figures(claim.column)
        cells = [] if is_line_number else orders.cells("machine")
    names = distinct_names(c for c in cells if not (is_summary(c) or means_all(c) or c == "-"))
    if names:
        note(f"has no table of machines, so they are {', '.join(map(shown, names[:30]))}")
    else:
        note("names no machines, so there is one")
    return Names("machine", names or ["Machine"])


def _machines_in(titled: Titled, layout: Layout, products: Names) -> list[Cell]:
    sheet, array = titled.sheet, titled.array
    roles = [array.role_term(0)._replace(own=array.role_term(0).own - {"name"}), array.role_term(1)]

    def count_products(row: list[Cell]) -> int:
        return len({products.find(cell) for cell in row} - {None})

    header = sheet.best_row(lambda row: sum(role.fits(sheet.headings(row)) for role in roles))
    if header is None:  # the corner is empty, or says something else
        header = sheet.best_row(lambda row: count_products(row[1:]) > 0 and is_blank(row[0]))
    if header is None:
        first = sheet.best_row(lambda row: count_products(row) > 0) or 0
        wide = (row for row in sheet.filled_rows() if row < first and any(sheet.rows[row][1:]))
        header = next(wide, first)
    if not sheet.rows:
        return []
    table = Table(sheet, header)
    claims = table.claim(roles)
    if "machine" in claims:
        return table.column(claims["machine"].column)
    if "product" not in claims and count_products(table.labels):
        first = next(c for c, label in enumerate(table.labels) if products.find(label) is not None)
        texts = [c for c in range(first) if not table.holds_figures(c) and table.filled(c)]
        return table.column(texts[0] if texts else 0) if first else [titled.rest]
    fields = [each for other in layout.arrays.values() for each in other.terms]
    listed = table.claim([*array.terms, term("value", True, "time")]).values()
    if any(not count_products(table.filled(claim.column)) for claim in listed):
        return [titled.rest]
    key = claims["product"].column if "product" in claims else -1
    key = max(key, next((c for c in range(table.width) if count_products(table.filled(c))), 0))
    return [
        plain_heading(label).stem if heading.unit else name_of(label)
        for column, (label, heading) in enumerate(zip(table.labels, table.headings, strict=True))
        if column > key and not is_blank(label) and _holds_rates(table, column)
        if not (heading.is_note or is_identifier(heading) or heading.word.endswith(_NO_MACHINES))
        if heading.word not in ("best", "min", "max", "minimum", "maximum", "efficiency")
        if not any(each.match(heading) for each in fields) and not foreign_key(heading, layout.kind)
    ]


def _holds_rates(table: Table, column: int) -> bool:
    cells = table.filled(column)
    texts = [c for c in cells if isinstance(c, str) and len(c) > 3 and not c.lstrip()[:1].isdigit()]
    return bool(cells) and 2 * len(texts) <= len(cells)
