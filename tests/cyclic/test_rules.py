import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched._core.cyclic.search import knapsack
from lotsched.cyclic.rules import RULES
from tests.cyclic.oracle import optimum
from tests.cyclic.strategies import document, documents, plant


def solve(document, method):
    return lotsched.solve(lotsched.from_dict(document), method, threads=1)


def on_first_machine(result):
    return "".join(row["item"] for row in result.plan if row["machine"] == "M1")


@given(documents())
def test_every_heuristic_brackets_the_optimum(document):
    best = optimum(document)
    for method in [*RULES, "local_search"]:
        result = solve(document, method)
        if best is None:
            assert result.plan is None
            assert result.status == "unknown" or method == "local_search"
            continue
        assert result.bound <= best * (1 + 2e-9)
        if result.plan is None:
            assert result.status == "unknown"
            assert method != "local_search"
        else:
            assert result.objective >= best * (1 - 1e-9)


@pytest.mark.parametrize(
    ("rule", "first"),
    [
        ("holding_decreasing", "A"),
        ("holding_increasing", "B"),
        ("cycle_decreasing", "C"),
        ("cycle_increasing", "D"),
        ("cost_decreasing", "E"),
        ("cost_load_decreasing", "F"),
        ("cost_per_load_decreasing", "G"),
        ("first_fit_decreasing", "H"),
    ],
)
def test_each_index_picks_its_own_item_for_the_slow_machine(rule, first):
    loads = (0.6, 0.6, 0.6, 0.6, 0.6, 0.8, 0.51, 0.9)
    holding = (50, 0.1, 1, 10, 10, 10, 10, 2)
    setup = (1, 0.5, 40, 0.01, 10, 7, 10.5, 2)
    items = [(load, 1, h, k) for load, h, k in zip(loads, holding, setup, strict=True)]
    assert on_first_machine(solve(document([1, 10], items), rule)) == first


@pytest.mark.parametrize(
    ("rule", "model"), [("holding_decreasing", "common_cycle"), ("cost_decreasing", "independent")]
)
@pytest.mark.parametrize("seed", range(3))
def test_the_papers_rules_are_optimal_for_equal_loads(rule, model, seed):
    equal = plant(7, [1, 1.5, 2], model, seed)
    for item in equal["items"]:
        item |= {"demand_rate": 1, "production_rate": 2}
    assert solve(equal, rule).objective == pytest.approx(optimum(equal), rel=1e-12)


def test_shortest_first_keeps_the_count_and_fills_the_slow_machine():
    items = [(load, 100, 1, 1) for load in (20, 25, 30, 54, 70)]
    assert on_first_machine(solve(document([1, 2], items), "shortest_first")) == "ABD"


def test_knapsack_avoids_the_papers_worst_case_for_the_index_rule():
    worst = document([1, 1000], [(1, 49, 2.01, 1), (1, 1.02, 2, 1)], "common_cycle")
    assert on_first_machine(solve(worst, "holding_decreasing")) == "A"
    assert on_first_machine(solve(worst, "knapsack")) == "B"


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 9)), max_size=8), st.integers(0, 25))
def test_the_knapsack_kernel_is_exact(items, capacity):
    items = sorted(items, key=lambda item: -item[0] / item[1])
    value, weight = np.array(items, dtype=float).reshape(-1, 2).T.copy()
    taken = np.zeros(len(items), dtype=np.uint8)
    knapsack(value, weight, capacity, taken, Control())
    choices = itertools.product((0, 1), repeat=len(items))
    assert weight @ taken <= capacity
    assert value @ taken == max(value @ x for x in choices if weight @ x <= capacity)


def test_a_rule_that_cannot_pack_says_unknown():
    tight = document([1, 1], [(load, 10, 1, 1) for load in (4, 4, 3, 3, 3, 3)])
    result = solve(tight, "first_fit_decreasing")
    assert (result.status, result.plan) == ("unknown", None)
    assert "cannot pack" in result.message
    assert solve(tight, "auto").status == "optimal"


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_leaves_time_for_setups(rule):
    items = [(1, 4, 1 + j, 1, 0.1) for j in range(4)]
    roomy = document([1, 1], items)
    assert solve(roomy, rule).objective < 1.2 * optimum(roomy)
