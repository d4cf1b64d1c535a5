"""A fixed amount of work on the bounds of a plant with product families."""

import math

import numpy as np
import pytest

import lotsched
from lotsched._core.common.control import Control
from lotsched.parallel.bounds import BoundSearch, quick_bound
from lotsched.parallel.instance import prepare


def plant(m, n):
    rng = np.random.default_rng(1)
    family = rng.integers(0, n // 8, n)
    short, long = rng.integers(30, 110, (m, n, n)), rng.integers(150, 310, (m, n, n))
    problem = lotsched.ParallelProblem(
        {"demand": rng.integers(40, 600, n)},
        {
            "unit_time": rng.integers(2, 10, (m, n)),
            "min_lot": rng.choice([10, 20, 50], (m, n)),
            "initial_setup": rng.integers(150, 350, (m, n)),
            "setup": np.where(family[:, None] == family, short, long),
        },
    )
    return prepare(problem)


def test_quick_bound(benchmark):
    assert benchmark(quick_bound, plant(30, 500)) > 0


@pytest.mark.parametrize(("m", "n"), [(1, 150), (10, 60), (30, 500)])
def test_bound_search(benchmark, m, n):
    instance = plant(m, n)

    def work():
        search = BoundSearch(instance)
        search.advance(Control(budget=5e8), math.inf)
        return search.bound

    assert benchmark.pedantic(work, rounds=2) > quick_bound(instance)
