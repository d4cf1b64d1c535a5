"""Each bound alone: valid against exhaustive search and planted plans, and strong."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched.orders.bounds.search import BoundSearch
from lotsched.orders.instance import prepare
from lotsched.orders.part import Part
from lotsched.orders.plans import read_lots
from tests.orders.books import planted_book
from tests.orders.proofs import MEMORY, UNITS, draw, offer_first_plan, open_parts, seeds
from tests.orders.test_mid_sized import solve, traits


@given(seed=seeds, units=UNITS)
def test_the_quick_bound_holds(seed, units):
    problem, best = draw(seed, units)
    parts = open_parts(problem)
    assert (math.inf if parts is None else sum(p.quick.total() for p in parts)) <= best + 1e-7


@given(seed=seeds, units=UNITS)
def test_the_lagrangian_bound_holds_on_every_grid(seed, units):
    problem, best = draw(seed, units)
    total = 0
    for part in open_parts(problem) or ():
        offer_first_plan(part, seed)
        if not part.lots:
            part = Part(part.instance.without_costs())
        bound, control = BoundSearch(part, MEMORY), Control(budget=3e7)
        while not (bound.is_stuck or part.is_settled or control.poll()):
            bound.advance(control)
        total += part.bound
    assert total <= best + 1e-7


@pytest.mark.mid_sized
@settings(max_examples=8)
@given(seeds, st.integers(8, 120), st.integers(1, 4), traits)
def test_the_lagrangian_bound_alone_stays_under_the_best_plan(seed, orders, machines, traits):
    document, rows = planted_book(seed, orders, machines, traits)
    best = solve(document, "local_search", 5e7, initial=rows).objective
    total = 0
    for book in prepare(lotsched.from_dict(document)).independent_parts():
        part = Part(book)
        part.offer(read_lots(book, rows))
        bound, control = BoundSearch(part, 2**30), Control(budget=1.5e8)
        while not (bound.is_stuck or part.is_settled or control.poll()):
            bound.advance(control)
        total += part.bound
    assert total <= best + 1e-7 * max(best, 1)
