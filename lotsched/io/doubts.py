"""What a file says that is valid, but more often a slip that changes the plan."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from lotsched.base.notes import note, warn
from lotsched.errors import InputError, shown
from lotsched.schema import Numbers, Problem, Rows


def voice_doubts(
    problem: Problem, document: Mapping[str, Any], worded: Callable[[InputError], str] = str
) -> None:
    """Each doubt is an error that is not raised, so that `worded` can name its place."""
    for doubt in _zero_times(problem):
        warn(worded(doubt))
    for doubt, matters in problem._doubts(document):
        (warn if matters else note)(worded(doubt))


def lost_diagonals(problem: Problem, document: Mapping[str, Any]) -> Iterator[InputError]:
    """The first diagonal entry of a JSON document that its kind ignores."""
    holders: list[tuple[tuple[str | int, ...], Any, Any]] = [((), document, problem.fields)]
    for key, rows in problem.fields.items():
        fields = rows.table.fields if isinstance(rows, Rows) else {}
        if any(map(_loses_diagonal, fields.values())) and isinstance(document.get(key), list):
            holders += [((key, row), entry, fields) for row, entry in enumerate(document[key])]
    for place, holder, fields in holders:
        for key, field in fields.items():
            if _loses_diagonal(field) and isinstance(holder.get(key), list):
                for at, row in enumerate(holder[key]):
                    if isinstance(row, list) and row[at]:
                        yield InputError(ignored_diagonal(key, row[at]), (*place, key, at, at))
                        return


def _loses_diagonal(field: object) -> bool:
    if not isinstance(field, Numbers):
        return False
    return len(field.over) > len(set(field.over)) and not field.rule.diagonal


def ignored_diagonal(key: str, value: object) -> str:
    return (
        f"ignored the diagonal of {key}, such as this {shown(value)}; "
        "the kind 'orders' counts a changeover between two lots of one product"
    )


def _zero_times(problem: Any) -> Iterator[InputError]:
    machines = getattr(problem, "machines", None)
    times = getattr(machines, "unit_time", np.empty(0))
    # Where all are 0, the problem is one of changeovers alone.
    if machines is not None and not times.all() and times[np.isfinite(times)].any():
        row, *column = np.argwhere(times == 0)[0].tolist()
        what = shown(problem.products.name[column[0]]) if column else "its work"
        others = int((times == 0).sum()) - 1
        cause = f"0 means that {what} takes no time there"
        if others:
            cause += f" (and {others} more)"
        if column:
            cause += "; leave it empty if the machine cannot make the product"
        yield InputError(cause, ("machines", row, "unit_time", *column), entry=machines.name[row])
