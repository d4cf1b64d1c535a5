"""Brings whatever a caller passes to a few plain forms, before any meaning is attached.

No other module knows NumPy's scalars, `Decimal`, pandas, Polars or Arrow, and this one imports no
frame library. After `plain_form`, a value is one of:

- None, `bool`, `int`, `float` or `str`. NaN stays, as what a gap means depends on the field.
- A `date`, `datetime`, `time` or `timedelta`, to the microsecond.
- A list or a dict of plain forms, or an array of integers or doubles.
- A `Series` or a `Frame`, whose labels may decide the order of its cells.
- An object of no known type, left as it was for the field that meets it to refuse.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import KeysView, Mapping, Sequence, ValuesView
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from itertools import chain
from typing import Any, Protocol, TypeGuard

import numpy as np
from numpy.typing import NDArray

from lotsched.schema.zones import zone_name

# No field nests deeper, and a list may hold itself.
_DEEPEST = 8
NUMBERS_AND_NULL = {int, float, type(None)}
_SCALARS = {*NUMBERS_AND_NULL, bool, str, date, datetime, time, timedelta}
# The floats of less than double precision, as pandas, Polars and Arrow call them.
_NARROW_FLOATS = {
    **dict.fromkeys(("float32", "float", "float[pyarrow]"), np.float32),
    **dict.fromkeys(("float16", "halffloat", "halffloat[pyarrow]"), np.float16),
}
_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "m": 60 * 10**9}
_NANOSECONDS |= {"h": 3600 * 10**9, "D": 86_400 * 10**9, "W": 7 * 86_400 * 10**9}


class FrameLike(Protocol):
    """A data frame of pandas, Polars or Arrow, as a type checker sees it without importing them."""

    @property
    def columns(self) -> Any: ...

    @property
    def shape(self) -> tuple[int, ...]: ...


class NoLimit(float):
    """Infinity from an array or a frame, where it stands for the null that they cannot hold."""


NO_LIMIT = NoLimit(math.inf)


class NumberMatrix(list[list[Any]]):
    """Lists that hold only numbers and nulls, so that no later step need look at each cell."""


class ByEntry(dict[str, Any]):
    """A table whose keys are the names of entries, even if they look like fields."""


@dataclass(frozen=True)
class Axis:
    """The labels along one side of a frame, by level, and the name of each level.

    One that `only_counts` is the numbering that a frame has when it was given no labels.
    """

    levels: list[list[Any]]
    names: list[Any]
    only_counts: bool = False

    @classmethod
    def counting(cls, length: int) -> Axis:
        return cls([list(range(length))], [None], only_counts=True)

    @property
    def labels(self) -> list[Any]:
        return self.levels[0] if len(self.levels) == 1 else list(zip(*self.levels, strict=True))

    @property
    def name(self) -> Any:
        return self.names[0] if len(self.names) == 1 else None


@dataclass(frozen=True)
class Series:
    """Cells with a label each."""

    index: Axis
    cells: list[Any]
    name: Any = None

    def __len__(self) -> int:
        return len(self.cells)

    def __str__(self) -> str:
        return "a series"

    @property
    def is_named(self) -> bool:
        return all(isinstance(label, str) for label in self.index.labels)

    def has_labels(self, labels: list[Any]) -> bool:
        """Whether its labels are these, in any order."""
        own = self.index.labels
        return own == labels or set(map(str, own)) == set(map(str, labels))

    def aligned(self, labels: list[Any]) -> list[Any]:
        """The cells in the order of `labels`, if those are its own; otherwise as they stand."""
        own = self.index.labels
        if own == labels or not self.has_labels(labels):
            return self.cells
        cells = dict(zip(map(str, own), self.cells, strict=True))
        return [cells[str(label)] for label in labels] if len(cells) == len(own) else self.cells


@dataclass(frozen=True)
class Frame:
    """Columns of equal length, with a label for each column and each row."""

    index: Axis
    header: Axis
    columns: list[list[Any]]

    def __str__(self) -> str:
        return "a data frame"

    def by_column(self) -> dict[Any, Series]:
        pairs = zip(self.header.labels, self.columns, strict=True)
        return {label: Series(self.index, cells, label) for label, cells in pairs}

    def rows(self) -> list[Series]:
        return [
            Series(self.header, [cells[row] for cells in self.columns], label)
            for row, label in enumerate(self.index.labels)
        ]

    def transposed(self) -> Frame:
        return Frame(self.header, self.index, [row.cells for row in self.rows()])


def is_list(value: object) -> bool:
    """Whether `value` is an ordered run of entries: a list, a tuple or an array."""
    return isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)


def is_missing(value: object) -> bool:
    """Whether a value is null, or the NaN that stands for an empty cell."""
    return value is None or (isinstance(value, float) and math.isnan(value))


def cells_of(run: Any) -> Any:
    """The entries of a list or an array, as plain forms."""
    if isinstance(run, np.ndarray) and run.ndim == 1:
        return _with_no_limit(run.tolist())
    return run


def plain_form(value: Any) -> Any:
    """`value` and all that it holds as plain forms. What is plain already is not copied."""
    return _plain(value, _DEEPEST, {})


def plain_scalar(value: Any) -> Any:
    """One number, text, truth value, date or duration; anything else as it is."""
    if type(value) in _SCALARS:
        return value
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, np.datetime64 | np.timedelta64):  # the second passes for an integer
        return _numpy_time(value)
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, np.floating):
        # Going by its digits keeps a float32's 0.1 from becoming 0.10000000149.
        return NO_LIMIT if value == math.inf else float(str(value))
    if isinstance(value, numbers.Real | Decimal) and value is not NO_LIMIT:
        return _number(value)
    if type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return None
    if type(value).__name__ == "Period":
        return str(value)
    if isinstance(value, tzinfo):
        return zone_name(value) or value
    if isinstance(value, timedelta) and hasattr(value, "to_timedelta64"):
        return _numpy_time(value.to_timedelta64())
    if hasattr(type(value), "as_py"):
        return _column([value.as_py()], value.type)[0]
    return value


def _plain(value: Any, depth: int, done: dict[int, tuple[Any, Any]]) -> Any:
    """Converts each object once, so a matrix that several machines share stays one object."""
    if type(value) in _SCALARS:
        return value
    if not depth:
        return plain_scalar(value)
    if id(value) not in done:
        done[id(value)] = value, _container(value, depth - 1, done)
    return done[id(value)][1]


def _container(value: Any, depth: int, done: dict[int, tuple[Any, Any]]) -> Any:
    def each(cells: Any) -> list[Any]:
        return _if_plain(cells) or [_plain(cell, depth, done) for cell in cells]

    def column(cells: Any) -> list[Any]:
        return each(_library_cells(cells))

    def axis(index: Any) -> Axis:
        levels = [column(index.get_level_values(level)) for level in range(index.nlevels)]
        only_counts = type(index).__name__ == "RangeIndex" and index.start == 0
        return Axis(levels, each(list(index.names)), only_counts and index.name is None)

    def frame(header: Sequence[str], columns: Any) -> Frame:
        cells = list(map(column, columns))
        return Frame(Axis.counting(len(value)), Axis([list(header)], [None]), cells)

    kind = type(value)
    if kind is NumberMatrix:
        return value
    if kind is list:
        return each(value)
    if isinstance(value, Mapping):
        entries = {plain_scalar(key): _plain(cell, depth, done) for key, cell in value.items()}
        return ByEntry(entries) if kind is ByEntry else entries
    if isinstance(value, np.ndarray):
        if value.dtype.names and value.ndim == 1:
            return frame(value.dtype.names, (value[key] for key in value.dtype.names))
        array = _array(value)
        return array if isinstance(array, np.ndarray) else _plain(array, depth, done)
    if isinstance(value, str | bytes | bytearray | np.generic):
        return plain_scalar(value)
    if isinstance(value, Sequence | KeysView | ValuesView):
        return each(list(value))
    if hasattr(kind, "iloc"):  # pandas
        if value.ndim == 1:
            return Series(axis(value.index), column(value), plain_scalar(value.name))
        return Frame(axis(value.index), axis(value.columns), [column(c) for _, c in value.items()])
    if hasattr(kind, "get_columns"):  # Polars
        return frame(value.columns, value.get_columns())
    if hasattr(kind, "to_pydict"):  # Arrow
        return frame(value.schema.names, value.columns)
    if hasattr(kind, "to_pylist") or hasattr(kind, "to_list") or hasattr(kind, "tolist"):
        return column(value)
    if hasattr(kind, "__array__"):
        return _plain(np.asarray(value), depth, done)
    return plain_scalar(value)


def _if_plain(cells: list[Any]) -> list[Any] | None:
    """A list, a matrix or a list of flat entries, if it needs no change. This goes at C's speed."""
    types = set(map(type, cells))
    if types == {list}:
        types = set(map(type, chain.from_iterable(cells)))
        if types <= NUMBERS_AND_NULL:
            return NumberMatrix(cells)
    elif types == {dict}:
        types = set(map(type, chain(*cells, *map(dict.values, cells))))
    return cells if types <= _SCALARS else None


