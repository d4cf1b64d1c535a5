import random
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched.batch import tuning
from tests.batch.oracle import optimum
from tests.batch.strategies import batch_document, batch_documents, documents, in_other_units, seeds

every_method = pytest.mark.parametrize("method", ["auto", "bounded_dp", "branch_and_bound"])


def assert_solves(document, expected, **options):
    result = lotsched.solve(lotsched.from_dict(document), **options)
    assert result.status == ("infeasible" if expected is None else "optimal")
    assert result.objective == expected
    return result


def two_jobs(**changes):
    return {
        "kind": "batch",
        "families": [{"name": "A", "holding_cost": 1}, {"name": "B", "holding_cost": 2}],
        "jobs": [
            {"name": "a", "family": "A", "duration": 2, "deadline": 10},
            {"name": "b", "family": "B", "duration": 3, "deadline": 10},
        ],
    } | changes


@every_method
@given(documents)
def test_the_optimum_is_that_of_exhaustive_search(method, document):
    result = assert_solves(document, optimum(document), method=method)
    assert result.objective is None or type(result.objective) is int


@contextmanager
def every_stage():
    """Makes the DP use multipliers and forward passes, which small problems do not need."""
    with patch.multiple(tuning, FEW_STATES=0, FIRST_WIDTH=1, WIDE=1):
        yield


@given(documents, st.sampled_from([0, 10**9, 10**14]), seeds)
def test_every_stage_of_the_dp_keeps_the_optimum(document, penalty, seed):
    rng = random.Random(seed)
    costs = [[cost + rng.choice([0, 0, penalty]) for cost in row] for row in document["setup_cost"]]
    document = document | {"setup_cost": costs}
    with every_stage():
        assert_solves(document, optimum(document))


@pytest.mark.parametrize("method", ["bounded_dp", "branch_and_bound"])
@given(
    batch_documents,
    st.sampled_from([10, 4, 1000, 3, 7, 1e-9]),
    st.sampled_from([1, 100, 3, 1e-18, 1e12]),
)
def test_the_units_do_not_matter(method, document, per_time, per_cost):
    expected = optimum(document)
    scaled = in_other_units(document, lambda time: time / per_time, lambda cost: cost / per_cost)
    if min(family["holding_cost"] or 1 for family in scaled["families"]) < 1e-29:
        return
    with every_stage():
        result = lotsched.solve(lotsched.from_dict(scaled), method)
    if expected == 0 and result.status == "feasible":  # huge costs magnify the times' last bits
        assert (per_time, per_cost) in ((3, 1e-18), (7, 1e-18))
    else:
        assert result.status == ("infeasible" if expected is None else "optimal")
    if expected is not None:
        assert result.objective * per_cost == pytest.approx(expected, abs=1e-7)


@given(batch_documents)
def test_deadlines_may_be_far_from_time_zero(document):
    near, far = (in_other_units(document, int, int, shift) for shift in (45, 10**14))
    if len(document["jobs"]) <= 4:
        assert_solves(far, optimum(near))
    else:
        assert_solves(far, lotsched.solve(lotsched.from_dict(near), "branch_and_bound").objective)


@pytest.mark.parametrize("seed", range(40))
def test_the_methods_agree_beyond_exhaustive_search(seed):
    problem = lotsched.from_dict(batch_document(seed, most_jobs=40))
    dp, tree = (lotsched.solve(problem, method) for method in ("bounded_dp", "branch_and_bound"))
    assert dp.status in ("optimal", "infeasible")
    assert (dp.status, dp.objective) == (tree.status, tree.objective)


@every_method
def test_counts_may_fill_several_words(method):
    """Seventy families, in pairs that must each be made within two periods of their own."""
    rng = np.random.default_rng(0)
    cost, demand = rng.integers(1, 50, (70, 70)), np.zeros((70, 70))
    demand[np.arange(70), np.arange(70) | 1] = 1
    ending_with = {0: cost[1, 0], 1: cost[0, 1]}
    for pair in range(2, 70, 2):
        ending_with = {
            last: cost[last ^ 1, last] + min(c + cost[i, last ^ 1] for i, c in ending_with.items())
            for last in (pair, pair + 1)
        }
    result = lotsched.solve(lotsched.DlspProblem({"demand": demand}, setup_cost=cost), method)
    assert (result.status, result.objective) == ("optimal", min(ending_with.values()))


@given(documents, st.integers(0, 30_000), st.sampled_from([0, 3000, 30_000, None]))
def test_a_search_cut_short_still_brackets_the_optimum(document, work, memory):
    expected = optimum(document)
    result = lotsched.solve(lotsched.from_dict(document), work_limit=work + 1, memory_limit=memory)
    if expected is None:
        assert result.status in ("infeasible", "unknown")
    else:
        assert result.bound <= expected
        assert result.status != "optimal" or result.objective == expected


@every_method
def test_no_demand_costs_nothing(method):
    assert assert_solves(two_jobs(jobs=[]), 0, method=method).plan == []
    idle = assert_solves(
        {"kind": "dlsp", "items": [{"name": "A", "demand": [0]}]}, 0, method=method
    )
    assert idle.plan == [{"period": 1, "activity": "idle", "item": None}]


