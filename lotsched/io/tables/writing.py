"""A problem as tables, in the layout that is easiest to edit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from lotsched.decimals import Floats
from lotsched.io import limits
from lotsched.io.tables.cells import TOTALS, as_text, word
from lotsched.io.tables.layout import ORDERED, POSITION, SETTINGS, Array, Layout
from lotsched.io.tables.numbers import FORBIDDEN
from lotsched.schema import FORMAT, Choice, Flag, Problem
from lotsched.schema.values import listed

# An array of nothing but its default is written out, to be filled in, only up to this size.
_LARGEST_TEMPLATE = 10_000


class Block(NamedTuple):
    """A table to write: a header and rows of text, numbers and None, `keys` columns of names."""

    title: str
    rows: list[list[Any]]
    keys: int = 1


def blocks_of(problem: Problem, *, formulas: bool) -> list[Block]:
    """With `formulas`, the names are for a file that cannot mark a cell as text."""
    layout = Layout(type(problem))
    headers = {"name", *(role for array in layout.arrays.values() for role in array.roles)}
    headers.update(role for pairs in layout.pairs.values() for role in pairs.roles)
    axes = {
        key: [
            as_text(name, formulas=formulas, quoted=name in headers or word(name) in TOTALS)
            for name in getattr(problem, key).name
        ]
        for key in layout.tables
    }
    settings = _settings(problem, layout, formulas)
    blocks = [settings, *(_entries(problem, layout, key, axes) for key in layout.tables)]
    for array in layout.arrays.values():
        values = getattr(getattr(problem, array.owner) if array.owner else problem, array.key)
        if (
            values.size > _LARGEST_TEMPLATE
            and (_off_diagonal(array, values) == array.rule.default).all()
        ):
            continue
        limits.refuse_over(values.size, limits.CELLS, f"values of {array.key}")
        blocks.append(_matrix(problem, array, values, axes))
    for key, pairs in layout.pairs.items():
        names = axes[pairs.table]
        rows = [[names[first], names[second]] for first, second in getattr(problem, key)]
        blocks.append(Block(key, [list(pairs.roles), *rows], keys=2))
    return blocks


def _settings(problem: Problem, layout: Layout, formulas: bool) -> Block:
    name = problem.name and as_text(problem.name, formulas=formulas)
    rows: list[list[Any]] = [
        ["setting", "value", "choices"],
        ["format", FORMAT, None],
        ["kind", problem.kind, None],
        ["name", name, None],
    ]
    for key, field in layout.settings.items():
        value = field.write(getattr(problem, key), {})
        if isinstance(field, Flag):
            rows.append([key, str(value).lower(), "true or false"])
        else:
            rows.append(
                [key, value, " or ".join(field.options) if isinstance(field, Choice) else None]
            )
    return Block(SETTINGS, rows)


def _entries(problem: Problem, layout: Layout, key: str, axes: Mapping[str, Any]) -> Block:
    table = getattr(problem, key)
    columns: dict[str, Sequence[Any]] = {"name": axes[key]}
    if (problem.kind, key) in ORDERED:
        columns[POSITION] = range(1, len(table) + 1)
    for field, column in layout.tables[key].items():
        columns[field] = column.write(getattr(table, field), dict(axes))
    return Block(key, [list(columns), *map(list, zip(*columns.values(), strict=True))])


def _matrix(problem: Problem, array: Array, values: Floats, axes: Mapping[str, Any]) -> Block:
    """The last axis runs along the header. Matrices that are all the same are written once."""
    first = int(values.ndim > 2 and len(values) > 1 and bool((values == values[0]).all()))
    values = values[0] if first else values
    across: list[Any] = list(range(1, values.shape[-1] + 1))
    if (last := array.axes[-1]) in axes:
        reserved = {"tofrom"}.union(*map(array.role_words, range(len(array.axes))))
        across = [
            as_text(name, formulas=True, quoted=True) if word(text) in reserved else text
            for name, text in zip(getattr(problem, last).name, axes[last], strict=True)
        ]
    keys = list(product(*(axes[axis] for axis in array.axes[first:-1])))
    rows = listed(values.reshape(len(keys), len(across)))
    if array.rule.default is not None and array.rule.default != array.rule.null:
        rows = [[FORBIDDEN if cell is None else cell for cell in row] for row in rows]
    body = [[*key, *row] for key, row in zip(keys, rows, strict=True)]
    return Block(array.key, [[*array.roles[first:-1], *across], *body], keys=values.ndim - 1)


def _off_diagonal(array: Array, values: Floats) -> Floats:
    return values[..., ~np.eye(values.shape[-1], dtype=bool)] if array.is_square else values
