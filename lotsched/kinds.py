"""The table of problem kinds, and the calls that only need to look a kind up."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Generic, TypeVar

from lotsched.checking import Report
from lotsched.errors import InputError, UnknownKeyError, shown, unknown
from lotsched.plans.editing import Editing
from lotsched.plans.judging import Judge
from lotsched.plans.rows import PlanColumn, PlanLike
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

    Attributes
    ----------
    finishing_seconds
        Estimates the time to build and check a plan's rows, where that can be long.
    cancellation
        The size of the terms that can cancel in the objective, as an end and a due date do. The
        guards on a claim allow for their rounding. With 0, they go by the plan's own value alone.
    """

    problem: type[P]
    plan_columns: Sequence[PlanColumn]
    check: Callable[[P, list[Row]], Report]
    methods: Mapping[str, Method[P]]
    finishing_seconds: Callable[[P], float] = lambda problem: 0
    editing: Editing[P] = field(default_factory=Editing)
    cancellation: Callable[[P], float] = lambda problem: 0

    def judge(self, problem: P) -> Judge[P]:
        return Judge(problem, self.plan_columns, self.check, self.editing)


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
    judge = kind_of(problem).judge(problem)
    return judge.verdict(judge.read(plan)).report
