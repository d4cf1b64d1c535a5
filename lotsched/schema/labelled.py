"""Mappings, series and data frames as plain lists. Their labels decide, never their order."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime, time
from typing import Any

from lotsched.errors import InputError, Place, shown, unknown
from lotsched.schema.changeovers import by_product, combined, sides_in
from lotsched.schema.periods import heading_text
from lotsched.schema.record import is_labelled
from lotsched.schema.values import NumberRule, as_name

Labels = Mapping[str, Sequence[str | None]]
_ABSENT = object()


def in_order(value: Any, names: Sequence[str], place: Place, gap: Any = None) -> Any:
    """A mapping or series as a list in the order of `names`; anything else as it is."""
    if is_labelled(value) and value.ndim == 1:
        labels, cells = value.index.tolist(), series_cells(value)
        if not _has_names(labels, names):
            return cells
    elif isinstance(value, Mapping):
        labels, cells = list(value), list(value.values())
    else:
        return value
    position = {name: index for index, name in enumerate(names)}
    ordered, seen = [gap] * len(names), set()
    for label, cell in zip(map(str, labels), cells, strict=True):
        if label not in position:
            raise InputError(unknown("name", label, names), place)
        if label in seen:
            raise InputError(f"has {shown(label)} twice", place)
        seen.add(label)
        ordered[position[label]] = cell
    return ordered


class ByEntry(dict[str, Any]):
    """A table whose keys are the names of entries, even if they look like fields."""


def is_by_entry(table: Mapping[str, Any], fields: Collection[str]) -> bool:
    """Whether a table is given as ``{"White": {"demand": 40}}``, and not by column."""
    known = {*fields, "labels", "rate"}
    if not all(entry is None or isinstance(entry, Mapping) for entry in table.values()):
        return False
    is_evident = isinstance(table, ByEntry) or known.isdisjoint(table)
    entries = [entry for entry in table.values() if entry]
    return is_evident or (bool(entries) and all(map(known.issuperset, entries)))


def by_period(value: Any, place: Place) -> dict[str, Any] | None:
    """The cells of a mapping or series under their headings; None for a value without labels."""
    if is_labelled(value) and value.ndim == 1 and list(value.index) != list(range(len(value))):
        pairs = list(zip(value.index, series_cells(value), strict=True))
    elif isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        return None
    cells = {as_name(heading_text(label), place): cell for label, cell in pairs}
    if len(cells) < len(pairs):
        raise InputError("has a period twice", place)
    return cells


def as_columns(table: Any) -> Any:
    """An Arrow or Polars frame as a mapping of lists; anything else as it is."""
    if hasattr(table, "to_pydict"):
        return table.to_pydict()
    if hasattr(table, "get_columns"):
        return {column.name: column.to_list() for column in table.get_columns()}
    return table


def bare_dates(cells: Any) -> Any:
    """A column of timestamps that are all at 00:00 as dates, since that is how frames hold them."""
    if not isinstance(cells, list | tuple):
        return cells
    stamps = [cell for cell in cells if isinstance(cell, datetime)]
    if not stamps or any(
        stamp != stamp or stamp.tzinfo or stamp.time() != time() for stamp in stamps
    ):
        return cells
    return [cell.date() if isinstance(cell, datetime) else cell for cell in cells]


def series_cells(series: Any) -> list[Any]:
    """Missing dates and pandas' own missing value are null; NaN is left to the caller."""
    cells = list(series.to_numpy()) if series.dtype.kind == "f" else series.tolist()
    return [None if type(cell).__name__ in ("NAType", "NaTType") else cell for cell in cells]


def frame_rows(frame: Any, rows: Sequence[str], noun: str, place: Place) -> list[Any]:
    """A frame with `rows` along either axis, as a series for each of them."""

    def fits(axis: Any) -> tuple[bool, bool]:
        return noun in str(axis.name).lower(), set(map(str, axis)) == set(rows)

    if fits(frame.columns) > fits(frame.index):
        frame = frame.T
    series = frame.iloc[:, 0].astype(object)
    series[:] = range(len(frame))
    order = in_order(series, rows, place)
    return [None if row is None else frame.iloc[row] for row in order]


def square(value: Any, names: Sequence[str], place: Place) -> Any:
    """A from-to matrix as nested lists."""
    if is_labelled(value) and value.ndim == 2:
        rows, columns = sides_in(value.index.name), sides_in(value.columns.name)
        if rows and rows == columns:
            raise InputError(f"both axes are named as {rows[0]!r}", place)
        value = value.T if rows == ["to"] or columns == ["from"] else value
        lines = [value.iloc[row] for row in range(len(value))]
        labels = value.index.tolist()
        if len(set(labels)) < len(labels):
            raise InputError("has a row twice", place)
        value = dict(zip(labels, lines, strict=True)) if _has_names(labels, names) else lines
    value = in_order(value, names, place, {})
    if not isinstance(value, list | tuple) or len(value) != len(names):
        return value
    matrix = [in_order(row, names, (*place, index), _ABSENT) for index, row in enumerate(value)]
    for index, (row, given) in enumerate(zip(matrix, value, strict=True)):
        for column, cell in enumerate(row if row is not given else ()):
            if cell is _ABSENT:
                if column != index:
                    pair = f"from {shown(names[index])} to {shown(names[column])}"
                    raise InputError(f"has no entry {pair}", place)
                row[column] = 0
    return matrix


def is_by_attribute(value: Any) -> bool:
    """Whether a matrix is given as ``{"family": {"White": {"Dark": 20}}}``."""
    if not isinstance(value, Mapping):
        return False
    tables = [table for table in value.values() if isinstance(table, Mapping)]
    return any(is_labelled(table) and table.ndim == 2 for table in value.values()) or any(
        isinstance(row, Mapping) for table in tables for row in table.values()
    )


def attribute_matrices(value: Mapping[str, Any], labels: Labels, place: Place) -> dict[str, Any]:
    """A matrix for each attribute, over its values in the order that they first appear."""
    matrices = {}
    for attribute, table in value.items():
        if attribute not in labels:
            raise InputError(unknown("label", attribute, labels), place)
        if None in labels[attribute]:
            raise InputError(f"needs the label {shown(attribute)} on every entry", place)
        groups = list(dict.fromkeys(map(str, labels[attribute])))
        if isinstance(table, Mapping):  # a family may have no product this week
            table = {
                first: {k: v for k, v in row.items() if k in groups}
                if isinstance(row, Mapping)
                else row
                for first, row in table.items()
                if first in groups
            }
        matrices[attribute] = square(table, groups, (*place, attribute))
    return matrices


def spread(
    matrices: Mapping[str, Any], labels: Labels, rule: NumberRule, how: str | None, place: Place
) -> Any:
    """The matrix between entries that `attribute_matrices` add up to."""
    whole = NumberRule(rule.default, rule.null, diagonal=True)
    parts = []
    for attribute, matrix in matrices.items():
        index: dict[str | None, int] = {}
        groups = [index.setdefault(label, len(index)) for label in labels[attribute]]
        axis = (attribute, len(index))
        parts.append(by_product(whole.array(matrix, (axis, axis), (*place, attribute)), groups))
    return combined(parts, how)


def _has_names(labels: Sequence[Any], names: Sequence[str]) -> bool:
    """Numbers that only count a frame's rows are no names."""
    if any(isinstance(label, str) for label in labels):
        return True
    return list(labels) != list(range(len(labels))) and set(map(str, labels)) == set(names)
