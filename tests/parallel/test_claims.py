"""Problems on which a claim was once false, and multipliers that must prove nothing."""

import json
import math
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, reject
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched.parallel import conflicts, milp
from lotsched.parallel.bounds import quick_bound
from lotsched.parallel.bounds.column_generation import ColumnGenerationBound
from lotsched.parallel.bounds.lagrangian import LagrangianDual
from lotsched.parallel.bounds.state import BoundState
from lotsched.parallel.exact import exact_search, machine_dp, tour, two_stage
from lotsched.parallel.instance import prepare

from . import alone
from .oracle import optimum
from .strategies import documents

FAULTS = Path(__file__).with_name("faults")
KNOWN_VALUES = {
    "wash_false_infeasible": 11085,
    "wash_crash": 13398,
    "links_nan_4_products": 3813639.34,
}


def fault(name):
    return lotsched.read(FAULTS / f"parallel_{name}.json")


def test_the_plant_that_was_called_infeasible_has_a_plan():
    plan = json.loads((FAULTS / "parallel_wash_false_infeasible.plan.json").read_text())
    report = lotsched.check(fault("wash_false_infeasible"), plan)
    assert (report.feasible, report.objective) == (True, 11085)


@pytest.mark.parametrize(("name", "value"), KNOWN_VALUES.items())
def test_a_product_that_must_return_does_not_send_the_bound_to_infinity(name, value):
    instance = prepare(fault(name))
    for bound in alone.lagrangian_bound, alone.column_generation_bound, alone.both_bounds:
        assert quick_bound(instance) <= bound(instance, steps=1e8) <= instance.from_user(value)


@pytest.mark.parametrize(("name", "value"), KNOWN_VALUES.items())
def test_plants_with_a_wash_product_are_solved(name, value):
    result = lotsched.solve(fault(name), threads=1, work_limit=5e8)
    assert result.bound <= result.objective <= value


def test_the_bound_counts_the_washes():
    assert alone.lagrangian_bound(prepare(fault("wash_crash")), 1e8) == 13398


@pytest.mark.parametrize("number", [math.nan, math.inf, -math.inf, 1e300, 1e23, -1, 0])
@pytest.mark.parametrize("place", [0, 5, -2, -1, slice(None)])
def test_no_lagrangian_multipliers_prove_too_much(number, place):
    instance = prepare(fault("wash_crash"))
    state = BoundState(instance, math.inf, quick_bound(instance))
    dual = LagrangianDual(state, np.zeros(1))
    assert dual.prepare()
    multipliers = np.ones((1, instance.n + 2))
    multipliers[0, place] = number
    assert dual.certify(multipliers) <= 13398


@pytest.mark.parametrize("number", [math.nan, math.inf, 1e300, 1e23, -1e3, 0])
@pytest.mark.parametrize("place", [0, 5, -1, slice(None)])
def test_no_master_duals_prove_too_much(number, place):
    instance = prepare(fault("wash_crash"))
    state = BoundState(instance, math.inf, quick_bound(instance), prices=instance.demand)
    bound = ColumnGenerationBound(state, 0)
    rounds = bound.rounds()
    next(rounds)
    bound.centre[place] = number
    for _ in zip(range(4), rounds, strict=False):
        pass
    assert state.bound <= 13398


@pytest.mark.parametrize("number", [math.nan, math.inf])
def test_only_a_finite_bound_can_prove_that_there_is_no_plan(number):
    state = BoundState(prepare(fault("wash_crash")), math.inf, 7)
    state.prove(number)
    assert state.bound == 7


@pytest.mark.parametrize("method", ["auto", "two_stage", "machine_dp", "branch_and_cut", "milp"])
@pytest.mark.parametrize("huge", [2**31, 10**9 + 7])
def test_one_huge_time_does_not_let_a_proof_overlook_a_setup(method, huge):
    # The 1e-30 keeps the times from being whole, so proofs have a tolerance.
    problem = lotsched.ParallelProblem(
        {"demand": [1, 1, 1, 20], "max_quantity": [1, 1, 1, 20]},
        {
            "unit_time": [[10, huge, 10, 1]],
            "min_lot": [[1, 1, 1, 10]],
            "initial_setup": [[0, 8, 8, 8]],
            "setup": [[[0, 8, 8, 1], [8, 0, 8, 1], [8, 8, 0, 1], [1e-30, 1, 1, 0]]],
        },
    )
    result = lotsched.solve(problem, method, threads=1, work_limit=2e7)
    assert result.bound <= huge + 44
    assert result.status == "optimal" or method == "milp"


