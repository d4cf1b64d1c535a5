"""A problem as tables, in the layout that is easiest to edit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from lotsched.base.decimals import Floats, exact
from lotsched.io import limits
from lotsched.io.tables.cells import as_text, distinct_names, is_figure, name_of
from lotsched.io.tables.headings import heading, word
from lotsched.io.tables.layout import HELP, POSITION, RATE, SETTINGS, Array, Layout
from lotsched.io.tables.meanings import common_meaning, meaning
from lotsched.io.tables.numbers import FORBIDDEN, UNLIMITED
from lotsched.io.tables.settings import CHOICES
from lotsched.io.tables.sides import side_of
from lotsched.io.tables.summaries import has_summary_word
from lotsched.plans.annotations import date_text, moment_of
from lotsched.schema import FORMAT, Choice, Flag, Flags, Numbers, Problem, Reference, stored_once
from lotsched.schema.changeovers import by_product
from lotsched.schema.periods import regular_calendar
from lotsched.schema.units import DAY, SECONDS
from lotsched.schema.values import NumberRule, listed
from lotsched.schema.zones import is_unclear

# An array of nothing but its default is written out, to be filled in, only up to this size.
_LARGEST_TEMPLATE = 10_000
_REPEATS = {DAY: "daily", 7 * DAY: "weekly"}
_FLAGS = ("true", "false")
# Labels under these headings are read back as labels. Any other might be taken for a field.
_PLAIN_LABELS = {"customer", "description", "note", "comment", "colour", "color", "allergen"}


class Hint(NamedTuple):
    """What a workbook says of a cell, or of a column if `row` is None, and offers to fill it."""

    row: int | None
    column: int
    text: str
    choices: Sequence[str] = ()
    names_of: str = ""


class Block(NamedTuple):
    """A table to write: a header and rows of text, numbers and None, `keys` columns of names."""

    title: str
    rows: list[list[Any]]
    keys: int = 1
    hints: Sequence[Hint] = ()


def blocks_of(problem: Problem, *, formulas: bool, explains: bool = False) -> list[Block]:
    """Lays a problem out as tables.

    With `formulas`, the names are for a file that cannot mark a cell as text.
    A template `explains` every field, and has a row for each setting that is not given. That of
    an order book or a plan by period also has dates, rates and families wherever they say exactly
    the same.
    """
    layout = Layout(type(problem))
    headers = {"name", *(role for array in layout.arrays.values() for role in array.roles)}
    headers.update(role for pairs in layout.pairs.values() for role in pairs.roles)
    names_of = {key: getattr(problem, key).name for key in layout.tables}
    names_of |= {key: headings for key in layout.headed if (headings := getattr(problem, key))}
    axes = {
        key: [
            as_text(name, formulas=formulas, quoted=name in headers or has_summary_word(name))
            for name in names
        ]
        for key, names in names_of.items()
    }
    blocks = [_settings(problem, layout, formulas, explains)]
    is_book = explains and bool(layout.implied)
    blocks += [_entries(problem, layout, key, axes, formulas, is_book) for key in layout.tables]
    for key in layout.headed:
        if key in names_of and not _speak_for_themselves(names_of[key]):
            blocks.append(Block(key, [["name"], *([text] for text in axes[key])]))
    for array in layout.arrays.values():
        values = getattr(getattr(problem, array.owner) if array.owner else problem, array.key)
        if (values.size <= _LARGEST_TEMPLATE and not is_book) or not _is_default(array, values):
            block = _for_planners(problem, array, values, axes, formulas) if is_book else None
            block = block or _matrix(array, values, axes)
            blocks.append(block._replace(hints=[Hint(0, 0, meaning(layout, array.key))]))
    for key, pairs in layout.pairs.items():
        names = axes[pairs.table]
        rows = [[names[first], names[second]] for first, second in getattr(problem, key)]
        hints = [Hint(None, side, pairs.means, (), pairs.table) for side in (0, 1)]
        blocks.append(Block(key, [list(pairs.roles), *rows], 2, hints))
    return [*blocks, _help(layout)] if explains else [b._replace(hints=()) for b in blocks]


def _speak_for_themselves(headings: tuple[str, ...]) -> bool:
    """Whether reading these headings of columns gives them back, with no table that lists them."""
    calendar = regular_calendar(headings)
    return calendar is not None and calendar.headings == list(headings) and headings[0] != "1"


def _settings(problem: Problem, layout: Layout, formulas: bool, explains: bool) -> Block:
    name = problem.name and as_text(problem.name, formulas=formulas)
    values: dict[str, Any] = {"format": FORMAT, "kind": problem.kind, "name": name}
    choices: dict[str, Sequence[str]] = dict(CHOICES)
    for key, field in layout.settings.items():
        values[key] = field.write(getattr(problem, key), {})
        if isinstance(field, Flag):
            values[key], choices[key] = str(values[key]).lower(), _FLAGS
        elif isinstance(field, Choice):
            choices[key] = field.options
    start = problem.start
    if start and not start.fold:  # an offset would go stale when the date is edited
        start = start.replace(tzinfo=None)
    given = {
        "time_unit": problem.time_unit,
        "start": start and start.isoformat(),
        "time_zone": problem.time_zone,
    }
    values |= {key: value for key, value in given.items() if value or explains}
    rows: list[list[Any]] = [["setting", "value", "choices", "meaning"]]
    hints = []
    for key, value in values.items():
        options, text = choices.get(key, ()), meaning(layout, key)
        hints.append(Hint(len(rows), 1, text, options))
        rows.append([key, value, " or ".join(options) or None, text])
    return Block(SETTINGS, rows if explains else [row[:-1] for row in rows], hints=hints)


def _entries(
    problem: Problem, layout: Layout, key: str, axes: Mapping[str, Any], formulas: bool, dated: bool
) -> Block:
    table, rows = getattr(problem, key), layout.rows[key]
    columns: dict[str, Sequence[Any]] = {"name": axes[key]} if rows.named else {}
    if rows.ordered:
        columns[POSITION] = range(1, len(table) + 1)
    hints = [Hint(0, 1, common_meaning(POSITION))] if rows.ordered else []
    for field, column in layout.tables[key].items():
        cells, is_flag = column.write(getattr(table, field), dict(axes)), isinstance(column, Flags)
        names_of = column.table if isinstance(column, Reference) else ""
        text = column.means
        hints.append(Hint(None, len(columns), text, _FLAGS if is_flag else (), names_of))
        if dated and isinstance(column, Numbers) and column.rule.is_moment:
            cells = [_dated(problem, time, column.rule, formulas) for time in cells]
        elif dated and field == "every" and problem.time_unit:
            length = SECONDS[problem.time_unit] or 0
            cells = [step and _REPEATS.get(step * length, step) for step in cells]
        columns[field] = [str(cell).lower() for cell in cells] if is_flag else cells
    for label, texts in problem.labels.get(key, {}).items():
        is_plain = word(label) in _PLAIN_LABELS or (
            label.lower() == "family" and "family" not in map(str.lower, columns)
        )
        is_plain &= not heading(label).bracket and not any(
            text and is_figure(text) for text in texts
        )
        header = as_text(label, formulas=formulas, quoted=not is_plain)
        columns[header] = [text and as_text(text, formulas=formulas) for text in texts]
    body = map(list, zip(*columns.values(), strict=True))
    return Block(key, [list(columns), *body], hints=hints)


def date_cell(text: str, *, formulas: bool) -> date | str:
    """An ISO date, or date and time, as a workbook's cell; CSV keeps the text."""
    return text if formulas else (datetime if "T" in text else date).fromisoformat(text)


