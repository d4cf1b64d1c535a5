"""The problem's own rules, and the checker."""

import pytest

import lotsched
from lotsched import InputError

PRODUCTS = [
    {"name": "A", "demand": [4, 0, 6], "holding_cost": 2, "initial_stock": 1},
    {"name": "B", "demand": [0, 5, 3], "holding_cost": 3, "backlog_cost": 7},
]
MACHINE = {
    "name": "M",
    "capacity": [10, 10, 14],
    "unit_time": [1, 2],
    "min_lot": [5, 0],
    "unit_cost": [0, 1],
    "setup_time": [[0, 3], [2, 0]],
    "setup_cost": [[0, 10], [8, 0]],
    "initial_product": "A",
    "initial_setup_time": [1, 1],
    "initial_setup_cost": [20, 30],
}
# A lot under the minimum continues the setup, and an empty one prepares the next period.
PLAN = [(1, "A", 4), (1, "B", 0), (2, "B", 4), (3, "B", 3), (3, "A", 5)]


def plant(first=(), machine=(), **settings):
    products = [PRODUCTS[0] | dict(first), PRODUCTS[1]]
    return lotsched.CapacitatedProblem(products, [MACHINE | dict(machine)], **settings)


def check(problem, lots=PLAN):
    keys = ("machine", "period", "product", "quantity")
    return lotsched.check(problem, [dict(zip(keys, ("M", *lot), strict=True)) for lot in lots])


def test_the_parts_and_tables_of_a_plan():
    report = check(plant(periods=["W1", "W2", "W3"]))
    assert (report.violations, report.objective, type(report.objective)) == ([], 43, int)
    costs = {"holding_cost": 4, "backlog_cost": 14, "setup_cost": 18, "unit_cost": 7}
    assert report.parts == {"setups": 2, "setup_time": 5, **costs}
    stock, load = report.tables["stock"], report.tables["load"]
    assert [row["stock"] - row["backlog"] for row in stock] == [1, 1, 0, 0, -1, -1]
    period = {"period": 2, "period_name": "W2"}
    assert stock[4] == {"product": "B", **period, "demand": 5, "made": 4, "stock": 0, "backlog": 1}
    assert [(row["lots"], row["setup_time"], row["load"]) for row in load] == [
        *((2, 3, 7), (1, 0, 8), (2, 2, 13))
    ]
    assert report.machines[0]["processing_time"] == 23


def test_periods_may_come_in_any_order_but_their_lots_may_not():
    assert check(plant(), PLAN[3:] + PLAN[:3]).objective == 43
    assert check(plant(), PLAN[:3] + PLAN[:2:-1]).objective == 53


def test_without_carry_over_only_the_first_period_starts_warm():
    report = check(plant(carry_over=False))
    assert (report.violations, report.parts["setup_cost"]) == ([], 10 + 30 + 30 + 8)


def test_a_machine_keeps_its_setup_through_an_idle_period():
    assert check(plant(), [(1, "A", 3), (3, "A", 6)]).parts["setups"] == 0


@pytest.mark.parametrize(
    ("problem", "lots", "message"),
    [
        (plant(), [*PLAN, (4, "A", 1)], "row 6: there is no period 4"),
        (plant(), [*PLAN, (1.5, "A", 1)], "row 6: there is no period 1.5"),
        (plant(), [*PLAN, (1, "C", 1)], "row 6: there is no product 'C'"),
        (plant(), [*PLAN, (3, "A", 0)], "row 6 ('A' on 'M' in period 3): it follows a lot of the"),
        (plant(), [*PLAN[:2], (2, "B", -1), *PLAN[3:]], "its quantity -1 is negative"),
        (plant(), PLAN[:4], "at the end of period 3, 'A' is 5 short, and may not be backlogged"),
        (plant(periods=["x", "y", "z"]), PLAN[:4], "period 3 ('z')"),
        (plant({"min_stock": 1}), PLAN, "'A' has 0 in stock, below its minimum of 1"),
        (plant({"max_stock": 0, "demand": [4, 1, 5]}), PLAN, "1 in stock, above its limit of 0"),
        (plant({"demand": [4, 1, 5]}, storage_capacity=0.5), PLAN, "the stock totals 1, above"),
        (plant(max_lots_per_period=1), [(1, "A", 9), (3, "A", 0), (3, "B", 0)], "has 2 lots"),
        (plant((), {"capacity": [10, 10, 12]}), PLAN, "needs a time of 13, but its capacity is 12"),
        (plant((), {"capacity": [6, 10, 14]}), PLAN, "in period 1, 'M' needs a time of 7"),
        (plant((), {"min_lot": [5, 1]}), PLAN, "its quantity 0 is below the minimum lot of 1"),
        (plant((), {"setup_time": [[0, 3], [None, 0]]}), PLAN, "changeover from 'B' is forbidden"),
        (plant((), {"unit_time": [1, None]}), [(1, "A", 9), (2, "B", 0)], "cannot make it"),
        (plant({"demand": [0] * 3}, {"unit_time": [None, 1]}), [(1, "A", 0)], "cannot make it"),
        (
            plant((), {"initial_product": None, "initial_setup_time": [None, 1]}),
            [(1, "A", 9)],
            "the machine may not start with it",
        ),
        (plant(quantities="discrete"), [(1, "A", 9.5)], "9.5 is not a whole number"),
    ],
)
def test_each_rule(problem, lots, message):
    report = check(problem, lots)
    assert [message in violation for violation in report.violations] == [True], report.violations
    assert (report.objective is None) == ("there is no" in message)


