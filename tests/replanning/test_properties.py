"""`check`, `retime` and `repair` of every kind, on random edits of problems and plans."""

import random

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lotsched
from lotsched.kinds import kind_of
from lotsched.plans.differences import changes
from tests.replanning.edits import (
    DOCUMENTS,
    SEEDS,
    edited_plan,
    edited_problem,
    quick_solve,
    without_times,
)

every_kind = pytest.mark.parametrize("kind", DOCUMENTS)
few = settings(max_examples=settings().max_examples // 4)


def solved(kind, data):
    problem = lotsched.from_dict(data.draw(DOCUMENTS[kind]))
    result = quick_solve(problem)
    assume(result.plan)
    return problem, result, random.Random(data.draw(SEEDS))


@every_kind
@few
@given(data=st.data())
def test_a_solved_plan_survives_losing_its_times_or_its_order(kind, data):
    problem, result, rng = solved(kind, data)
    assert lotsched.repair(problem, result.plan) == result.plan
    bare = without_times(result.plan)
    stale = [row | {key: 1 for key in ("end", "arrive") if row.get(key)} for row in result.plan]
    plans = [bare, lotsched.retime(problem, bare), lotsched.retime(problem, stale)]
    keys = ("machine", "period", "start", "depart")
    moments = [tuple(map(row.get, keys)) for row in result.plan]
    if len(set(moments)) == len(moments):  # else the order listed breaks ties
        plans.append(rng.sample(result.plan, len(result.plan)))
    for plan in plans:
        report = lotsched.check(problem, plan)
        assert report.violations == []
        if getattr(problem, "model", None) != "free":  # where idle time is part of the plan
            assert report.objective == pytest.approx(result.objective, rel=1e-7)


@every_kind
@few
@given(data=st.data())
def test_a_repair_is_feasible_wherever_a_plan_exists(kind, data):
    problem, result, rng = solved(kind, data)
    other = edited_problem(problem, rng)
    for target, rows in (
        (other, result.plan),
        (problem, edited_plan(problem, result.plan, rng)),
        (other, edited_plan(problem, result.plan, rng)),
    ):
        before = [dict(row) for row in rows]
        repaired, best = lotsched.repair(target, rows), quick_solve(target, initial=rows)
        assert rows == before
        if repaired is None:
            assert best.plan is None
            assert not lotsched.check(target, rows)
            continue
        report = lotsched.check(target, repaired)
        assert report.violations == []
        assert best.bound is None or best.bound <= report.objective + 1e-6 * abs(best.bound)
        assert lotsched.repair(target, repaired) == repaired


@pytest.mark.parametrize("kind", ["orders", "parallel", "batch", "cyclic"])
@few
@given(data=st.data())
def test_a_lost_row_is_put_back_and_nothing_else_moves(kind, data):
    problem, result, rng = solved(kind, data)
    assume(not getattr(problem, "precedence", ()))
    subject = {"orders": "order", "parallel": "product", "batch": "job", "cyclic": "item"}[kind]
    names = [row[subject] for row in result.plan]
    lost = rng.choice(names)
    assume(len(set(names)) == len(names))
    assume(not lotsched.check(problem, result).parts.get("surplus"))  # which a repair may cut
    rows = [row for row in result.plan if row[subject] != lost]
    found = changes(kind_of(problem).plan_columns, rows, lotsched.repair(problem, rows))
    assert found.dropped == found.moved == found.resized == []
    assert {row[subject] for row in found.added} <= {lost}
