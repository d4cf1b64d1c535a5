"""What a kind provides for edited plans, and the order in which a plan's rows run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from lotsched.base.decimals import plain
from lotsched.plans.rows import PlanColumn, running_order
from lotsched.result import Row
from lotsched.running.run import Run
from lotsched.schema import Problem
from lotsched.schema.tables import singular

P = TypeVar("P", bound=Problem)


@dataclass(frozen=True)
class Editing(Generic[P]):
    """Each function takes rows by machine and in running order. What it returns is checked.

    Attributes
    ----------
    repair
        A feasible plan near rows that may name anything, or None. It may leave out times.
    timed
        Rows of known names with their missing times, and the columns that follow from times.
        It must not fail on rows that break rules.
    unrounded
        The exact rows that rounded ones stand for, or None.
    approach
        Brings a feasible plan nearer to the rows that `repair` failed on, which come second.
    """

    repair: Callable[[P, list[Row], Run], list[Row] | None] = lambda problem, rows, run: None
    timed: Callable[[P, list[Row]], list[Row]] = lambda problem, rows: rows
    unrounded: Callable[[P, list[Row]], list[Row] | None] = lambda problem, rows: None
    approach: Callable[[P, list[Row], list[Row], Run], list[Row]] | None = None


class PlanShape:
    """What the columns of a kind's rows stand for.

    Attributes
    ----------
    times
        The columns that can be worked out, the one that orders the rows first.
    place
        The columns that say which sequence a row belongs to.
    """

    def __init__(self, problem: Problem, columns: Sequence[PlanColumn]) -> None:
        self.times = [column.key for column in columns if column.time]
        required = [column.key for column in columns if not column.optional]
        self.place = [key for key in ("machine", "period") if key in required]
        tables = {singular(key): table for key, table in problem._tables().items()}
        self._positions = {key: tables[key].position for key in required if key in tables}

    def unknown_key(self, row: Row) -> str | None:
        """The first column that names something which the problem lacks."""
        return next((key for key, known in self._positions.items() if row[key] not in known), None)

    def lacks_times(self, row: Row) -> bool:
        return any(row[key] is None for key in self.times)

    def without_times(self, rows: list[Row]) -> list[Row]:
        blank = dict.fromkeys(self.times)
        return [row | blank for row in rows]

    def sequences(self, rows: list[Row]) -> list[list[int]]:
        """The numbers of each place's rows as they are listed; places in the problem's order."""
        places: dict[tuple[object, ...], list[int]] = {}
        for number, row in enumerate(rows):
            places.setdefault(tuple(row[key] for key in self.place), []).append(number)
        machines = self._positions.get("machine", {})
        ranks = {
            place: (machines.get(str(place[0]), len(machines)), *place) if place else ()
            for place in places
        }
        return [places[place] for place in sorted(places, key=ranks.__getitem__)]

    def listed(self, rows: list[Row]) -> list[int]:
        return [number for own in self.sequences(rows) for number in own]

    def is_mixed(self, rows: list[Row]) -> bool:
        """Whether the rows of some place do not stand together, as after sorting by product."""
        return any(own[-1] - own[0] >= len(own) for own in self.sequences(rows))

    def order(self, rows: list[Row]) -> list[int]:
        """The numbers of the rows by place, and in running order."""
        if not self.times:
            return self.listed(rows)
        return [
            own[at]
            for own in self.sequences(rows)
            for at in running_order([rows[number] for number in own], self.times)
        ]

    def arranged(self, rows: list[Row]) -> list[Row]:
        return [rows[number] for number in self.order(rows)]


def with_times(problem: P, shape: PlanShape, editing: Editing[P], rows: list[Row]) -> list[Row]:
    """The rows as they are listed, with the times that they lack."""
    if not shape.times:
        return rows
    order = shape.order(rows)
    known = [number for number in order if not shape.unknown_key(rows[number])]
    timed = editing.timed(problem, [rows[number] for number in known])
    if len(timed) != len(known):  # rows of setup and idle time may come and go
        return timed
    # The checker will name what it does not know, whatever the times.
    filled = dict(zip(known, timed, strict=True))
    plan = [
        filled.get(number) or row | {key: row[key] or 0 for key in shape.times}
        for number, row in enumerate(rows)
    ]
    # A row may have been timed past the next one, and then has another setup than it was given.
    return plan if shape.order(plan) == order else with_times(problem, shape, editing, plan)


def unrounded_times(
    problem: P, shape: PlanShape, editing: Editing[P], rows: list[Row]
) -> list[Row] | None:
    """The earliest times of rows in running order, if theirs are those, cut short.

    A spreadsheet saves about ten digits to a CSV file.
    """
    given = [row[key] for row in rows for key in shape.times]
    if None in given or all(time == round(time, 3) for time in given):
        return None
    plan = editing.timed(problem, shape.without_times(rows))
    exact = [row[key] for row in plan for key in shape.times]
    is_cut = len(exact) == len(given) and all(
        abs(short - time) <= 1e-7 * abs(time) and short in (round(time, d) for d in range(4, 17))
        for short, time in zip(given, exact, strict=True)
        if short != time
    )
    return plan if is_cut and given != exact else None


def end_to_end(row: Row, earliest: float, length: float) -> Row:
    """The `start` and `end` of a row: those that it has, and else as early as can be."""
    start, end = row["start"], row["end"]
    if start is None:
        start = earliest if end is None else tidy(end - length)
    return {"start": start, "end": tidy(start + length) if end is None else end}


def tidy(value: float) -> float:
    """0.3 for 0.30000000000000004, and an int for a whole number."""
    short = value if isinstance(value, int) or abs(value) > 1e13 else float(f"{value:.14g}")
    return plain(short if abs(short - value) <= 1e-15 * abs(value) else value)
