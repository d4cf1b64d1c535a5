"""The exact methods, without the first plan and quick bound that could hide their faults."""

import csv
import math
import re

import numpy as np
import pytest
from hypothesis import assume, given

import lotsched
from lotsched._core.common.control import Control
from lotsched.parallel.exact import exact_search
from lotsched.parallel.exact.machine_dp import MachineDP
from lotsched.parallel.exact.two_stage import TwoStage
from lotsched.parallel.instance import prepare
from lotsched.parallel.plans import to_rows
from tests.parallel import oracle
from tests.parallel.alone import MEMORY, all_states, full_tables, memos
from tests.parallel.strategies import documents

SMALL_FILE = re.compile(r"vallada/I_(6|8|10|12)_|rabadi/\don|atsp/br17|plant/m(2|3|12|30|4-n12)-")


def prove(problem, start, first_slice=math.inf):
    """The optimum in the user's units, after checking every plan and bound on the way."""
    instance = prepare(problem)
    prover, steps, bounds = start(instance, MEMORY), first_slice, []
    while not prover.finished:
        prover.advance(Control(budget=steps))
        steps *= 1.05
        bounds.append(prover.bound)
        if prover.lots is not None:
            report = lotsched.check(problem, to_rows(instance, prover.lots))
            assert report.feasible, report.violations
            assert report.objective == pytest.approx(instance.to_user(prover.upper), abs=1e-9)
    assert prover.proved
    assert all(bound <= prover.upper for bound in bounds)
    return None if prover.lots is None else instance.to_user(prover.upper)


def agree_with_the_oracle(document):
    assume(any(product["demand"] for product in document["products"]))
    problem, best = lotsched.from_dict(document), oracle.optimum(document)
    expected = None if best is None else pytest.approx(best, abs=1e-6)
    methods = lotsched.methods(problem)
    if "two_stage" in methods:
        assert prove(problem, TwoStage) == expected
        assert prove(problem, memos, first_slice=3000) == expected
    if "machine_dp" in methods:
        assert prove(problem, MachineDP) == expected
        assert prove(problem, all_states) == expected
    assert prove(problem, exact_search, first_slice=3000) == expected


@given(documents(quantities="discrete", line_design=False, max_demand=3))
def test_discrete_lots(document):
    agree_with_the_oracle(document)


@given(documents(quantities="continuous"))
def test_continuous_lots(document):
    agree_with_the_oracle(document)


@given(documents(line_design=True))
def test_lines(document):
    agree_with_the_oracle(document)


def random_plant(seed, products, machines, most_demand, **settings):
    """Beyond the oracle: families of changeovers, and by turns a wash product or equal machines."""
    random = np.random.default_rng(seed)
    shape = (1 if seed % 3 == 2 else machines, products)
    family = random.integers(0, 2, products)
    setup = 8 * (family[:, None] != family) + random.integers(2, 6, (*shape, products))
    if seed % 3 == 1:
        setup[:, 0] = setup[:, :, 0] = 1
    columns = {
        "unit_time": random.integers(2, 9, shape),
        "min_lot": random.integers(0, 4, shape),
        "initial_setup": random.integers(4, 12, shape),
        "setup": setup,
    }
    demand = random.integers(3, most_demand, products)
    return lotsched.ParallelProblem(
        {
            "demand": demand,
            "max_quantity": demand + (0 if seed % 4 else 50),
            "due": random.integers(0, 3 * most_demand * products // machines, products),
        },
        {key: np.resize(array, (machines, *array.shape[1:])) for key, array in columns.items()},
        **settings,
    )


@pytest.mark.parametrize("objective", ["makespan", "max_lateness"])
@pytest.mark.parametrize("seed", range(12))
def test_the_two_methods_agree_beyond_the_oracle(seed, objective):
    problem = random_plant(seed, 5, 3, 12, objective=objective)
    assert prove(problem, TwoStage) == prove(problem, MachineDP)


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 6, 7])
def test_memos_agree_with_full_tables(seed):
    problem = random_plant(seed, 11, 3, 12)
    assert prove(problem, memos) == prove(problem, full_tables)


def test_a_memo_starts_again_when_full_and_gives_up_on_a_set_too_large():
    problem, outcomes = random_plant(3, 14, 2, 9), set()
    for memory in np.geomspace(2e5, 2e7, 10):
        try:
            outcomes.add(prove(problem, lambda instance, _, own=memory: memos(instance, own)))
        except MemoryError:
            outcomes.add("refused")
    assert outcomes == {"refused", prove(problem, full_tables)}


