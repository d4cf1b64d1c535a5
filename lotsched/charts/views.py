"""The views of each kind's plans."""

from __future__ import annotations

import importlib
from typing import Any

from lotsched.charts.chart import Chart
from lotsched.kinds import kind_of
from lotsched.plans.annotations import labelled
from lotsched.result import Row
from lotsched.schema import Problem

# The default comes first. Each is a function in the module that is named after the kind.
PLAN_VIEWS = {
    "orders": ("gantt",),
    "capacitated": ("gantt", "stock"),
    "parallel": ("gantt",),
    "single_product": ("gantt",),
    "batch": ("gantt",),
    "dlsp": ("gantt", "stock"),
    "cyclic": ("gantt", "stock"),
    "streaming": ("gantt",),
}


def rows_to_draw(problem: Problem, plan: Any) -> list[Row]:
    """The columns that are checked, and the problem's labels. Any others may be stale."""
    kind = kind_of(problem)
    judge = kind.judge(problem)
    timed = judge.verdict(judge.read(plan)).rows
    keys = [column.key for column in kind.plan_columns]
    return labelled(problem, [{key: row.get(key) for key in keys} for row in timed])


def describe(problem: Problem, rows: list[Row], view: str) -> Chart:
    module = importlib.import_module(f"lotsched.charts.{problem.kind}")
    chart: Chart = getattr(module, view)(problem, rows)
    return chart
