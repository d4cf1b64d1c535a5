import pytest

import lotsched
from tests.single_product.strategies import document

MACHINES = [(2, 3, 5), (0.1, 1, None)]


def check(rows, demand=11, **settings):
    plan = [{"machine": name, "size": size, "count": count} for name, size, count in rows]
    return lotsched.check(lotsched.from_dict(document(demand, MACHINES, **settings)), plan)


def test_a_good_plan_is_scored():
    rows = [("M1", 5, 1), ("M2", 3, 1), ("M1", 4, 1)]
    report = check(rows)
    assert (report.feasible, report.objective) == (True, 18)
    assert report.parts == {"makespan": 18, "total_time": 18.3, "surplus": 1}
    assert [(row["lots"], row["quantity"]) for row in report.machines] == [(2, 9), (1, 3)]
    assert check(rows, objective="total_time").objective == 18.3


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("M1", 5, 2)], "the plan makes 10, below the demand of 11"),
        ([], "the plan makes 0, below the demand of 11"),
        ([("M1", 6, 2)], "row 1, on 'M1': its size 6 is above the maximum lot of 5"),
        ([("M2", 9, 1), ("M1", 2, 1)], "row 2, on 'M1': its size 2 is below the minimum lot of 3"),
        ([("M1", 4.5, 3)], "row 1, on 'M1': its size 4.5 is not a whole number"),
        ([("M1", 5, 2.5)], "row 1, on 'M1': its count 2.5 is not a whole number of lots"),
        (
            [("M2", 20, 1), ("M1", 5, -1)],
            "row 2, on 'M1': its count -1 is not a whole number of lots",
        ),
        ([("M3", 11, 1)], "row 1: there is no machine 'M3'"),
    ],
)
def test_each_broken_rule_is_named(rows, message):
    assert check(rows).violations == [message]


@pytest.mark.parametrize("rows", [[("M2", 6, 2)], [("M2", 6, 1), ("M2", 5, 1)]])
def test_a_second_lot_breaks_the_one_lot_rule(rows):
    report = check(rows, one_lot_per_machine=True)
    assert report.violations == ["'M2' runs 2 lots, although one_lot_per_machine is set"]


def test_continuous_plans_are_allowed_rounding_and_no_more():
    assert check([("M1", 11 / 3 - 1e-13, 3)], quantities="continuous").feasible
    assert not check([("M1", 11 / 3 - 1e-6, 3)], quantities="continuous").feasible


def test_huge_discrete_plans_are_counted_to_the_unit():
    assert not check([("M1", 3, 333_333_333_333_333)], demand=10**15).feasible
    rows = [("M1", 3, 10**18 + 1), ("M2", 10, 7)]
    assert check(rows).objective == 6 * 10**18 + 6
    assert check(rows, objective="total_time").objective == 6 * 10**18 + 13