def _array(array: NDArray[Any]) -> Any:
    """An array of integers or doubles, or else its cells in a list."""
    if not array.ndim:
        return plain_scalar(array[()])
    if hasattr(array, "mask") and np.any(array.mask):
        return list(array)
    array = np.asarray(array)
    if array.dtype.kind in "iu" or array.dtype == np.float64:
        return array
    if array.dtype.kind == "f":
        values, places = np.unique(array, return_inverse=True)
        doubles = np.array([float(str(value)) for value in values])
        return doubles[places].reshape(array.shape)
    return list(array) if array.dtype.kind in "mMO" else array.tolist()


def _library_cells(column: Any) -> list[Any]:
    """The cells of a column of NumPy, pandas, Polars or Arrow."""
    if isinstance(column, np.ndarray):
        return list(cells_of(_array(column)))
    if hasattr(column, "to_pylist"):
        return _column(column.to_pylist(), getattr(column, "type", None))
    dtype = getattr(column, "dtype", None)
    if str(dtype) == "Duration(time_unit='ns')":  # Polars' own list would cut these short
        return list(column.to_numpy())
    return _column(column.tolist() if hasattr(column, "tolist") else column.to_list(), dtype)


def _column(cells: list[Any], dtype: Any) -> list[Any]:
    """Restores what a library's list has lost: the digits of narrow floats, and `NoLimit`."""
    dtype = getattr(getattr(dtype, "categories", None), "dtype", dtype)
    inner = getattr(dtype, "inner", None) or getattr(dtype, "value_type", None)
    if inner is not None:  # each cell is a list, or one of a few values
        return [_column(c, inner) if type(c) is list else _column([c], inner)[0] for c in cells]
    if narrow := _NARROW_FLOATS.get(str(dtype).lower()):
        cells = [float(str(narrow(cell))) if type(cell) is float else cell for cell in cells]
    return _with_no_limit(cells)


