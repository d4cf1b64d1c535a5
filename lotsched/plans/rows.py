"""The shape of plan rows, and the reading of a user's rows that every checker shares."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from lotsched.base.decimals import plain
from lotsched.errors import InputError, shown
from lotsched.result import Result, Row
from lotsched.schema import Problem
from lotsched.schema.forms import (
    NUMBERS_AND_NULL,
    Frame,
    FrameLike,
    Series,
    cells_of,
    is_list,
    is_missing,
    plain_form,
    plain_scalar,
)
from lotsched.schema.values import as_float

# None is there so that `result.plan` passes a type checker; a result without a plan is refused.
PlanLike = Iterable[Mapping[str, Any]] | Mapping[str, Any] | FrameLike | Result | None
# The columns in which a date may stand.
MOMENTS = ("start", "end", "depart", "arrive")


class PlanColumn(NamedTuple):
    """A column that the checker reads: a name or a number, which may be null if `optional`.

    A `time` that is null is worked out from the order of the rows.
    """

    key: str
    text: bool = False
    optional: bool = False
    time: bool = False


def time_columns(*keys: str) -> list[PlanColumn]:
    return [PlanColumn(key, optional=True, time=True) for key in keys]


def as_written(value: float) -> int | Decimal:
    """A number as the user wrote it, so that a checker's 0.1 + 0.2 is 0.3."""
    number = plain(value)
    return number if isinstance(number, int) else Decimal(repr(number))


def running_order(rows: Sequence[Row], times: Sequence[str]) -> Sequence[int]:
    """The numbers of one machine's rows by their times. One without follows the row above it."""
    spans, span = [], (-math.inf, -math.inf)
    for row in rows:
        if known := [row[key] for key in times if row[key] is not None]:
            span = known[0], known[-1]
        spans.append(span)

    def follows(first: tuple[float, float], second: tuple[float, float]) -> bool:
        """Rounding must not bring a lot ahead of one that takes no time."""
        rounding = 1e-9 * first[1] if second[0] % 1 else 0
        return first <= second or second[0] >= first[1] - rounding

    numbers = range(len(rows))
    is_sorted = all(follows(*pair) for pair in pairwise(spans))
    return numbers if is_sorted else sorted(numbers, key=spans.__getitem__)


def read_rows(
    plan: Any, columns: Sequence[PlanColumn], problem: Problem | None = None
) -> list[Row]:
    """A user's plan as new rows, with the given columns first, as str, int, float or None.

    With a `problem`, moments may be dates on its clock.
    """
    given = _listed_rows(plan)
    moments = [column.key for column in columns if column.key in MOMENTS]
    types = {type(row.get(key)) for key in moments for row in given}
    if problem is not None and not types <= NUMBERS_AND_NULL:
        from lotsched.plans.moments import with_numbers

        given = with_numbers(problem, given, moments)
    rows = []
    for number, own in enumerate(given):
        row = {column.key: _cell(own.get(column.key), column, number) for column in columns}
        rows.append(row | {key: value for key, value in own.items() if key not in row})
    return rows


def _listed_rows(plan: Any) -> Sequence[Mapping[str, Any]]:
    if isinstance(plan, Result):
        plan = plan.plan
    if not isinstance(plan, list | tuple):  # whose rows keep the user's own columns as they are
        plan = plain_form(plan)
    if isinstance(plan, Frame):
        plan = plan.by_column()
    if isinstance(plan, Mapping) and "plan" in plan and not isinstance(plan["plan"], Series):
        plan = plan["plan"]
    elif isinstance(plan, Mapping) and plan:
        plan = _rows_of_columns(plan)
    elif isinstance(plan, Series):
        plan = plan.cells
    if isinstance(plan, str | bytes | Mapping) or not isinstance(plan, Iterable):
        raise InputError(f"must be a list of rows, not {shown(plan)}", ("plan",))
    rows = list(plan)
    for number, row in enumerate(rows):
        if not isinstance(row, Mapping):
            raise InputError(f"must be an object, not {shown(row)}", ("plan", number))
    return rows


def _rows_of_columns(table: Mapping[str, Any]) -> Any:
    """A mapping of columns as rows; any other as it is."""
    order = next((c.index.labels for c in table.values() if isinstance(c, Series)), [])
    columns = [c.aligned(order) if isinstance(c, Series) else cells_of(c) for c in table.values()]
    if not all(map(is_list, columns)):
        return table
    if len(set(map(len, columns))) > 1:
        raise InputError("its columns must be equally long", ("plan",))
    columns = [[None if is_missing(cell) else cell for cell in column] for column in columns]
    return [dict(zip(table, row, strict=True)) for row in zip(*columns, strict=True)]


def _cell(value: Any, column: PlanColumn, number: int) -> str | float | None:
    place, value = ("plan", number, column.key), plain_scalar(value)
    if is_missing(value):
        if not column.optional:
            raise InputError("is required", place)
        return None
    if column.text:
        if not isinstance(value, str):
            raise InputError(f"must be a text, not {shown(value)}", place)
        return value
    cell = value if type(value) is int else as_float(value, place)
    if abs(cell) > math.ldexp(1, 330):
        raise InputError(f"{shown(value)} is out of range", place)
    return cell