def test_an_empty_lot_is_whole():
    assert check(plant(quantities="discrete")).feasible


@pytest.mark.parametrize("scale", [1e-12, 1, 1e6])
@pytest.mark.parametrize(("error", "is_feasible"), [(3e-10, True), (3e-9, False)])
def test_each_rule_allows_for_rounding_at_its_own_scale(scale, error, is_feasible):
    size = 10 * scale
    for product, machine, settings, factor in [
        ({"demand": [size]}, {}, {}, 1 - error),
        ({"demand": [0]}, {"min_lot": size}, {}, 1 - error),
        ({"demand": [0]}, {"capacity": size}, {}, 1 + error),
        ({"demand": [size], "max_stock": 0}, {}, {}, 1 + error),
        ({"demand": [size]}, {}, {"storage_capacity": 0}, 1 + error),
    ]:
        products = [
            {"name": "A", **product},
            {"name": "Large", "demand": [1e12], "backlog_cost": 0},
        ]
        machines = [{"name": "M", "unit_time": 1, **machine}]
        problem = lotsched.CapacitatedProblem(products, machines, **settings)
        report = check(problem, [(1, "A", size * factor)])
        assert report.feasible == is_feasible, (product, machine)


def test_whole_data_are_judged_and_valued_exactly():
    size = 10**15
    products = [{"name": "A", "demand": [size], "holding_cost": 3}]
    machines = [{"name": "M", "unit_time": 1, "unit_cost": 1, "capacity": size + 1}]
    problem = lotsched.CapacitatedProblem(products, machines)
    reports = [check(problem, [(1, "A", size + extra)]) for extra in (-1, 1, 2)]
    assert [report.feasible for report in reports] == [False, True, False]
    assert reports[1].objective == size + 4


def test_decimals_add_up_as_written():
    products = [{"name": "A", "demand": [1000.1, 0.2], "holding_cost": 1, "backlog_cost": 1e9}]
    problem = lotsched.CapacitatedProblem(products, [{"name": "M", "unit_time": 1}])
    assert check(problem, [(1, "A", 1000.3)]).objective == 0.2


def test_no_lots_is_a_plan():
    report = check(plant({"initial_stock": 10}), [])
    assert (report.violations, report.objective) == ([], 24 + 7 * 13)


@pytest.mark.parametrize(
    ("first", "machine", "settings", "message"),
    [
        ({"min_stock": 1, "backlog_cost": 0}, {}, {}, r"products\[0\].min_stock .*backlogged"),
        ({"demand": [1, 2]}, {}, {}, r"products\[1\].demand.*3 entries, but there are 2 periods"),
        ({}, {"capacity": [1, 2]}, {}, "capacity.*2 entries, but there are 3 periods"),
        ({}, {}, {"periods": ["a", "b"]}, "3 entries, but there are 2 periods"),
        ({}, {}, {"periods": ["a", "b", "a"]}, r"periods\[2\]: duplicate heading 'a'"),
        ({"demand": [1, 0.5, 0]}, {}, {"quantities": "discrete"}, r"demand\[1\].*whole"),
        ({"max_stock": 0.5}, {}, {"quantities": "discrete"}, "max_stock.*whole"),
        ({}, {"min_lot": 0.5}, {"quantities": "discrete"}, "min_lot.*whole"),
        ({}, {}, {"quantities": "discrete", "storage_capacity": 0.5}, "storage_capacity.*whole"),
        ({}, {}, {"max_lots_per_period": 0}, "max_lots_per_period: must be above 0"),
    ],
)
def test_bad_problems_are_refused(first, machine, settings, message):
    with pytest.raises(InputError, match=message):
        plant(first, machine, **settings)


def test_a_problem_needs_a_period():
    with pytest.raises(InputError, match="at least one period"):
        lotsched.CapacitatedProblem([{"name": "A", "demand": []}], [{"name": "M", "unit_time": 1}])
