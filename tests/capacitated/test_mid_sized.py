"""Plants past the reach of the oracles: no bound may pass a planted or equivalent plan."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from lotsched.capacitated.instance import prepare
from lotsched.capacitated.plans import plan_rows, read_plan, resequenced
from tests.capacitated import alone
from tests.capacitated.alone import is_within, solve
from tests.capacitated.plants import TRAITS, equivalents, in_odd_units, planted

pytestmark = pytest.mark.mid_sized
seeds, traits = st.integers(0, 2**32), st.sets(st.sampled_from(TRAITS), max_size=6)


def sizes(products, machines, periods):
    return st.tuples(*(st.integers(*own) for own in (products, machines, periods)))


def equivalent(document, seed):
    """Another form of the document, and the factor on its costs."""
    others = equivalents(document, seed)
    return in_odd_units(others[seed % len(others)], seed)


def planted_cost(document, rows):
    report = lotsched.check(lotsched.from_dict(document), rows)
    assert report.violations == []
    return report.objective


def assert_consistent(cost, *runs):
    """Each run is a result and the factor on its costs."""
    best = min([cost, *(result.objective / factor for result, factor in runs if result.plan)])
    for result, factor in runs:
        assert result.status != "infeasible", result.message
        assert is_within(result.bound / factor, best)


@settings(max_examples=4)
@given(seeds, sizes((8, 30), (1, 4), (4, 12)), traits)
def test_no_bound_passes_a_planted_or_equivalent_plan(seed, size, traits):
    document, rows = planted(seed, *size, traits)
    other, factor = equivalent(document, seed)
    warm, cost = solve(document, work=5e7, initial=rows), planted_cost(document, rows)
    assert is_within(warm.objective, cost)
    cold = [(solve(other, method, 5e7), factor) for method in ("local_search", "branch_and_cut")]
    assert_consistent(cost, (warm, 1), *cold)


@settings(max_examples=6)
@given(seeds, sizes((3, 6), (1, 2), (3, 5)), traits)
def test_proofs_of_equivalent_plants_agree(seed, size, traits):
    document, rows = planted(seed, *size, traits)
    other, factor = equivalent(document, seed)
    runs = (solve(document, work=1e8), 1), (solve(other, "branch_and_cut", 1e8), factor)
    assert_consistent(planted_cost(document, rows), *runs)


@settings(max_examples=4)
@given(seeds, sizes((4, 16), (1, 3), (3, 10)), traits)
def test_each_bound_alone_stays_under_the_best_plan(seed, size, traits):
    document, rows = planted(seed, *size, traits, slack=0.1)
    best = solve(document, "local_search", 5e7, initial=rows).objective
    alone.bounded_before_any_search(document, best)
    alone.bounded_by_decomposition(document, best)
    if instance := alone.searched_instance(document):
        alone.grown_tree(instance, best, work=5e7)


@settings(max_examples=6)
@given(seeds, sizes((6, 24), (1, 4), (4, 10)), traits)
def test_the_search_finds_a_plan_for_a_tight_plant(seed, size, traits):
    document, _ = planted(seed, *size, traits - {"backlog"})
    assert solve(document, "local_search", 5e9, gap=1).plan is not None


@settings(max_examples=20)
@given(seeds, sizes((4, 30), (1, 3), (1, 5)), traits)
def test_resequencing_keeps_the_rules_and_takes_no_more_time_or_money(seed, size, traits):
    document, rows = planted(seed, *size, traits)
    instance = prepare(lotsched.from_dict(document))
    plan = resequenced(instance, read_plan(instance, rows))
    old, new = (lotsched.check(instance.problem, own) for own in (rows, plan_rows(instance, plan)))
    assert new.violations == []
    assert is_within(new.objective, old.objective)
    for before, after in zip(old.tables["load"], new.tables["load"], strict=True):
        assert after["setup_time"] <= before["setup_time"]


def full_plant(seed):
    """Lots of thousands of units at odd rates, with time so short that most slots are full."""
    rng = np.random.default_rng(seed)
    products, machines, periods = 40, 4, 20
    demand = rng.integers(500, 3000, (products, periods)) * (np.arange(periods) > 2)
    able = (rng.random((machines, products)) < 0.3) | np.tile(np.eye(machines, dtype=bool), 10)
    return lotsched.CapacitatedProblem(
        {"demand": demand, "holding_cost": rng.integers(1, 6, products) / 100},
        {
            "capacity": [[100] * periods] * machines,
            "unit_time": np.where(able, 1 / rng.integers(140, 200, able.shape), np.inf),
            "min_lot": 1500,
            "setup_time": 1,
            "setup_cost": 150,
        },
    )


@pytest.mark.parametrize("seed", [2, 3])
def test_whole_units_cost_little_where_lots_are_large(seed):
    problem = full_plant(seed)
    fractions, whole = (
        solve(problem.to_dict() | {"quantities": quantities}, "local_search", 2e8).objective
        for quantities in ("continuous", "discrete")
    )
    assert whole <= 1.1 * fractions
