"""Which tables a kind of problem has, worked out from its declared fields."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from lotsched.io.tables.cells import word
from lotsched.schema import Column, Numbers, Pairs, Problem, Rows
from lotsched.schema.values import NumberRule

SETTINGS = "settings"
POSITION = "position"
# The order of these tables is part of the problem, so it is written down and survives sorting.
ORDERED = {("streaming", "machines"), ("parallel", "machines"), ("batch", "jobs")}


def singular(noun: str) -> str:
    return f"{noun[:-3]}y" if noun.endswith("ies") else noun.removesuffix("s")


@dataclass(frozen=True)
class Array:
    """A field with a value for each combination of names. `owner` is the table that declares it."""

    key: str
    owner: str | None
    axes: tuple[str, ...]
    rule: NumberRule

    @property
    def is_square(self) -> bool:
        return len(self.axes) > 1 and self.axes[-1] == self.axes[-2]

    @property
    def roles(self) -> tuple[str, ...]:
        """The header of each axis's column."""
        nouns = tuple(map(singular, self.axes))
        return (*nouns[:-2], "from", "to") if self.is_square else nouns

    @property
    def words(self) -> set[str]:
        """What its table or its column may be called."""
        return {word(f"{self.key} {end}") for end in ("", "time", "matrix", "list", "table")}

    def role_words(self, axis: int) -> set[str]:
        role, noun = self.roles[axis], singular(self.axes[axis])
        if role != noun:
            return {
                role,
                word(role + noun),
                word(noun + role),
                "fromto" if role == "from" else role,
            }
        return {word(noun + end) for end in ("", "name", "id", "code")} | (
            {"name"} if axis == 0 else set()
        )


class Layout:
    """The fields of a kind, sorted by how tables hold them."""

    def __init__(self, problem: type[Problem]) -> None:
        self.kind = problem.kind
        self.settings: dict[str, Any] = {}
        self.tables: dict[str, dict[str, Column[Any]]] = {}
        self.arrays: dict[str, Array] = {}
        self.pairs: dict[str, Pairs] = {}
        self.may_be_empty: set[str] = set()
        for key, field in problem.fields.items():
            if isinstance(field, Rows):
                self._add_table(key, field)
            elif isinstance(field, Pairs):
                self.pairs[key] = field
            elif isinstance(field, Numbers) and field.over:
                self.arrays[key] = Array(key, None, field.over, field.rule)
            else:
                self.settings[key] = field

    def _add_table(self, table: str, rows: Rows[Any]) -> None:
        self.tables[table] = {}
        if not rows.least:
            self.may_be_empty.add(table)
        for key, column in rows.table.fields.items():
            if isinstance(column, Numbers) and column.over:
                self.arrays[key] = Array(key, table, (table, *column.over), column.rule)
            else:
                self.tables[table][key] = column
