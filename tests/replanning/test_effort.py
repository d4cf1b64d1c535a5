"""A warm start or a repair does no work twice, and none that the limits leave no time for."""

import itertools
import threading
from dataclasses import replace

import pytest

import lotsched
from lotsched import replanning, solver
from lotsched.kinds import Method, kind_of
from lotsched.plans import judging
from lotsched.plans.differences import changes
from lotsched.running.options import read_options
from lotsched.running.run import Run
from tests.hard_problems import hard_problem
from tests.replanning.edits import without_times
from tests.replanning.test_plans import PAINT, PLAN, lots


@pytest.fixture
def checked(monkeypatch):
    """The plans that reach the checker of `parallel`, given a method that does nothing."""
    kind, plans = kind_of(PAINT), []

    def check(problem, rows):
        plans.append([[row[column.key] for column in kind.plan_columns] for row in rows])
        return kind.check(problem, rows)

    methods = {**kind.methods, "none": Method(lambda problem, run: None)}
    for module in (solver, replanning):
        monkeypatch.setattr(
            module, "kind_of", lambda _: replace(kind, check=check, methods=methods)
        )
    return plans


@pytest.mark.parametrize(
    ("rows", "checks"),
    [
        (PLAN, 1),
        (without_times(PLAN), 1),
        (lots(("M1", "A", 10, 0, 10), ("M1", "C", 2, 11, 13), ("M2", "B", 5, 0, 10)), 2),
        (PLAN[:2], 2),
        (without_times(PLAN[:2]), 2),
        (lots(("M1", "A", 12), ("M1", "C", 2), ("M2", "B", 5)), 2),
    ],
    ids=["feasible", "untimed", "mistimed", "short", "short and untimed", "surplus"],
)
def test_a_warm_start_checks_no_rows_twice(checked, rows, checks):
    assert lotsched.solve(PAINT, "none", initial=rows).status == "feasible"
    assert len(checked) == checks


def test_a_slow_check_is_not_repeated_past_the_time_limit(checked, monkeypatch):
    monkeypatch.setattr(judging, "now", itertools.count(step=100).__next__)
    assert lotsched.repair(PAINT, PLAN[:2], time_limit=50) is None
    assert "not repaired" in lotsched.solve(PAINT, "none", initial=PLAN[:2], time_limit=150).message
    assert len(checked) == 2
    assert lotsched.repair(PAINT, PLAN[:2], time_limit=250)


@pytest.mark.parametrize("kind", ["orders", "parallel", "batch", "dlsp", "cyclic"])
def test_a_repair_whose_steps_multiply_stops_when_told(kind):
    problem, cancel = hard_problem(kind), threading.Event()
    judge = kind_of(problem).judge(problem)
    rows = judge.read_old(lotsched.solve(problem, work_limit=1e6).plan[::2])
    options = read_options(None, cancel=cancel)
    cancel.set()
    assert judge.editing.repair(problem, rows, Run(options)) is None


def test_long_plans_are_compared_in_little_time():
    """Every second job stays in place, which takes difflib minutes."""
    old = [{"job": str(job), "family": None, "start": 0, "end": 0} for job in range(20_000)]
    new = [*old[1::2], *old[2::2]]
    found = changes(kind_of(lotsched.example("batch")).plan_columns, old, new)
    assert (found.dropped, found.added, len(found.moved)) == ([old[0]], [], 9_999)


def test_a_row_less_in_a_long_plan_of_few_products_moves_nothing():
    old = lots(*[("M1", product, 1, 0, 0) for product in "AB" * 500])
    found = changes(kind_of(PAINT).plan_columns, old, old[:100] + old[101:])
    assert (len(found.dropped), found.moved) == (1, [])
