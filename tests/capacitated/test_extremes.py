"""Equivalent plants get the same proof, however large or small their numbers."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

import lotsched
from lotsched.capacitated.instance import prepare
from tests.capacitated import alone
from tests.capacitated.plants import (
    in_other_amounts,
    in_other_money,
    small_document,
    with_unpaid_costs,
)
from tests.capacitated.test_methods import seeds, share

FILES = Path(__file__).parent / "files"
extremes = given(
    seed=seeds,
    price=st.sampled_from([None, 1e6, 1e9, 1e15]),
    money=st.sampled_from([1, 1e-12, 1e9, 1e15]),
    pieces=st.sampled_from([1, 1e5, 1e9, 1e14]),
)


def assert_same_proof(method, seed, price, money, pieces):
    """Raises unpaid costs to `price`, and counts money and every other product in other units."""
    document = small_document(seed)
    plain = alone.solve(document)
    assume(plain.status == "optimal")
    if price:
        document = with_unpaid_costs(document, plain.plan, price)
    amounts = np.resize([pieces, 1], len(document["products"]))
    document = in_other_money(in_other_amounts(document, amounts), money)
    result = alone.solve(document, method, None if method == "milp" else 2e8)
    best = plain.objective * money
    assert result.bound <= best * (1 + 1e-6), result
    assert result.objective <= best * (1 + 1e-6), result
    # Smaller whole pieces allow plans that are cheaper still, and harder to prove.
    if pieces == 1 or document["quantities"] == "continuous":
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, 1e-6, 0))


@pytest.mark.parametrize("method", ["auto", "branch_and_cut"])
@share(0.3)
@extremes
def test_extreme_costs_and_quantities_keep_the_optimum(method, seed, price, money, pieces):
    assert_same_proof(method, seed, price, money, pieces)


@share(0.08)
@extremes
@example(seed=275, price=1e15, money=1, pieces=1)
def test_highs_keeps_the_optimum_too(seed, price, money, pieces):
    assert_same_proof("milp", seed, price, money, pieces)


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize(
    ("name", "best"), [("billions_of_units", 246), ("trillions_of_units", 5.4e12)]
)
def test_whole_quantities_past_32_bits_are_solved(name, best, method):
    result = lotsched.solve(lotsched.read(FILES / f"{name}.json"), method, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-8))


@pytest.mark.parametrize(("price", "step"), [(0.25, 0.01), (1e20, 1), (1e12 + 0.25, 1)])
def test_only_prices_that_a_plan_could_pay_set_the_step_of_its_cost(price, step):
    problem = lotsched.CapacitatedProblem(
        {"demand": [[3, 4]], "holding_cost": 2, "backlog_cost": price},
        [{"name": "M", "unit_time": 1, "initial_setup_cost": 7}],
        quantities="discrete",
    )
    assert prepare(problem).cost_step_at(1e6) == step
