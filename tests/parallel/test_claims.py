"""Problems on which a claim was once false, and multipliers that must prove nothing."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import lotsched
from lotsched.parallel.bounds import quick_bound
from lotsched.parallel.bounds.column_generation import ColumnGenerationBound
from lotsched.parallel.bounds.lagrangian import LagrangianDual
from lotsched.parallel.bounds.state import BoundState
from lotsched.parallel.instance import prepare

from . import alone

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
        assert quick_bound(instance) <= bound(instance, steps=1e8) <= value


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
    assert dual.subproblem.prepare(state.control)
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


@pytest.mark.parametrize("method", ["auto", "two_stage", "machine_dp", "milp"])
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
