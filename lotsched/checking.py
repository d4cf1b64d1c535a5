"""What `check` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from lotsched.base.display import (
    SHOWN_ROWS,
    cell_html,
    cell_text,
    notebook_html,
    table_html,
    table_text,
)
from lotsched.result import Row


@dataclass(frozen=True)
class Report:
    """The checker's verdict on a plan. It is true if the plan is feasible.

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

    def __bool__(self) -> bool:
        return self.feasible

    def to_dict(self) -> dict[str, Any]:
        """The report as a JSON-ready document. A figure that is not finite is None."""
        return {
            "feasible": self.feasible,
            "objective": _finite(self.objective),
            "violations": list(self.violations),
            "parts": _saved_row(self.parts),
            "machines": list(map(_saved_row, self.machines)),
            "tables": {title: list(map(_saved_row, rows)) for title, rows in self.tables.items()},
        }

    def _repr_html_(self) -> str:
        tables: dict[str, list[Row]] = {
            "violations": [{"violation": violation} for violation in self.violations],
            "parts": [self.parts] if self.parts else [],
            "machines": self.machines,
            **self.tables,
        }
        html = [table_html(rows, SHOWN_ROWS, title) for title, rows in tables.items() if rows]
        return notebook_html(f"<p>{cell_html(verdict_text(self))}</p>{''.join(html)}")


def _saved_row(row: Row) -> Row:
    return {key: _finite(cell) for key, cell in row.items()}


def _finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def verdict_text(report: Report) -> str:
    score = "" if report.objective is None else f", objective {cell_text(report.objective)}"
    return ("feasible" if report else "not feasible") + score


def report_text(report: Report, most: int | None = None) -> str:
    """The figures behind the objective, then each machine's load."""
    parts = ", ".join(f"{key.replace('_', ' ')} {cell_text(v)}" for key, v in report.parts.items())
    machines = table_text(report.machines, most)
    return parts + (f"\n\n{machines}" if machines else "")