@every_method
def test_huge_setups_forbid_a_changeover(method):
    assert_solves(two_jobs(setup_time=[[0, 1e30], [0, 0]]), 12, method=method)
    assert_solves(two_jobs(setup_cost=[[0, 1e30], [0.5, 0]]), 12.5, method=method)
    assert_solves(two_jobs(setup_time=1e30), None, method=method)


def test_decimals_are_exact():
    jobs = {"family": ["1", "1"], "duration": [0.1, 0.2], "deadline": [0.3, 0.3]}
    result = lotsched.solve(lotsched.BatchProblem({"holding_cost": [0.7]}, jobs))
    assert [(row["start"], row["end"]) for row in result.plan] == [(0, 0.1), (0.1, 0.3)]
    assert (result.status, result.objective) == ("optimal", 0.014)


def test_times_from_floating_point_arithmetic_are_accepted():
    duration = np.random.default_rng(0).uniform(0.5, 2, 30)
    jobs = {"family": ["1", "2"] * 15, "duration": duration, "deadline": np.cumsum(duration)}
    result = lotsched.solve(lotsched.BatchProblem({"holding_cost": [1, 2]}, jobs, setup_cost=1))
    assert (result.status, result.objective) == ("optimal", pytest.approx(29))


@pytest.mark.parametrize(
    ("document", "why"),
    [
        (
            two_jobs(jobs=[{"name": "a", "family": "A", "duration": 2.5, "deadline": 2}]),
            "job 'a' cannot be ready by 2: the work due by then takes 2.5",
        ),
        (
            two_jobs(setup_time=6, families=[{"name": n, "initial_setup_time": 3} for n in "AB"]),
            "job 'b' cannot be ready by 10: the work due by then takes 5, which leaves too little",
        ),
        (two_jobs(setup_time=6), "no order of the work meets every deadline"),
        (
            {"kind": "dlsp", "items": [{"name": "Cola", "demand": [0, 10**15]}]},
            "the demand for 'Cola' cannot be ready by period 2",
        ),
    ],
)
def test_infeasibility_is_explained(document, why):
    assert why in assert_solves(document, None).message


def test_a_deadline_beyond_float_precision_is_refused():
    jobs = [{"name": "a", "family": "A", "duration": 1, "deadline": 1e18}]
    with pytest.raises(lotsched.InputError, match=r"jobs\[0\].deadline \('a'\): must be at most"):
        lotsched.from_dict(two_jobs(jobs=jobs))


def test_a_warm_start_is_retimed_before_any_search():
    problem = lotsched.example("batch")
    best = lotsched.solve(problem)
    earlier = [row | {"start": row["start"] - 0.25, "end": row["end"] - 0.25} for row in best.plan]
    assert lotsched.check(problem, earlier).objective > best.objective
    assert lotsched.solve(problem, initial=earlier, time_limit=0).objective == best.objective


def test_auto_goes_on_when_the_dp_runs_out_of_memory():
    problem = lotsched.example("dlsp")
    starved = lotsched.solve(problem, "bounded_dp", memory_limit=16_000)
    result = lotsched.solve(problem, memory_limit=16_000)
    assert (starved.status, starved.stopped_by) == ("feasible", "memory")
    assert (result.status, result.objective) == ("optimal", lotsched.solve(problem).objective)


@pytest.mark.parametrize(
    ("file", "best"),
    [
        ("csplib/pigment30c.psp", 1707),
        ("csplib/PSP_200_1.psp", 21882),
        ("ddo/586.txt", 27405),
        ("udine/ps-200-10-100.dzn", 30763),
    ],
)
def test_public_optima(data, file, best):
    result = lotsched.solve(lotsched.read(data / file))
    assert (result.status, result.objective) == ("optimal", best)


def many_families(count):
    """Jobs that fit only if each family's two run together, so not in the order of deadlines."""
    names = [str(family) for family in range(count)]
    jobs = {"family": names * 2, "duration": 1, "deadline": [3 * count - 1] * count * 2}
    jobs["deadline"][count:] = [3 * count] * count
    return lotsched.BatchProblem({"name": names}, jobs, setup_time=1, setup_cost=1)


def test_the_first_plan_heeds_the_time_limit_only_where_it_takes_long():
    assert lotsched.solve(many_families(30), time_limit=0).plan
    with patch.multiple(tuning, MAX_UNTIMED_SIZE=100):
        result = lotsched.solve(many_families(30), time_limit=0)
        assert (result.status, result.stopped_by) == ("unknown", "time")
        assert lotsched.solve(many_families(30), work_limit=0).plan


def test_ctrl_c_during_the_first_plan_is_not_lost():
    def interrupted(alarm):
        control = Control(alarm)
        control.alarm.fail(KeyboardInterrupt())
        return control

    with patch("lotsched.batch.search.Control", interrupted), pytest.raises(KeyboardInterrupt):
        lotsched.solve(many_families(30))
