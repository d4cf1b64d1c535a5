import itertools
import threading

import numpy as np
import pytest

from lotsched import highs
from lotsched.running.options import read_options
from lotsched.running.run import Run

VALUES, WEIGHTS = np.array([9, 7, 8, 3, 6, 5]), np.array([5, 4, 6, 1, 4, 3])


@pytest.fixture(autouse=True, params=["in this process", "in a child"])
def place(request, monkeypatch):
    monkeypatch.setattr(highs, "MAX_NONZEROS_IN_PROCESS", 0 if "child" in request.param else 1e9)


def solve(model, start=None, **options):
    run, solutions, bounds = Run(read_options(**options)), [], []
    outcome = highs.solve_milp(model, run, solutions.append, bounds.append, start=start)
    reason = run.stopped_by()
    run.close()
    return outcome.status, reason, solutions, bounds


def knapsack(low, high):
    model = highs.Model()
    model.rows(model.variables(6, high=1, cost=-VALUES, integer=True), WEIGHTS, low, high)
    return model


def market_split():
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    model = highs.Model()
    chosen = np.tile(model.variables(50, high=1, cost=1, integer=True), (6, 1))
    model.rows(chosen, weights, weights.sum(1) // 2, weights.sum(1) // 2)
    return model


@pytest.mark.parametrize("start", [None, np.zeros(6), np.array([0, 0, 0, *[np.nan] * 3])])
def test_every_bound_holds_whatever_the_start(start):
    best = min(-VALUES @ x for x in itertools.product((0, 1), repeat=6) if WEIGHTS @ x <= 11)
    status, _, solutions, bounds = solve(knapsack(0, 11), start)
    assert status == "optimal"
    assert -VALUES @ solutions[-1] == pytest.approx(best) == max(bounds)


def test_an_impossible_model_is_infeasible():
    assert solve(knapsack(2, 2))[0] == "infeasible"


def test_limits_stop_it():
    cancel = threading.Event()
    threading.Timer(0.2, cancel.set).start()
    assert solve(market_split(), cancel=cancel)[:2] == ("stopped", "cancel")
    assert solve(market_split(), work_limit=1e7)[:2] == ("stopped", "work")
    assert solve(market_split(), memory_limit=1e6)[:2] == ("stopped", "memory")
