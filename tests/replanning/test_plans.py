"""Edits whose right answer is known."""

import itertools
import json
import threading

import numpy as np
import pandas as pd
import polars as pl
import pytest

import lotsched
from lotsched import InputError
from lotsched.kinds import kind_of
from lotsched.plans.differences import changes
from tests.batch.strategies import batch_document
from tests.cyclic.strategies import plant
from tests.orders.books import planted_book
from tests.replanning.edits import quick_solve, without_times

PAINT = lotsched.ParallelProblem(
    {"A": {"demand": 10}, "B": {"demand": 5}, "C": {"demand": 2}},
    {"M1": {"unit_time": 1, "setup": 3}, "M2": {"unit_time": 2, "setup": 1}},
)


def lots(*rows):
    keys = ("machine", "product", "quantity", "start", "end")
    return [dict(zip(keys, row, strict=False)) for row in rows]


def difference(problem, old, new):
    return changes(kind_of(problem).plan_columns, old, new)


PLAN = lots(("M1", "A", 10, 0, 10), ("M1", "C", 2, 13, 15), ("M2", "B", 5, 0, 10))


def test_a_row_without_times_follows_the_one_above_it():
    rows = lots(("M2", "B", 5, 0, 10), ("M1", "A", 10, 4, 14), ("M1", "C", 2))
    assert lotsched.check(PAINT, rows).objective == 19
    report = lotsched.check(PAINT, [rows[0], rows[2], rows[1]])
    assert report.violations == ["lot 2 on 'M1' ('A'): it starts at 4, before its setup ends at 5"]
    assert not report


def test_an_unknown_name_is_a_violation_to_check_and_an_error_to_retime():
    rows = lots(("M1", "A", 10), ("M3", "B", 5))
    assert lotsched.check(PAINT, rows).violations[0] == "row 2: there is no machine 'M3'"
    with pytest.raises(InputError, match=r"plan\[1\].machine: there is no machine 'M3'"):
        lotsched.retime(PAINT, rows)


def test_retime_follows_a_row_that_was_dragged_but_not_a_sort():
    dragged = lotsched.retime(PAINT, [PLAN[1] | {"note": "rush"}, PLAN[0], PLAN[2]])
    assert dragged[0] == lots(("M1", "C", 2, 0, 2))[0] | {"note": "rush"}
    assert dragged[1:] == lots(("M1", "A", 10, 5, 15), ("M2", "B", 5, 0, 10))
    assert lotsched.retime(PAINT, [PLAN[1], PLAN[2], PLAN[0]]) == PLAN


def test_dates_and_lateness_follow_the_new_times():
    book = lotsched.example("orders")
    plan = quick_solve(book).plan
    assert lotsched.retime(book, plan) == plan
    later = book.replace(machines={"available_from": 24})
    for row in lotsched.retime(later, plan):
        assert row["start_at"] >= "2027-01-12T06:00"
        assert row["lateness"] == pytest.approx(row["end"] - row["due"])


def test_a_sequence_that_no_times_can_save_is_still_scored():
    jobs = {"family": ["A", "B"], "duration": [2, 3], "deadline": [2, 9]}
    problem = lotsched.BatchProblem({"name": ["A", "B"]}, jobs, setup_time=1)
    report = lotsched.check(problem, [{"job": "2"}, {"job": "1"}])
    assert report.violations == ["job '1': it ends at 6, after its deadline of 2"]


@pytest.mark.parametrize(
    "frame", [pd.DataFrame, pl.DataFrame, lambda rows: pl.DataFrame(rows).to_arrow()]
)
def test_a_plan_may_be_any_frame(frame):
    rows = [*PLAN[:1], PLAN[1] | {"start": None, "end": None}, PLAN[2]]
    assert lotsched.check(PAINT, frame(rows)).objective == 15
    assert lotsched.retime(PAINT, frame(rows)) == PLAN


