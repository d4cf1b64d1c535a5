"""Values near the numeric limits, for every method: a right answer, unless out of range."""

import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched

CASES = sorted((Path(__file__).parent / "cases").glob("*.json"))
SMALL = [path for path in CASES if "bomberger" not in path.stem]
WORK = 2e7
# Multiplying all of a kind's fields here multiplies its objective.
LINEAR_IN = {
    "parallel": {"unit_time", "initial_setup", "setup", "due"},
    "single_product": {"unit_time"},
    "batch": {"holding_cost", "initial_setup_cost", "setup_cost"},
    "dlsp": {"holding_cost", "initial_setup_cost", "setup_cost"},
    "cyclic": {"holding_cost", "setup_cost"},
    "streaming": {"unit_time", "setup_time", "transfer_time"},
    "orders": {"tardiness_cost", "late_cost", "setup_time_cost", "makespan_cost", "unit_cost"}
    | {"setup_cost", "initial_setup_cost"},
    "capacitated": {
        "holding_cost",
        "backlog_cost",
        "unit_cost",
        "setup_cost",
        "initial_setup_cost",
    },
}
# These may have to be whole, above 0, or in order with another field.
COUNTS = {"demand", "quantity", "max_quantity", "min_lot", "max_lot", "max_lots", "min_transfer"}
COUNTS |= {"max_transfers"}
CONSTRAINED = dict.fromkeys(LINEAR_IN, COUNTS) | {
    "dlsp": {"demand", "setup_time", "initial_setup_time"},
    "capacitated": {"min_stock", "max_lots_per_period"},
    "orders": COUNTS | {"start", "end", "every", "available_from", "available_until"},
}
# Below this, the product of the values that a test puts in is within every kind's range.
SAFE_PRODUCT = 1e12
EXTREMES = [0, 1e-30, 1e-12, 1e-6, 0.1 + 0.2, 1 / 3, 2**15, 2**31, 10**9 + 7, 10**15, 2**53, 1e30]


def numbers(holder, field=None):
    """(holder, key, field) for each number in a document."""
    for key, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
        name = key if isinstance(key, str) else field
        if isinstance(value, dict | list):
            yield from numbers(value, name)
        elif type(value) in (int, float) and name != "format":
            yield holder, key, name


def solve_every_way(document, may_refuse):
    try:
        problem = lotsched.from_dict(document)
        methods = lotsched.methods(problem)
        return [lotsched.solve(problem, method, work_limit=WORK, threads=1) for method in methods]
    except lotsched.InputError as refusal:
        assert may_refuse and refusal.place, (document, refusal)
        return []


@pytest.mark.parametrize("factor", [1e-20, 1e-7, 1 / 3, 10**9 + 7, 1e20])
@pytest.mark.parametrize("path", SMALL, ids=lambda path: path.stem)
def test_a_change_of_unit_scales_the_optimum(path, factor):
    problem = lotsched.read(path)
    original, document = lotsched.solve(problem), problem.to_dict()
    for holder, key, field in numbers(document):
        if field in LINEAR_IN[problem.kind]:
            holder[key] *= factor
    # These kinds keep to numbers that a double holds exactly.
    results = solve_every_way(document, factor > 2**53 and problem.kind in ("parallel", "orders"))
    for auto in results[:1]:
        expected = original.plan and pytest.approx(factor * original.objective, rel=1e-7, abs=0)
        assert auto.objective == expected, auto
    for result in results:
        assert (result.status == "infeasible") == (original.status == "infeasible"), result
        if original.plan is not None:
            optimum = factor * original.objective
            assert result.bound <= optimum + 1e-7 * abs(optimum), result
            assert result.plan is None or result.objective >= optimum - 1e-7 * abs(optimum), result


@pytest.mark.parametrize("value", [2**15, 2**31])
@pytest.mark.parametrize("name", ["parallel-wash-product", "single-paper-discrete"])
def test_a_large_count_is_solved(name, value):
    document = lotsched.read(CASES[0].with_name(f"{name}.json")).to_dict()
    for holder, key, field in numbers(document):
        if field in ("demand", "max_quantity") and holder[key]:
            holder[key] = value
    assert all(result.plan for result in solve_every_way(document, may_refuse=False))


@pytest.mark.parametrize("kind", sorted({path.stem.split("-")[0] for path in SMALL}))
@given(data=st.data())
def test_methods_agree_on_badly_scaled_values(kind, data):
    name = data.draw(st.sampled_from([path.name for path in SMALL if path.name.startswith(kind)]))
    document = lotsched.read(CASES[0].with_name(name)).to_dict()
    places = list(numbers(document))
    fields, product = set(), 1
    for _ in range(data.draw(st.integers(1, 3))):
        holder, key, field = places[data.draw(st.integers(0, len(places) - 1))]
        holder[key] = data.draw(st.sampled_from(EXTREMES))
        fields.add(field)
        product *= max(1, holder[key])
    may_refuse = product > SAFE_PRODUCT or fields & CONSTRAINED[document["kind"]]
    results = solve_every_way(document, may_refuse)
    best = min((r.objective for r in results if r.plan is not None), default=math.inf)
    # Whole data get exact proofs; the rest get the tolerances that the manual states.
    whole = all(holder[key] == int(holder[key]) for holder, key, _ in places)
    exact = whole and document.get("quantities") != "continuous" and kind != "cyclic"
    for result in results:
        if result.status == "infeasible":
            assert best == math.inf, (document, result)
        elif result.bound is not None:
            slack = 0 if exact and abs(best) < 2**50 else 1e-7 * abs(best)
            assert result.bound <= best + slack, (document, result)
