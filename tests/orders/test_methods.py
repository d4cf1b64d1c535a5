"""Every method and every bound, each alone, against exhaustive search."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched.orders import conflicts
from lotsched.orders.instance import prepare
from lotsched.orders.part import Part
from lotsched.orders.search import Search
from tests.orders import oracle
from tests.orders.books import in_other_units, tiny_book

seeds = st.integers(0, 2**32)
MEMORY = 2**30
UNITS = st.sampled_from([(1, 0), (1, 0), (0.1, 0), (1 / 60, 0), (1000, 0), (60, 1_700_000_000)])


def draw(seed, units=(1, 0)):
    """A problem and its optimum."""
    document = tiny_book(seed)
    best = oracle.optimum(document)
    factor, shift = units
    if any(order["quantity"] for order in document["orders"]):
        document["makespan_cost"] *= not shift
        best = oracle.optimum(document) if shift else best
    return lotsched.from_dict(in_other_units(document, factor, shift)), best


def open_parts(problem):
    """The parts that a search would get, or None if a conflict is evident."""
    book = prepare(problem)
    if not len(book.orders):
        return []
    if conflicts.order_without_room(book):
        return None
    parts = [Part(part) for part in book.independent_parts()]
    return None if any(map(conflicts.evident, parts)) else parts


def assert_solved(result, best):
    if best == math.inf:
        assert result.status == "infeasible"
        assert "'O" in result.message
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-7))


@pytest.mark.parametrize("method", ["auto", "labeling"])
@given(seed=seeds, units=UNITS)
def test_an_exact_method_proves_the_optimum(method, seed, units):
    problem, best = draw(seed, units)
    result = lotsched.solve(problem, method, threads=1, work_limit=2e10)
    assert_solved(result, best)
    assert units != (1, 0) or best == math.inf or type(result.objective) is int


@settings(max_examples=settings.default.max_examples // 3)
@given(seed=seeds)
def test_the_milp_finds_the_optimum_alone(seed):
    from lotsched.orders.exact import milp
    from lotsched.running.options import read_options
    from lotsched.running.run import Run

    problem, best = draw(seed)
    parts = open_parts(problem)
    run = Run(read_options(threads=1))
    for part in parts or ():
        milp.solve(part, run, run.control, lambda: None)
    run.close()
    assert (math.inf if parts is None else sum(part.cost for part in parts)) == best
    assert parts is None or all(part.is_settled for part in parts)


@given(seed=seeds, units=UNITS)
def test_the_local_search_alone_finds_the_optimum(seed, units):
    problem, best = draw(seed, units)
    parts = open_parts(problem)
    for part in parts or ():
        search = Search(part.instance, seed, MEMORY, None)
        search.advance(Control(budget=3e7), best + 1e-7 if len(parts) == 1 else -1)
        if lots := search.news():
            assert part.instance.cost(lots) == pytest.approx(search.cost)
            part.offer(lots)
    found = math.inf if parts is None else sum(part.cost for part in parts)
    assert found == pytest.approx(best, abs=1e-7)


@given(seed=seeds, units=UNITS)
def test_soft_deadlines_lead_to_a_plan_if_there_is_one(seed, units):
    problem, best = draw(seed, units)
    parts = open_parts(problem)
    for part in parts or ():
        search = Search(part.instance.with_soft_deadlines(), seed, MEMORY, None)
        search.advance(Control(budget=3e7), 0)
        if lots := search.news():
            part.offer(lots)
    assert (parts is not None and all(part.lots for part in parts)) == (best < math.inf)
