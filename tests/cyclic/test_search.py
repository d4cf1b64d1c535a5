"""The local search, large problems and the limits."""

import pytest

import lotsched
from tests.cyclic.strategies import ASSIGNMENT_MODELS, plant

MODELS = (*ASSIGNMENT_MODELS, "free")


def large(model, n=200, setup_time=0.02):
    return lotsched.from_dict(plant(n, [1, 1, 1.5, 2, 2, 2.5, 3, 3], model, 1, 0.9, setup_time))


@pytest.mark.parametrize("model", ASSIGNMENT_MODELS)
@pytest.mark.parametrize("setup_time", [0, 0.2])
def test_local_search_comes_near_the_proved_optimum(model, setup_time):
    problem = lotsched.from_dict(plant(14, [1, 1.5, 2], model, 3, 0.92, setup_time))
    best = lotsched.solve(problem, "exact", threads=1)
    result = lotsched.solve(problem, "local_search", threads=1)
    assert (best.status, result.stopped_by) == ("optimal", None)
    assert result.bound <= best.objective * (1 + 1e-9)
    assert result.objective == pytest.approx(best.objective, rel=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_a_large_problem_beats_the_rules_with_a_small_gap(model):
    problem = large(model)
    result = lotsched.solve(problem, threads=1, work_limit=2e8)
    assert result.gap < 0.04
    assert result.objective <= lotsched.solve(problem, "knapsack", work_limit=5e7).objective


def test_annealing_packs_a_plant_that_the_rules_cannot():
    problem = lotsched.from_dict(plant(60, [1] * 10, "machine_cycles", 0, load=0.997))
    assert lotsched.solve(problem, "first_fit_decreasing").status == "unknown"
    assert lotsched.solve(problem, "local_search", threads=1, work_limit=1e8).status == "feasible"


@pytest.mark.parametrize("model", ["common_cycle", "machine_cycles", "free"])
def test_a_seed_repeats_on_threads(model):
    first, second = (lotsched.solve(large(model), threads=3, work_limit=9e7) for _ in range(2))
    assert (first.plan, first.bound, first.stopped_by) == (second.plan, second.bound, "work")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("limit", "reason"),
    [({"time_limit": 0}, "time"), ({"work_limit": 0}, "work"), ({"memory_limit": 0}, "memory")],
)
def test_the_tightest_limits_leave_a_plan_and_a_bound(model, limit, reason):
    problem = large(model, n=60)
    for method in lotsched.methods(problem):
        result = lotsched.solve(problem, method, **limit)
        assert 0 < result.bound < result.objective
        assert result.stopped_by == reason or method != "auto"


def test_gap_stops_the_search():
    result = lotsched.solve(large("machine_cycles"), gap=0.03, threads=1)
    assert (result.stopped_by, result.gap <= 0.03) == ("gap", True)


@pytest.mark.parametrize("model", MODELS)
def test_a_warm_start_is_kept_or_improved(model):
    problem = large(model, n=40)
    start = lotsched.solve(problem, threads=1, work_limit=3e7)
    result = lotsched.solve(problem, initial=start.plan, seed=1, threads=1, work_limit=9e7)
    assert result.objective <= start.objective
