"""Tables that are already in memory: data frames, columns or rows. No frame library is imported."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from lotsched.errors import InputError, shown
from lotsched.io.tables.cells import Cell, Dated, Unreadable, squeezed
from lotsched.io.tables.headings import heading, word
from lotsched.io.tables.layout import RATE, SETTINGS
from lotsched.io.tables.settings import TITLES
from lotsched.io.tables.sheets import Sheet
from lotsched.io.tables.vocabulary import term
from lotsched.kinds import fields_by_kind
from lotsched.schema.forms import Axis, Frame, Series, cells_of, is_list, plain_form
from lotsched.schema.times import time_text
from lotsched.schema.units import read_unit


def sheets_of(tables: Mapping[str, Any]) -> list[Sheet]:
    if not isinstance(tables, Mapping):
        raise InputError(f"expected a mapping from title to table, not a {type(tables).__name__}")
    # A frame without rows loses even its header in pandas' `to_dict("index")`.
    given = {k: v for k, v in plain_form(tables).items() if not isinstance(v, dict) or v}
    return [_sheet(str(title), table) for title, table in given.items()]


def as_cell(value: Any) -> Cell:
    """The cell that holds a plain form."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return "" if math.isnan(value) else float(value)
    if value is None:
        return ""
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int):
        return value if abs(value) < 10**300 else Unreadable("is a huge number")
    if (text := time_text(value)) is not None:
        return Dated(text)
    return Unreadable(f"must be a number or a text, not {shown(value)}")


def arguments(settings: Mapping[str, Any]) -> Sheet:
    """Settings that a caller gives, as a table."""
    rows = [[as_cell(key), as_cell(value)] for key, value in plain_form(settings).items()]
    return Sheet(SETTINGS, rows, SETTINGS, style="arguments")


def _sheet(title: str, table: Any) -> Sheet:
    label = f"table {shown(title)}"
    if isinstance(table, Mapping) and table and all(isinstance(v, Mapping) for v in table.values()):
        table = _frame_of_mappings(table, label)
    is_flat = isinstance(table, Mapping) and not any(map(_is_column, table.values()))
    if word(title) in TITLES and is_flat:
        return arguments(table)
    rows = [list(map(as_cell, cells_of(row))) for row in _rows(table, label)]
    across = _name_of_columns(table.header) if isinstance(table, Frame) and table.columns else ""
    return Sheet(title, rows, label, style="frame", across=across)


def _frame_of_mappings(table: Mapping[Any, Mapping[Any, Any]], label: str) -> Frame:
    """A mapping from column to row to cell, or from row to column: its keys must tell which."""
    outer, inner = list(table), list(dict.fromkeys(key for own in table.values() for key in own))
    columns = [[own.get(key) for key in inner] for own in table.values()]
    frame = Frame(_axis(inner), _axis(outer), columns)
    if _has_names_both_ways(frame) and not _is_symmetric(table):
        cause = "has the same names both ways, so its rows cannot be told from its columns"
        raise InputError(f"{cause}; pass the data frame itself, or a list of rows", label)
    return frame if _as_header(outer) > _as_header(inner) else frame.transposed()


def _axis(labels: list[Any]) -> Axis:
    return Axis([labels], [None], only_counts=labels == list(range(len(labels))))


def _has_names_both_ways(frame: Frame) -> bool:
    """Numbers that only count the rows are no names, though periods may have the same."""
    if frame.index.only_counts != frame.header.only_counts:
        return False
    down, across = ({squeezed(str(key)) for key in a.labels} for a in (frame.index, frame.header))
    return not down.isdisjoint(across)


def _is_symmetric(table: Mapping[Any, Mapping[Any, Any]]) -> bool:
    return all(
        as_cell(cell) == as_cell(table.get(second, {}).get(first))
        for first, own in table.items()
        for second, cell in own.items()
    )


def _as_header(labels: list[Any]) -> tuple[int, bool]:
    """How well labels would head columns: the fields among them, and whether any is a text."""
    headings = [heading(label) for label in labels[:50] if isinstance(label, str)]
    fields = sum(term(key, True).fits(headings) for key in ("name", RATE, *fields_by_kind()))
    return fields, bool(headings)


def _name_of_columns(header: Axis) -> str:
    """The name of a header's last level, with the unit in the one label above all its columns."""
    above = set(map(str, header.levels[0])) if len(header.levels) > 1 else set()
    name, banner = header.names[-1], above.pop() if len(above) == 1 else ""
    unit = heading(banner).bracket or banner
    return f"{name or banner} ({unit})" if read_unit(unit) else str(name or banner)


def _rows(table: Any, label: str) -> Iterable[Iterable[Any]]:
    """The header, then the rows."""
    if isinstance(table, Series):
        table = Frame(table.index, Axis([[table.name or "value"]], [None]), [table.cells])
    if isinstance(table, Frame):
        return _transposed(_frame_columns(table), label)
    if isinstance(table, Mapping) and table and all(map(_is_named_series, table.values())):
        by_name = [dict(zip(s.index.labels, s.cells, strict=True)) for s in table.values()]
        names = dict.fromkeys(name for cells in by_name for name in cells)
        return [
            [None, *table],
            *([name, *(cells.get(name) for cells in by_name)] for name in names),
        ]
    if isinstance(table, Mapping):
        return _transposed(list(table.items()), label)
    if is_list(table) and all(isinstance(row, Mapping) for row in table):
        header = list(dict.fromkeys(key for row in table for key in row))
        return [header, *([row.get(key) for key in header] for row in table)]
    if is_list(table) and all(map(is_list, table)):
        return list(table)
    raise InputError("must be a data frame, a mapping of columns or a list of rows", label)


def _is_column(value: Any) -> bool:
    return is_list(value) or isinstance(value, Series)


def _is_named_series(column: Any) -> bool:
    is_named = isinstance(column, Series) and column.is_named
    return is_named and len(set(column.index.labels)) == len(column)


def _frame_columns(frame: Frame) -> list[tuple[Any, Any]]:
    """The index comes first, unless it only counts the rows. A pivot's values label is dropped."""
    labels, index = frame.header.levels[-1], frame.index
    columns = list(zip(labels, frame.columns, strict=True))
    if index.only_counts:
        return columns
    levels = zip(index.names, index.levels, strict=True)
    return [(name, level) for name, level in levels if name not in labels] + columns


def _transposed(columns: list[tuple[Any, Any]], label: str) -> Iterable[Iterable[Any]]:
    for key, column in columns:
        if not _is_column(column) or len(column) != len(columns[0][1]):
            raise InputError(f"the column {shown(key)} must be a list as long as the first", label)
    order = next((c.index.labels for _, c in columns if isinstance(c, Series)), [])
    cells = [c.aligned(order) if isinstance(c, Series) else cells_of(c) for _, c in columns]
    return [[key for key, _ in columns], *zip(*cells, strict=True)]
