"""The columns of a table: one value, list or matrix for each entry."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsched.decimals import Floats
from lotsched.errors import InputError, Place, unknown
from lotsched.schema.record import Axes, Field, T, is_list
from lotsched.schema.values import NumberRule, as_name, listed, refuse_oversize


class Column(Field[T]):
    def read_column(self, cells: Any, table: str, axes: Axes) -> T:
        """Validates one cell for each entry of `table`; errors have a place (row, ...)."""
        raise NotImplementedError

    def write(self, value: T, axes: Axes) -> Any:
        raise NotImplementedError


class Numbers(Column[Floats]):
    """A read-only float array: a table's column, or a matrix of the problem itself.

    `over` names further axes. One that is no table, such as "periods", takes its length from the
    data. A matrix over one axis twice has a zero diagonal. `null` is `default` unless given.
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
    ) -> None:
        self.over = over
        self.rule = NumberRule(default, default if null is None else null, signed, positive, whole)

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
        if not is_list(cells):
            cells = [cells] * count
        if len(cells) != count:
            raise InputError(f"has {len(cells)} entries, but there are {count} {table}")
        column = np.zeros((0, *(len(axes.get(axis, ())) for axis in self.over)))
        refuse_oversize((count, *column.shape[1:]), ())
        for row, cell in enumerate(cells):
            array = self.read(cell, axes, (row,))
            if row == 0:  # a free axis has its length only now
                refuse_oversize((count, *array.shape), ())
                column = np.empty((count, *array.shape))
            column[row] = array
        return column

    def write(self, value: Floats, axes: Axes) -> Any:
        return listed(value)


class Reference(Column[NDArray[np.int64]]):
    """The name of an entry in another table, held as its index."""

    def __init__(self, table: str) -> None:
        self.table = table

    def read_column(self, cells: Any, table: str, axes: Axes) -> NDArray[np.int64]:
        if not is_list(cells):
            cells = [cells] * len(axes[table])
        if len(cells) != len(axes[table]):
            raise InputError(f"has {len(cells)} entries, but there are {len(axes[table])} {table}")
        index = {name: position for position, name in enumerate(axes[self.table])}
        for row, cell in enumerate(cells):
            if as_name(cell, (row,)) not in index:
                raise InputError(unknown(self.key, cell, index), (row,))
        return np.array([index[cell] for cell in cells], dtype=np.int64)

    def write(self, value: NDArray[np.int64], axes: Axes) -> list[str]:
        names = axes[self.table]
        return [names[index] for index in value.tolist()]
