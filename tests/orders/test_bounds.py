"""Each bound alone: valid against exhaustive search and planted plans, and strong."""

import math
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched._core.orders.paths import Tables
from lotsched.orders.bounds import climb, grid, lagrangian, search
from lotsched.orders.bounds.search import BoundSearch
from lotsched.orders.bounds.sizes import Sizes
from lotsched.orders.incumbent import Part
from lotsched.orders.instance import prepare
from lotsched.orders.plans import read_lots
from tests.orders.books import planted_book
from tests.orders.proofs import MEMORY, UNITS, draw, offer_first_plan, open_parts, seeds
from tests.orders.test_mid_sized import solve, traits


def raise_bound(part, steps, memory=MEMORY, avx2=None):
    bound, control = BoundSearch(part, memory), Control(budget=steps, avx2=avx2)
    while not (bound.is_stuck or part.is_settled or control.poll()):
        bound.advance(control)
    return part.bound


def with_poor_plan(part):
    """No bound passes the plan's cost, so a good plan would hide one that is too high."""
    part.cost = 1.5 * part.cost + 5
    return part


def planned_parts(document, rows):
    parts = [Part(book) for book in prepare(lotsched.from_dict(document)).independent_parts()]
    for part in parts:
        part.offer(read_lots(part.instance, rows))
    return parts


def as_for_large_books(patch, cells):
    """Coarse cells, hidden lots, drafts, tapes and the hub, which small books would not need."""
    patch.setattr(search, "CELLS", cells)
    patch.setattr(climb, "SMALL_WORK", 0)
    for name in "CHEAP_WORK", "WORK_FOR_DRAFTS", "WORK_FOR_HUB":
        patch.setattr(grid, name, 0)
    patch.setattr(grid, "NEIGHBOURS", 1)
    patch.setattr(grid, "FEW_HIDDEN", 0.3)


@given(seed=seeds, units=UNITS)
def test_the_quick_bound_holds(seed, units):
    problem, best = draw(seed, units)
    parts = open_parts(problem)
    assert (math.inf if parts is None else sum(p.quick.total() for p in parts)) <= best + 1e-7


@given(seed=seeds, units=UNITS, cells=st.sampled_from([None, None, 3, 50]))
def test_the_lagrangian_bound_holds_on_every_grid(seed, units, cells):
    problem, best = draw(seed, units)
    total = 0
    with pytest.MonkeyPatch.context() as patch:
        if cells:
            as_for_large_books(patch, cells)
        for part in open_parts(problem) or ():
            offer_first_plan(part, seed)
            part = with_poor_plan(part) if part.lots else Part(part.instance.without_costs())
            total += raise_bound(part, 5e7)
    assert total <= best + 1e-7


@pytest.mark.mid_sized
@settings(max_examples=8)
@given(seeds, st.integers(4, 30), st.integers(1, 4), traits, st.sampled_from([None, 50]))
def test_the_lagrangian_bound_stays_under_the_best_plan(seed, orders, machines, traits, cells):
    document, rows = planted_book(seed, orders, machines, traits)
    best = solve(document, "local_search", 5e7, initial=rows).objective
    with pytest.MonkeyPatch.context() as patch:
        if cells:
            as_for_large_books(patch, cells)
        total = sum(
            raise_bound(with_poor_plan(part), 2.5e8) for part in planned_parts(document, rows)
        )
    assert total <= best + 1e-7 * max(best, 1)


@pytest.mark.parametrize(
    ("traits", "gap"),
    [
        ((), 0.05),
        (("rates", "nights", "costs"), 0.05),
        (("no_pause", "identical"), 0.1),
        (("splits", "makespan"), 0.15),
    ],
)
def test_the_lagrangian_bound_is_strong(traits, gap):
    document, rows = planted_book(1, 30, 3, traits)
    best = solve(document, "local_search", 1e8, initial=rows)
    total = sum(raise_bound(part, 4e8) for part in planned_parts(document, best.plan))
    assert (1 - gap) * best.objective <= total <= best.objective


def test_every_width_of_vector_gives_the_same_bound(monkeypatch):
    document, rows = planted_book(2, 14, 2, ("rates", "no_pause", "deadlines", "costs", "makespan"))
    monkeypatch.setattr(climb, "SMALL_WORK", 0)
    bounds = set()
    for bits in 0, 256, 512:
        monkeypatch.setattr(lagrangian, "Tables", partial(Tables, vector_bits=bits))
        bounds.add(sum(raise_bound(part, 1e8) for part in planned_parts(document, rows)))
    assert len(bounds) == 1
    assert bounds.pop() > 0


@pytest.mark.parametrize("memory", [1e3, 1e5, 1e6])
def test_the_bound_keeps_to_its_memory(memory):
    (part,) = planned_parts(*planted_book(1, 60, 3))
    with pytest.raises(MemoryError, match="bytes"):
        raise_bound(part, 1e9, memory)


def test_a_sweep_gives_the_same_however_often_it_pauses():
    (part,) = planned_parts(*planted_book(3, 20, 2))
    bounds = []
    for steps in 1e9, 3e4:
        own = with_poor_plan(part.copy())
        bound = BoundSearch(own, MEMORY)
        while not own.bound:
            bound.advance(Control(budget=steps))
        bounds.append(own.bound)
    assert bounds[0] == bounds[1]


def test_the_bound_alone_proves_that_deadlines_cannot_be_kept():
    """The work fits, but not with the changeovers between three families."""
    family = np.arange(30) % 3
    problem = lotsched.OrdersProblem(
        {"name": list("ABC")},
        {"product": ["ABC"[k] for k in family], "quantity": 10 + np.arange(30), "deadline": 760},
        {"name": ["M"], "unit_time": 1, "setup_time": [20 * (1 - np.eye(3))]},
    )
    assert raise_bound(Part(prepare(problem).without_costs()), 2e9) == math.inf


@settings(max_examples=3 * settings.default.max_examples)
@given(seed=seeds)
def test_any_split_of_an_order_has_lots_on_the_paths_that_cover_it(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 6))
    made = np.sort(np.ceil(rng.choice([30, 1000]) * rng.random(rng.integers(2, count + 1)) ** 3))
    limits = {"min_lot": made[0] * rng.integers(2), "max_lot": made[-1] * rng.choice([1, 9])}
    order = {"product": ["A"], "quantity": made.sum(), "max_lots": count}
    machine = {"name": ["M"], "unit_time": 1} | limits
    instance = prepare(lotsched.OrdersProblem({"name": ["A"]}, order, machine))
    visible = made.sum() * rng.choice([0.001, 0.02, 0.2], 1)
    sizes = Sizes(instance, instance.orders.max_lots, np.zeros(1), visible, rng.integers(1, 30))
    kinds = sizes.lots(0, np.zeros(1, int))
    cover = 0
    for lot, quantity in enumerate(made[::-1]):
        fits = (kinds.quantity <= quantity) & (kinds.is_main == (lot == 0)) & (kinds.extras != 0)
        assert fits.any() or (lot and sizes.has_unseen_lots.all())
        cover += kinds.cover[fits].max(initial=0)
    assert cover >= 1 - 1e-12
