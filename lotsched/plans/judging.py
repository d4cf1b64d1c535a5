"""From a user's rows to the plan that they stand for, and the checker's verdict on it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Generic, NamedTuple, TypeVar

from lotsched._core.common.control import now
from lotsched.base.notes import note
from lotsched.checking import Report
from lotsched.plans.annotations import realigned
from lotsched.plans.editing import Editing, PlanShape, unrounded_times, with_times
from lotsched.plans.rows import PlanColumn, PlanLike, read_rows
from lotsched.result import Row
from lotsched.schema import Problem

P = TypeVar("P", bound=Problem)


class Verdict(NamedTuple):
    """Rows with all their times, and the checker's report on them."""

    rows: list[Row]
    report: Report


class Judge(Generic[P]):
    """Reads, completes and checks plans for one problem. `Kind.judge` makes one.

    Attributes
    ----------
    seconds
        How long the last verdict took. It cannot be cut short, so callers leave time for the next.
    """

    def __init__(
        self,
        problem: P,
        columns: Sequence[PlanColumn],
        check: Callable[[P, list[Row]], Report],
        editing: Editing[P],
    ) -> None:
        self.problem, self.columns, self.editing = problem, columns, editing
        self.shape = PlanShape(problem, columns)
        self.seconds = 0.0
        self._check = check

    def read(self, plan: PlanLike) -> list[Row]:
        """The rows as they are listed."""
        return read_rows(plan, self.columns, self.problem)

    def read_old(self, plan: PlanLike) -> list[Row]:
        """The rows of a plan that may be for an earlier problem, by place and in running order."""
        return self.shape.arranged(realigned(self.problem, self.read(plan)))

    def verdict(self, rows: list[Row], *, refresh: bool = False) -> Verdict:
        """Checks rows, with the times that they lack and the figures that rounded ones stand for.

        With `refresh`, the columns that follow from the times are brought up to date in any case.
        """
        started = now()
        verdict = self._verdict(rows, refresh)
        self.seconds = now() - started
        return verdict

    def accept(self, rows: list[Row], known: Verdict | None = None) -> Verdict | None:
        """Times and checks rows that a repair proposes; None unless they are feasible.

        If they are the rows of a verdict that is `known`, they are not checked again.
        """
        plan = with_times(self.problem, self.shape, self.editing, self.read(rows))
        plan = self.shape.arranged(plan)
        if known is not None and self._are_alike(plan, known.rows):
            report = known.report
        else:
            report = self._check(self.problem, plan)
        return Verdict(plan, report) if report.feasible else None

    def _verdict(self, rows: list[Row], refresh: bool) -> Verdict:
        problem, shape, editing = self.problem, self.shape, self.editing
        untimed = sum(map(shape.lacks_times, rows)) if shape.times else 0
        if untimed or (refresh and rows):
            rows = with_times(problem, shape, editing, rows)
        if untimed and not any(map(shape.lacks_times, rows)):
            noun = "rows" if untimed > 1 else "row"
            note(f"worked out the times of {untimed:,} {noun}, in the order listed")
        report = self._check(problem, rows)
        if report.feasible or any(map(shape.unknown_key, rows)):
            return Verdict(rows, report)
        ordered = shape.arranged(rows)
        exact = editing.unrounded(problem, ordered)
        exact = exact or unrounded_times(problem, shape, editing, ordered)
        if exact is None:
            return Verdict(rows, report)
        note(
            "took the plan's figures to be rounded, and checked the exact ones that they stand for"
        )
        return Verdict(exact, self._check(problem, exact))

    def _are_alike(self, first: list[Row], second: list[Row]) -> bool:
        """Whether two plans agree in all that the checker reads."""
        cells = itemgetter(*(column.key for column in self.columns))
        pairs = zip(first, second, strict=False)
        return len(first) == len(second) and all(cells(a) == cells(b) for a, b in pairs)
