"""What every kind's checker shares: the shape of plan rows, and the report."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from lotsched.decimals import plain
from lotsched.display import cell_text, table_text
from lotsched.errors import InputError, shown
from lotsched.result import Result, Row
from lotsched.schema.values import as_float

PlanLike = Iterable[Mapping[str, Any]] | Result


class PlanColumn(NamedTuple):
    """A column that the checker reads: a name or a number, which may be null if `optional`."""

    key: str
    text: bool = False
    optional: bool = False


@dataclass(frozen=True)
class Report:
    """The checker's verdict on a plan.

    Attributes
    ----------
    objective
        The plan's value, even if it breaks rules; None if it cannot be scored.
    violations
        One sentence for each broken rule.
    parts
        Named figures behind the objective, such as the setup cost and the holding cost.
    machines
        A row for each machine with its ``processing_time``, ``setup_time`` and other figures.
    tables
        Further tables by name, such as a row for each order.
    """

    objective: float | None
    violations: list[str]
    parts: dict[str, float] = field(default_factory=dict)
    machines: list[Row] = field(default_factory=list, repr=False)
    tables: dict[str, list[Row]] = field(default_factory=dict, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"tables": {}} | state)  # older pickles have none

    @property
    def feasible(self) -> bool:
        """Whether the plan keeps every rule."""
        return not self.violations


def report_text(report: Report, most: int | None = None) -> str:
    """The figures behind the objective, then each machine's load."""
    parts = ", ".join(f"{key.replace('_', ' ')} {cell_text(v)}" for key, v in report.parts.items())
    machines = table_text(report.machines, most)
    return parts + (f"\n\n{machines}" if machines else "")


def as_written(value: float) -> int | Decimal:
    """A number as the user wrote it, so that a checker's 0.1 + 0.2 is 0.3."""
    number = plain(value)
    return number if isinstance(number, int) else Decimal(repr(number))


def read_rows(plan: Any, columns: Sequence[PlanColumn]) -> list[Row]:
    """A user's plan as new rows of str, int, float and None, with the given columns first."""
    if isinstance(plan, Result):
        plan = plan.plan
    elif isinstance(plan, Mapping) and "plan" in plan:
        plan = plan["plan"]
    elif hasattr(plan, "columns") and hasattr(plan, "to_dict"):
        plan = plan.astype(object).where(plan.notna(), None).to_dict("records")
    if isinstance(plan, str | bytes | Mapping) or not isinstance(plan, Iterable):
        raise InputError(f"must be a list of rows, not {shown(plan)}", ("plan",))
    rows = []
    for number, given in enumerate(plan):
        if not isinstance(given, Mapping):
            raise InputError(f"must be an object, not {shown(given)}", ("plan", number))
        row = {column.key: _cell(given.get(column.key), column, number) for column in columns}
        rows.append(row | {key: value for key, value in given.items() if key not in row})
    return rows


def _cell(value: Any, column: PlanColumn, number: int) -> str | float | None:
    place = ("plan", number, column.key)
    if value is None:
        if not column.optional:
            raise InputError("is required", place)
        return None
    if column.text:
        if not isinstance(value, str):
            raise InputError(f"must be a text, not {shown(value)}", place)
        return str(value)
    if hasattr(value, "__index__") and not isinstance(value, bool):
        cell: float = int(value)
    else:
        cell = as_float(value, place)
    if abs(cell) > math.ldexp(1, 330):
        raise InputError(f"{shown(value)} is out of range", place)
    return cell
