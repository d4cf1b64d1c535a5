"""Equivalent books get the same proof, however large or small their numbers."""

import copy
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from tests.orders import oracle
from tests.orders.books import in_other_units, tiny_book
from tests.orders.proofs import seeds

COSTS = {
    "orders": ("tardiness_cost", "late_cost"),
    "machines": ("unit_cost", "setup_cost", "initial_setup_cost"),
}
UNIX_TIME = 1_700_000_000


def times(value, factor):
    if isinstance(value, list):
        return [times(entry, factor) for entry in value]
    return None if value is None else value * factor


def multiplied(document, keys, factor):
    document = copy.deepcopy(document)
    for table, names in keys.items():
        for row in document[table]:
            row.update({name: times(row[name], factor) for name in names})
    return document


def in_other_money(document, factor):
    rates = {key: document[key] * factor for key in ("setup_time_cost", "makespan_cost")}
    return multiplied(document, COSTS, factor) | rates


def in_smaller_pieces(document, factor):
    """Equivalent only if no order can be split."""
    for machine in document["machines"]:
        machine["min_lot"] = [max(lot, 1) for lot in machine["min_lot"]]
    amounts = {"orders": ("quantity",), "machines": ("min_lot", "max_lot")}
    by_piece = {"machines": ("unit_time", "unit_cost")}
    return multiplied(multiplied(document, amounts, factor), by_piece, 1 / factor)


def assert_proved(document, best):
    result = lotsched.solve(lotsched.from_dict(document), threads=1, work_limit=2e10)
    if best == math.inf:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, 1e-6, 0))


@given(
    seed=seeds,
    money=st.sampled_from([1, 1e-12, 1e-3, 1e9, 1e15]),
    clock=st.sampled_from([(1, 0), (0.5, 500_000), (0.5, UNIX_TIME), (60, UNIX_TIME)]),
    pieces=st.sampled_from([1, 2**40]),
)
def test_extreme_costs_dates_and_quantities_keep_the_optimum(seed, money, clock, pieces):
    document = tiny_book(seed)
    if clock[1]:
        document["makespan_cost"] = 0
    if pieces > 1:
        for order in document["orders"]:
            order["max_lots"] = 1
    best = oracle.optimum(document)
    if pieces > 1:
        document = in_smaller_pieces(document, pieces)
    assert_proved(in_other_money(in_other_units(document, *clock), money), best * money)


@given(
    seed=seeds,
    weight=st.sampled_from([10**6, 10**9, 10**15]),
    clock=st.sampled_from([(1, 0), (0.5, 500_000), (0.5, UNIX_TIME), (0.125, UNIX_TIME)]),
)
def test_costs_that_nobody_pays_do_not_widen_a_proof(seed, weight, clock):
    document = tiny_book(seed) | {"makespan_cost": 0}
    for order in document["orders"]:
        order.update(due=(order["due"] or 0) + 25, tardiness_cost=weight)
    assert_proved(in_other_units(document, *clock), oracle.optimum(document))


def test_a_needless_changeover_is_not_optimal_beside_huge_tardiness_costs():
    machines = [
        {
            "name": "M0",
            "unit_time": [1, None, 0.5],
            "setup_time": [[0, 2, 3], [2, 0, None], [3, 2, 0]],
        },
        {"name": "M1", "unit_time": [1, 0.5, None], "available_from": 500_000},
    ]
    orders = [
        {"name": "O2", "product": "P0", "quantity": 69, "due": 500_111, "tardiness_cost": 1e9},
        {"name": "O0", "product": "P2", "quantity": 16, "due": 500_020, "tardiness_cost": 1e9},
    ]
    products = [{"name": f"P{k}"} for k in range(3)]
    document = {"kind": "orders", "products": products, "orders": orders, "machines": machines}
    assert_proved(document, 0)
