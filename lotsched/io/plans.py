"""Reading and writing plans."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Any

from lotsched.base.notes import note, taking_notes, warn
from lotsched.errors import InputError, shown
from lotsched.io import json_files
from lotsched.io.source import Readable, Source, about, as_source, is_workbook
from lotsched.io.target import Writable, as_target
from lotsched.io.text import decode
from lotsched.kinds import check, kind_of
from lotsched.plans.annotations import DATES, PERIOD_NAME, READER_NOTES, date_text, realigned
from lotsched.plans.editing import PlanShape
from lotsched.plans.rows import PlanLike, read_rows
from lotsched.replanning import as_result
from lotsched.result import Row
from lotsched.schema import Problem
from lotsched.schema.forms import cells_of, is_list, is_missing, plain_form
from lotsched.schema.times import NumericDate, read_time
from lotsched.schema.zones import elapsed


def read_plan(problem: Problem, path: Readable, *, encoding: str | None = None) -> list[Row]:
    """Reads a plan, perhaps edited by hand, for `check` or as the `initial` plan of `solve`.

    Parameters
    ----------
    problem
        The problem that the plan is for.
    path
        A JSON result or list of rows, a CSV file or a workbook, by its path or as a file object.
    encoding
        That of a text file without a byte-order mark; by default it is detected.

    Returns
    -------
    list of dict
        The plan's rows.

    Raises
    ------
    InputError
        If the file holds no rows of the right shape. Broken rules are left to `check`.
    """
    file = as_source(path)
    with about(file.name), taking_notes(file.name):
        rows = realigned(problem, _rows_of(problem, file, encoding))
        _doubt_dates(problem, rows)
        _doubt_headings(getattr(problem, "periods", ()), rows)
        shape = PlanShape(problem, kind_of(problem).plan_columns)
        if "period" in shape.place and not shape.times and shape.is_mixed(rows):
            note("the rows of machines and periods are mixed; each one's lots run as listed")
    return rows


def _rows_of(problem: Problem, file: Source, encoding: str | None) -> list[Row]:
    from lotsched.io import csv_files
    from lotsched.io.tables.plans import name_tables, plan_from

    columns = kind_of(problem).plan_columns
    data = file.load()
    if is_workbook(data):
        from lotsched.io.workbooks.reading import read_workbook

        return plan_from(read_workbook(data), problem)
    names = [name for table in name_tables(problem).values() for name in table.names]
    text = decode(data, encoding, names)
    if json_files.looks_like_json(text) or file.path.suffix.lower() == ".json":
        return read_rows(_rows_in(json_files.parse(text), problem), columns, problem)
    return plan_from([csv_files.parse(text)], problem)


def _doubt_dates(problem: Problem, rows: list[Row]) -> None:
    """A planner who moves a lot by its date alone must hear that the number counts."""
    if problem.start is None or not any(DATES[0] in row for row in rows):
        return
    ignored = []
    with suppress(KeyError):  # an unknown name, which the checker will report
        for number, (row, times) in enumerate(zip(rows, problem._times_of(rows), strict=True), 1):
            for key, own in zip(DATES, times, strict=True):
                meant = date_text(problem, own)
                if own is None and row.get(key):
                    cause = "the row's own time is empty, and is worked out"
                elif meant and not _could_be(str(row.get(key)), datetime.fromisoformat(meant)):
                    cause = f"the row's numbers give {meant}"
                else:
                    continue
                text = f"row {number} of the plan: ignored {key} {shown(row[key])}, as {cause}"
                ignored.append(text)
                break
    if ignored:
        warn(ignored[0] + (f"; likewise in {len(ignored) - 1:,} more" if ignored[1:] else ""))


def _doubt_headings(headings: tuple[str, ...], rows: list[Row]) -> None:
    """Likewise for one who moves a lot by the heading of its period."""
    if not headings:
        return None
    from lotsched.schema.horizon import Horizon, Labels

    horizon = Horizon(Labels({}), (), headings)
    for number, row in enumerate(rows, 1):
        text = str(row.get(PERIOD_NAME) or "").removesuffix("T00:00:00")
        if (index := horizon.find(text)) is not None and index + 1 != row["period"]:
            cause = f"ignored {PERIOD_NAME} {shown(text)}, as the row's period is {row['period']}"
            return warn(f"row {number} of the plan: {cause}")
    return None


def _could_be(text: str, meant: datetime) -> bool:
    """Spreadsheets save a date in their own spelling, and may drop its seconds."""
    with suppress(InputError):
        given = read_time(text)
        readings = given[1:] if isinstance(given, NumericDate) else [given]
        moments = [moment for moment in readings if isinstance(moment, datetime)]
        return not moments or any(
            abs(elapsed(meant, m.replace(tzinfo=m.tzinfo or meant.tzinfo))) <= timedelta(minutes=1)
            for m in moments
        )
    return True


def write_plan(
    problem: Problem, result: PlanLike, path: Writable, *, format: str | None = None
) -> None:
    """Writes a result, or edited rows, in the format that the suffix of `path` names.

    Parameters
    ----------
    problem, result
        A problem, and what `solve` returned for it, or rows as `check` takes them. Those are saved
        with their times and the checker's verdict, even if they break rules. So is a result for
        another problem, whose status and bound do not hold for this one.
    path
        ``.json`` gets ``result.to_dict()``, ``.csv`` the plan's rows, and ``.xlsx`` the rows, a
        summary, the checker's tables and the notes. CSV has the notes in its first row.
        ``.html`` gets a page with charts, which needs the ``plot`` extra. A file object that is
        open for writing will do, and stays open.
    format
        One of those suffixes without its dot, in its place. A file object with neither gets JSON.
    """
    from lotsched.io import csv_files
    from lotsched.io.tables.plans import plan_block, summary_blocks

    file = as_target(path)
    kind_of(problem)  # refuses anything but a problem
    chosen = file.format_among(("json", "csv", "xlsx", "html"), format)
    result = as_result(problem, result)
    if result.plan:
        result = replace(result, plan=_storable(plain_form(result.plan)))
    with about(file.name):
        if chosen == "json":
            file.save(json_files.encoded(result.to_dict()))
        elif chosen == "csv":
            rows = list(result.plan or [])
            if rows and result.notes:  # in a column, so that the file stays one table
                rows[0] = rows[0] | {READER_NOTES: " | ".join(result.notes)[:30_000]}
            file.save(csv_files.encoded(plan_block(problem, rows, formulas=True).rows))
        elif chosen == "xlsx":
            from lotsched.io.workbooks.writing import workbook_of

            report = None if result.plan is None else check(problem, result.plan)
            plan = plan_block(problem, result.plan or [], formulas=False)
            file.save(workbook_of([plan, *summary_blocks(problem, result, report)]))
        elif chosen == "html":
            from lotsched.charts.page import page

            file.save(page(problem, result).encode())
        else:
            raise InputError("a plan is written as .json, .csv, .xlsx or .html")


def _storable(value: Any, depth: int = 6) -> Any:
    """A plain form as every format can hold it, whatever a user keeps in columns of their own."""
    if is_missing(value):
        return None
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, dict) and depth:
        return {str(key): _storable(cell, depth - 1) for key, cell in value.items()}
    if is_list(value) and depth:
        return [_storable(cell, depth - 1) for cell in cells_of(value)]
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _rows_in(document: Any, problem: Problem) -> Any:
    if not isinstance(document, dict):
        return document
    if "plan" not in document:
        raise InputError("has no key 'plan'; expected a result or a list of rows")
    if document.get("kind") not in (None, problem.kind):
        raise InputError(f"is a plan for {shown(document['kind'])}, not for {problem.kind!r}")
    if document["plan"] is None:
        raise InputError(f"holds no plan; its status is {shown(document.get('status'))}")
    return document["plan"]
