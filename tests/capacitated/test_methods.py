"""Every method and every bound, each alone, against an independent exact model."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from tests.capacitated import alone
from tests.capacitated.oracle import optimum
from tests.capacitated.plants import in_odd_units, small_document, uncapacitated_document
from tests.capacitated.test_oracle import CASES, OPTIMA

seeds = st.integers(0, 2**32)


def share(part):
    return settings(max_examples=round(part * settings.default.max_examples))


def hold_to(document, best):
    for check in alone.CHECKS:
        check(document, best)


@pytest.mark.parametrize(("name", "value"), OPTIMA)
def test_each_method_and_bound_on_the_known_optima(name, value):
    hold_to(json.loads((CASES / f"{name}.json").read_text()), float(value))


@share(0.24)
@given(seeds)
def test_each_method_and_bound_on_small_plants(seed):
    document = small_document(seed)
    hold_to(document, optimum(document))


@share(0.12)
@given(seeds)
def test_each_method_and_bound_on_badly_scaled_numbers(seed):
    document = small_document(seed)
    best, (other, factor) = optimum(document), in_odd_units(document, seed)
    hold_to(other, best and best * factor)


@pytest.mark.parametrize(
    ("seed", "size", "is_odd"),
    [
        pytest.param(100_082, (4, 1, 3), False, id="probes outlast a slice"),
        pytest.param(101_885, (2, 3, 3), False, id="the tree's plan is dearer by rounding"),
        pytest.param(101_287, (3, 2, 3), True, id="thirds at no cost"),
        pytest.param(101_207, (2, 3, 3), True, id="thirds of millions at no cost"),
    ],
)
def test_each_method_and_bound_on_awkward_plants(seed, size, is_odd):
    document = small_document(seed, *size)
    best = optimum(document)
    document, factor = in_odd_units(document, seed) if is_odd else (document, 1)
    hold_to(document, best * factor)


@share(0.2)
@given(seeds, st.booleans())
def test_the_recursion_alone_proves_the_optimum(seed, is_odd):
    document = uncapacitated_document(seed)
    best = optimum(document)
    document, factor = in_odd_units(document, seed) if is_odd else (document, 1)
    alone.proved_by(document, best and best * factor, "wagner_whitin")


@share(0.4)
@given(seeds)
def test_the_recursion_is_offered_only_where_it_is_exact(seed):
    """One field of an uncapacitated plant is put back as it was."""
    document, full = uncapacitated_document(seed), small_document(seed, 1 + seed % 3, 3, 6)
    pairs = [(document, full)]
    for table in ("products", "machines"):
        pairs += zip(document[table], full[table], strict=True)
    changed = [
        (own, key, other[key])
        for own, other in pairs
        for key in other
        if own[key] != other[key] and key not in ("products", "machines")
    ]
    for own, key, value in changed[seed // 3 % max(len(changed), 1) :][:1]:
        own[key] = value
        if "wagner_whitin" in lotsched.methods(lotsched.from_dict(document)):
            alone.proved_by(document, optimum(document), "wagner_whitin")


def test_a_machine_that_makes_nothing_does_not_hinder_the_recursion():
    problem = lotsched.CapacitatedProblem(
        {"demand": [[3, 1], [0, 2]], "holding_cost": 1},
        {"unit_time": [[None, None], [1, 1]], "setup_cost": 5, "initial_setup_cost": 5},
        carry_over=False,
    )
    alone.proved_by(problem.to_dict(), 11, "wagner_whitin")


@pytest.mark.parametrize("method", ["auto", "local_search", "branch_and_cut", "milp"])
@pytest.mark.parametrize("carry_over", [True, False])
def test_lots_run_by_family_even_where_time_is_free(method, carry_over):
    family = [0, 1, 2] * 3
    setup = [[1 if a == b else 10 for a in family] for b in family]
    problem = lotsched.CapacitatedProblem(
        {"demand": [[4]] * 9, "holding_cost": 1},
        [{"name": "M", "capacity": 500, "unit_time": 1, "setup_time": setup}],
        carry_over=carry_over,
    )
    report = lotsched.check(problem, lotsched.solve(problem, method, threads=1).plan)
    assert report.parts["setup_time"] == 2 * 10 + 6