@pytest.mark.parametrize("objective", ["makespan", "max_lateness"])
@pytest.mark.parametrize("seed", [0, 3])
def test_continuous_lots_agree_with_the_milp(seed, objective):
    problem = random_plant(seed, 4, 2, 30, objective=objective, quantities="continuous")
    expected = lotsched.solve(problem, "milp")
    assert expected.status == "optimal"
    assert prove(problem, TwoStage) == pytest.approx(expected.objective, abs=1e-4)


@pytest.mark.parametrize("start", [TwoStage, MachineDP, all_states])
def test_slices_shorter_than_any_piece_of_work_still_finish(start):
    problem = random_plant(1, 4, 3, 12, objective="max_lateness")
    prover = start(prepare(problem), MEMORY)
    for _ in range(20_000):
        prover.advance(Control(budget=1000))
    assert prover.proved
    assert prover.upper == prove(problem, start)


def two_machines(demand, unit_times, setup=0, **settings):
    machines = {"unit_time": [[time] for time in unit_times], "initial_setup": [[setup]] * 2}
    return lotsched.ParallelProblem({"demand": [demand]}, machines, **settings)


@pytest.mark.parametrize("demand", [10**6 + 1, 10**9 + 1, 10**12 + 1, 10**14 + 1])
def test_one_unit_counts_in_a_huge_demand(demand):
    share = demand * 7 // 10
    best = min(max(3 * units, 7 * (demand - units)) for units in (share, share + 1))
    assert prove(two_machines(demand, [3, 7]), TwoStage) == best


@pytest.mark.parametrize("start", [TwoStage, MachineDP])
def test_times_that_are_no_decimals(start):
    assert prove(two_machines(10, [1 / 3, 1 / 7], 2 / 3), start) == pytest.approx(5 / 3)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_continuous_lots_at_any_scale(scale):
    problem = two_machines(10 / scale, [3 * scale, 7 * scale], 1, quantities="continuous")
    assert prove(problem, TwoStage) == pytest.approx(22, rel=1e-8)


@pytest.mark.parametrize("quantities", ["discrete", "continuous"])
def test_work_that_takes_no_time(quantities):
    assert prove(two_machines(5, [0, 0], quantities=quantities), TwoStage) == 0


def test_far_due_dates_do_not_loosen_the_proof():
    document = random_plant(3, 5, 3, 30, objective="max_lateness").to_dict()
    near = prove(lotsched.from_dict(document), TwoStage)
    for product in document["products"]:
        product["due"] = product.get("due", 0) + 1_700_000_000_000
    assert prove(lotsched.from_dict(document), TwoStage) == near - 1_700_000_000_000


@pytest.mark.parametrize("method", ["two_stage", "machine_dp"])
@pytest.mark.parametrize("objective", ["makespan", "max_lateness"])
def test_a_problem_too_big_gets_a_plan_and_the_size_it_would_need(method, objective):
    result = lotsched.solve(random_plant(0, 40, 3, 100, objective=objective), method)
    assert (result.status, result.stopped_by) == ("feasible", "memory")
    assert re.match(f"{method} would need about [0-9.,e+]+ bytes", result.message)


def test_each_method_declines_what_it_does_not_cover():
    line = lotsched.ParallelProblem(
        {"name": ["drill", "thread"], "demand": [4, 4], "max_quantity": [4, 4]},
        {"unit_time": [[1, 1]]},
        precedence=[["drill", "thread"]],
    )
    with pytest.raises(lotsched.InputError, match="only with one_lot_per_machine"):
        lotsched.solve(line, "two_stage")
    with pytest.raises(lotsched.InputError, match="needs discrete quantities"):
        lotsched.solve(two_machines(1, [1, 1], quantities="continuous"), "machine_dp")


def test_the_small_public_files_are_proved_at_their_values(data):
    with (data / "values.csv").open(newline="") as table:
        rows = [row for row in csv.DictReader(table) if SMALL_FILE.match(row["file"])]
    assert len(rows) > 40
    for row in rows:
        result = lotsched.solve(lotsched.read(data / row["file"]), "two_stage")
        assert result.status == "optimal"
        assert result.objective == pytest.approx(float(row["best"]), rel=1e-8), row["file"]
