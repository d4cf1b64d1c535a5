"""Problems that `parallel` or a formula can state too."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched


@settings(max_examples=settings.default.max_examples // 4)
@given(st.integers(0, 2**32), st.sampled_from(["discrete", "continuous"]), st.booleans())
def test_the_least_makespan_is_that_of_parallel(seed, quantities, split):
    rng = np.random.default_rng(seed)
    count, machines = int(rng.integers(2, 4 if split else 9)), 2
    names, demand = [f"P{k}" for k in range(count)], rng.integers(5, 300, count)
    pace = rng.integers(1, 6, (machines, count))
    # Setups of 10 to 19 obey the triangle inequality, so no product returns in either kind.
    setup, first = rng.integers(10, 20, (machines, count, count)), rng.integers(10, 20, pace.shape)
    setup[:, range(count), range(count)] = 0
    min_lot = np.broadcast_to(1 if split else demand, pace.shape)
    plant = lotsched.ParallelProblem(
        {"name": names, "demand": demand},
        {"unit_time": pace, "min_lot": min_lot, "setup": setup, "initial_setup": first},
        quantities=quantities,
    )
    book = lotsched.OrdersProblem(
        {"name": names},
        {"product": names, "quantity": demand, "max_lots": 1 + split},
        {"unit_time": pace, "min_lot": min_lot, "setup_time": setup, "initial_setup_time": first},
        quantities=quantities,
        setup_time_cost=0,
        makespan_cost=1,
    )
    expected, result = lotsched.solve(plant, threads=1), lotsched.solve(book, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected.objective, 1e-7))


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize("quantities", ["discrete", "continuous"])
def test_a_split_is_proved_where_every_size_is_as_good(method, quantities):
    """However the large order is shared, the other two are as late in sum."""
    orders = [{"name": "large", "product": "A", "quantity": 9000, "deadline": 6000, "max_lots": 2}]
    orders += [
        {"name": name, "product": "A", "quantity": 7000, "due": 0, "machine": name} for name in "MN"
    ]
    machines = {"name": ["M", "N"], "unit_time": 1}
    problem = lotsched.OrdersProblem({"name": ["A"]}, orders, machines, quantities=quantities)
    result = lotsched.solve(problem, method, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(23_000))


@pytest.mark.parametrize(("number", "optimum"), [(17, 0), (25, 0)])
def test_public_files_without_tardiness_are_proved(data, number, optimum):
    result = lotsched.solve(lotsched.read(data / "wtsds" / f"wt_sds_{number}.instance"), threads=1)
    assert (result.status, result.objective) == ("optimal", optimum)
