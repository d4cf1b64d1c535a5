"""Every method against exhaustive search."""

from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from lotsched.single_product import exact_makespan
from tests.single_product import oracle
from tests.single_product.strategies import document, documents, tight

SEEDS = st.integers(0, 2**32)
EXACT = ("auto", "branch_and_bound", "fptas")


def near(value):
    return pytest.approx(float(value), rel=1e-11, abs=0)


def assert_all_methods_agree(given_document, best):
    problem = lotsched.from_dict(given_document)
    for method in lotsched.methods(problem):
        result = lotsched.solve(problem, method)
        if best is None:
            assert result.status == "infeasible"
            assert "at most" in result.message
        elif method == "greedy" and result.status == "feasible":
            assert result.bound <= float(best) * (1 + 1e-12)
            assert result.objective >= float(best) * (1 - 1e-12)
        else:
            assert (method, result.status, result.objective) == (method, "optimal", near(best))


@given(documents("makespan"))
def test_makespan_matches_exhaustive_search(given_document):
    best = oracle.optimum(given_document)
    assert_all_methods_agree(given_document, best)
    assert exact_makespan(lotsched.from_dict(given_document)) == best


@given(documents("total_time"))
def test_total_time_matches_exhaustive_search(given_document):
    assert_all_methods_agree(given_document, oracle.optimum(given_document))


@given(SEEDS, st.booleans())
def test_total_time_matches_a_table_of_volumes(seed, one_lot):
    given_document = tight(seed, 14 if one_lot else 8, 120, one_lot)
    best = oracle.total_time_by_volume(given_document)
    problem = lotsched.from_dict(given_document)
    for method in EXACT:
        result = lotsched.solve(problem, method)
        assert (method, result.status, result.objective) == (method, "optimal", best)


@given(SEEDS, st.booleans())
def test_the_exact_searches_agree_on_wide_windows_and_large_lots(seed, one_lot):
    widths = (0, 10, 1000, 3000, 30_000)
    problem = lotsched.from_dict(tight(seed, 16, 10**6, one_lot, widths))
    results = [lotsched.solve(problem, method) for method in EXACT]
    assert {(result.status, result.objective) for result in results} == {
        ("optimal", results[0].objective)
    }


@given(SEEDS, st.booleans(), st.sampled_from([1e-4, 0.003, 0.02, 0.1, 1, 50]))
def test_the_gap_is_a_guarantee(seed, one_lot, gap):
    given_document = tight(seed, 12 if one_lot else 6, 150, one_lot)
    best = oracle.total_time_by_volume(given_document)
    for method in EXACT:
        result = lotsched.solve(lotsched.from_dict(given_document), method, gap=gap)
        assert result.bound <= best <= result.objective <= (1 + gap) * result.bound
        assert result.stopped_by == (None if result.status == "optimal" else "gap")


def test_the_fptas_needs_little_work_where_exact_search_is_hopeless():
    # Any 30 of these lots fall short by half a lot, and no two sets of them make the same volume.
    lots = [10**13 + 3**i % (10**11 + 3) * 7919 % 10**11 for i in range(60)]
    machines = [(7, lot, lot) for lot in lots]
    problem = lotsched.from_dict(
        document(308 * 10**12, machines, objective="total_time", one_lot_per_machine=True)
    )
    result = lotsched.solve(problem, "fptas", gap=1e-3, work_limit=1e9, memory_limit=2**26)
    best = 7 * sum(sorted(lots)[:31])
    assert result.stopped_by in (None, "gap")
    assert result.bound <= best <= result.objective <= best * 1.001


@given(SEEDS, st.booleans(), st.integers(0, 3000))
def test_bounds_hold_when_the_work_runs_out(seed, one_lot, work):
    given_document = tight(seed, 10, 60, one_lot)
    best = oracle.total_time_by_volume(given_document)
    for method in EXACT:
        result = lotsched.solve(lotsched.from_dict(given_document), method, work_limit=work)
        assert result.bound <= best <= result.objective


@given(documents("makespan"), st.integers(0, 200))
def test_makespan_bounds_hold_when_the_work_runs_out(given_document, work):
    best = oracle.optimum(given_document)
    problem = lotsched.from_dict(given_document)
    for method in lotsched.methods(problem) if best is not None else ():
        result = lotsched.solve(problem, method, work_limit=work)
        assert result.bound * (1 - 1e-12) <= best <= result.objective * (1 + 1e-12)


@given(
    st.lists(st.integers(1, 9), min_size=1, max_size=4),
    st.integers(0, 8),
    st.integers(1, 3),
    st.integers(1, 20),
    st.booleans(),
    st.sampled_from([0, 0.5]),
)
def test_greedy_proves_equal_windows(times, low, width, demand, one_lot, gap):
    machines = [(time, low + 1, low + width) for time in times[: 4 if one_lot else 2]]
    given_document = document(demand, machines, objective="total_time", one_lot_per_machine=one_lot)
    result = lotsched.solve(lotsched.from_dict(given_document), "greedy", gap=gap)
    assert result.objective == oracle.optimum(given_document)
    assert result.status in ("optimal", "infeasible")


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(0, 15)), min_size=1), st.booleans())
def test_greedy_proves_windows_without_an_upper_end(pairs, one_lot):
    machines = [(time, low, None if one_lot else 2 * low + 1) for time, low in pairs]
    given_document = document(10, machines, objective="total_time", one_lot_per_machine=one_lot)
    result = lotsched.solve(lotsched.from_dict(given_document), "greedy")
    best = min(time * max(low, 10) for time, low in pairs)
    assert (result.status, result.objective) == ("optimal", best)


def test_the_papers_example_is_not_a_rounding_of_its_continuous_optimum():
    machines = [(9, 0, None), (88, 0, None), (88, 0, None)]
    discrete = lotsched.from_dict(document(68, machines))
    continuous = lotsched.from_dict(document(68, machines, quantities="continuous"))
    assert [row["size"] for row in lotsched.solve(discrete).plan] == [58, 5, 5]
    assert exact_makespan(continuous) == Fraction(68 * 9 * 88, 88 + 9 + 9)


@given(documents("makespan"))
def test_no_lot_could_go(given_document):
    result = lotsched.solve(lotsched.from_dict(given_document))
    plan = result.plan or []
    made = sum(row["size"] * row["count"] for row in plan)
    assert all(made - row["size"] < given_document["demand"] * (1 + 1e-12) for row in plan)


def test_methods_say_why_they_do_not_apply():
    problem = lotsched.from_dict(document(7, [(1, 2, 3)], quantities="continuous"))
    assert lotsched.methods(problem) == ["auto", "bisection"]
    with pytest.raises(lotsched.InputError, match="twice its min_lot"):
        lotsched.solve(problem, "breakpoints")
    with pytest.raises(lotsched.InputError, match="minimises the total time"):
        lotsched.solve(problem, "fptas")
