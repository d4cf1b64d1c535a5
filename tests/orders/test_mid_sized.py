"""Books past the reach of exhaustive search: no bound may pass a planted or equivalent plan."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from tests.orders.books import in_other_units, permuted, planted_book, with_useless_machine

pytestmark = pytest.mark.mid_sized
TRAITS = [
    "wash",
    "forbidden",
    "big_m",
    "identical",
    "rates",
    "nights",
    "no_pause",
    "tanks",
    "splits",
    "deadlines",
    "costs",
]
TRAITS += ["makespan", "continuous", "no_dates"]
seeds, traits = st.integers(0, 2**32), st.sets(st.sampled_from(TRAITS), max_size=5)


def equivalent(document, seed):
    rng = np.random.default_rng(seed)
    shift = 0 if document["makespan_cost"] else 1_700_000_000
    factor, shift = [(1, 0), (1 / 60, 0), (1000, 0), (60, shift)][rng.integers(4)]
    changed = in_other_units(permuted(document, rng), factor, shift)
    return with_useless_machine(changed) if rng.integers(2) else changed


def solve(document, method="auto", work=1e8, **options):
    problem = lotsched.from_dict(document)
    return lotsched.solve(problem, method, None, threads=1, work_limit=work, **options)


def planted_cost(document, rows):
    report = lotsched.check(lotsched.from_dict(document), rows)
    assert report.violations == []
    return report.objective


def assert_consistent(results, planted):
    best = min([planted, *(result.objective for result in results if result.plan)])
    for result in results:
        assert result.status != "infeasible", result.message
        assert result.bound <= best + 1e-7 * max(best, 1)


@settings(max_examples=8)
@given(seeds, st.integers(14, 90), st.integers(1, 5), traits)
def test_no_bound_passes_a_planted_or_equivalent_plan(seed, orders, machines, traits):
    document, rows = planted_book(seed, orders, machines, traits)
    other = equivalent(document, seed)
    results = [solve(document), solve(other, "labeling"), solve(other, "local_search", 5e7)]
    assert_consistent(results, planted_cost(document, rows))


@settings(max_examples=10)
@given(seeds, st.integers(7, 13), st.integers(1, 3), traits)
def test_proofs_of_equivalent_books_agree(seed, orders, machines, traits):
    document, rows = planted_book(seed, orders, machines, traits)
    results = [solve(document, "local_search", 3e7), solve(equivalent(document, seed), "labeling")]
    results.append(solve(document, initial=rows))
    planted = planted_cost(document, rows)
    assert results[-1].objective <= planted * (1 + 1e-12)
    assert_consistent(results, planted)