@pytest.mark.parametrize("model", ["common_cycle", "machine_cycles", "independent", "free"])
@pytest.mark.parametrize("spelling", [".2f", ".3f", ".6f", ".5g"])
def test_a_rounded_cyclic_plan_passes_and_a_wrong_one_does_not(model, spelling):
    for seed, setup_time in itertools.product(range(2), (0.01, 1)):
        problem = lotsched.from_dict(plant(8, [1, 2], model, seed, setup_time=setup_time))
        result = quick_solve(problem)
        rows = [
            {k: float(format(v, spelling)) if type(v) is float else v for k, v in row.items()}
            for row in result.plan
        ]
        report = lotsched.check(problem, rows)
        assert report.violations == []
        assert result.bound * (1 - 1e-9) <= report.objective <= result.objective * 1.01
        assert quick_solve(problem, initial=rows).objective <= report.objective * (1 + 1e-9)
        for key in ("quantity", "cycle", "end")[: 2 if model == "independent" else 3]:
            wrong = rows[0] | {key: round(1.05 * rows[0][key] + 0.1, 2)}
            assert not lotsched.check(problem, [wrong, *rows[1:]])


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (
            {"products": {"A": {"demand": 12}}},
            "(objective 17): resized 'A' on 'M1' from 10 to 12; retimed 1 other row",
        ),
        ({"products": {"C": None}}, "(objective 10): dropped 'C' on 'M1'"),
        ({"machines": {"M1": {"unit_time": {"C": None}}}}, "moved 'C' from 'M1' to 'M2'"),
        ({"machines": {"M1": {"setup": {"A": {"C": None}}}}}, "moved "),
        ({"machines": {"unit_time": {"M2": 4}}}, "(objective 20): retimed 1 row"),
        ({"products": {"A": {"max_quantity": 3}}}, "the initial plan was not repaired or used"),
    ],
)
def test_a_warm_start_says_how_it_was_repaired(change, said):
    assert said in quick_solve(PAINT.replace(**change), initial=PLAN).message


def test_a_cancelled_repair_gives_way():
    (cancel := threading.Event()).set()
    assert lotsched.solve(PAINT, initial=PLAN[:1], cancel=cancel).status != "infeasible"


def test_a_forbidden_changeover_is_bridged_if_no_order_avoids_it():
    setup = [[0, None, 1], [None, 0, None], [None, 1, 0]]
    problem = lotsched.ParallelProblem(
        {"demand": [3, 3, 0]}, [{"name": "M", "unit_time": 1, "setup": setup}]
    )
    repaired = lotsched.repair(problem, lots(("M", "1", 3), ("M", "2", 3)))
    assert repaired == lots(("M", "1", 3, 0, 3), ("M", "3", 1, 4, 5), ("M", "2", 3, 6, 9))


def test_less_demand_drops_the_periods_that_made_it():
    problem = lotsched.DlspProblem(
        {"A": {"demand": [0, 2, 0, 0, 1]}, "B": {"demand": [0, 0, 1, 1, 0]}}
    )
    rows = [{"period": t, "activity": "produce", "item": item} for t, item in enumerate("AABBA", 1)]
    repaired = lotsched.repair(problem.replace(items={"A": {"demand": {5: 0}}}), rows)
    assert [row["item"] for row in repaired] == ["A", "A", "B", "B", None]


def test_one_job_moves_where_one_is_enough():
    tried = 0
    for seed in range(150):
        problem = lotsched.from_dict(batch_document(seed))
        plan = quick_solve(problem).plan or []
        rows = lotsched.retime(problem, without_times(plan[1:] + plan[:1]))
        if plan and not lotsched.check(problem, rows):
            tried += 1
            assert len(difference(problem, rows, lotsched.repair(problem, rows)).moved) == 1
    assert tried > 30


@pytest.mark.mid_sized
@pytest.mark.parametrize("traits", [("nights", "splits"), ("no_pause", "forbidden", "rates")])
def test_a_tight_book_is_disturbed_only_near_a_change(traits):
    document, rows = planted_book(4, 300, 5, ("deadlines", *traits))
    book = lotsched.from_dict(document)
    noon = max(row["end"] for row in rows) // 2
    rush = {"product": "P1", "quantity": 60, "release": noon - 700, "deadline": noon}
    stop = {"machine": "M0", "start": noon, "end": noon + 400}
    for change in ({"orders": {"rush": rush}}, {"downtime": {"stop": stop}}):
        changed = book.replace(**change)
        assert not lotsched.check(changed, lotsched.retime(changed, rows))
        repaired = lotsched.repair(changed, rows)
        assert lotsched.check(changed, repaired)
        assert len(difference(changed, rows, repaired).moved) <= 12