def _with_no_limit(cells: list[Any]) -> list[Any]:
    return [NO_LIMIT if type(cell) is float and cell == math.inf else cell for cell in cells]


def _number(value: numbers.Real | Decimal) -> float:
    """An int where a float could round a count unnoticed."""
    if isinstance(value, numbers.Integral):
        return int(value)
    try:
        number = float(value)
    except OverflowError:
        return math.inf
    except ValueError:  # a signalling NaN
        return math.nan
    is_count = not isinstance(value, float) and abs(number) < 2**63
    whole: Any = math.trunc(value) if is_count else None
    return whole if is_count and value == whole else number


def _numpy_time(value: Any) -> Any:
    """A date or duration. One with no fixed length, or past Python's range, stays as it is."""
    if np.isnat(value):
        return None
    is_moment = isinstance(value, np.datetime64)
    is_day = is_moment and np.datetime_data(value.dtype)[0] in ("Y", "M", "W", "D")
    ticks = value.astype("datetime64[D]") if is_day else value
    unit, multiple = np.datetime_data(ticks.dtype)
    with suppress(KeyError, OverflowError):
        nanoseconds = int(ticks.astype(np.int64)) * multiple * _NANOSECONDS[unit]
        span = timedelta(microseconds=(nanoseconds + 500) // 1000)
        if not is_moment:
            return span
        return (date if is_day else datetime)(1970, 1, 1) + span
    return value
