"""What `check` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from lotsched.base.display import cell_text, table_text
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


def report_text(report: Report, most: int | None = None) -> str:
    """The figures behind the objective, then each machine's load."""
    parts = ", ".join(f"{key.replace('_', ' ')} {cell_text(v)}" for key, v in report.parts.items())
    machines = table_text(report.machines, most)
    return parts + (f"\n\n{machines}" if machines else "")