def _dated(problem: Problem, time: float | None, rule: NumberRule, formulas: bool) -> Any:
    """A moment as a date, if it falls on a whole minute. A default stays empty."""
    if time is None or (time == rule.default == 0):
        return None
    moment, text = moment_of(problem, time), date_text(problem, time, is_end=rule.is_end)
    if moment is None or is_unclear(moment):
        return time
    if text and "T" in text:
        text = moment.replace(tzinfo=None).isoformat()
    minutes = exact(time) * (SECONDS[problem.time_unit or "minutes"] or 0) / 60
    is_exact = text and problem.start and minutes % 1 == 0 and not problem.start.microsecond
    return date_cell(text, formulas=formulas) if text and is_exact and text >= "1901" else time


def _for_planners(
    problem: Problem, array: Array, values: Floats, axes: Mapping[str, Any], formulas: bool
) -> Block | None:
    """Unit times as whole rates, or changeovers by family, if that loses nothing."""
    if array.rule.time == "per_unit" and values.min() > 1e-9:
        rates = np.round(1 / values)
        rates[rates == 0] = np.nan
        if (np.where(np.isfinite(values), 1 / rates, np.inf) == values).all():
            title = RATE + f"s (per {problem.time_unit[:-1]})" if problem.time_unit else RATE
            return _matrix(array, np.where(rates > 0, rates, np.inf), axes)._replace(title=title)
    labels = problem.labels.get(array.axes[-1], {})
    found = [texts for label, texts in labels.items() if label.lower() == "family"]
    families: Any = found[0] if len(found) == 1 else ("",)
    is_plain = all(name and name.isalpha() and not side_of(name) for name in families)
    if array.is_square and is_plain and len(distinct_names(families)) == len(set(families)):
        names, groups = np.unique(np.array(families), return_inverse=True)
        merged = np.zeros((*values.shape[:-2], len(names), len(names)))
        first, second = np.nonzero(~np.eye(len(groups), dtype=bool))
        merged[..., groups[first], groups[second]] = values[..., first, second]
        if (by_product(merged, groups.tolist()) == values).all():
            cells = [as_text(name, formulas=formulas) for name in names.tolist()]
            block = _matrix(array, merged, {**axes, array.axes[-1]: cells})
            unit = f" ({problem.time_unit})" if array.rule.time and problem.time_unit else ""
            return block._replace(title=f"{array.key} by family{unit}")
    return None


