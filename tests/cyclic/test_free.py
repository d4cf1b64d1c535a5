import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import minimize

import lotsched
from lotsched._core.cyclic.timetables import Timetabler
from lotsched.cyclic.instance import prepare
from tests.cyclic.oracle import optimum, simulated_cost
from tests.cyclic.strategies import document, documents, plant

CASES = Path(__file__).parents[1] / "cases"


def solve(document, method="auto", **options):
    return lotsched.solve(lotsched.from_dict(document), method, threads=1, **options)


@given(documents(["free"]))
def test_a_timetable_lies_between_the_relaxation_and_the_best_rotations(document):
    result = solve(document, work_limit=4e6)
    rotations = optimum(document, "machine_cycles")
    if rotations is None:
        assert result.status == "infeasible"
        return
    assert result.bound == pytest.approx(optimum(document, "relaxed"), rel=1e-8, abs=1e-30)
    if result.message:
        assert (
            result.objective <= solve(document | {"model": "machine_cycles"}).objective * 1.000001
        )
    else:
        assert result.objective <= rotations * (1 + 1e-12)
        assert result.objective == pytest.approx(simulated_cost(document, result.plan), rel=1e-7)


def test_bombergers_items():
    items = json.loads((CASES / "cyclic-bomberger-independent.json").read_text()) | {
        "model": "free"
    }
    result = solve(items, work_limit=1e8)
    assert result.objective < 32.07  # the best known with equal lots
    assert result.objective == pytest.approx(simulated_cost(items, result.plan))
    assert result.bound == pytest.approx(31.619443)
    assert result.gap == pytest.approx(1 - result.bound / result.objective)
    assert len({round(row["quantity"]) for row in result.plan if row["item"] == "8"}) > 1


def test_cycles_that_nest_are_proved_optimal():
    nested = document([1], [(1, 10, 4, 1), (1, 10, 1, 4)], "free")
    result = solve(nested)
    assert result.status == "optimal"
    assert sorted(row["item"] for row in result.plan) == list("AAAAB")


def test_a_full_machine_gets_a_timetable():
    full = document([1], [(1, 3, 30, 1), (1, 3, 30, 1), (1, 6, 1, 9), (1, 6, 1, 9)], "free")
    assert solve(full, work_limit=2e7).objective < 0.95 * optimum(full, "machine_cycles")


def test_a_rule_assigns_and_then_gets_timetables():
    mixed = plant(12, [1, 2], "free", 0, 0.7)
    rotations = solve(mixed | {"model": "machine_cycles"}, "cost_decreasing")
    result = solve(mixed, "cost_decreasing")
    assert {(r["machine"], r["item"]) for r in result.plan} == {
        (r["machine"], r["item"]) for r in rotations.plan
    }
    assert result.objective < rotations.objective


def test_there_is_no_exact_method():
    with pytest.raises(lotsched.InputError, match="no exact method is known"):
        solve(plant(3, [1], "free", 0), "exact")


def best_lots(instance, sequence):
    """Dobson's problem for one sequence, by a general solver on the idle times."""
    count = len(sequence)
    covers = np.zeros((count, count))
    for k, item in enumerate(sequence):
        covers[k, k] = 1
        for later in range(k + 1, k + count):
            if sequence[later % count] == item:
                break
            covers[k, later % count] = 1
    spans = np.linalg.solve(np.eye(count) - covers * instance.load[sequence], covers)
    setups = np.roll(instance.setup_time[sequence], -1)

    def cost(idle):
        span = spans @ (setups + idle)
        period = (setups + idle).sum() / (1 - instance.load.sum())
        holding = instance.least_holding[sequence] @ span**2
        return (instance.setup_cost[sequence].sum() + holding) / period

    bounds, start = [(1e-9, None)] * count, np.full(count, 0.1)
    return minimize(cost, start, method="SLSQP", bounds=bounds, tol=1e-12).fun


@pytest.mark.parametrize("setup_time", [0, 0.05, 1])
@pytest.mark.parametrize("load", [0.5, 0.95])
def test_lots_match_a_general_solver_and_the_search_matches_all_short_sequences(setup_time, load):
    small = plant(3, [1], "free", 4, load, setup_time, spread=1.5)
    instance = prepare(lotsched.from_dict(small))
    tails = (tail for size in (2, 3, 4) for tail in itertools.product(range(3), repeat=size))
    sequences = [[0, *tail] for tail in tails if {1, 2} <= set(tail)]
    costs = [best_lots(instance, sequence) for sequence in sequences]
    for sequence, cost in zip(sequences, costs, strict=True):
        search = Timetabler(instance.data, 0, [0, 1, 2], 8, 0, 2**20)
        search.adopt(sequence)
        expected = cost if cost < costs[0] * 0.999 or search.cost < costs[0] * 0.9999 else costs[0]
        assert search.cost == pytest.approx(expected, rel=1e-5)
    assert solve(small, work_limit=3e7).objective <= min(costs) * 1.0003
