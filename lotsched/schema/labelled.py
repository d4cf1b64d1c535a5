"""Mappings, series and data frames as plain lists. Their labels decide, never their order."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from lotsched.errors import InputError, Place, shown, unknown
from lotsched.schema.changeovers import by_product, combined, sides_in
from lotsched.schema.forms import Axis, ByEntry, Frame, NumberMatrix, Series
from lotsched.schema.periods import heading_text
from lotsched.schema.times import is_time
from lotsched.schema.values import NumberRule, as_name

Labels = Mapping[str, Sequence[str | None]]
_ABSENT = object()


def in_order(value: Any, names: Sequence[str], place: Place, gap: Any = None) -> Any:
    """A mapping or series as a list in the order of `names`; anything else as it is."""
    if isinstance(value, Series):
        labels, cells = value.index.labels, value.cells
        if not _has_names(labels, names):
            return cells
    elif isinstance(value, Mapping):
        labels, cells = list(value), list(value.values())
    else:
        return value
    given, known = _mapping(labels, cells, place), set(names)
    for label in given:
        if label not in known:
            raise InputError(unknown("name", label, names), place)
    return [given.get(name, gap) for name in names]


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
    if isinstance(value, Series) and value.index.labels != list(range(len(value))):
        pairs = list(zip(value.index.labels, value.cells, strict=True))
    elif isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        return None
    cells = {as_name(heading_text(label), place): cell for label, cell in pairs}
    if len(cells) < len(pairs):
        raise InputError("has a period twice", place)
    return cells


def by_name(value: Any, names: Sequence[str], place: Place) -> Any:
    """A series or a from-to frame that has names as a mapping; anything else as it is."""
    if isinstance(value, Frame):
        value = _from_to(value, names, place)
    elif isinstance(value, Series) and _has_names(value.index.labels, names):
        return _mapping(value.index.labels, value.cells, place)
    if isinstance(value, Mapping):
        return {key: by_name(row, names, place) for key, row in value.items()}
    return value


def frame_rows(
    frame: Frame, rows: Sequence[str], noun: str, place: Place, gap: Any = None
) -> list[Any]:
    """A frame with `rows` along either axis, as a series for each of them."""

    def fits(axis: Axis) -> tuple[bool, bool]:
        return noun in str(axis.name).lower(), set(map(str, axis.labels)) == set(rows)

    frame = _keyed(frame)
    if fits(frame.header) > fits(frame.index):
        frame = frame.transposed()
    ordered: list[Any] = in_order(Series(frame.index, frame.rows()), rows, place, gap)
    return ordered


def _keyed(frame: Frame) -> Frame:
    """Takes a first column of names for the index, as a frame of Polars or Arrow has no other."""
    first = frame.columns[0] if frame.columns else []
    is_text = all(isinstance(cell, str) and not is_time(cell) for cell in first)
    if not (frame.index.only_counts and first and is_text):
        return frame
    header = Axis([level[1:] for level in frame.header.levels], frame.header.names)
    return Frame(Axis([first], frame.header.labels[:1]), header, frame.columns[1:])


def _from_to(frame: Frame, names: Sequence[str], place: Place) -> Any:
    """The rows of a matrix, by their names if they have any."""
    frame = _keyed(frame)
    rows, columns = sides_in(frame.index.name), sides_in(frame.header.name)
    if rows and rows == columns:
        raise InputError(f"both axes are named as {rows[0]!r}", place)
    if rows[:1] == ["to"] or columns == ["from"]:
        frame = frame.transposed()
    if _has_names(frame.index.labels, names):
        return _mapping(frame.index.labels, frame.rows(), place)
    across = list(map(str, frame.header.labels))
    if (
        _has_names(frame.header.labels, names)
        and sorted(across) == sorted(names)
        and across != list(names)
    ):
        raise InputError(
            "has its columns in an order of its own, so its rows need names too", place
        )
    return frame.rows()


def _mapping(labels: Sequence[Any], cells: Sequence[Any], place: Place) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for label, cell in zip(map(str, labels), cells, strict=True):
        if label in mapping:
            raise InputError(f"has {shown(label)} twice", place)
        mapping[label] = cell
    return mapping


def square(value: Any, names: Sequence[str], place: Place) -> Any:
    """A from-to matrix as nested lists."""
    if isinstance(value, NumberMatrix):
        return value
    if isinstance(value, Frame):
        value = _from_to(value, names, place)
    value = in_order(value, names, place, {})
    if not isinstance(value, list | tuple) or len(value) != len(names):
        return value
    matrix = [in_order(row, names, (*place, index), _ABSENT) for index, row in enumerate(value)]
    for index, (row, given) in enumerate(zip(matrix, value, strict=True)):
        if row is given:
            continue
        for column, cell in enumerate(row):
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
    return any(isinstance(table, Frame) for table in value.values()) or any(
        isinstance(row, Mapping | Series) for table in tables for row in table.values()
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
