import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from lotsched.parallel import auto, incumbent, tuning
from tests.parallel import oracle
from tests.parallel.plants import VARIANTS, plant
from tests.parallel.strategies import documents


@given(documents(max_demand=3), st.booleans())
def test_it_proves_every_small_problem(document, in_rounds):
    optimum = oracle.optimum(document)
    with pytest.MonkeyPatch.context() as patch:
        if in_rounds:
            patch.setattr(tuning, "EXACT_HEAD_START", 0)
        result = lotsched.solve(lotsched.from_dict(document), threads=2)
    if optimum is None:
        assert result.status == "infeasible" and result.message
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize("variant", VARIANTS)
def test_highs_closes_the_gap_where_no_exact_kernel_applies(variant, monkeypatch):
    problem = plant(2, 4, seed=1, **VARIANTS[variant])
    expected = lotsched.solve(problem)
    monkeypatch.setattr(auto, "exact_search", lambda *_: None)
    result = lotsched.solve(problem)
    assert result.status == expected.status == "optimal"
    assert result.objective == pytest.approx(expected.objective)


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_both_plan_and_bound_improve_on_a_large_plant(threads):
    problem = plant(6, 70)
    first = lotsched.solve(problem, work_limit=1)
    later = lotsched.solve(problem, work_limit=2e8, threads=threads)
    assert first.bound < later.bound <= later.objective < first.objective
    assert later.stopped_by == "work"


def test_the_bounds_do_not_wait_for_an_exact_method_that_has_none():
    # A machine has time for so many of the tiny products that branch and price is slow to start.
    rng = np.random.default_rng(0)
    problem = lotsched.ParallelProblem(
        {"demand": np.append(rng.integers(1, 30, 37), [4000, 9000, 15000])},
        {"unit_time": rng.integers(1, 6, (9, 40)), "setup": rng.integers(15, 120, (9, 40, 40))},
    )
    first = lotsched.solve(problem, work_limit=1)
    assert lotsched.solve(problem, work_limit=1e8, threads=1).bound > 1.1 * first.bound


def test_rows_are_built_once_however_often_the_plan_improves(monkeypatch):
    built, rows = [], incumbent.to_rows
    monkeypatch.setattr(incumbent, "to_rows", lambda *plan: built.append(plan) or rows(*plan))
    result = lotsched.solve(plant(3, 12), work_limit=5e7, threads=2)
    assert len({objective for _, objective, _ in result.history}) > 2
    assert len(built) == 1
