"""Whatever a model's figures, HiGHS's claims hold for it and its caller lives."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from lotsched import highs
from lotsched.highs.scaling import OutOfRange, is_tame, scaled
from lotsched.running.options import read_options
from lotsched.running.run import Run
from tests.test_highs import VALUES, WEIGHTS, knapsack, solve

TOLERANCE = 1e-9


def wild_model(seed):
    """Figures from 2**-60 to 2**60, and a point that keeps every row exactly or with room."""
    rng = np.random.default_rng(seed)

    def powers(shape):
        return 2.0 ** (rng.integers(-60, 61, shape) * (rng.random(shape) < 0.5))

    is_whole = rng.random(6) < 0.4
    size = np.where(is_whole, np.ceil(powers(6)), powers(6))
    point = size * rng.integers(0, 4, 6)
    matrix = rng.integers(-3, 4, (5, 6)) * powers((5, 6))
    model = highs.Model()
    for high, cost, whole in zip(3 * size, powers(6), is_whole, strict=True):
        model.variables(high=high, cost=cost, integer=whole)
    activity = np.array([math.fsum(row * point) for row in matrix])
    below, above = rng.choice([0, 1, math.inf], (2, 5))
    model.rows(np.tile(np.arange(6), (5, 1)), matrix, activity - below, activity + above)
    return model.arrays(), point


@given(st.integers(0, 2**32))
def test_a_scaled_model_is_in_range_and_keeps_every_solution(seed):
    given_arrays, point = wild_model(seed)
    arrays, unit = scaled(given_arrays, TOLERANCE)
    values, coefficients = point / unit, arrays["coefficients"]
    assert ((arrays["low"] <= values) & (values <= arrays["high"])).all()
    assert arrays["cost"] @ values <= given_arrays["cost"] @ point * (1 + 1e-15)
    assert max(arrays["high"].max(), abs(coefficients).max(initial=0)) <= 1e6
    for row, (start, end) in enumerate(itertools.pairwise(arrays["starts"])):
        own = coefficients[start:end]
        activity = math.fsum(own * values[arrays["columns"][start:end]])
        assert arrays["row_low"][row] - TOLERANCE <= activity <= arrays["row_high"][row] + TOLERANCE
        assert (abs(own) >= max(1e-8 * abs(own).max(initial=0), 1e-9)).all()


def test_an_ordinary_model_is_left_as_it_is():
    arrays = knapsack(0, 11).arrays()
    assert is_tame(arrays)
    for key, figures in scaled(arrays, TOLERANCE).arrays.items():
        assert figures.tolist() == arrays[key].tolist()


def knapsack_in(weight_unit, pieces):
    """Each item's weight is carried by a further whole number, of so many pieces."""
    model = highs.Model()
    chosen = model.variables(6, high=1, cost=-VALUES, integer=True)
    taken = model.variables(6, high=pieces, integer=True)
    model.rows(np.c_[chosen, taken], [pieces, -1], 0, 0)
    model.rows(taken, WEIGHTS * weight_unit / pieces, high=11.5 * weight_unit)
    return model


@pytest.mark.parametrize(
    ("weight_unit", "pieces"), [(1e-14, 1), (1e22, 1), (1, 10**10), (1e-9, 10**15)]
)
def test_a_model_in_odd_units_is_solved_in_a_child(weight_unit, pieces, monkeypatch):
    monkeypatch.setattr(highs, "run_job", None)
    best = min(-VALUES @ x for x in itertools.product((0, 1), repeat=6) if WEIGHTS @ x <= 11)
    status, _, solutions, bounds = solve(knapsack_in(weight_unit, pieces))
    assert (status, max(bounds)) == ("optimal", pytest.approx(best))
    assert solutions[-1][6:] == pytest.approx(pieces * solutions[-1][:6], abs=1e-6 * pieces)


@pytest.mark.parametrize(
    ("details", "coefficient", "words"),
    [
        ({"integer": True}, 1, "no limit"),
        ({}, 1e-12, "differ by more than"),
        ({"high": 1}, math.nan, "not numbers"),
        ({"high": 1}, math.inf, "infinite"),
        ({"high": 1e200}, 1e200, "too large"),
        ({"high": 1, "cost": -1e20}, 1, "fall too far"),
    ],
)
def test_what_cannot_be_brought_into_range_is_declined(details, coefficient, words):
    model = knapsack(0, 11)
    model.rows([0, model.variables(**details)], [1, coefficient], high=1)
    with pytest.raises(OutOfRange, match=words):
        scaled(model.arrays(), TOLERANCE)


def test_a_declined_model_proves_nothing_and_the_run_says_why():
    model, run = knapsack(2, 2), Run(read_options())
    model.variables(integer=True)
    outcome = highs.solve_milp(model, run, pytest.fail, pytest.fail)
    run.close()
    assert (outcome.status, run.highs_failed) == ("stopped", True)
    assert (
        run.message == "HiGHS was not given the model, as some of its whole numbers have no limit"
    )


@pytest.mark.parametrize("kind", ["capacitated", "orders", "parallel"])
def test_a_model_beyond_its_reach_is_not_built(kind, monkeypatch):
    monkeypatch.setattr(highs, "MAX_NONZEROS", 10)
    result = lotsched.solve(lotsched.example(kind), "milp", threads=1)
    assert (result.status, result.stopped_by) == ("feasible", None)
    assert "beyond the reach of HiGHS" in result.message
