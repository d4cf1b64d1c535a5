"""Named entries, such as products or machines, stored by column."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, TypeAlias, TypeVar

from lotsched.base.display import notebook_html
from lotsched.errors import Faults, InputError, shown
from lotsched.schema.forms import Frame, FrameLike, Series, cells_of, is_list
from lotsched.schema.record import Axes, Record, refuse_unknown_keys
from lotsched.schema.settings import Setting
from lotsched.schema.values import as_name

# A list of entries as in a document, a mapping from key to column or name to entry, or a frame.
# A type checker takes a list of unlike entries for a list of objects, hence the second form.
TableLike: TypeAlias = Sequence[Mapping[str, Any]] | list[Any] | Mapping[str, Any] | FrameLike


class Table(Record):
    """Entries with unique names. Each declared column is an array with a row per entry."""

    name: tuple[str, ...]
    # The names along its problem's axes, to show its references and lists by.
    _axes: Axes

    def __len__(self) -> int:
        return len(self.name)

    @cached_property
    def position(self) -> dict[str, int]:
        """The row of each name."""
        return {name: row for row, name in enumerate(self.name)}

    def _html(self, title: str, labels: Mapping[str, Sequence[str | None]]) -> str:
        from lotsched.schema.notebook import entries_html

        columns = {column: getattr(self, key) for key, column in self.fields.items()}
        return entries_html(title, self.name, columns, self._axes, labels)

    def _repr_html_(self) -> str | None:
        """None for a table that was pickled apart from its problem."""
        return notebook_html(self._html("", {})) if hasattr(self, "_axes") else None


def singular(noun: str) -> str:
    return f"{noun[:-3]}y" if noun.endswith("ies") else noun.removesuffix("s")


TableT = TypeVar("TableT", bound=Table)


class Rows(Setting[TableT]):
    """A table in a problem, with at least `least` entries. Unless `named`, they are numbered.

    In an `ordered` table the order of the entries is part of the problem. A file may leave an
    `implied` table out, for its other tables to name the entries. A table of `lines` is as exports
    list them: a line may have no name or share one, and may hold values of what it refers to.
    """

    def __init__(
        self,
        table: type[TableT],
        *,
        least: int = 1,
        named: bool = True,
        optional: bool = False,
        ordered: bool = False,
        implied: bool = False,
        lines: bool = False,
    ) -> None:
        super().__init__()
        self.implied = implied
        self.lines = lines
        self.ordered = ordered
        self.optional = optional
        self.named = named
        self.table = table
        self.least = least

    def read(self, value: Any, axes: Axes) -> TableT:
        faults = Faults()
        with faults:
            columns = self._columns(value, faults)
            names = axes[self.key] = self._names(columns)
        if self.key not in axes:
            faults.raise_any()
        table = object.__new__(self.table)
        state: dict[str, Any] = {"name": names}
        for key, column in self.table.fields.items():
            try:
                state[key] = column.read_column(columns.get(key), self.key, axes)
            except InputError as error:
                for each in error.errors:
                    if each.place and isinstance(row := each.place[0], int):
                        each.place = (row, key, *each.place[1:])
                        each.entry = names[row] if self.named else ""
                    else:
                        each.place = (key,)
                faults.add(error)
        faults.raise_any()
        table.__setstate__(state)
        return table

    def write(self, value: TableT, axes: Axes) -> list[dict[str, Any]]:
        fields = self.table.fields
        columns = [column.write(getattr(value, key), axes) for key, column in fields.items()]
        rows = zip(*([value.name] if self.named else []), *columns, strict=True)
        keys = self.keys
        return [dict(zip(keys, row, strict=True)) for row in rows]

    def is_default(self, value: TableT) -> bool:
        return not len(value)

    @property
    def keys(self) -> tuple[str, ...]:
        return ("name", *self.table.fields) if self.named else tuple(self.table.fields)

    def _columns(self, value: Any, faults: Faults) -> Mapping[str, Any]:
        known = self.keys
        if value is None and self.optional:
            value = []
        if isinstance(value, Mapping):
            refuse_unknown_keys(value, known, faults)
            if any(isinstance(column, Series | Frame | Mapping) for column in value.values()):
                raise InputError("has a series, a data frame or a mapping that cannot be read")
            return value
        if not isinstance(value, list | tuple):
            raise InputError(
                "is required" if value is None else f"must be a list, not {shown(value)}"
            )
        if set(map(type, value)) != {dict} or not set(chain.from_iterable(value)) <= set(known):
            for row, entry in enumerate(value):
                if not isinstance(entry, Mapping):
                    raise InputError(f"must be an object, not {shown(entry)}", (row,))
                refuse_unknown_keys(entry, known, faults, (row,))
        return {key: [entry.get(key) for entry in value] for key in known}

    def _names(self, columns: Mapping[str, Any]) -> tuple[str, ...]:
        names = columns.get("name")
        if names is None:  # columns without names are numbered from 1
            count = next((len(column) for column in columns.values() if is_list(column)), 0)
            names = list(map(str, range(1, count + 1)))
        elif not is_list(names):
            raise InputError("must be a list of entries, or a mapping of columns that are lists")
        names = tuple(cells_of(names))
        if len(names) < self.least:
            raise InputError(f"needs at least {self.least}, but has {len(names)}")
        if set(map(type, names)) != {str} or not all(names) or not "".join(names).isascii():
            names = tuple(as_name(name, (row, "name")) for row, name in enumerate(names))
        if len(set(names)) != len(names):
            first: dict[str, int] = {}
            for row, name in enumerate(names):
                if first.setdefault(name, row) != row:
                    raise InputError(f"duplicate name {shown(name)}", (row, "name"))
        return names
