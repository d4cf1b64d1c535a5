"""Machines that can trade products at no cost, where the last units are the hard part."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from lotsched.parallel.exact import tuning
from lotsched.parallel.exact.machine_dp import MachineDP
from lotsched.parallel.exact.two_stage import TwoStage
from lotsched.parallel.instance import prepare
from tests.parallel import oracle
from tests.parallel.strategies import documents
from tests.parallel.test_exact import prove

seeds = st.integers(0, 2**32)


def by_sums(problem):
    with patch.object(tuning, "BRANCHES_BEFORE_SUMS", 0):
        return prove(problem, TwoStage)


def tied_plant(seed, most_demand, per=1):
    """Speeds mostly in step; setups that are free, dear or bridged; minimum lots of any size."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 4), rng.integers(2, 5)
    pace = rng.integers(2, 14, n) * rng.choice([1, 2, 6])
    unit_time = pace * rng.choice([1, 1, 2], (m, 1)) + (rng.random((m, n)) < rng.choice([0, 0.2]))
    demand = rng.integers(most_demand // 4, most_demand, n)
    setup = rng.choice([[0, 0, 0], [0, 1, 9], [3, 4, 5]])[rng.integers(0, 3, (n + 1, n))]
    return lotsched.ParallelProblem(
        {
            "demand": demand,
            "max_quantity": demand + rng.choice([0, 10**7]),
            "due": rng.integers(0, pace @ demand // m, n) / per,
        },
        {
            "unit_time": unit_time / per,
            "min_lot": np.tile(rng.integers(0, 1 + demand // rng.choice([2, 8, 10**9])), (m, 1)),
            "initial_setup": np.tile(setup[n], (m, 1)) / per,
            "setup": np.tile(setup[:n], (m, 1, 1)) / per,
        },
        objective=str(rng.choice(["makespan", "max_lateness"])),
        one_lot_per_machine=bool(rng.random() < 0.2),
    )


@settings(max_examples=40)
@given(documents(quantities="discrete", line_design=False, max_products=3, max_demand=5))
def test_sums_keep_the_optimum_of_exhaustive_search(document):
    if any(product["demand"] for product in document["products"]):
        best = oracle.optimum(document)
        expected = None if best is None else pytest.approx(best, abs=1e-6)
        assert by_sums(lotsched.from_dict(document)) == expected


@pytest.mark.mid_sized
@settings(max_examples=80)
@given(seeds)
def test_sums_agree_with_the_dynamic_program(seed):
    problem = tied_plant(seed, 24)
    assert by_sums(problem) == prove(problem, MachineDP)


@pytest.mark.mid_sized
@settings(max_examples=40)
@given(seeds, st.sampled_from([10**3, 10**6]), st.sampled_from([60, 7, 100, 2**-10]))
def test_the_unit_of_time_does_not_matter(seed, most_demand, per):
    best = by_sums(tied_plant(seed, most_demand))
    assert prove(tied_plant(seed, most_demand, per), TwoStage) * per == pytest.approx(best, abs=0.1)


@pytest.mark.mid_sized
@settings(max_examples=40)
@given(seeds, st.sampled_from([10**2, 10**4, 10**6]))
def test_a_plan_that_fills_every_machine_to_the_tick_is_found(seed, most):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 5), rng.integers(3, 6)
    pace, made = rng.integers(20, 400, n), rng.integers(most // 2, most, (m, n))
    loads = made @ pace
    problem = lotsched.ParallelProblem(
        {"demand": made.sum(axis=0)},
        {
            "unit_time": np.tile(pace, (m, 1)),
            "initial_setup": np.tile(loads.max() - loads[:, None], n),
        },
    )
    assert prove(problem, TwoStage) == loads.max()


@pytest.mark.parametrize(
    ("unit_time", "scale", "tick"),
    [
        ([1 / 60, 0.25], 60, 1),
        ([0.0166666666666667, 2 / 7], 420, 1),  # as a spreadsheet saves it
        ([2 / 3, 4 / 3], 3, 2),
        ([6000, 9000], 1, 3000),
        ([0.06, 0.09], 100, 3),
    ],
)
def test_times_are_counted_in_their_largest_common_part(unit_time, scale, tick):
    problem = lotsched.ParallelProblem({"demand": [7, 5]}, {"unit_time": [unit_time] * 2})
    instance = prepare(problem)
    assert (instance.scale, instance.tick, instance.integral) == (scale, tick, True)
    splits = [np.dot(unit_time, [a, b]) for a in range(8) for b in range(6)]
    best = min(max(split, splits[-1] - split) for split in splits)
    for method in ("auto", "two_stage", "machine_dp"):
        result = lotsched.solve(problem, method)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-13))


@pytest.mark.parametrize("field", ["due", "initial_setup", "setup"])
def test_every_time_counts_towards_the_common_factor(field):
    times = {"due": [0, 6], "initial_setup": [6, 0], "setup": [[0, 6], [6, 0]]}
    times[field] = np.array(times[field]) * 4 // 6
    due = times.pop("due")
    machine = {"name": "M", "unit_time": [6, 12]} | times
    problem = lotsched.ParallelProblem(
        {"demand": [1, 1], "due": due}, [machine], objective="max_lateness"
    )
    assert prepare(problem).tick == 2
