"""Bad input, extreme values, warm starts and the budget curve."""

import pickle
import threading
from itertools import pairwise

import pytest

import lotsched
from lotsched.streaming import budget_curve, geometric_lots, partition
from tests.streaming import oracle
from tests.streaming.strategies import line

ASSEMBLY = line(6, [3, 1, 2, 4], 7, feeds=[None, "M4"])


def solve(document, method="auto", **options):
    return lotsched.solve(lotsched.from_dict(document), method, **({"threads": 1} | options))


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (line(0, [1, 2]), "quantity"),
        (line(2.5, [1, 2]), "whole number"),
        (line(5, [1, 2], quantities="continuous"), "must limit its lots"),
        (line(5, [1, 2], 9, quantities="continuous", transfer_cost=[0]), "must limit its lots"),
        (line(5, [1, 2], feeds=[None, "M1"]), "listed after"),
        (line(5, [1, 2], feeds=["M22"]), "M2"),
    ],
)
def test_bad_problems(document, words):
    with pytest.raises(lotsched.InputError, match=words):
        lotsched.from_dict(document)


@pytest.mark.parametrize(
    "call",
    [
        lambda problem: partition(problem, "largest"),
        lambda problem: partition(lotsched.from_dict(ASSEMBLY)),
        lambda problem: geometric_lots(5, 0, 2),
        lambda problem: geometric_lots(5, 1, 2.5),
        lambda problem: geometric_lots(5, 1, 2, min_lot=6),
        lambda problem: budget_curve(problem, 5),
        lambda problem: budget_curve(problem, [-1]),
        lambda problem: budget_curve(problem.to_dict()),
    ],
)
def test_bad_calls(call):
    with pytest.raises(lotsched.InputError):
        call(lotsched.from_dict(line(5, [1, 2])))


def test_an_assembly_survives_writing_and_pickling():
    problem = lotsched.from_dict(ASSEMBLY)
    assert problem.successor == (1, 3, 3)
    assert lotsched.from_dict(problem.to_dict()) == pickle.loads(pickle.dumps(problem)) == problem
    assert "partition_dp" not in lotsched.methods(problem)


@pytest.mark.parametrize("quantity", [10**3, 10**9, 10**15 + 1, 2**53])
def test_two_machines_are_proved_at_any_quantity(quantity):
    equal = solve(line(quantity, [7, 7], 1000))
    assert (equal.status, equal.objective) == ("optimal", 7 * quantity - 7 * (-quantity // 1000))
    for times in ([7, 9], [9, 7]):
        free = solve(line(quantity, times))
        assert (free.status, free.objective) == ("optimal", 9 * quantity + 7)
    # With lots of L, 2 L and 4 L, the second machine starts at L.
    doubling = solve(line(quantity, [1, 2], 3))
    assert (doubling.status, doubling.objective) == ("optimal", 2 * quantity - (-quantity // 7))


def test_times_beyond_doubles_are_not_called_optimal():
    document = line(6, [10**15 + 1, 3 * 10**14, 10**15 + 3], 5)
    result = solve(document)
    assert result.status == "feasible" and "2**51" in result.message
    assert result.bound <= oracle.optimum(document)[0] <= result.objective
    assert result.gap < 1e-9


@pytest.mark.parametrize("costs", [[0.1, 0.2], [1 / 3, 2 / 7], [1e-30, 1], [1e20, 1e-20], [0, 1]])
def test_awkward_prices(costs):
    document = line(7, [3, 1, 4], 2.5 * sum(costs), transfer_cost=costs)
    result = solve(document)
    assert (result.status, result.objective) == ("optimal", oracle.optimum(document)[0])


def test_a_plan_too_long_for_the_limits_is_cut_short_and_says_so():
    result = solve(line(10**12, [3, 3]), time_limit=None, memory_limit=10**6)
    assert result.status == "feasible" and "leave room" in result.message
    assert result.bound == 3 * 10**12 + 3


def test_a_warm_start_loses_its_useless_transfers():
    rows = [{"machine": "M1", "quantity": 1}] * 7
    result = solve(line(7, [1, 2]), initial=rows)
    assert [row["quantity"] for row in result.plan] == [1, 2, 4]


def test_the_local_search_beats_the_procedures_and_repeats():
    document = line(10**4, [14, 3, 9, 17, 2, 11, 6], 150, transfer_cost=[9, 1, 4, 2, 7, 3])
    first, second = (solve(document, work_limit=1e8, threads=2, seed=3) for _ in range(2))
    assert first.plan == second.plan
    assert first.objective < min(solve(document, m).objective for m in ("partition_dp", "sublots"))


@pytest.mark.parametrize("document", [ASSEMBLY, line(7, [2, 5, 1], 0.5, transfer_cost=[0.1, 0.3])])
def test_the_curve_holds_the_optimum_of_each_budget(document):
    problem = lotsched.from_dict(document)
    points = budget_curve(problem, threads=1)
    assert document["budget"] in [point.budget for point in points]
    assert all(a.budget < b.budget and a.makespan >= b.makespan for a, b in pairwise(points))
    for point in points:
        variant = document | {"budget": point.budget}
        makespan, cost = oracle.optimum(variant)
        assert (point.status, point.makespan, point.bound) == ("optimal", makespan, makespan)
        assert point.cost == float(cost) and point.transfers == len(point.plan)
        assert point.equal_lots == solve(variant, "equal_lots").objective


def test_the_curve_ends_where_money_buys_nothing():
    points = budget_curve(lotsched.from_dict(line(7, [1, 2])))
    assert [(point.budget, point.makespan) for point in points] == [(1, 21), (2, 17), (3, 15)]
    assert budget_curve(lotsched.from_dict(line(7, [1, 2])), [0.5]) == []


def test_a_cancelled_curve_still_has_plans_and_bounds():
    cancel = threading.Event()
    cancel.set()
    points = budget_curve(lotsched.from_dict(line(10**6, [4, 9, 2, 7, 5], 40)), cancel=cancel)
    assert 2 < len(points) <= 40
    assert all(point.bound <= point.makespan <= point.equal_lots for point in points)