def _help(layout: Layout) -> Block:
    rows = [["table", "field", "meaning"]]
    for key, columns in layout.tables.items():
        if layout.rows[key].named:
            rows.append([key, "name", common_meaning("entry")])
        if layout.rows[key].ordered:
            rows.append([key, POSITION, common_meaning(POSITION)])
        rows += [[key, field, column.means] for field, column in columns.items()]
    for key, array in layout.arrays.items():
        rows.append([key, f"by {' and '.join(array.roles)}", meaning(layout, key)])
    rows += [[key, "name", meaning(layout, key)] for key in layout.headed]
    for key, pairs in layout.pairs.items():
        rows.append([key, " and ".join(pairs.roles), pairs.means])
    topics = ["times", "other columns", *(["families"] if layout.arrays else [])]
    return Block(HELP, rows + [["any", topic, common_meaning(topic)] for topic in topics])


def _matrix(array: Array, values: Floats, axes: Mapping[str, Any]) -> Block:
    """The last axis runs along the header. Matrices that are all the same are written once."""
    first = int(values.ndim > 2 and len(values) > 1 and _are_alike(stored_once(values)))
    values = values[0] if first else values
    limits.refuse_over(values.size, limits.CELLS, f"values of {array.key}")
    across: list[Any] = list(range(1, values.shape[-1] + 1))
    if (last := array.axes[-1]) in axes:
        reserved = {"tofrom"}.union(*(array.role_term(axis).own for axis in range(len(array.axes))))
        across = [
            as_text(name_of(text), formulas=True, quoted=True) if word(text) in reserved else text
            for text in axes[last]
        ]
    keys = list(product(*(axes[axis] for axis in array.axes[first:-1])))
    rows = listed(values.reshape(len(keys), len(across)))
    if array.rule.default is not None and array.rule.default != array.rule.null:
        rows = [[FORBIDDEN if cell is None else cell for cell in row] for row in rows]
    elif array.rule.per_period:
        rows = [[UNLIMITED if cell is None else cell for cell in row] for row in rows]
    body = [[*key, *row] for key, row in zip(keys, rows, strict=True)]
    return Block(array.key, [[*array.roles[first:-1], *across], *body], keys=values.ndim - 1)


def _are_alike(matrices: Floats) -> bool:
    return bool((matrices == matrices[0]).all())


def _is_default(array: Array, values: Floats) -> bool:
    same = stored_once(values) == array.rule.default
    if array.is_square and not array.rule.diagonal and same.shape[-1] > 1:
        same |= np.eye(values.shape[-1], dtype=bool)
    return bool(same.all())
