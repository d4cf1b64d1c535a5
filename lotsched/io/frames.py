"""Tables that are already in memory: data frames, columns or rows. No frame library is imported."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lotsched.errors import InputError, shown
from lotsched.io.tables.cells import Cell, Dated, Unreadable
from lotsched.io.tables.headings import heading, word
from lotsched.io.tables.layout import SETTINGS
from lotsched.io.tables.settings import TITLES
from lotsched.io.tables.sheets import Sheet
from lotsched.schema.labelled import as_columns
from lotsched.schema.record import is_labelled, is_list
from lotsched.schema.times import time_text
from lotsched.schema.units import read_unit


def sheets_of(tables: Mapping[str, Any]) -> list[Sheet]:
    if not isinstance(tables, Mapping):
        raise InputError(f"expected a mapping from title to table, not a {type(tables).__name__}")
    return [_sheet(str(title), table) for title, table in tables.items()]


def as_cell(value: Any) -> Cell:
    if isinstance(value, str):
        return str(value)
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, np.datetime64 | np.timedelta64) and np.isnat(value):
        return ""
    if (text := time_text(value)) is not None:
        return Dated(text)
    if type(value).__name__ == "Period":
        return str(value)
    if isinstance(value, numbers.Integral):
        return int(value) if abs(int(value)) < 10**300 else Unreadable("is a huge number")
    if isinstance(value, numbers.Number):
        try:
            # Going by its digits keeps a float32's 0.1 from becoming 0.10000000149.
            number = float(str(value) if isinstance(value, np.floating) else value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            return Unreadable(f"must be a real number, not {shown(value)}")
        return number if number == number else ""
    return Unreadable(f"must be a number or a text, not {shown(value)}")


def arguments(settings: Mapping[str, Any]) -> Sheet:
    """Settings that a caller gives, as a table."""
    rows = [[as_cell(key), as_cell(value)] for key, value in settings.items()]
    return Sheet(SETTINGS, rows, SETTINGS, style="arguments")


def _sheet(title: str, table: Any) -> Sheet:
    label = f"table {shown(title)}"
    if (
        word(title) in TITLES
        and isinstance(table, Mapping)
        and not any(map(is_list, table.values()))
    ):
        return arguments(table)
    rows = [[as_cell(value) for value in row] for row in _rows(table, label)]
    return Sheet(title, rows, label, style="frame", across=_name_of_columns(table))


def _name_of_columns(table: Any) -> str:
    """That of a pandas frame's last level, with the unit in the one label above all its columns."""
    if not (is_labelled(table) and table.ndim == 2 and len(table.columns)):
        return ""
    above = set(table.columns.get_level_values(0)) if table.columns.nlevels > 1 else set()
    name, banner = table.columns.names[-1], str(above.pop()) if len(above) == 1 else ""
    unit = heading(banner).bracket or banner
    return f"{name or banner} ({unit})" if read_unit(unit) else str(name or banner)


def _rows(table: Any, label: str) -> Iterable[Iterable[Any]]:
    """The header, then the rows."""
    if is_labelled(table):
        table = table if table.ndim == 2 else table.to_frame(table.name or "value")
        return _transposed(_pandas_columns(table), label)
    table = as_columns(table)
    if isinstance(table, Mapping) and table and all(map(_is_named_series, table.values())):
        names = list(dict.fromkeys(name for series in table.values() for name in series.index))
        table = {None: names} | {key: series.reindex(names) for key, series in table.items()}
    if isinstance(table, Mapping):
        return _transposed(list(table.items()), label)
    if is_list(table) and all(isinstance(row, Mapping) for row in table):
        header = list(dict.fromkeys(key for row in table for key in row))
        return [header, *([row.get(key) for key in header] for row in table)]
    if is_list(table) and all(map(is_list, table)):
        return list(table)
    raise InputError("must be a data frame, a mapping of columns or a list of rows", label)


def _is_named_series(column: Any) -> bool:
    is_series = is_labelled(column) and column.ndim == 1 and column.index.is_unique
    return is_series and all(isinstance(label, str) for label in column.index)


def _pandas_columns(frame: Any) -> list[tuple[Any, Any]]:
    """The index comes first, unless it only counts the rows. A pivot's values label is dropped."""
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    if type(index).__name__ == "RangeIndex" and index.name is None and index.start == 0:
        levels = []
    labels = frame.columns.get_level_values(-1)
    return [(level.name, level) for level in levels if level.name not in list(labels)] + [
        (label, _values(frame.iloc[:, column])) for column, label in enumerate(labels)
    ]


def _values(series: Any) -> Any:
    return series.to_numpy() if series.dtype == np.float32 else series.tolist()


def _transposed(columns: list[tuple[Any, Any]], label: str) -> Iterable[Iterable[Any]]:
    for key, column in columns:
        if not (is_list(column) or is_labelled(column)) or len(column) != len(columns[0][1]):
            raise InputError(f"the column {shown(key)} must be a list as long as the first", label)
    indexes = [column.index for _, column in columns if is_labelled(column)]
    if any(not index.equals(indexes[0]) and set(index) == set(indexes[0]) for index in indexes):
        columns = [(key, c.loc[indexes[0]] if is_labelled(c) else c) for key, c in columns]
    return [[key for key, _ in columns], *zip(*(column for _, column in columns), strict=True)]
