"""Zeros, full machines and extreme numbers."""

import math

import pytest

import lotsched
from tests.cyclic.oracle import optimum
from tests.cyclic.strategies import ASSIGNMENT_MODELS, document, plant

MODELS = (*ASSIGNMENT_MODELS, "free")
TIMED_MODELS = ("common_cycle", "machine_cycles", "free")


def solve(speeds, items, model):
    return lotsched.solve(lotsched.from_dict(document(speeds, items, model)), work_limit=1e7)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("item", "lack"), [((1, 4, 2, 0), "setup cost"), ((1, 4, 0, 2), "holding")]
)
def test_a_cost_that_falls_for_ever_is_explained(model, item, lack):
    result = solve([1], [item, item], model)
    assert (result.status, result.bound, result.stopped_by) == ("feasible", 0, None)
    assert result.objective < 1e-6
    assert f"the cycle of item 'A' bears no {lack}" in result.message


@pytest.mark.parametrize("model", TIMED_MODELS)
def test_setup_time_alone_fixes_the_cycle(model):
    result = solve([1], [(1, 4, 2, 0, 0.5)] * 2, model)
    assert result.status == "optimal"
    assert (result.objective, result.plan[0]["cycle"]) == pytest.approx((3, 2))


@pytest.mark.parametrize("model", MODELS)
def test_no_cost_at_all(model):
    result = solve([1, 2], [(1, 4, 0, 0, 1)] * 3, model)
    assert (result.status, result.objective) == ("optimal", 0)


@pytest.mark.parametrize("model", MODELS)
def test_idle_machines_and_items_without_demand_have_no_rows(model):
    result = solve([5, 0, 1], [(1, 2, 4, 1), (0, 0, 1, 1, 9)], model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))
    assert [(row["machine"], row["item"]) for row in result.plan] == [("M3", "A")]
    nothing = solve([1], [(0, 1, 1, 1)], model)
    assert (nothing.status, nothing.objective, nothing.plan) == ("optimal", 0, [])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("demands", [(0.1,) * 10, (0.1, 0.2, 0.7), (0.56, 0.34, 0.1)])
def test_a_load_of_exactly_one_fits_only_without_setup_times(model, demands):
    items = [(demand, 1, 1, 1) for demand in demands]
    assert solve([1], items, model).plan
    timed = solve([1], [(*item, 0.01) for item in items], model)
    assert (timed.status == "infeasible") == (model != "independent")
    assert model == "independent" or "leaving none for setups" in timed.message
    assert solve([1], [*items, (1e-10, 1, 1, 1)], model).status == "infeasible"


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("speed", "item"), [(3, (0.3, 0.1)), (1, (1, 0)), (0, (1, 2))])
def test_an_item_must_be_made_faster_than_it_is_used(model, speed, item):
    result = solve([speed], [(*item, 1, 1)], model)
    assert result.status == "infeasible"
    assert "no machine makes item 'A' faster than it is used" in result.message


def test_an_overload_names_the_items_and_their_machines():
    result = solve([1, 2], [(1, 9, 1, 1), (3, 2, 1, 1), (1, 1, 1, 1)], "machine_cycles")
    assert result.message == (
        "items 'B', 'C' need 125 % of the time on the machines that can make them: 'M2'"
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("money", "time"), [(1e14, 1e-14), (1e-14, 1e14), (1e-25, 1), (1e14, 1e14)]
)
def test_the_answer_does_not_depend_on_the_units(model, money, time):
    usual = plant(12, [1, 2], model, 0, setup_time=0.2)
    scaled = plant(12, [1, 2], model, 0, setup_time=0.2 * time)
    for item in scaled["items"]:
        item["demand_rate"] /= time
        item["production_rate"] /= time
        item["holding_cost"] *= money / time
        item["setup_cost"] *= money
    first, second = (lotsched.solve(lotsched.from_dict(d), work_limit=5e7) for d in (usual, scaled))
    assert second.status == first.status
    assert second.bound * time / money == pytest.approx(first.bound, rel=1e-8)
    assert math.isclose(second.objective * time / money, first.objective, rel_tol=first.gap + 1e-8)


@pytest.mark.parametrize("model", ASSIGNMENT_MODELS)
def test_numbers_at_both_ends_of_the_range(model):
    items = [(1e30, 1e30, 1e30, 1e-30, 1e-30), (1e-30, 1e30, 1e-30, 1e30, 1e30), (1, 3, 1, 1, 0)]
    result = solve([1e-30, 2, 1e30], items, model)
    assert result.status == "optimal"
    expected = optimum(document([1e-30, 2, 1e30], items, model))
    assert result.objective == pytest.approx(expected, rel=1e-9)
