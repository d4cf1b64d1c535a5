"""The parts of the bounded DP, which small problems would otherwise never reach."""

import math
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from lotsched._core.batch.search import BeamSearch
from lotsched._core.common.control import UNLIMITED, Control
from lotsched.batch import tuning
from lotsched.batch.bounds.relaxation import Relaxation
from lotsched.batch.conflicts import excess_demand, late_job
from lotsched.batch.instance import Instance
from tests.batch.oracle import optimum
from tests.batch.strategies import documents
from tests.hard_problems import hard_problem

MEMORY = 2**28


def prepared(document):
    """The instance and its optimum, infinite if there is no plan; or None if it needs no search."""
    expected = optimum(document)
    problem = lotsched.from_dict(document)
    if not (len(problem.jobs) if problem.kind == "batch" else problem.items.demand.any()):
        return None
    if excess_demand(problem) or late_job(Instance(problem)):
        assert expected is None
        return None
    return Instance(problem), math.inf if expected is None else expected


def ascended(instance, cell, steps, avx2=None):
    control = Control(avx2=avx2)
    relaxation = Relaxation(instance, cell, math.inf, MEMORY, control)
    if steps:
        relaxation.ascend(steps, 0.4, 0.01, control)
    return relaxation, relaxation.tables(MEMORY, control)


def searched(instance, tables, limit, width, forwards=False, memory=MEMORY):
    min_width = 0 if forwards else width
    beam = BeamSearch(instance.data, tables, limit, width, min_width, 1, memory, forwards)
    beam.advance(UNLIMITED, Control())
    assert beam.finished
    return beam


def cost(instance, beam):
    return math.inf if beam.sequence is None else instance.data.timetable(beam.sequence)[0]


def assert_passes_keep_the_optimum(instance, tables, best):
    """With the limit at the optimum itself, a bound too high anywhere would lose it."""
    wide = searched(instance, tables, min(best, instance.ceiling), 500)
    assert (cost(instance, wide), wide.bound) == (best, math.inf)
    for width in (1, 3):
        narrow = searched(instance, tables, instance.ceiling, width)
        assert min(narrow.bound, cost(instance, narrow)) <= best


@given(documents)
def test_the_simple_bounds_hold(document):
    if case := prepared(document):
        instance, best = case
        assert instance.data.simple_bound(instance.by_deadline, instance.family) <= best
        assert_passes_keep_the_optimum(instance, None, best)


@pytest.mark.parametrize("cell", [1, 2, 3])
@given(documents, st.sampled_from([0, 3, 200]))
def test_the_lagrangian_bounds_hold_on_any_grid(cell, document, steps):
    if (case := prepared(document)) and case[0].duration.max() >= cell:
        instance, best = case
        _, tables = ascended(instance, cell, steps)
        assert tables.bound <= best
        assert_passes_keep_the_optimum(instance, tables, best)


@pytest.mark.parametrize("width", [1, 4, 500])
@given(documents, st.sampled_from([0, 3, 200]), st.sampled_from([0, 10]))
def test_the_surplus_of_a_forward_pass_holds(width, document, steps, allowance):
    if (case := prepared(document)) and case[0].duration.min() > 0:
        instance, best = case
        _, tables = ascended(instance, 1, steps)
        tables.add_after(Control())
        forward = searched(instance, tables, min(best + allowance, instance.ceiling), width, True)
        assert forward.bound < math.inf or best == math.inf
        assert forward.bound >= tables.bound / 2 - 1e-6
        forward.publish()
        assert_passes_keep_the_optimum(instance, tables, best)


@pytest.fixture(scope="module")
def full_load():
    """200 periods without a spare one, and tables for them."""
    rng = np.random.default_rng(4)
    demand = np.zeros((20, 200))
    due = np.minimum(np.arange(200) + rng.integers(0, 25, 200), 199)
    np.add.at(demand, (rng.integers(0, 20, 200), due), 1)
    items = {"holding_cost": rng.integers(10, 20, 20), "demand": demand}
    instance = Instance(lotsched.DlspProblem(items, setup_cost=rng.integers(100, 200, (20, 20))))
    return instance, ascended(instance, 1, 1000)[1]


def test_the_bound_is_close_at_full_load(full_load):
    instance, tables = full_load
    assert tables.bound > 0.98 * cost(instance, searched(instance, tables, instance.ceiling, 100))


def test_a_forward_pass_raises_the_bound_of_a_backward_one(full_load):
    instance, _ = full_load
    _, tables = ascended(instance, 1, 1000)
    alone = searched(instance, tables, instance.ceiling, 50).bound
    tables.add_after(Control())
    searched(instance, tables, instance.ceiling, 500, forwards=True).publish()
    assert searched(instance, tables, instance.ceiling, 50).bound > alone + 10


@pytest.mark.parametrize("forwards", [False, True])
def test_a_ceiling_saves_labels_and_caps_the_bound(full_load, forwards):
    instance, _ = full_load
    _, tables = ascended(instance, 1, 200)
    tables.add_after(Control())

    def with_ceiling(ceiling):
        beam = BeamSearch(
            instance.data, tables, instance.ceiling, 200, 0, 1, MEMORY, forwards, ceiling=ceiling
        )
        beam.advance(UNLIMITED, Control())
        return beam

    free = with_ceiling(math.inf)
    high, low = with_ceiling(free.bound + 1), with_ceiling(free.bound - 5)
    assert (high.bound, low.bound) == (free.bound, free.bound - 5)
    assert low.labels < high.labels < free.labels


def test_freeing_dead_traces_keeps_the_plan(full_load):
    instance, tables = full_load
    roomy, tight = (
        searched(instance, tables, instance.ceiling, 2048, memory=memory)
        for memory in (MEMORY, 1.5e6)
    )
    assert 4 * roomy.labels > 1.5e6
    assert np.array_equal(tight.sequence, roomy.sequence)


def test_the_threads_do_not_change_a_pass(full_load):
    instance, tables = full_load
    alone = searched(instance, tables, instance.ceiling, 2048)
    shared = BeamSearch(instance.data, tables, instance.ceiling, 2048, 2048, 3, MEMORY)
    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(lambda thread: shared.share(thread, 0, Control()), range(3)))
    assert (shared.bound, shared.labels) == (alone.bound, alone.labels)
    assert np.array_equal(shared.sequence, alone.sequence)


def test_threads_that_meet_a_work_limit_stop_at_the_same_place(full_load):
    def solve():
        result = lotsched.solve(full_load[0].problem, threads=3, work_limit=1e8)
        return result.stopped_by, result.objective, result.bound

    with patch.multiple(tuning, FIRST_WIDTH=2000, SHARED_LAYER=30):
        first = solve()
        assert first[0] == "work"
        assert solve() == first


@pytest.mark.parametrize("kind", ["batch", "dlsp"])
def test_vector_and_baseline_multipliers_are_the_same(kind):
    instance = Instance(hard_problem(kind))
    assert ascended(instance, 1, 20)[1].bound == ascended(instance, 1, 20, avx2=False)[1].bound
