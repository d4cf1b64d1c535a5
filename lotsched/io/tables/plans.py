"""A plan as a table and back, and the summary that goes beside it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from lotsched.base.decimals import plain
from lotsched.checking import Report
from lotsched.errors import Faults, InputError
from lotsched.io.tables.cells import Cell, Names, Unreadable, as_text, is_blank, name_of, text_of
from lotsched.io.tables.figures import Converter, Figures
from lotsched.io.tables.headings import word
from lotsched.io.tables.layout import Layout
from lotsched.io.tables.sheets import Claim, Sheet, Table
from lotsched.io.tables.summaries import is_summary
from lotsched.io.tables.vocabulary import Term, noun_term, term
from lotsched.io.tables.writing import Block, date_cell
from lotsched.kinds import kind_of
from lotsched.plans.annotations import DUE_BY, READER_NOTES, date_text, label_columns, labelled
from lotsched.plans.rows import MOMENTS, PlanColumn, read_rows
from lotsched.result import Result, Row
from lotsched.schema import Problem
from lotsched.schema.clock import Clock
from lotsched.schema.forms import is_number
from lotsched.schema.tables import singular
from lotsched.schema.values import NumberRule

PLAN = "plan"
_ISO = re.compile(r"(19|[2-9]\d)\d\d-\d\d-\d\d(T\d\d:\d\d:\d\d)?")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,99})(\.\d+)?(e[-+]\d\d)?", re.ASCII)
_RESULT_KEYS = ("name", "kind", "status", "objective", "bound", "gap", "stopped_by", "method")


def name_tables(problem: Problem) -> dict[str, Names]:
    """The problem's names, under the header of the plan column that holds them."""
    nouns = {singular(key): key for key, rows in Layout(type(problem)).rows.items() if rows.named}
    return {noun: Names(noun, getattr(problem, key).name) for noun, key in nouns.items()}


