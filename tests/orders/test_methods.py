"""The named methods against exhaustive search."""

import math

import pytest
from hypothesis import given, settings

import lotsched
from tests.orders.proofs import UNITS, draw, open_parts, seeds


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
