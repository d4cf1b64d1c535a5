import copy

import pytest

import lotsched

PLANT = {
    "kind": "parallel",
    "products": [
        {"name": "A", "demand": 4, "max_quantity": 6, "due": 30},
        {"name": "B", "demand": 3, "due": 20},
        {"name": "C", "demand": 0},
    ],
    "machines": [
        {
            "name": "M",
            "unit_time": [2, 1, None],
            "min_lot": [2, 0, 0],
            "initial_setup": [1, None, 0],
            "setup": [[0, 2, 0], [3, 0, 0], [0, 0, 0]],
        },
        {"name": "N", "unit_time": [1, 1, 1], "setup": [[0, None, 0], [0, 0, 0], [0, 0, 0]]},
    ],
}
GOOD = [("M", "A", 4, 1, 9), ("M", "B", 3, 11, 14)]


def check(lots, **changes):
    keys = "machine", "product", "quantity", "start", "end"
    rows = [dict(zip(keys, lot, strict=True)) for lot in lots]
    return lotsched.check(lotsched.from_dict(PLANT | changes), rows)


def test_scores_a_feasible_plan():
    report = check(GOOD)
    assert (report.violations, report.objective) == ([], 14)
    assert report.parts == {"makespan": 14, "processing_time": 11, "setup_time": 3, "surplus": 0}
    assert [row["lots"] for row in report.machines] == [2, 0]


def test_lateness_counts_the_last_lot_of_what_is_made_and_may_be_negative():
    assert check(GOOD, objective="max_lateness").objective == -6
    assert check([*GOOD, ("N", "B", 1, 40, 41)], objective="max_lateness").objective == 21
    assert check([*GOOD, ("N", "C", 1, 0, 1)], objective="max_lateness").objective == 1


def test_allows_idle_time_surplus_and_returns():
    report = check([*GOOD, ("M", "A", 2, 20, 24)])
    assert (report.violations, report.objective, report.parts["surplus"]) == ([], 24, 2)


@pytest.mark.parametrize(
    ("lots", "changes", "words"),
    [
        ([*GOOD, ("X", "A", 1, 0, 1)], {}, "no machine 'X'"),
        ([*GOOD, ("N", "X", 1, 0, 1)], {}, "no product 'X'"),
        ([*GOOD, ("M", "C", 1, 14, 15)], {}, "cannot make"),
        (GOOD[:1], {}, "'B' totals 0, below its demand of 3"),
        ([*GOOD, ("N", "A", 3, 0, 3)], {}, "'A' totals 7, above its max_quantity of 6"),
        ([*GOOD, ("M", "A", 1, 17, 19)], {}, "below the minimum lot of 2"),
        ([*GOOD, ("N", "B", 0, 0, 0)], {}, "whole number of at least 1"),
        ([*GOOD, ("N", "B", 1.5, 0, 1.5)], {}, "whole number of at least 1"),
        ([*GOOD, ("N", "B", 1, -1, 0)], {}, "starts at -1"),
        ([("M", "A", 4, 0, 8), GOOD[1]], {}, "before its setup ends at 1"),
        ([GOOD[0], ("M", "B", 3, 10, 13)], {}, "before its setup ends at 11"),
        ([GOOD[0], ("M", "B", 3, 11, 13)], {}, "takes 3"),
        ([GOOD[0], ("M", "B", 3, 11, 15)], {}, "takes 3"),
        ([GOOD[0], ("M", "B", 3, 10**15, 10**15 + 2)], {}, "takes 3"),
        ([*GOOD, ("M", "B", 1, 14, 15)], {}, "follows a lot of the same product"),
        ([("M", "B", 3, 0, 3), ("M", "A", 4, 6, 14)], {}, "may not start with it"),
        ([("N", "A", 4, 0, 4), ("N", "B", 3, 4, 7)], {}, "changeover from 'A' is forbidden"),
        ([*GOOD, ("M", "A", 2, 17, 21)], {"one_lot_per_machine": True}, "returns"),
    ],
)
def test_names_each_broken_rule(lots, changes, words):
    (violation,) = check(lots, **changes).violations
    assert words in violation


def test_a_continuous_lot_may_be_empty_but_not_negative_or_short():
    assert check([*GOOD, ("N", "B", 0, 0, 0)], quantities="continuous").feasible
    assert not check([*GOOD, ("N", "C", -1, 1, 0)], quantities="continuous").feasible
    assert not check([GOOD[0], ("M", "B", 2.9999, 11, 13.9999)], quantities="continuous").feasible


def test_decimals_are_read_as_written():
    machines = [{"name": "M", "unit_time": [0.1, 0.1, 0.1]}]
    products = copy.deepcopy(PLANT["products"])
    products[1]["due"] = 0.6
    lots = [("M", "A", 4, 0, 0.4), ("M", "B", 3, 0.4, 0.7)]
    report = check(lots, machines=machines, products=products, objective="max_lateness")
    assert (report.violations, report.objective) == ([], 0.1)


def test_precedence_follows_the_machines_and_not_the_rows():
    line = {
        "products": [{"name": name, "demand": 2, "max_quantity": 2} for name in "AB"],
        "machines": [{"name": name, "unit_time": [1, 1]} for name in "MN"],
        "precedence": [["A", "B"]],
    }
    assert check([("N", "B", 2, 0, 2), ("M", "A", 2, 0, 2)], **line).feasible
    (violation,) = check([("N", "A", 2, 0, 2), ("M", "B", 2, 0, 2)], **line).violations
    assert "on 'M', 'B' gets 2 ahead of 'A'" in violation
    assert not check(
        [("M", "A", 1, 0, 1), ("M", "B", 2, 1, 3), ("N", "A", 1, 0, 1)], **line
    ).feasible
