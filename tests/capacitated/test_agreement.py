"""Problems that `dlsp` can state too."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched


@settings(max_examples=settings.default.max_examples // 5)
@given(st.integers(0, 2**32), st.sampled_from(["discrete", "continuous"]))
def test_one_unit_a_period_costs_what_it_does_in_dlsp(seed, quantities):
    rng = np.random.default_rng(seed)
    count, periods = int(rng.integers(2, 5)), int(rng.integers(4, 13))
    demand, made = np.zeros((count, periods), int), np.flatnonzero(rng.random(periods) < 0.8)
    due = np.clip(made + rng.integers(-1, 5, len(made)), 0, periods - 1)
    np.add.at(demand, (rng.integers(0, count, len(made)), due), 1)
    items = {"demand": demand, "holding_cost": rng.integers(0, 6, count)}
    # Setups of 10 to 19 obey the triangle inequality, so no surplus lot pays as a bridge.
    setup, first = rng.integers(10, 20, (count, count)), rng.integers(10, 20, count)
    np.fill_diagonal(setup, 0)
    dlsp = lotsched.DlspProblem(items | {"initial_setup_cost": first}, setup_cost=setup)
    machine = {"name": "M", "capacity": 1, "unit_time": 1, "min_lot": 1, "setup_cost": setup}
    plant = lotsched.CapacitatedProblem(
        items, [machine | {"initial_setup_cost": first}], quantities=quantities
    )
    expected, result = lotsched.solve(dlsp, threads=1), lotsched.solve(plant, threads=1)
    assert (result.status, result.objective) == (expected.status, pytest.approx(expected.objective))
