"""The checker, and what a result says about an impossible book."""

import copy
import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from tests.orders import oracle
from tests.orders.books import planted_book, tiny_book

BOOK = {
    "kind": "orders",
    "makespan_cost": 0.5,
    "setup_time_cost": 2,
    "products": [{"name": "A"}, {"name": "B"}],
    "orders": [
        {"name": "a", "product": "A", "quantity": 10, "due": 9, "late_cost": 7},
        {"name": "b", "product": "B", "quantity": 6, "release": 11, "due": 40, "deadline": 50},
    ],
    "machines": [
        {
            "name": "M",
            "unit_time": [1, 1],
            "unit_cost": [0.1, 0],
            "setup_time": [[0, 2], [3, 1]],
            "setup_cost": [[0, 5], [0, 0]],
            "initial_product": "A",
        },
        {"name": "N", "unit_time": [1, None]},
    ],
    "downtime": [{"start": 16, "end": 24, "every": 24}],
}
PLAN = [
    {"machine": "M", "order": "a", "quantity": 10, "start": 0, "end": 10},
    {"machine": "M", "order": "b", "quantity": 6, "start": 12, "end": 26},
]


def book(**changes):
    """`orders={1: {...}}` changes an entry."""
    document = copy.deepcopy(BOOK)
    for table, entries in changes.items():
        for row, fields in entries.items():
            document[table][row] |= fields
    return lotsched.from_dict(document)


@pytest.mark.parametrize("rows", [PLAN, PLAN[::-1]])
def test_every_cost_is_counted(rows):
    report = lotsched.check(book(), rows)
    assert (report.violations, report.objective) == ([], 31)
    assert report.parts == {
        "tardiness": 1,
        "late_orders": 1,
        "setup_time": 2,
        "makespan": 26,
        "surplus": 0,
        "tardiness_cost": 1,
        "late_cost": 7,
        "setup_cost": 5,
        "setup_time_cost": 4,
        "unit_cost": 1,
        "makespan_cost": 13,
    }
    assert [(row["end"], row["tardiness"]) for row in report.tables["orders"]] == [(10, 1), (26, 0)]


@pytest.mark.parametrize(
    ("changes", "row", "fault"),
    [
        ({}, {"end": 18}, "takes 6"),
        ({}, {"start": 11, "end": 25}, "setup of 2 does not fit"),
        ({}, {"start": 9, "end": 15}, "before the machine is free"),
        ({}, {"quantity": 5, "end": 25}, "below its quantity"),
        ({}, {"quantity": 6.5, "end": 26.5}, "not a whole number"),
        ({}, {"machine": "N"}, "cannot make 'B'"),
        ({}, {"machine": "X"}, "no machine 'X'"),
        ({}, {"order": "x"}, "no order 'x'"),
        ({}, {"product": "A"}, "'b' is for 'B', not 'A'"),
        ({}, {"end": 1e18}, "too many periods"),
        ({"orders": {1: {"release": 13}}}, {}, "before its release"),
        ({"orders": {1: {"deadline": 25}}}, {}, "after its deadline"),
        ({"orders": {0: {"machine": "N"}}}, {}, "must be made on 'N'"),
        ({"orders": {1: {"quantity": 0}}}, {}, "nothing to make"),
        ({"machines": {0: {"pauses": False}}}, {}, "meets downtime"),
        ({"machines": {0: {"available_until": 25}}}, {}, "available until 25"),
        ({"machines": {0: {"available_from": 1}}}, {}, "before the machine is free at 1"),
        ({"machines": {0: {"min_lot": [0, 7]}}}, {}, "below the minimum lot"),
        ({"machines": {0: {"max_lot": [None, 5]}}}, {}, "above the largest lot"),
        ({"machines": {0: {"setup_time": [[0, None], [0, 0]]}}}, {}, "from 'A' is forbidden"),
        ({"machines": {0: {"setup_time": [[1, 2], [0, 0]]}}}, {}, "setup of 1 does not fit"),
    ],
)
def test_each_broken_rule_is_named(changes, row, fault):
    violations = lotsched.check(book(**changes), [PLAN[0], PLAN[1] | row]).violations
    assert any(fault in violation for violation in violations), violations


