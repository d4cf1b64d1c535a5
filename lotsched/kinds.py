"""The table of problem kinds, and the calls that only need to look a kind up."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Generic, TypeVar

from lotsched.base.notes import note
from lotsched.checking import Report
from lotsched.errors import InputError, UnknownKeyError, shown, unknown
from lotsched.plans.editing import Editing, PlanShape, unrounded_times, with_times
from lotsched.plans.rows import PlanColumn, PlanLike, read_rows
from lotsched.result import Row
from lotsched.running.run import Run
from lotsched.schema import Problem, Rows

P = TypeVar("P", bound=Problem)

# The package whose `KINDS` holds each kind. It is imported when first used.
PACKAGES = {
    "orders": "lotsched.orders",
    "capacitated": "lotsched.capacitated",
    "parallel": "lotsched.parallel",
    "single_product": "lotsched.single_product",
    "batch": "lotsched.batch",
    "dlsp": "lotsched.batch",
    "cyclic": "lotsched.cyclic",
    "streaming": "lotsched.streaming",
}
# What plants often have, and no kind models.
UNSUPPORTED = ("shelf_life", "lot_multiple")
_BETTER_KNOWN = {"safety_stock": "min_stock"}


@dataclass(frozen=True)
class Method(Generic[P]):
    """A way to solve a kind. `objection` says why it does not apply to a problem, or None."""

    solve: Callable[[P, Run], None]
    objection: Callable[[P], str | None] = lambda problem: None


@dataclass(frozen=True)
class Kind(Generic[P]):
    """All that the frame knows about a kind. `methods` starts with ``auto``.

    `finishing_seconds` estimates the time to build and check a plan's rows, where that can be long.
    """

    problem: type[P]
    plan_columns: Sequence[PlanColumn]
    check: Callable[[P, list[Row]], Report]
    methods: Mapping[str, Method[P]]
    finishing_seconds: Callable[[P], float] = lambda problem: 0
    editing: Editing[P] = field(default_factory=Editing)


@cache
def kind_named(name: str) -> Kind[Any]:
    kinds: Sequence[Kind[Any]] = importlib.import_module(PACKAGES[name]).KINDS
    return next(kind for kind in kinds if kind.problem.kind == name)


def kind_of(problem: Problem) -> Kind[Any]:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem from `read` or `from_dict`, not {shown(problem)}")
    return kind_named(problem.kind)


@cache
def fields_by_kind() -> dict[str, list[str]]:
    """The kinds that have each setting, table or column."""
    kinds: dict[str, list[str]] = {key: [] for key in UNSUPPORTED}
    for name in PACKAGES:
        fields = kind_named(name).problem.fields
        tables = [each.table.fields for each in fields.values() if isinstance(each, Rows)]
        for key in dict.fromkeys(key for keys in (fields, *tables) for key in keys):
            kinds.setdefault(key, []).append(name)
    return kinds


def out_of_reach(key: str, kind: str) -> str | None:
    """Why `kind` cannot take the field `key`; None if it can, or if no such field is known."""
    kinds = fields_by_kind().get(key)
    if kinds is None or kind in kinds:
        return None
    cause = f"the kind {kind!r} cannot honour {key}"
    if not kinds:
        return f"{cause}, nor can any other"
    if kind == "parallel" and "orders" in kinds:  # the same plant, with more rules
        kinds = ["orders"]
    return f"{cause}; the kind {' or '.join(map(repr, kinds))} can"


def implied_kind(document: Mapping[str, Any]) -> str | None:
    """The kind of a document that names none: an order book, or demand by period."""
    if "orders" in document:
        return "orders"
    products = document.get("products")
    first = products[0] if isinstance(products, list) and products else None
    is_by_period = isinstance(first, Mapping) and isinstance(first.get("demand"), list | Mapping)
    return "capacitated" if is_by_period else None


def from_dict(document: Mapping[str, Any]) -> Problem:
    """Validates a problem document, such as parsed JSON, and returns the problem.

    Parameters
    ----------
    document
        A ``kind`` and that kind's fields, as `Problem.to_dict` writes them.

    Returns
    -------
    Problem
        An instance of the kind's class.

    Raises
    ------
    InputError
        Naming the place and the cause of what is wrong.
    """
    if not isinstance(document, Mapping):
        raise InputError(f"a problem must be an object with a 'kind', not {shown(document)}")
    name = document.get("kind")
    if name is None:
        name = implied_kind(document)
    if name is None:
        raise InputError(f"is required: one of {', '.join(PACKAGES)}", ("kind",))
    if not isinstance(name, str) or name not in PACKAGES:
        raise InputError(unknown("kind", name, PACKAGES), ("kind",))
    try:
        problem: Problem = kind_named(name).problem._from_document(document)
    except InputError as error:
        for each in error.errors:
            if isinstance(each, UnknownKeyError):
                key = _BETTER_KNOWN.get(each.key, each.key)
                if why := out_of_reach(key, name) or (key != each.key and f"write {key!r}"):
                    each.cause = f"unknown key {shown(each.key)}: {why}"
        raise
    return problem


def methods(problem: Problem) -> list[str]:
    """The names of the methods that apply to a problem.

    Parameters
    ----------
    problem
        From `read`, `from_dict` or a problem class.

    Returns
    -------
    list of str
        Values for the `method` of `solve`, ``auto`` first.
    """
    table = kind_of(problem).methods
    return [name for name, method in table.items() if method.objection(problem) is None]


def check(problem: Problem, plan: PlanLike) -> Report:
    """Scores a plan and lists the rules that it breaks, using no solver code.

    Rows with times may come in any order. A row without follows the one above it on its machine,
    and its times are worked out first.

    Parameters
    ----------
    problem
        From `read`, `from_dict` or a problem class.
    plan
        A list of rows, a data frame of them, or a result.

    Returns
    -------
    Report
        Whether the plan is feasible, its objective, and a sentence for each broken rule.

    Raises
    ------
    InputError
        If the rows lack a column, or hold a text where a number belongs.
    """
    kind = kind_of(problem)
    return judged(kind, problem, read_rows(plan, kind.plan_columns))[1]


def judged(
    kind: Kind[Any], problem: Problem, rows: list[Row], *, refresh: bool = False
) -> tuple[list[Row], Report]:
    """The plan that a user's rows stand for, and the checker's report on it.

    With `refresh`, the columns that follow from the times are brought up to date in any case.
    """
    shape = PlanShape(problem, kind.plan_columns)
    untimed = sum(map(shape.lacks_times, rows)) if shape.times else 0
    if untimed or (refresh and rows):
        rows = with_times(problem, shape, kind.editing, rows)
    if untimed and not any(map(shape.lacks_times, rows)):
        note(f"worked out the times of {untimed:,} row{'s' * (untimed > 1)}, in the order listed")
    report = kind.check(problem, rows)
    if report or any(map(shape.unknown_key, rows)):
        return rows, report
    ordered = shape.arranged(rows)
    exact = kind.editing.unrounded(problem, ordered)
    if (exact := exact or unrounded_times(problem, shape, kind.editing, ordered)) is None:
        return rows, report
    note("took the plan's figures to be rounded, and checked the exact ones that they stand for")
    return exact, kind.check(problem, exact)
