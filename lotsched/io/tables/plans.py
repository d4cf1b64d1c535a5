"""A plan as a table and back, and the summary that goes beside it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from lotsched.checking import PlanColumn, Report, read_rows
from lotsched.decimals import plain
from lotsched.errors import InputError
from lotsched.io.tables.cells import (
    Cell,
    Names,
    Unreadable,
    as_text,
    is_blank,
    name_of,
    text_of,
    word,
)
from lotsched.io.tables.layout import Layout, singular
from lotsched.io.tables.numbers import NumberReader
from lotsched.io.tables.sheets import Sheet, Spot, Table
from lotsched.io.tables.writing import Block
from lotsched.kinds import kind_of
from lotsched.result import Result, Row
from lotsched.schema import Problem

PLAN = "plan"
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,99})(\.\d+)?(e[-+]\d\d)?", re.ASCII)
_RESULT_KEYS = ("name", "kind", "status", "objective", "bound", "gap", "stopped_by", "method")


def name_tables(problem: Problem) -> dict[str, Names]:
    """The problem's names, under the header of the plan column that holds them."""
    nouns = {singular(key): key for key in Layout(type(problem)).tables}
    return {noun: Names(noun, getattr(problem, key).name) for noun, key in nouns.items()}


def plan_from(sheets: Sequence[Sheet], problem: Problem) -> list[Row]:
    columns = kind_of(problem).plan_columns
    table = _plan_table(sheets, columns)
    places: dict[str, int] = {}
    for column in columns:
        if (place := table.find({word(column.key)})) is not None:
            places[column.key] = place
        elif not column.optional:
            raise table.head().error(f"has no column {column.key!r} for a {problem.kind} plan")
    given = [column for column in columns if column.key in places]
    others = {text_of(table.label(place)): place for place in table.leftover(places.values())}
    names = name_tables(problem)
    # A row with nothing but a note is no row of the plan.
    entries = [
        entry
        for entry in range(len(table.rows))
        if not all(is_blank(table.spot(entry, place).cell) for place in places.values())
    ]

    def row(entry: int, numbers: NumberReader) -> Row:
        cells = {c.key: _cell(table.spot(entry, places[c.key]), c, names, numbers) for c in given}
        return cells | {
            key: _extra(table.spot(entry, place).cell, key in names)
            for key, place in others.items()
        }

    rows = NumberReader.run(lambda numbers: list(map(partial(row, numbers=numbers), entries)))
    try:
        return read_rows(rows, columns)
    except InputError as error:
        _, number, key = error.place
        spot = table.spot(entries[int(number)], places[str(key)])
        raise spot.error(f"{key} {error.cause}") from None


def plan_block(problem: Problem, plan: Sequence[Row], *, formulas: bool) -> Block:
    keys = [key for row in plan for key in row] + [c.key for c in kind_of(problem).plan_columns]
    return _block(PLAN, list(dict.fromkeys(keys)), plan, formulas)


def summary_blocks(result: Result, report: Report | None) -> list[Block]:
    figures = {key: getattr(result, key) for key in (*_RESULT_KEYS, "seconds", "message")}
    pairs = [*figures.items(), *(report.parts.items() if report else ())]
    rows = [{"figure": key, "value": value} for key, value in pairs if value not in (None, "")]
    blocks = [_block("summary", ["figure", "value"], rows, False)]
    if report and report.machines:
        header = list(dict.fromkeys(key for row in report.machines for key in row))
        blocks.append(_block("machines", header, report.machines, False))
    return blocks


def _block(title: str, header: list[str], rows: Iterable[Row], formulas: bool) -> Block:
    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return as_text(value, formulas=formulas)
        if isinstance(value, float) and not math.isfinite(value):
            return str(value)
        return None if value is None else plain(value)

    return Block(title, [header, *([cell(row.get(key)) for key in header] for row in rows)], 0)


def _plan_table(sheets: Sequence[Sheet], columns: Sequence[PlanColumn]) -> Table:
    """The sheet called 'plan', or else the only one with a plan's header."""
    words = {word(column.key) for column in columns}

    def score(row: list[Cell]) -> int:
        return len(words & set(map(word, row)))

    sheets = [sheet for sheet in sheets if word(sheet.title) == PLAN] or sheets
    headers = {sheet: row for sheet in sheets if (row := sheet.best_row(score)) is not None}
    if not headers:
        raise InputError(f"has no header row: {', '.join(column.key for column in columns)}")
    scores = {sheet: score(sheet.rows[row]) for sheet, row in headers.items()}
    best, *rest = sorted(scores, key=lambda sheet: -scores[sheet])
    if rest and scores[rest[0]] == len(words):
        raise rest[0].error(f"holds a plan, and so does {best.label}; call one of them {PLAN!r}")
    return Table(best, headers[best])


def _cell(spot: Spot, column: PlanColumn, names: Mapping[str, Names], numbers: NumberReader) -> Any:
    cell = spot.cell
    if isinstance(cell, Unreadable):
        raise spot.error(cell.cause)
    if is_blank(cell):
        return None
    if not column.text:
        return plain(numbers.number(spot))
    if column.key not in names:
        return name_of(cell).lower()
    # The checker reports an unknown name, with the plan's other faults.
    index = names[column.key].find(cell)
    return name_of(cell) if index is None else names[column.key].names[index]


def _extra(cell: Cell, is_name: bool) -> Any:
    """A cell of a column that the checker does not read."""
    text = text_of(cell)
    if not is_name and _PLAIN_NUMBER.fullmatch(text):
        return int(text) if text.lstrip("-").isdigit() else float(text)
    return name_of(cell) or None