def plan_from(sheets: Sequence[Sheet], problem: Problem) -> list[Row]:
    columns, names, faults = kind_of(problem).plan_columns, name_tables(problem), Faults()
    terms = [_term(column) for column in columns]
    table = _plan_table(sheets, terms)
    labels = label_columns(problem)
    barred = [place for place, label in enumerate(table.labels) if name_of(label) in labels]
    claims = table.claim(terms, barred)
    for column in columns:
        if column.key not in claims and not column.optional:
            faults.add(
                table.head().error(f"has no column {column.key!r} for a plan of {problem.kind!r}")
            )
    faults.raise_any()
    _drop_other_rows(table, [claims[c.key].column for c in columns if c.key in claims], names)
    cells = _numbers(table, [c for c in columns if not c.text], claims, problem, faults)
    for key in (column.key for column in columns if column.text and column.key in claims):
        cells[key] = _texts(table, claims[key].column, names.get(key), faults)
    for place in table.spare():
        key, given = name_of(table.label(place)), table.column(place)
        if key in labels or key in names:
            cells[key] = [name_of(cell) or None for cell in given]
        elif key and key != READER_NOTES:
            cells[key] = list(map(_extra, given))
    rows = [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
    for entry, row in enumerate(rows):
        try:
            rows[entry] = read_rows([row], columns)[0]
        except InputError as error:
            key = str(error.place[-1])
            faults.add(table.spot(entry, claims[key].column).error(f"{key} {error.cause}"))
    faults.raise_any()
    return rows


def plan_block(problem: Problem, plan: Sequence[Row], *, formulas: bool) -> Block:
    keys = [key for row in plan for key in row] + [c.key for c in kind_of(problem).plan_columns]
    return _block(PLAN, list(dict.fromkeys(keys)), plan, formulas)


def summary_blocks(problem: Problem, result: Result, report: Report | None) -> list[Block]:
    figures = {key: getattr(result, key) for key in (*_RESULT_KEYS, "seconds", "message")}
    figures["fingerprint"] = result.fingerprint
    figures |= {"time_unit": problem.time_unit, "start": date_text(problem, 0)}
    pairs = [*figures.items(), *(report.parts.items() if report is not None else ())]
    rows = [{"figure": key, "value": value} for key, value in pairs if value not in (None, "")]
    tables = {"summary": rows}
    if report is not None:
        tables |= {"machines": report.machines, **report.tables}
    tables["notes"] = [{"note": note} for note in result.notes]
    return [
        _block(title, list(dict.fromkeys(key for row in rows for key in row)), rows, False)
        for title, rows in zip(tables, map(partial(_dated, problem), tables.values()), strict=True)
        if rows
    ]


def _dated(problem: Problem, rows: list[Row]) -> list[Row]:
    """A report's rows with a date beside each moment, and their entries' labels."""
    moments = [key for key in ("start", "end", "due") if problem.start and rows and key in rows[0]]
    dates = (
        {f"{key}_at": date_text(problem, row.get(key), is_end=key == "due") for key in moments}
        for row in rows
    )
    return labelled(problem, [row | more for row, more in zip(rows, dates, strict=True)])


def _block(title: str, header: list[str], rows: Iterable[Row], formulas: bool) -> Block:
    def cell(key: str, value: Any) -> Any:
        if isinstance(value, str):
            is_date = (key.endswith("_at") or key == DUE_BY) and _ISO.fullmatch(value)
            return (date_cell if is_date else as_text)(value, formulas=formulas)
        if isinstance(value, float) and not math.isfinite(value):
            return str(value)
        if not is_number(value):
            return None if value is None else as_text(str(value), formulas=formulas)
        return plain(value)

    body = ([cell(key, row.get(key)) for key in header] for row in rows)
    return Block(title, [[as_text(key, formulas=formulas) for key in header], *body], 0)


def _term(column: PlanColumn) -> Term:
    if column.text:
        return noun_term(column.key, column.key)
    return term(column.key, column.key in MOMENTS)


def _plan_table(sheets: Sequence[Sheet], terms: Sequence[Term]) -> Table:
    """The sheet called 'plan', or else the only one with a plan's header."""

    def score(sheet: Sheet, row: list[Cell]) -> int:
        headings = sheet.headings(row)
        return sum(each.fits(headings) for each in terms)

    sheets = [sheet for sheet in sheets if word(sheet.title) == PLAN] or sheets
    headers = {s: row for s in sheets if (row := s.best_row(partial(score, s))) is not None}
    if not headers:
        raise InputError(f"has no header row: {', '.join(each.key for each in terms)}")
    scores = {sheet: score(sheet, sheet.rows[row]) for sheet, row in headers.items()}
    best, *rest = sorted(scores, key=lambda sheet: -scores[sheet])
    if rest and scores[rest[0]] == len(terms):
        raise rest[0].error(f"holds a plan, and so does {best.label}; call one of them {PLAN!r}")
    return Table(best, headers[best])


def _drop_other_rows(table: Table, places: list[int], names: Mapping[str, Names]) -> None:
    """A row with nothing but a note is no row of the plan, nor is one of totals."""
    kept = []
    for entry in range(len(table.rows)):
        cells = [cell for place in places if not is_blank(cell := table.spot(entry, place).cell)]
        if (
            cells
            and is_summary(cells[0])
            and all(known.find(cells[0]) is None for known in names.values())
        ):
            table.spot(entry).note("skipped a summary row")
        elif cells:
            kept.append(entry)
    table.keep(kept)


def _numbers(
    table: Table,
    columns: Sequence[PlanColumn],
    claims: Mapping[str, Claim],
    problem: Problem,
    faults: Faults,
) -> dict[str, list[Any]]:
    """The columns of numbers. Times may be dates or have a unit, if the problem has too."""
    clock = Clock.of(problem.time_unit, problem.start)
    converter, figures = Converter(clock, faults, keeps_ints=True), {}
    for key in (column.key for column in columns if column.key in claims):
        is_timed = key in MOMENTS and problem.time_unit is not None
        rule = NumberRule(None, None, signed=True, time="moment" if is_timed else None)
        place, unit, _ = claims[key]
        spot = partial(table.spot, column=place)
        figures[key] = converter.add(Figures(table.column(place), spot, rule, unit))
    converter.run()
    return {key: [plain(v) if v == v else None for v in f.values] for key, f in figures.items()}


def _texts(table: Table, place: int, names: Names | None, faults: Faults) -> list[str | None]:
    """The checker reports an unknown name, with the plan's other faults."""
    texts: list[str | None] = []
    for entry, cell in enumerate(table.column(place)):
        if isinstance(cell, Unreadable):
            faults.add(table.spot(entry, place).error(cell.cause))
        if names is None:
            texts.append(name_of(cell).lower() or None)
        else:
            index = names.find(cell)
            texts.append(name_of(cell) or None if index is None else names.names[index])
    return texts


def _extra(cell: Cell) -> Any:
    """A cell of a column that the checker does not read."""
    text = text_of(cell)
    if _PLAIN_NUMBER.fullmatch(text):
        return int(text) if text.lstrip("-").isdigit() else float(text)
    return name_of(cell) or None
