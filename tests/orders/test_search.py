"""The local search alone: its values, its optima, and what it does with limits and threads."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched.orders.instance import Lots, prepare
from lotsched.orders.plans import read_lots
from lotsched.orders.search import Search
from lotsched.orders.search.budget import Budget
from tests.orders.books import in_other_units, planted_book
from tests.orders.proofs import MEMORY, UNITS, draw, open_parts, seeds
from tests.orders.test_mid_sized import TRAITS

FAULTS = Path(__file__).parent / "faults"
traits = st.sets(st.sampled_from(TRAITS), max_size=5)


def solve(problem, work, **options):
    options = {"threads": 1, "time_limit": None} | options
    return lotsched.solve(problem, "local_search", work_limit=work, **options)


def planted(*shape):
    document, rows = planted_book(*shape)
    problem = lotsched.from_dict(document)
    return problem, rows, lotsched.check(problem, rows).objective


@given(seed=seeds, units=UNITS)
def test_it_finds_the_optimum_of_a_tiny_book(seed, units):
    problem, best = draw(seed, units)
    parts = open_parts(problem)
    for part in parts or ():
        search = Search(part.instance, seed, MEMORY, None)
        search.advance(Control(budget=3e7), best + 1e-7 if len(parts) == 1 else -1)
        if lots := search.news():
            assert part.instance.cost(lots) == pytest.approx(search.cost, abs=1e-7)
            part.offer(lots)
    found = math.inf if parts is None else sum(part.cost for part in parts)
    assert found == pytest.approx(best, abs=1e-7)


@settings(max_examples=25)
@given(seeds, st.integers(5, 150), st.integers(1, 5), traits, st.booleans())
def test_its_own_values_are_the_timetables(seed, orders, machines, traits, has_tables):
    """Through cycles, breeding and the last cycle, with tables of changeovers or without."""
    problem, rows, cost = planted(seed, orders, machines, traits)
    instance, control = prepare(problem), Control(budget=1.2e7)
    budget = Budget(control.budget, lambda: control.spent / control.budget)
    search = Search(instance, seed, MEMORY if has_tables else 0, read_lots(instance, rows), budget)
    while not control.poll():
        with control.slice(1e6) as own:
            search.advance(own)
        lots = search.closest_attempt()
        assert instance.cost(lots) == pytest.approx(search.cost, rel=1e-9, abs=1e-7)
        made = np.bincount(lots.order, lots.quantity)
        assert (made >= instance.orders.quantity * (1 - 1e-12)).all()
        assert (np.bincount(lots.order) <= instance.orders.max_lots).all()
    assert search.cost <= cost * (1 + 1e-12)


@pytest.mark.mid_sized
@settings(max_examples=10)
@given(seeds, st.integers(20, 70), st.integers(1, 4), traits)
def test_it_beats_a_planted_plan_in_any_units(seed, orders, machines, traits):
    document, rows = planted_book(seed, orders, machines, traits)
    cost = lotsched.check(lotsched.from_dict(document), rows).objective
    other = in_other_units(document, [1, 1 / 60, 1e4][seed % 3])
    assert solve(lotsched.from_dict(other), 1.5e8).objective <= cost * (1 + 1e-9)


@pytest.mark.parametrize("orders", [30, 300])
@pytest.mark.parametrize("traits", [{"nights", "splits", "rates"}, {"costs", "forbidden"}])
def test_threads_and_vector_code_give_results_that_repeat(orders, traits, monkeypatch):
    problem = planted(3, orders, 4, traits)[0]
    first = solve(problem, 1.5e8, threads=3)
    monkeypatch.setenv("LOTSCHED_BASELINE", "1")
    assert solve(problem, 1.5e8, threads=3).plan == first.plan


def test_what_the_clock_paces_is_held_back_until_the_end():
    instance = prepare(planted(1, 300, 4)[0])
    control = Control(budget=6e7)
    budget = Budget(control.budget, lambda: control.spent / control.budget, is_by_clock=True)
    search, reported = Search(instance, 0, MEMORY, None, budget), []
    while not control.poll():
        with control.slice(2e6) as own:
            search.advance(own)
        if search.news():
            reported.append((control.spent, search.cost))
    last_time, last_cost = reported[-1]
    assert last_time < 0.3 * control.budget
    assert instance.cost(search.news(is_last=True)) < last_cost


def test_a_wash_order_gets_all_its_lots():
    assert solve(lotsched.read(FAULTS / "wash_25.json"), 1e8).objective == 48


@pytest.mark.parametrize("tank", [20, 5])
def test_orders_in_many_batches_cost_no_more_than_whole_ones(tank):
    """Without tanks a plan of 1,495 is known, and a changeover between batches is free."""
    document = json.loads((FAULTS / "tank_100.json").read_text())
    for machine in document["machines"]:
        machine["max_lot"] = tank
    assert solve(lotsched.from_dict(document), 4e8).objective <= 1495 * 1.15


def test_a_higher_max_lots_does_no_harm():
    document = planted_book(5, 60, 4)[0]
    costs = {}
    for lots in 1, 1000:
        orders = [order | {"max_lots": lots} for order in document["orders"]]
        problem = lotsched.from_dict(document | {"orders": orders})
        costs[lots] = min(solve(problem, 1.5e8, seed=seed).objective for seed in range(2))
    assert costs[1000] <= 1.01 * costs[1]


def test_a_late_order_is_split_evenly_over_its_machines():
    order = {"name": "O", "product": "P", "quantity": 600, "due": 0, "max_lots": 3}
    machines = [{"name": f"M{pace}", "unit_time": pace} for pace in (1, 2, 3)]
    result = solve(lotsched.OrdersProblem([{"name": "P"}], [order], machines), 2e7)
    assert result.objective == 328  # 600 / (1 + 1/2 + 1/3), in whole units


@pytest.mark.parametrize("seed", range(3))
def test_a_slower_machine_takes_work_from_the_one_that_sets_the_makespan(seed):
    """A third machine, with one short order, keeps the mean end under the slower one's."""
    orders = {"product": ["P"] * 120 + ["Q"], "quantity": [*range(10, 130), 1]}
    machines = {"name": ["fast", "slow", "other"], "unit_time": [[1, None], [3, None], [None, 1]]}
    problem = lotsched.OrdersProblem({"name": ["P", "Q"]}, orders, machines, makespan_cost=1)
    assert solve(problem, 3e7, seed=seed).objective <= 1.005 * 0.75 * sum(range(10, 130))


