"""Branch and cut for unsplit jobs on several machines, with no other method to hide its faults."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched.parallel import subset_setup_times
from lotsched.parallel.exact import tour
from lotsched.parallel.exact.tour import Tour
from lotsched.parallel.instance import prepare

from .alone import MEMORY
from .planted import CHANGES, traits
from .strategies import documents
from .test_exact import prove
from .test_mid_sized import Ledger, quick_plan, search_alone
from .test_tour import SEEDS, STYLES, agree_with_the_oracle, setups

MACHINES = st.sampled_from(["unrelated", "identical", "speeds", "partly eligible"])


def arrays(rng, machines, style, m, n):
    """Job times by machine, and setups by machine with the initial ones as the last row."""
    times = rng.integers(0, 60, (m, n)).astype(float)
    setup = np.array([setups(rng, style, n) for _ in range(m)])
    if machines == "identical":
        times[:], setup[:] = times[0], setup[0]
    elif machines == "speeds":
        times[:], setup[:] = np.outer(range(1, m + 1), times[0]), setup[0]
    elif machines == "partly eligible":
        times[1:][rng.random((m - 1, n)) < 0.4] = np.inf
    return times, setup


def jobs(times, setup):
    n = times.shape[1]
    return lotsched.ParallelProblem(
        {"demand": np.ones(n), "max_quantity": np.ones(n)},
        {"unit_time": times, "initial_setup": setup[:, n], "setup": setup[:, :n]},
    )


def over_all_allocations(times, setup):
    """The least makespan, from each machine's best time for every set of jobs."""
    m, n = times.shape
    members = np.arange(2**n)[:, None] >> np.arange(n) & 1 == 1
    allocations = np.indices((m,) * n).reshape(n, -1)
    ends = []
    for machine in range(m):
        by_set = subset_setup_times(setup[machine, :n], setup[machine, n], threads=1)
        by_set += np.where(members, times[machine], 0).sum(axis=1)
        ends.append(by_set[2 ** np.arange(n) @ (allocations == machine)])
    return np.max(ends, axis=0).min()


@given(documents(line_design=False, max_products=5, max_demand=3), st.booleans())
def test_small_problems_against_exhaustive_search(document, is_capped):
    # Without a cap, only the setups decide whether further lots could help.
    for j, product in enumerate(document["products"]):
        product.update(due=3, max_quantity=product["demand"] if is_capped else None)
        for machine in document["machines"]:
            machine["min_lot"][j] = max(machine["min_lot"][j], product["demand"])
    assume(any(product["demand"] for product in document["products"]))
    assume(tour.objection(prepare(lotsched.from_dict(document))) is None)
    agree_with_the_oracle(document)


@settings(max_examples=60)
@given(
    SEEDS,
    MACHINES,
    STYLES,
    st.sampled_from([(2, 8), (2, 12), (3, 8), (4, 6), (5, 3)]),
    st.sampled_from([1, 1, 0.01, math.pi]),
)
def test_against_every_allocation(seed, machines, style, shape, factor):
    times, setup = arrays(np.random.default_rng(seed), machines, style, *shape)
    best = over_all_allocations(times, setup)
    assume(not 10**9 <= best < math.inf)
    found = prove(jobs(times * factor, setup * factor), Tour, first_slice=2000)
    assert found == (None if best == math.inf else pytest.approx(best * factor, rel=1e-8))


@settings(max_examples=15)
@given(SEEDS, MACHINES)
def test_a_big_m_that_cannot_be_avoided_leads_to_no_false_claim(seed, machines):
    times, setup = arrays(np.random.default_rng(seed), machines, "big M", 2, 7)
    setup[:, :, 0] = 10**9
    best = over_all_allocations(times, setup)
    prover, control = Tour(prepare(jobs(times, setup)), MEMORY), Control(budget=2e7)
    while not (prover.finished or control.poll()):
        prover.advance(control)
    assert 10**9 / 2 <= prover.bound <= best <= prover.upper


@pytest.mark.mid_sized
@settings(max_examples=4)
@given(SEEDS, st.sampled_from(["plane", "sparse"]))
def test_neither_the_order_of_the_data_nor_a_near_plan_changes_the_optimum(seed, style):
    rng, n = np.random.default_rng(seed), 20
    times, setup = arrays(rng, "unrelated", style, 2, n)
    best = prove(jobs(times, setup), Tour)
    assume(best is not None)
    order = rng.permutation(n)
    mirrored = jobs(times[::-1, order], setup[np.ix_([1, 0], [*order, n], order)])
    prover = Tour(prepare(mirrored), MEMORY)
    while not prover.finished:
        prover.advance(Control(), best + 1)
    assert prover.proved and prover.upper == best


@pytest.mark.mid_sized
@settings(max_examples=8)
@given(traits(products=(9, 24, 46), machines=(2, 3), max_demand=(1,)), CHANGES)
def test_planted_plans(traits, changes):
    ledger = Ledger(
        replace(traits, variant="makespan", quantities="discrete", wash=None, unsplit=True), changes
    )
    for problem, _ in ledger:
        ledger.add_result(quick_plan(problem))
        search_alone(ledger, tour, Tour, 4e7)
    assert any(source == "Tour" for *_, source in ledger.bounds)
    ledger.verify()


@pytest.mark.parametrize(("detour", "applies"), [(9, False), (10, True)])
def test_it_declines_where_a_further_lot_is_a_shortcut(detour, applies):
    problem = lotsched.ParallelProblem(
        {"demand": [1, 1, 1]},
        {
            "unit_time": [[20, detour - 2, 20]] * 2,
            "setup": [[[0, 1, 10], [1, 0, 1], [1, 1, 0]]] * 2,
        },
    )
    assert ("branch_and_cut" in lotsched.methods(problem)) == applies


def test_its_bound_is_strong_before_the_proof():
    rng = np.random.default_rng(0)
    problem = jobs(rng.integers(50, 101, (3, 45)), rng.integers(50, 101, (3, 46, 45)))
    result = lotsched.solve(problem, "branch_and_cut", threads=1, work_limit=1.5e8)
    plan = lotsched.solve(problem, "local_search", threads=1, work_limit=1e8)
    assert 0.99 * plan.objective <= result.bound <= plan.objective


def test_auto_proves_forty_jobs_on_two_machines(data):
    problem = lotsched.read(data / "rabadi/40on2Rp50Rs50_1.dat")
    result = lotsched.solve(problem, threads=1, work_limit=2e9)
    assert (result.status, result.objective) == ("optimal", 2400)


@pytest.mark.parametrize(("m", "n"), [(2, 1), (2, 60), (30, 4)])
def test_the_estimate_of_its_memory_suffices(m, n):
    instance = prepare(jobs(*arrays(np.random.default_rng(n), "unrelated", "plane", m, n)))
    prover = Tour(instance, tour.size(instance)[0])
    prover.advance(Control(budget=1e7))
    assert prover.bound > -math.inf