def test_a_fresh_plan_is_brought_back_towards_the_old_one():
    """Only a split meets the deadline, which the solver finds and the moves do not."""
    names = [f"O{number}" for number in range(12)]
    orders = {name: {"product": "P", "quantity": 1, "release": 10} for name in names}
    orders["big"] = {"product": "P", "quantity": 12, "deadline": 6, "max_lots": 2}
    book = lotsched.OrdersProblem(
        {"P": {}}, orders, {"name": ["M1", "M2"], "unit_time": np.ones(2)}
    )
    rows = [{"machine": "M1", "order": "big", "quantity": 12}]
    rows += [{"machine": "M2", "order": name, "quantity": 1} for name in names[::-1]]
    repaired = lotsched.repair(book, rows)
    assert [row["order"] for row in repaired] == ["big", "big", *names[::-1]]


def test_an_initial_plan_loses_surplus_that_the_objective_does_not_feel():
    lots = [("M1", "A", 10), ("M2", "C", 2)]
    plan = [{"machine": m, "product": p, "quantity": q} for m, p, q in lots]
    problem = PAINT.replace(
        products={"B": None, "C": {"demand": 1}}, machines={"M2": {"unit_time": {"A": None}}}
    )
    result = lotsched.solve(problem, initial=plan, threads=1)
    assert [row["quantity"] for row in result.plan] == [10, 1]
    assert "resized 'C' on 'M2' from 2 to 1" in result.message


@pytest.mark.parametrize("kind", ["orders", "parallel"])
def test_times_that_a_spreadsheet_cut_short_pass(kind):
    problem = lotsched.example(kind)
    plan = without_times(quick_solve(problem).plan)
    problem = problem.replace(machines={"unit_time": problem.machines.unit_time * 6 / 7})
    plan = lotsched.retime(problem, plan)

    def cut(digits):
        return [r | {k: float(f"{r[k]:.{digits}g}") for k in ("start", "end")} for r in plan]

    assert lotsched.check(problem, cut(10))
    assert lotsched.check(problem, cut(9))
    assert not lotsched.check(problem, cut(4))
    assert not lotsched.check(problem, [plan[0] | {"end": plan[0]["end"] - 1e-3}, *cut(10)[1:]])


def test_a_rounded_cyclic_plan_can_be_retimed():
    problem = lotsched.example("cyclic")
    plan = quick_solve(problem).plan
    shown = [{k: round(v, 3) if isinstance(v, float) else v for k, v in r.items()} for r in plan]
    assert kind_of(problem).check(problem, lotsched.retime(problem, shown))


def test_last_weeks_stock_plan_goes_by_its_headings():
    def weeks(first, demand):
        return lotsched.CapacitatedProblem(
            products={"A": {"demand": demand, "holding_cost": 1}},
            machines={"M": {"unit_time": 1}},
            periods=[f"W{first + k}" for k in range(3)],
        )

    old = weeks(1, [4, 5, 6])
    plan = quick_solve(old).plan
    with pytest.warns(lotsched.InputWarning, match="go by period_name; skipped 1"):
        fitted = lotsched.repair(weeks(2, [5, 6, 0]), plan)
    assert [(row["period_name"], row["quantity"]) for row in fitted] == [("W2", 5), ("W3", 6)]
    put_off = [row | {"period": row["period"] + 1} for row in plan[:2]]
    assert [row["period"] for row in lotsched.repair(weeks(1, [0, 4, 5]), put_off)] == [2, 3]


def test_a_result_is_not_saved_as_optimal_for_a_changed_problem(tmp_path):
    result, file = lotsched.solve(PAINT, threads=1), tmp_path / "plan.json"
    for problem, status in (
        (PAINT, "optimal"),
        (PAINT.replace(products={"A": {"demand": 11}}), "unknown"),
        (PAINT.replace(objective="max_lateness", products={"due": 1}), "feasible"),
    ):
        lotsched.write_plan(problem, result, file)
        saved = json.loads(file.read_text())
        assert (saved["status"], saved["bound"] is None) == (status, status != "optimal")
