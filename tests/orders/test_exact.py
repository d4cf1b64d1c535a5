"""The exact search alone, against exhaustive search."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched.orders.bounds.search import BoundSearch
from lotsched.orders.exact.labeling import ExactSearch
from tests.orders import oracle
from tests.orders.books import tiny_book
from tests.orders.proofs import MEMORY, UNITS, draw, offer_first_plan, open_parts, seeds


@pytest.mark.parametrize("prices", [False, True])
@given(seed=seeds, units=UNITS, steps=st.integers(1, 400))
def test_the_labeling_is_exact_from_a_poor_plan_at_any_prices(prices, seed, units, steps):
    problem, best = draw(seed, units)
    parts = open_parts(problem)
    for part in parts or ():
        offer_first_plan(part, seed)
        completions = None
        if prices and part.lots:
            bound = BoundSearch(part.copy(), MEMORY)
            for _ in range(steps):
                bound.is_stuck or bound.advance(Control())
            completions = bound.completions(Control())
        search = ExactSearch(part, MEMORY)
        search.width = 1
        while not part.is_settled:
            assert not search.is_stuck
            search.use(completions)
            assert search.advance(Control())
    for key in "cost", "bound":
        found = math.inf if parts is None else sum(getattr(part, key) for part in parts)
        assert found == pytest.approx(best, abs=1e-7)


def test_orders_that_are_alike_are_proved_at_once():
    orders = {"product": ["Oats"] * 19 + ["Rye"] * 18, "quantity": 1}
    machines = {"name": ["D1", "D2"], "unit_time": [[40, 60], [70, 90]]}
    problem = lotsched.OrdersProblem({"name": ["Oats", "Rye"]}, orders, machines, makespan_cost=1)
    result = lotsched.solve(problem, "labeling", threads=1, work_limit=5e7)
    assert (result.status, result.objective) == ("optimal", 1120)


@given(seed=seeds)
def test_twin_orders_products_and_machines_keep_the_optimum(seed):
    document = tiny_book(seed)
    orders = [order | {"max_lots": 1} for order in document["orders"][:3]]
    document["orders"] = orders + [order | {"name": order["name"] + "b"} for order in orders[:2]]
    for machine in document["machines"]:
        for key in "setup_time", "setup_cost":
            for row in machine[key]:
                row[-1] = row[0]
            machine[key][-1] = list(machine[key][0])
        for key in "initial_setup_time", "initial_setup_cost":
            machine[key][-1] = machine[key][0]
    if seed % 2:
        first = document["machines"][0]
        document["machines"] = [first | {"name": own["name"]} for own in document["machines"]]
    result = lotsched.solve(lotsched.from_dict(document), "labeling", threads=1)
    found = math.inf if result.status == "infeasible" else result.bound
    assert found == oracle.optimum(document)


@pytest.mark.parametrize(("deadline", "makespan_cost", "best"), [(None, 1, 23), (23, 0, 0)])
def test_a_wash_is_split_though_its_least_lot_lasts_as_long_as_a_changeover(
    deadline, makespan_cost, best
):
    """The wash must be made anyway, so each of its lots saves a whole changeover."""
    orders = {"product": list("ABCW"), "quantity": [1, 1, 1, 20], "max_lots": [1, 1, 1, 2]}
    setup = [[0, 10, 10, 0], [10, 0, 10, 0], [10, 10, 0, 0], [0, 0, 0, 0]]
    problem = lotsched.OrdersProblem(
        {"name": list("ABCW")},
        orders | {"deadline": deadline},
        [{"name": "M", "unit_time": 1, "min_lot": [0, 0, 0, 10], "setup_time": setup}],
        setup_time_cost=1 - makespan_cost,
        makespan_cost=makespan_cost,
    )
    for method in "labeling", "milp":
        result = lotsched.solve(problem, method, threads=1)
        assert (result.status, result.objective) == ("optimal", best)