@pytest.mark.parametrize("start", [two_stage.TwoStage, machine_dp.MachineDP, tour.Tour])
@pytest.mark.parametrize(
    ("wait", "long_lot", "due"),
    [(1.8e9, 600, 0), (1.8e9, 600, 1.8e9), (0, 2e8, 2e8)],
    ids=["a late start", "dates throughout", "a long lot with its date"],
)
def test_a_long_plan_does_not_let_a_proof_overlook_a_better_value(start, wait, long_lot, due):
    # The two orders differ by 1, which is under 10**-8 of the plan's length.
    setup = [[0, 600 + math.pi], [601 + math.pi, 0]]
    problem = lotsched.ParallelProblem(
        {"demand": [1, 1], "due": [due, due]},
        {"unit_time": [[long_lot, 600]], "initial_setup": [[wait, wait]], "setup": [setup]},
        objective="max_lateness",
    )
    best = wait + long_lot + 1200 + math.pi - due
    prover = start(prepare(problem), alone.MEMORY)
    while not prover.finished:
        prover.advance(Control(), best + 1)
    assert prover.proved
    assert prover.upper == pytest.approx(best, abs=1e-5, rel=0)


@pytest.mark.parametrize("size", [10**8, 10**9, 10**10])
@pytest.mark.parametrize("seed", range(4))
def test_huge_demands_at_rates_are_proved_without_trying_every_rounding(seed, size):
    rng = np.random.default_rng(seed)
    demand, unit_time = rng.integers(size // 2, 2 * size, 6), rng.integers(1, 10, 6) / 7
    problem = lotsched.ParallelProblem({"demand": demand}, {"unit_time": [unit_time] * 3})
    result = lotsched.solve(problem, threads=1, work_limit=1e8)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(demand @ unit_time / 3, rel=1e-8, abs=unit_time.max())


@pytest.mark.parametrize("method", ["auto", "local_search", "two_stage"])
def test_a_tiny_demand_is_not_lost_beside_its_huge_minimum_lot(method):
    problem = lotsched.ParallelProblem(
        {"demand": [3e-6, 1.7e-5]},
        {"unit_time": [[5, 2]], "min_lot": [[3e12, 4e12]]},
        quantities="continuous",
    )
    assert lotsched.solve(problem, method, threads=1).objective == 23e12


@st.composite
def badly_scaled(draw):
    """A small discrete document in which a few times are extreme."""
    document = draw(documents(quantities="discrete", max_products=3, max_demand=3))
    products = range(len(document["products"]))
    places = [(product, "due") for product in document["products"]]
    for machine in document["machines"]:
        rows = machine["unit_time"], machine["initial_setup"], *machine["setup"]
        places += [(row, j) for row in rows for j in products]
    extremes = [1e-30, 1e-12, 1 / 3, 2**15, 2**31, 10**9 + 7, 10**13, 1e30]
    for holder, key in draw(st.lists(st.sampled_from(places), min_size=1, max_size=5)):
        holder[key] = draw(st.sampled_from(extremes))
    return document


@given(badly_scaled())
def test_extreme_times_lead_to_no_false_claim(document):
    try:
        instance = prepare(lotsched.from_dict(document))
    except lotsched.InputError:  # whole times whose sums could pass 2**53
        reject()
    best = optimum(document)
    assume(best is not None and instance.demand.any())
    ceiling = instance.from_user(best)
    if not instance.integral:
        ceiling += 1e-14 * (abs(ceiling) + abs(instance.due).max())
    assert quick_bound(instance) <= ceiling
    assert alone.lagrangian_bound(instance, 4e6) <= ceiling
    assert alone.column_generation_bound(instance, 6e6) <= ceiling
    searches = [machine_dp.MachineDP, alone.all_states]
    if two_stage.objection(instance) is None:
        searches += two_stage.TwoStage, alone.memos
    if tour.objection(instance) is None:
        searches.append(tour.Tour)
    for start in searches:
        prover, control = start(instance, alone.MEMORY), Control(budget=2e7)
        while not (prover.finished or control.poll()):
            prover.advance(control)
        assert prover.bound <= ceiling
        if prover.proved:
            assert prover.upper <= ceiling + 1e-8 * abs(ceiling + instance.due.max())


def test_no_bound_spells_out_a_matrix_that_is_stored_once():
    m, n = 10, 1500
    problem = lotsched.ParallelProblem({"demand": np.full(n, 9)}, {"unit_time": np.ones((m, n))})
    tracemalloc.start()
    try:
        instance = prepare(problem)
        assert conflicts.find(problem, instance) is None
        assert exact_search(instance, 10**8) is None
        assert not milp.fits(instance, 10**8)
        assert alone.both_bounds(instance, steps=3e8) == quick_bound(instance) == 9 * n / m
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * n * n