def test_a_start_with_more_lots_than_the_search_allows_does_not_spoil_it():
    orders = {"name": ["O", "Q"], "product": "P", "quantity": [100, 4], "due": 0, "max_lots": 100}
    machines = [{"name": "big", "unit_time": 50}, {"name": "small", "unit_time": 1, "max_lot": 2}]
    instance = prepare(lotsched.OrdersProblem([{"name": "P"}], orders, machines))
    start = Lots(np.ones(52, np.int64), np.repeat([1, 0], [2, 50]), np.full(52, 2.0))
    search = Search(instance, 0, MEMORY, start)
    search.advance(Control(budget=1e6))
    assert instance.cost(search.closest_attempt()) == pytest.approx(search.cost)


def test_an_order_a_hair_over_its_only_lot_never_reaches_the_search():
    order = {"name": "O", "product": "P", "quantity": 1e13 + 0.5, "max_lots": 1}
    machine = {"name": "M", "unit_time": 1e-9, "max_lot": 1e13}
    problem = lotsched.OrdersProblem([{"name": "P"}], [order], [machine], quantities="continuous")
    assert solve(problem, 1e6).message.endswith("raise its max_lots")


def test_a_deadline_that_is_impossible_on_its_own_is_named_at_once():
    result = lotsched.solve(lotsched.read(FAULTS / "impossible_deadline.json"), work_limit=0)
    assert result.status == "infeasible"
    assert result.message.startswith("'ENQ' cannot end before 2027-04-30 00:22")


def one_machine(machine, deadline=None):
    names = list("ABC"[: len(machine["setup_time"])])
    orders = [
        {"name": name, "product": name, "quantity": 4, "deadline": deadline} for name in names
    ]
    machines = [{"name": "M", "unit_time": 1} | machine]
    return lotsched.OrdersProblem({"name": names}, orders, machines, time_unit="hours")


@pytest.mark.parametrize(
    ("problem", "miss"),
    [
        (
            one_machine({"setup_time": [[0, 3], [5, 0]]}, 9),
            "'B' ends 2 hours after its deadline of 9",
        ),
        (
            one_machine({"setup_time": [[0, 5], [2.5, 0]], "available_until": 9}),
            "'A' ends 1.5 hours after 'M' stops at 9",
        ),
        (
            one_machine({"setup_time": [[0, 1, 1], [None, 0, None], [None, None, 0]]}),
            "on 'M', which is forbidden",
        ),
    ],
)
def test_without_a_plan_the_message_says_what_the_closest_attempt_missed(problem, miss):
    result = solve(problem, 1e7)
    assert result.status == "unknown"
    assert result.message.startswith("no plan was found; in the closest attempt, ")
    assert result.message.endswith(miss)
