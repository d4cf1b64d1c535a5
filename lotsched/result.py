"""What `solve` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from lotsched.base.display import (
    SHOWN_ROWS,
    cell_html,
    cell_text,
    printable,
    table_html,
    table_text,
)
from lotsched.schema import FORMAT, Problem

Row = dict[str, Any]
Status = Literal["optimal", "feasible", "infeasible", "unknown"]
StopReason = Literal["time", "work", "memory", "gap", "cancel"]
STOPS = {
    "time": "the time limit",
    "work": "the work limit",
    "memory": "the memory limit",
    "gap": "the gap asked for",
    "cancel": "an interruption",
}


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
        notes = [f"note: {printable(note)}" for note in self.notes]
        plan = table_text(self.plan or [], SHOWN_ROWS)
        return "\n".join(filter(None, [headline(self), printable(self.message), *notes, plan]))

    def _repr_html_(self) -> str:
        title = f"<b>{cell_html(self.name or self.kind or 'result')}</b>"
        lines = [f"{title}: {cell_html(headline(self))}", cell_html(self.message)]
        lines += [f"Note: {cell_html(note)}" for note in self.notes]
        text = "".join(f"<p>{line}</p>" for line in lines if line)
        plan = table_html(self.plan, SHOWN_ROWS) if self.plan else ""
        # These classes keep a notebook from typesetting names that hold dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{text}{plan}</div>'


def headline(result: Result) -> str:
    """The result in one line."""
    if result.status == "optimal":
        verdict = f"optimal, objective {cell_text(result.objective)}"
    elif result.status == "infeasible":
        verdict = "infeasible"
    else:
        found = result.objective is not None
        verdict = (
            f"feasible, objective {cell_text(result.objective)}" if found else "unknown, no plan"
        )
        if result.bound is not None:
            verdict += f", bound {cell_text(result.bound)}"
        if result.gap is not None:
            verdict += f", gap {100 * result.gap:.3g} %"
    stop = f", stopped by {STOPS[result.stopped_by]}" if result.stopped_by else ""
    return f"{verdict} ({printable(result.method)}, {result.seconds:.3f} s{stop})"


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
