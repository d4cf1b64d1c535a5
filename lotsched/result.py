"""What `solve` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from lotsched.schema import FORMAT, Problem

Row = dict[str, Any]
Status = Literal["optimal", "feasible", "infeasible", "unknown"]
StopReason = Literal["time", "work", "memory", "gap", "cancel"]


class Progress(NamedTuple):
    """The best objective and bound after some seconds; None where there is none yet."""

    seconds: float
    objective: float | None
    bound: float | None


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of a solve.

    Attributes
    ----------
    status
        ``optimal`` and ``infeasible`` are proved; ``feasible`` has a plan, ``unknown`` has none.
    objective, plan
        The checked plan's value and rows; None without a plan.
    bound, gap
        A proved lower bound, and ``(objective - bound) / max(|objective|, |bound|)``.
    stopped_by
        The limit that ended the search, or None if it ended by itself.
    method, seconds, message
        What ran, for how long, and anything to explain, such as why there is no plan.
    kind, name
        Those of the problem.
    notes
        What was skipped or assumed when the problem was read.
    history
        Each improvement of the plan or the bound.
    """

    status: Status
    objective: float | None = None
    plan: list[Row] | None = field(default=None, repr=False)
    bound: float | None = None
    gap: float | None = None
    stopped_by: StopReason | None = None
    method: str
    seconds: float
    message: str = ""
    kind: str | None = None
    name: str | None = None
    notes: list[str] = field(default_factory=list, repr=False, hash=False)
    history: tuple[Progress, ...] = field(default=(), repr=False, compare=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"notes": []} | state)  # older pickles have none

    def to_dict(self) -> dict[str, Any]:
        """The result as a JSON-ready document, without its history."""
        return {
            "format": FORMAT,
            "kind": self.kind,
            "name": self.name,
            "status": self.status,
            "objective": self.objective,
            "bound": self.bound,
            "gap": self.gap,
            "stopped_by": self.stopped_by,
            "method": self.method,
            "seconds": self.seconds,
            "message": self.message,
            "notes": list(self.notes),
            "plan": None if self.plan is None else [dict(row) for row in self.plan],
        }

    def __str__(self) -> str:
        from lotsched.display import result_text

        return result_text(self)

    def _repr_html_(self) -> str:
        from lotsched.display import result_html

        return result_html(self)


def relative_gap(objective: float, bound: float) -> float:
    """Divides by the larger magnitude, since a lateness may be zero or negative."""
    return 0.0 if bound >= objective else (objective - bound) / max(abs(objective), abs(bound))


def no_result(problem: Any, method: str, why: str, stopped_by: StopReason | None = None) -> Result:
    """Stands in for a problem that could not be solved at all."""
    known = isinstance(problem, Problem)
    return Result(
        status="unknown",
        stopped_by=stopped_by,
        method=method,
        seconds=0.0,
        message=why,
        kind=problem.kind if known else None,
        name=problem.name if known else None,
        notes=list(problem.notes) if known else [],
    )