def test_an_order_has_only_the_lots_that_it_may():
    halves = [{"machine": m, "order": "a", "quantity": 5, "start": 0, "end": 5} for m in "MN"]
    rows = [*halves, PLAN[1]]
    assert lotsched.check(book(), rows).violations == ["'a' is made in 2 lots, but may have 1"]
    assert lotsched.check(book(orders={0: {"max_lots": 2}}), rows).feasible
    tanks = {machine: {"max_lot": [9, None]} for machine in (0, 1)}
    assert lotsched.check(book(machines=tanks), rows).feasible


def test_a_setup_that_cannot_pause_needs_one_stretch():
    problem = book(machines={0: {"pauses": False, "setup_time": [[0, 7], [0, 0]]}})
    for start, feasible in (25, False), (31, True):
        rows = [PLAN[0], PLAN[1] | {"start": start, "end": start + 6}]
        assert lotsched.check(problem, rows).feasible == feasible


@given(st.integers(0, 2**32), st.integers(0, 99))
def test_no_lot_of_a_best_plan_can_end_sooner(seed, pick):
    """Rows are as early as they can be, so the checker must refuse any that is moved forward."""
    document = tiny_book(seed)
    problem = lotsched.from_dict(document)
    rows = lotsched.solve(problem, "local_search", threads=1, work_limit=1e6).plan
    if rows:
        assert oracle.optimum(document) < math.inf
        row = rows[pick % len(rows)]
        if row["end"] > row["start"]:
            row["start"], row["end"] = row["start"] - 1, row["end"] - 1
            assert not lotsched.check(problem, rows).feasible


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"orders": {1: {"machine": "N"}}}, "its machine 'N' lacks a unit time for 'B'"),
        ({"orders": {1: {"deadline": 20}}}, "'b' cannot end before 25, .* its deadline is 20"),
        (
            {"orders": {1: {"max_lots": 2}}, "machines": {0: {"max_lot": [None, 2]}}},
            "'b' needs 6 of 'B' in at most 2 lots, but a lot can hold only 2",
        ),
        (
            {"orders": {0: {"machine": "M", "deadline": 15}, 1: {"release": 0, "deadline": 15}}},
            "'a' and 'b' cannot be made by 15: the work takes at least 16, .* on 'M' is 15",
        ),
        (
            {"orders": {0: {"machine": "M", "deadline": 16}, 1: {"release": 0, "deadline": 16}}},
            "'a' and 'b' cannot both be made on 'M': .* the deadline 16",
        ),
    ],
)
def test_an_impossible_book_names_its_conflict(changes, message):
    result = lotsched.solve(book(**changes))
    assert result.status == "infeasible"
    assert re.search(message, result.message), result.message


def test_a_conflict_among_many_orders_is_narrowed_down():
    document, _ = planted_book(1, 40, 2, ["nights"])
    rush = {"quantity": 100, "machine": "M0", "release": 1440, "deadline": 1641}
    document["machines"][0]["unit_time"][:2] = 1, 1
    document["orders"] += [rush | {"name": f"rush {k}", "product": f"P{k}"} for k in (0, 1)]
    result = lotsched.solve(lotsched.from_dict(document), threads=1)
    assert result.message.startswith("'rush 0' and 'rush 1' cannot both be made on 'M0'")


def test_rows_have_the_due_date_lateness_and_setup():
    problem = book(orders={0: {"machine": "M"}, 1: {"due": None}})
    assert [(r["due"], r["lateness"], r["setup_time"]) for r in lotsched.solve(problem).plan] == [
        (9, 1, 0),
        (None, None, 2),
    ]
