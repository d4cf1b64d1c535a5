"""Huge demands, long decimals and the limits."""

import random
from fractions import Fraction

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched._core.single_product.total_time import Search
from lotsched.single_product import exact_makespan
from lotsched.single_product.bounds import counting_bound
from lotsched.single_product.instance import prepare
from tests.single_product import oracle
from tests.single_product.strategies import document, tight

SEEDS = st.integers(0, 2**32)


def solve(given_document, *method, **options):
    return lotsched.solve(lotsched.from_dict(given_document), *method, **options)


@given(SEEDS, st.booleans())
def test_a_huge_makespan_is_exact(seed, one_lot):
    rng = random.Random(seed)
    machines = []
    for _ in range(rng.randint(1, 8)):
        low = rng.randrange(10 ** rng.randint(1, 15))
        top = 10**15 if one_lot else low + rng.choice([1, 2, low // 50 + 1])
        machines.append((rng.randint(1, 10 ** rng.choice([1, 4, 15])), low, top))
    demand = 10**15 - rng.randrange(1000)
    given_document = document(demand, machines, one_lot_per_machine=one_lot)
    result = solve(given_document)
    assert result.status == "optimal"
    assert oracle.capacity(given_document, result.objective - 1) < demand
    assert sum(row["size"] * row["count"] for row in result.plan) >= demand
    assert len(result.plan) <= 2 * len(machines)
    assert exact_makespan(lotsched.from_dict(given_document)) == result.objective


@given(SEEDS, st.booleans())
@example(750665, True)  # the first bound is 2 below the optimum, and the same float
def test_a_huge_total_time_is_exact_to_the_unit(seed, one_lot):
    # Plans differ by a few units in 10**20 and more, far below the resolution of a float.
    rng = random.Random(seed)
    base = rng.choice([10**6, 10**14])
    machines = []
    for _ in range(6 if one_lot else 3):
        low = rng.choice([2, 3, 4]) * 10**14 + rng.randrange(9)
        machines.append((base + rng.randrange(3), low, low + rng.choice([0, 0, 3, 10**13])))
    demand = rng.choice([90, 93, 100]) * 10**13 + rng.randrange(30)
    given_document = document(demand, machines, objective="total_time", one_lot_per_machine=one_lot)
    for method in ("branch_and_bound", "fptas"):
        result = solve(given_document, method)
        assert (result.status, result.objective) == ("optimal", oracle.optimum(given_document))


@given(SEEDS, st.booleans(), st.sampled_from(["makespan", "total_time"]))
def test_quantities_with_all_their_digits(seed, one_lot, objective):
    rng = random.Random(seed)
    machines = []
    for _ in range(6 if one_lot else 3):
        low = rng.uniform(2, 5)
        machines.append((rng.uniform(1, 1.3), low, low * rng.choice([1, 1.02, 1.3])))
    given_document = document(
        rng.uniform(1, 11),
        machines,
        objective=objective,
        quantities="continuous",
        one_lot_per_machine=one_lot,
    )
    best = pytest.approx(float(oracle.optimum(given_document)), rel=1e-11)
    problem = lotsched.from_dict(given_document)
    for method in set(lotsched.methods(problem)) - {"greedy"}:
        result = lotsched.solve(problem, method)
        assert (result.status, result.objective) == ("optimal", best)


@pytest.mark.parametrize("objective", ["makespan", "total_time"])
@pytest.mark.parametrize(("demand", "lot", "lots"), [(0.3, 0.1, 3), (1, 1 / 3, 3), (0.7, 0.1, 7)])
def test_rounding_adds_no_lot(objective, demand, lot, lots):
    result = solve(document(demand, [(1, lot, lot)], objective=objective, quantities="continuous"))
    assert result.plan == [{"machine": "M1", "size": lot, "count": lots}]
    assert (result.status, result.objective) == ("optimal", demand)


@pytest.mark.parametrize("objective", ["makespan", "total_time"])
def test_values_at_the_ends_of_the_range(objective):
    machines = [(1e-30, 1e-30, 1.5e-30), (1e30, 1e30, None), (1, 0, 0)]
    result = solve(document(1e30, machines, objective=objective, quantities="continuous"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))


def test_a_trillion_lots_take_two_rows():
    result = solve(document(10**15 - 1, [(3, 999, 1000)]))
    assert result.objective == 3 * (10**15 - 1)
    assert [(row["size"], row["count"]) for row in result.plan] == [(1000, 10**12 - 1), (999, 1)]


@pytest.mark.parametrize(
    ("machines", "demand", "best"),
    [
        ([(5, 10007, 10007), (5, 9973, 9973)], 10**15, 5 * 10**15),
        ([(1, 10**9, 10**9), (2, 4, 4), (2, 6, 6)], 10**14 + 4 * 10**8 + 1, 10**14 + 8 * 10**8 + 4),
        (
            [(3, 50 * n, 50 * n) for n in range(101, 120)] + [(900, 7, 9)],
            10**15 + 29,
            3 * 10**15 + 150,
        ),
    ],
)
def test_equal_speeds_and_mixed_scales_are_proved(machines, demand, best):
    result = solve(document(demand, machines, objective="total_time"), work_limit=1e9)
    assert (result.status, result.objective) == ("optimal", best)


@given(SEEDS, st.booleans())
def test_the_counting_bound_is_a_bound(seed, one_lot):
    given_document = tight(seed, 8, 60, one_lot)
    given_document["demand"] = max(given_document["demand"], 61)
    best = oracle.total_time_by_volume(given_document)
    search = Search(prepare(lotsched.from_dict(given_document)).data, 0, Control())
    assert search.settled or counting_bound(search, Control()) <= best


def test_economies_of_scale_are_proved():
    rng = random.Random(1)
    lots = [rng.randint(1000, 100_000) for _ in range(300)]
    machines = [(1 + 10_000 / lot, lot, lot) for lot in lots]
    demand = sum(lots) // 2
    fewest = next(n for n in range(300) if sum(sorted(lots)[300 - n :]) >= demand)
    result = solve(
        document(demand, machines, objective="total_time", one_lot_per_machine=True), work_limit=1e9
    )
    assert result.status == "optimal"
    assert result.objective == pytest.approx(demand + 10_000 * fewest, rel=1e-12)


def hopeless():
    rng = random.Random(2)
    lots = [rng.randrange(10**13, 2 * 10**13) for _ in range(50)]
    machines = [(3, lot, lot) for lot in lots]
    return document(sum(lots) // 2, machines, objective="total_time", one_lot_per_machine=True)


@pytest.mark.parametrize("memory", [0, 3000, 50_000, 2**21])
def test_the_memory_limit_leaves_a_plan_and_a_bound(memory):
    result = solve(hopeless(), "fptas", memory_limit=memory)
    assert (result.status, result.stopped_by) == ("feasible", "memory")
    assert 3 * hopeless()["demand"] <= result.bound < result.objective


def test_a_work_limit_repeats():
    first, second = (solve(hopeless(), work_limit=2e7, seed=5) for _ in range(2))
    assert first.stopped_by == "work"
    assert (first.plan, first.bound) == (second.plan, second.bound)


def test_a_good_warm_start_ends_the_search():
    good = solve(hopeless(), work_limit=2e7)
    result = solve(hopeless(), gap=2 * good.gap, initial=good.plan)
    assert (result.plan, result.stopped_by) == (good.plan, "gap")


def test_the_exact_makespan_tells_apart_what_floats_cannot():
    problem = document(1, [(1, 1 / 3, 1 / 3)], quantities="continuous")
    assert exact_makespan(lotsched.from_dict(problem)) == 4 * Fraction("0.3333333333333333")


@pytest.mark.parametrize(
    ("given_document", "message"),
    [
        (document(5, [(1, 0, 3), (1, 4, 3)]), r"machines\[1\].min_lot \('M2'\): 4 is above .* 3"),
        (document(2**53, [(1, 0, 3)]), r"demand: must be at most 2\*\*52"),
        (document(5.5, [(1, 0, 3)]), "demand: must be a whole number"),
        (document(5, [(1, 0, 2.5)]), r"machines\[0\].max_lot .* whole number"),
    ],
)
def test_bad_problems_are_refused(given_document, message):
    with pytest.raises(lotsched.InputError, match=message):
        lotsched.from_dict(given_document)
