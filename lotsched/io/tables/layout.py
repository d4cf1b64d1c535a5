"""Which tables a kind of problem has, worked out from its declared fields."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lotsched.io.tables.headings import word
from lotsched.io.tables.vocabulary import Term, noun_term, term
from lotsched.schema import Column, Headings, Numbers, Pairs, Problem, Rows
from lotsched.schema.record import Field
from lotsched.schema.tables import singular
from lotsched.schema.values import NumberRule

SETTINGS = "settings"
POSITION = "position"
RATE = "rate"
HELP = "readme"
_PERIODS = ("week", "day", "date", "month", "quarter", "weekno", "calendarweek", "cw", "kw")


@dataclass(frozen=True)
class Array:
    """A field with a value for each combination of names. `owner` is the table that declares it."""

    key: str
    owner: str | None
    axes: tuple[str, ...]
    rule: NumberRule
    also_called: tuple[str, ...]

    @property
    def is_square(self) -> bool:
        return len(self.axes) > 1 and self.axes[-1] == self.axes[-2]

    @property
    def roles(self) -> tuple[str, ...]:
        """The header of each axis's column."""
        nouns = tuple(map(singular, self.axes))
        return (*nouns[:-2], "from", "to") if self.is_square else nouns

    @cached_property
    def terms(self) -> list[Term]:
        """What its table or its column may be called."""
        ends = ("", "time", "matrix", "list", "table")
        return [
            each._replace(
                own=frozenset(word(f"{each.key} {end}") for end in ends),
                synonyms=tuple(word(name + end) for end in ends for name in each.synonyms),
            )
            for each in terms_of(self)
        ]

    def role_term(self, axis: int) -> Term:
        """What the column of an axis's names may be called."""
        role, noun = self.roles[axis], singular(self.axes[axis])
        if role != noun:
            own = {role, word(role + noun), word(noun + role), role.replace("from", "fromto")}
            return Term(role, frozenset(own), ({"from": "before", "to": "after"}[role],))
        own = {word(noun + end) for end in ("", "name", "id", "code")}
        found = noun_term(noun, noun)
        others = _PERIODS if noun == "period" else found.synonyms
        return found._replace(
            own=frozenset(own | ({"name"} if axis == 0 else own)), synonyms=others
        )


def terms_of(field: Field[Any] | Array) -> list[Term]:
    """A field's term, and that of a rate if one may stand for it."""
    rule = getattr(field, "rule", NumberRule(None, None))
    own = term(field.key, rule.time is not None, *field.also_called)
    own = own._replace(per_period=rule.per_period)
    return [own, term(RATE, True)] if rule.time == "per_unit" else [own]


class Layout:
    """The fields of a kind, sorted by how tables hold them."""

    def __init__(self, problem: type[Problem]) -> None:
        self.kind, self.problem = problem.kind, problem
        self.settings: dict[str, Any] = {}
        self.rows: dict[str, Rows[Any]] = {}
        self.tables: dict[str, dict[str, Column[Any]]] = {}
        self.arrays: dict[str, Array] = {}
        self.pairs: dict[str, Pairs] = {}
        self.headed: list[str] = []  # the axes whose entries have headings, but no fields
        for key, field in problem.fields.items():
            if isinstance(field, Headings):
                self.headed.append(key)
            elif isinstance(field, Rows):
                self._add_table(key, field)
            elif isinstance(field, Pairs):
                self.pairs[key] = field
            elif isinstance(field, Numbers) and field.over:
                self.arrays[key] = Array(key, None, field.over, field.rule, field.also_called)
            else:
                self.settings[key] = field
        self.implied = tuple(key for key, rows in self.rows.items() if rows.implied)
        self.lines = next((key for key, rows in self.rows.items() if rows.lines), None)

    @property
    def fillers(self) -> dict[str, Any]:
        """The columns and arrays for which a setting gives the value wherever no cell does."""
        columns = {
            key: column
            for table, columns in self.tables.items()
            for key, column in columns.items()
            if self.rows[table].named and not hasattr(column, "table")
        }
        return columns | self.arrays

    def _add_table(self, table: str, rows: Rows[Any]) -> None:
        self.rows[table], self.tables[table] = rows, {}
        for key, column in rows.table.fields.items():
            if isinstance(column, Numbers) and column.over:
                axes = (table, *column.over)
                self.arrays[key] = Array(key, table, axes, column.rule, column.also_called)
            else:
                self.tables[table][key] = column
