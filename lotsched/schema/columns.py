"""The columns of a table: one value, list or matrix for each entry."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotsched.base.decimals import Floats
from lotsched.errors import Faults, InputError, Place, unknown
from lotsched.schema.forms import FrameLike, cells_of, is_list, is_missing
from lotsched.schema.record import Axes, Field, T, stored_once
from lotsched.schema.settings import Flag
from lotsched.schema.values import NumberRule, TimeRole, as_name, listed, refuse_oversize

# One value for all cells, rows of cells, or cells by name.
MatrixLike: TypeAlias = ArrayLike | Sequence[Any] | Mapping[str, Any] | FrameLike
# Past this many cells, a document has one number for a matrix that holds no other.
MAX_REPEATED_CELLS = 2**24


class Column(Field[T]):
    def read_column(self, cells: Any, table: str, axes: Axes) -> T:
        """Validates one cell for each entry of `table`; errors have a place (row, ...)."""
        raise NotImplementedError


class Numbers(Column[Floats]):
    """A read-only float array: a table's column, or a matrix of the problem itself.

    `over` names further axes. One that is no table, such as "periods", takes its length from the
    data. A matrix over one axis twice has a zero diagonal, unless its `diagonal` counts. `null` is
    `default` unless given. `time` says how the figure depends on the unit of time.

    A matrix that is absent, or the same for every entry of a table, is stored once: the column is
    then a view with zero strides. See `stored_once`.
    """

    def __init__(
        self,
        default: float | None = None,
        *,
        over: tuple[str, ...] = (),
        null: float | None = None,
        signed: bool = False,
        positive: bool = False,
        whole: bool = False,
        diagonal: bool = False,
        time: TimeRole | None = None,
        per_period: bool = False,
        means: str = "",
        also_called: tuple[str, ...] = (),
    ) -> None:
        super().__init__(means=means)
        self.default, self.over, self.also_called = default, over, also_called
        null = default if null is None else null
        self.rule = NumberRule(default, null, signed, positive, whole, diagonal, time, per_period)

    def read(self, value: Any, axes: Axes, place: Place = ()) -> Floats:
        for axis in self.over:
            if axis not in axes:
                if not is_list(value):
                    raise InputError(f"must be a list with an entry for each of the {axis}", place)
                axes[axis] = tuple(map(str, range(1, len(value) + 1)))
        return self.rule.array(value, tuple((axis, len(axes[axis])) for axis in self.over), place)

    def read_column(self, cells: Any, table: str, axes: Axes) -> Floats:
        count = len(axes[table])
        if not self.over:
            return self.rule.array(cells if count else [], ((table, count),), ())
        cells = one_each(cells, table, axes)
        if len(self.over) == 2 and count:
            return self._read_matrices(cells, axes)
        column = np.zeros((0, *(len(axes.get(axis, ())) for axis in self.over)))
        refuse_oversize((count, *column.shape[1:]), ())
        faults = Faults()
        for row, cell in enumerate(cells):
            with faults:
                array = self.read(cell, axes, (row,))
                if not len(column):  # a free axis has its length only now
                    refuse_oversize((count, *array.shape), ())
                    column = np.empty((count, *array.shape))
                column[row] = array
        faults.raise_any()
        return column

    def _read_matrices(self, cells: Any, axes: Axes) -> Floats:
        cells = list(cells)
        shape = (len(cells), *(len(axes[axis]) for axis in self.over))
        faults = Faults()

        def read(row: int) -> Floats:
            with faults:
                return self._read_matrix(cells[row], axes, row)
            return np.broadcast_to(0.0, shape[1:])

        first = read(0)
        column: Floats | None = None
        for row in range(1, len(cells)):
            matrix = first if cells[row] is cells[0] else read(row)
            if column is None and not np.array_equal(stored_once(matrix), stored_once(first)):
                refuse_oversize(shape, ())
                column = np.empty(shape)
                column[:row] = first
            if column is not None:
                column[row] = matrix
        faults.raise_any()
        return np.broadcast_to(first, shape) if column is None else column

    def _read_matrix(self, cell: Any, axes: Axes, row: int) -> Floats:
        """One entry's matrix, stored as one number if it holds no other."""
        rule, shape = self.rule, [len(axes[axis]) for axis in self.over]
        if not is_list(cell):
            value = rule.single(cell, (row,))
            if value == 0 or rule.diagonal:
                return np.broadcast_to(float(value), shape)
        matrix = self.read(cell, axes, (row,))
        if matrix.size and all((part == matrix.item(0)).all() for part in (matrix[0], matrix)):
            return np.broadcast_to(matrix.item(0), shape)
        return matrix

    def write(self, value: Floats, axes: Axes) -> Any:
        if value.size > MAX_REPEATED_CELLS and stored_once(value).size == 1:
            return listed(value[:, 0, 0])
        return listed(value)


class Flags(Column[NDArray[np.bool_]]):
    """True or false for each entry."""

    def __init__(self, default: bool = False, *, means: str = "") -> None:
        super().__init__(means=means)
        self.default, self.flag = default, Flag(default)

    def read_column(self, cells: Any, table: str, axes: Axes) -> NDArray[np.bool_]:
        cells = one_each(cells, table, axes)
        return np.array(
            [self.flag.read(cell, axes, (row,)) for row, cell in enumerate(cells)], bool
        )

    def write(self, value: NDArray[np.bool_], axes: Axes) -> Any:
        return value.tolist()


class Reference(Column[NDArray[np.int64]]):
    """The name of an entry in another table, held as its index; -1 if `optional` and null."""

    def __init__(self, table: str, *, optional: bool = False, means: str = "") -> None:
        super().__init__(means=means)
        self.table = table
        self.optional = optional
        self.default = -1 if optional else None

    def read_column(self, cells: Any, table: str, axes: Axes) -> NDArray[np.int64]:
        cells = one_each(cells, table, axes)
        index = {name: position for position, name in enumerate(axes[self.table])}
        faults = Faults()
        for row, cell in enumerate(cells):
            if not (type(cell) is str and cell in index) and not (
                self.optional and is_missing(cell)
            ):
                with faults:
                    if as_name(cell, (row,)) not in index:
                        raise InputError(unknown(self.key, cell, index), (row,))
        faults.raise_any()
        return np.array([index.get(cell, -1) for cell in cells], dtype=np.int64)

    def write(self, value: NDArray[np.int64], axes: Axes) -> list[str | None]:
        names = (*axes[self.table], None)
        return [names[index] for index in value.tolist()]


def one_each(cells: Any, table: str, axes: Axes) -> Any:
    """A cell for each entry of `table`; a single value stands for all."""
    count = len(axes[table])
    if not is_list(cells):
        return [cells] * count
    if len(cells) != count:
        raise InputError(f"has {len(cells)} entries, but there are {count} {table}")
    return cells_of(cells)
