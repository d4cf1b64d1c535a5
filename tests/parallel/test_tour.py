"""Branch and cut for one machine, with no other method's plan or bound to hide its faults."""

import itertools
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched.parallel import subset_setup_times
from lotsched.parallel.exact import tour
from lotsched.parallel.exact.similarity import cluster_levels, twins
from lotsched.parallel.exact.tour import Tour
from lotsched.parallel.exact.two_stage import TwoStage
from lotsched.parallel.instance import prepare

from . import oracle
from .alone import MEMORY
from .planted import CHANGES, traits
from .strategies import documents
from .test_exact import prove
from .test_mid_sized import Ledger, quick_plan, search_alone

SEEDS = st.integers(0, 2**32)
STYLES = st.sampled_from(["plane", "families", "noisy families", "sparse", "big M"])


def setups(rng, style, n):
    """With the initial setups as the last row. Most have relaxations that are not whole."""
    if style == "plane":
        points = rng.integers(0, 100, (n + 1, 2))
        return np.rint(np.linalg.norm(points[:, None] - points[:n], axis=2))
    if style in ("sparse", "big M"):
        setup = rng.integers(0, 40, (n + 1, n)).astype(float)
        setup[rng.random(setup.shape) < 0.7] = np.inf if style == "sparse" else 10**9
        return setup
    family = rng.integers(0, n // 2 + 1, n + 1)
    table = rng.choice([0, 1, 2, 9, 14, 25, 40, 70, np.inf], (n + 1, n + 1))
    setup = table[np.ix_(family, family[:n])]
    return setup if style == "families" else setup + rng.integers(0, 3, setup.shape)


def jobs(setup, **settings):
    n = setup.shape[1]
    machine = {"unit_time": np.zeros((1, n)), "initial_setup": setup[n:], "setup": [setup[:n]]}
    return lotsched.ParallelProblem({"demand": np.ones(n)}, machine, **settings)


def with_returns(rng, style, n, max_demand):
    """A document in which minimum lots make returns cost, and `max_quantity` limits some."""
    setup = [[None if time == np.inf else time for time in row] for row in setups(rng, style, n)]
    demand = rng.integers(0, max_demand + 1, n)
    demand[0] = max_demand
    room = rng.choice([None, None, 0, 1, 3], n)
    products = [
        {"name": f"P{j}", "demand": size, "max_quantity": None if more is None else size + more}
        for j, (size, more) in enumerate(zip(demand.tolist(), room, strict=True))
    ]
    machine = {
        "name": "M",
        "unit_time": rng.integers(0, 4, n).tolist(),
        "min_lot": np.minimum(rng.integers(0, max_demand + 2, n), demand + 1).tolist(),
        "initial_setup": setup[n],
        "setup": setup[:n],
    }
    return {"kind": "parallel", "products": products, "machines": [machine]}


def agree_with_the_oracle(document):
    best = oracle.optimum(document)
    expected = None if best is None else pytest.approx(best, abs=1e-6)
    assert prove(lotsched.from_dict(document), Tour, first_slice=2000) == expected


@given(
    documents(line_design=False, max_machines=1, max_products=5, max_demand=3), st.integers(-5, 5)
)
def test_small_problems_against_exhaustive_search(document, due):
    assume(any(product["demand"] for product in document["products"]))
    for product in document["products"]:
        product["due"] = due
    agree_with_the_oracle(document)


@given(SEEDS, st.integers(2, 6), st.booleans())
def test_twins_that_may_return_against_exhaustive_search(seed, n, one_lot):
    document = with_returns(np.random.default_rng(seed), "families", n, 2)
    agree_with_the_oracle(document | {"one_lot_per_machine": one_lot})


@settings(max_examples=300)
@given(SEEDS, STYLES, st.integers(10, 17), st.sampled_from([1, 5, 0.01, math.pi]))
def test_orders_against_held_and_karp(seed, style, n, factor):
    setup = setups(np.random.default_rng(seed), style, n) * factor
    best = subset_setup_times(setup[:n], setup[n], threads=1)[-1]
    expected = None if best == math.inf else pytest.approx(best, rel=1e-8, abs=1e-9)
    found = prove(jobs(setup, one_lot_per_machine=True), Tour, first_slice=2000)
    assert found == (best if factor == 1 and expected is not None else expected)


@settings(max_examples=60)
@given(SEEDS, STYLES, st.integers(7, 10))
def test_returns_against_branch_and_price(seed, style, n):
    problem = lotsched.from_dict(with_returns(np.random.default_rng(seed), style, n, 6))
    assert prove(problem, Tour) == prove(problem, TwoStage)


@pytest.mark.mid_sized
@settings(max_examples=80)
@given(SEEDS, STYLES, st.integers(25, 50), st.booleans())
def test_neither_the_products_order_nor_a_near_plan_changes_the_optimum(seed, style, n, one_lot):
    rng = np.random.default_rng(seed)
    setup, order = setups(rng, style, n), rng.permutation(n)
    best = prove(jobs(setup, one_lot_per_machine=one_lot), Tour)
    assume(best is not None)
    # With a plan known to be just worse, nearly all arcs are eliminated at the root.
    prover = Tour(
        prepare(jobs(setup[np.ix_([*order, n], order)], one_lot_per_machine=one_lot)), MEMORY
    )
    while not prover.finished:
        prover.advance(Control(), best + 1)
    assert prover.proved and prover.upper == best


@pytest.mark.mid_sized
@settings(max_examples=30)
@given(traits(products=(9, 24, 46, 80), machines=(1,)), CHANGES)
def test_planted_plans(traits, changes):
    ledger = Ledger(replace(traits, variant="makespan"), changes)
    for problem, _ in ledger:
        ledger.add_result(quick_plan(problem))
        search_alone(ledger, tour, Tour, 5e7)
    assert any(source == "Tour" for *_, source in ledger.bounds)
    ledger.verify()


@given(SEEDS, st.integers(1, 7))
def test_twins_are_the_products_that_can_swap_places(seed, n):
    setup = setups(np.random.default_rng(seed), "families", n)
    np.fill_diagonal(setup, np.inf)
    group = {product: at for at, own in enumerate(twins(setup)) for product in own}
    for one, other in itertools.combinations(range(n), 2):
        order = np.arange(n + 1)
        order[[one, other]] = other, one
        assert (group[one] == group[other]) == (setup[np.ix_(order, order[:n])] == setup).all()


def test_noisy_families_are_a_level_of_clusters():
    rng = np.random.default_rng(0)
    family = np.arange(40) % 8
    setup = rng.integers(30, 240, (8, 8))[np.ix_(family, family)] + rng.random((40, 40))
    together = [level[:, None] == level for level in cluster_levels(setup)]
    assert any((level == (family[:, None] == family)).all() for level in together)


@pytest.mark.parametrize("memory_limit", [5e6, 2e8, 1e10])
def test_auto_proves_changeovers_by_attribute_whatever_the_memory(memory_limit):
    problem = lotsched.read(Path(__file__).parent / "faults/parallel_27_by_attribute.json")
    result = lotsched.solve(problem, threads=1, work_limit=1e8, memory_limit=memory_limit)
    assert (result.status, result.objective) == ("optimal", 198)


def test_auto_proves_families_whose_products_return():
    # The families lie on a star whose centre has one product, which must run between all others.
    family = np.append(0, np.arange(60) % 10 + 1)
    setup = np.where((family[:, None] == 0) | (family == 0), 10, 200)
    setup[family[:, None] == family] = 3
    problem = lotsched.ParallelProblem(
        {"demand": np.full(61, 20)},
        {"unit_time": np.ones((1, 61)), "min_lot": np.full((1, 61), 5), "setup": [setup]},
    )
    result = lotsched.solve(problem, threads=1, work_limit=1e8)
    assert result.status == "optimal"
    assert result.objective == 60 * 20 + 10 * 5 * 3 + 9 * (10 + 5 + 10)


@pytest.mark.parametrize(
    ("objective", "m", "n", "reason"),
    [
        ("makespan", 2, 2, "each made in one lot"),
        ("makespan", 31, 2, "at most 30 machines"),
        ("max_lateness", 1, 2, "one due date"),
        ("makespan", 1, 1001, "at most 1,000"),
    ],
)
def test_it_says_what_it_does_not_cover(objective, m, n, reason):
    products = {"demand": np.full(n, 2), "due": np.arange(n)}
    problem = lotsched.ParallelProblem(
        products, {"unit_time": np.ones((m, n))}, objective=objective
    )
    with pytest.raises(lotsched.InputError, match=reason):
        lotsched.solve(problem, "branch_and_cut")


@pytest.mark.parametrize(
    ("name", "length"), [("p43", 5620), ("ftv47", 1776), ("ft53", 6905), ("ftv70", 1950)]
)
def test_public_tours(data, name, length):
    assert prove(lotsched.read(data / f"atsp/{name}.atsp"), Tour) == length


def test_a_big_m_between_twins_does_not_blur_the_proof():
    setup = np.full((31, 30), 1e13)
    setup[0] = setup[:, 0] = setup[30] = math.pi  # product 0 is a wash
    assert prove(jobs(setup), Tour) == pytest.approx(57 * math.pi, rel=1e-12)


@pytest.mark.parametrize("n", [1, 30, 120])
def test_the_estimate_of_its_memory_suffices(n):
    instance = prepare(jobs(setups(np.random.default_rng(n), "big M", n)))
    memory, _ = tour.size(instance)
    prover = Tour(instance, memory)
    while not prover.finished:
        prover.advance(Control())
    assert prover.proved
    with pytest.raises(MemoryError):
        Tour(instance, memory / 3).advance(Control())
