"""What a plan's rows carry beside the figures that are checked: dates, and the file's text."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from lotsched.base.notes import taking_notes, warn
from lotsched.result import Row
from lotsched.schema import Problem
from lotsched.schema.tables import singular
from lotsched.schema.zones import later

DATES = ("start_at", "end_at")
# `due_at` is as planners write it, and `due_by` always a date and time like its neighbours.
DUE_AT, DUE_BY = "due_at", "due_by"
_ALL_DATES = (*DATES, DUE_AT, DUE_BY)
PERIOD_NAME = "period_name"
READER_NOTES = "reader_notes"
_PLAN_KEYS = {"quantity", "start", "end", "size", "count", "period", "activity", "cycle"}
_PLAN_KEYS |= {"depart", "arrive", "to", "due", "lateness", "setup_time", PERIOD_NAME}


def annotated(problem: Problem, rows: list[Row]) -> list[Row]:
    """The rows with headings, `start_at`, `end_at` and labels, in place of any that they had."""
    headings = getattr(problem, "periods", ())
    if headings or (rows and PERIOD_NAME in rows[0]):
        numbered = dict(enumerate(headings, 1))
        rows = [_headed(row, numbered) for row in rows]
    if problem.start is None and not problem.labels and not (rows and DATES[0] in rows[0]):
        return rows
    rows = [{k: cell for k, cell in row.items() if k not in _ALL_DATES} for row in rows]
    if problem.start is not None:
        for row, times in zip(rows, problem._times_of(rows), strict=True):
            row.update(zip(DATES, (date_text(problem, time) for time in times), strict=True))
            if "due" in row:
                due = moment_of(problem, row["due"])
                row[DUE_AT], row[DUE_BY] = _iso_text(due, is_end=True), _iso_text(due)
    return labelled(problem, rows)


def _headed(row: Row, headings: Mapping[int, str]) -> Row:
    headed = {}
    for key, cell in row.items():
        if key != PERIOD_NAME:
            headed[key] = cell
        if key == "period" and headings:
            headed[PERIOD_NAME] = headings.get(cell)
    return headed


def realigned(problem: Problem, rows: list[Row]) -> list[Row]:
    """A plan whose first periods have passed, with the numbers that its headings have now."""
    numbers = {text: n for n, text in enumerate(getattr(problem, "periods", ()), 1)}
    if not numbers or not all(row.get(PERIOD_NAME) for row in rows):
        return rows
    now = [numbers.get(str(row[PERIOD_NAME]).removesuffix("T00:00:00")) for row in rows]
    shifts = {row["period"] - number for row, number in zip(rows, now, strict=True) if number}
    # Only a heading that has gone tells this from a plan whose lots were all put off.
    if len(shifts) != 1 or not any(
        not number and row["period"] <= min(shifts) for row, number in zip(rows, now, strict=True)
    ):
        return rows
    kept = [row | {"period": number} for row, number in zip(rows, now, strict=True) if number]
    with taking_notes():
        warn(
            f"the plan begins in an earlier period, so its rows go by {PERIOD_NAME}; "
            f"skipped {len(rows) - len(kept):,} in periods that the problem lacks"
        )
    return kept


def labelled(problem: Problem, rows: list[Row]) -> list[Row]:
    """Adds to each row the labels of the entries that it names."""
    for column, (key, heading) in label_columns(problem).items():
        position, texts = getattr(problem, key).position, problem.labels[key][heading]
        noun = singular(key)
        for row in rows:
            if noun in row:
                index = position.get(row[noun])
                row[column] = None if index is None else texts[index]
    return rows


def label_columns(problem: Problem) -> dict[str, tuple[str, str]]:
    """The table and heading behind each column of labels. A heading that is taken gets a prefix."""
    taken = {*_ALL_DATES, *_PLAN_KEYS, *map(singular, problem._tables())}
    columns = {}
    for key in reversed(problem._tables()):
        for heading in problem.labels.get(key, ()):
            column = heading
            while column.lower().removesuffix("s") in taken:
                column = f"{singular(key)} {column}"
            taken.add(column.lower().removesuffix("s"))
            columns[column] = key, heading
    return columns


def moment_of(problem: Problem, time: float | None) -> datetime | None:
    """A time of the problem on the plant's clock, to the second; None past the calendar."""
    if time is None or problem.start is None:
        return None
    span: dict[str, Any] = {str(problem.time_unit): time}
    try:
        moment = later(problem.start, timedelta(**span) + timedelta(seconds=0.5))
    except OverflowError:
        return None
    return moment.replace(microsecond=0)


def date_text(problem: Problem, time: float | None, *, is_end: bool = False) -> str | None:
    """`moment_of` in ISO 8601, with its offset if the problem has a time zone.

    With `is_end`, a midnight is the bare date of the day that it ends, as planners write it.
    """
    return _iso_text(moment_of(problem, time), is_end=is_end)


def _iso_text(moment: datetime | None, *, is_end: bool = False) -> str | None:
    if moment and is_end and not (moment.hour or moment.minute or moment.second):
        return (moment.date() - timedelta(days=1)).isoformat() if moment.toordinal() > 1 else None
    return moment.isoformat() if moment else None


def short_date_text(problem: Problem, time: float, separator: str = "T") -> str | None:
    """`date_text` for a message, without seconds that are 0."""
    moment = moment_of(problem, time)
    if moment is None:
        return None
    return moment.isoformat(separator, "seconds" if moment.second else "minutes")
