"""Rounding in the data or in the arithmetic never becomes a proof."""

import math

import pytest

import lotsched
from lotsched.errors import ProofWarning
from lotsched.streaming import budget_curve, methods
from tests.streaming.strategies import line


def solved(document, method="auto"):
    return lotsched.solve(lotsched.from_dict(document), method, threads=1, work_limit=1e8)


@pytest.mark.parametrize(
    ("price", "budget"),
    [(7 / 60, 0.35), (0.116666666666667, 0.35), (0.1 + 0.2, 0.9), (1, 2.9999999999999996)],
)
def test_a_budget_that_rounding_leaves_short_still_buys_its_last_lot(price, budget):
    assert solved(line(30, [1, 1], budget, transfer_cost=[price])).objective == 40
    assert solved(line(30, [1] * 4, budget, transfer_cost=[price] * 3)).objective == 120


@pytest.mark.parametrize(("price", "budget"), [(0.1, 0.2999999999), (10**14, 3 * 10**14 - 1)])
def test_a_budget_that_is_really_short_does_not(price, budget):
    assert solved(line(30, [1, 1], budget, transfer_cost=[price])).objective == 45
    assert solved(line(30, [1] * 4, budget, transfer_cost=[price] * 3)).status == "infeasible"


@pytest.mark.parametrize(("quantity", "smallest", "lots"), [(0.35, 7 / 60, 3), (0.3, 0.1 + 0.2, 1)])
def test_a_rounded_minimum_still_divides_a_continuous_batch(quantity, smallest, lots):
    result = solved(line(quantity, [1, 1], quantities="continuous", min_transfer=smallest))
    assert (result.status, len(result.plan)) == ("optimal", lots)


@pytest.mark.parametrize(("smallest", "rate"), [(7, 3), (7, 9), (12, 17), (15, 21)])
def test_a_first_lot_of_exactly_the_minimum_is_not_rounded_under_it(smallest, rate):
    result = solved(line(5 * smallest, [1 / rate, 20 / rate], 5, min_transfer=smallest))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(101 * smallest / rate, rel=1e-12)


def test_the_grid_is_allowed_for_on_a_long_continuous_line():
    document = line(1.01, [1] * 251, quantities="continuous", max_transfers=[200] * 250)
    result = solved(document, "equal_lots")
    assert result.status == "feasible" and "grid" in result.message
    assert 1e-9 < result.gap < 1e-8


@pytest.mark.parametrize("bound", [math.inf, math.nan])
def test_a_bound_that_is_not_finite_proves_nothing(monkeypatch, bound):
    monkeypatch.setattr(methods, "raise_table_bound", lambda best: best.raise_bound(bound))
    result = solved(line(250, [1, 2, 1, 3], 6), "equal_lots")
    assert (result.status, result.objective, result.bound) == ("feasible", 1250, 754)


def test_a_bound_above_the_plan_is_reported_and_not_taken_for_a_proof(monkeypatch):
    monkeypatch.setattr(methods, "raise_table_bound", lambda best: best.raise_bound(1300))
    document = line(250, [1, 2, 1, 3], 6)
    with pytest.warns(ProofWarning):
        result = solved(document, "equal_lots")
    assert (result.status, result.objective, result.bound) == ("feasible", 1250, None)
    with pytest.warns(ProofWarning):
        (point,) = budget_curve(lotsched.from_dict(document), [6])
    assert (point.status, point.makespan, point.bound) == ("feasible", 1156, 0)
