import math

import numpy as np
import pytest

import lotsched
from bench.suites.cyclic import plant
from lotsched._core.common.control import Control
from lotsched._core.cyclic.exact import BranchAndBound, best_assignment
from lotsched._core.cyclic.search import Annealer
from lotsched._core.cyclic.timetables import Timetabler
from lotsched.cyclic.bounds import ItemPrices
from lotsched.cyclic.instance import prepare
from lotsched.cyclic.rules import RULES

MEMORY = 2**30


def instance(n, speeds, timed=False):
    return prepare(plant(n, speeds, "machine_cycles", timed, 0).problem)


def test_tiny_solve(benchmark):
    problem = plant(5, [1, 3], "machine_cycles", False, 0).problem
    assert benchmark(lotsched.solve, problem).status == "optimal"


def test_subsets(benchmark):
    small = instance(16, [1, 1.5, 2, 3])
    _, proved = benchmark(lambda: best_assignment(small.data, math.inf, None, Control(), MEMORY))
    assert proved


def test_branch_and_bound(benchmark):
    two = instance(40, [1, 3], timed=True)
    assert benchmark(lambda: BranchAndBound(two.data, MEMORY).advance(Control(), math.inf))


def test_annealing(benchmark):
    large = instance(1000, np.linspace(1, 3, 20))
    start = RULES["first_fit_decreasing"](large, math.inf, Control())
    order = np.argsort(large.pace).astype(np.intc)
    assert benchmark(
        lambda: Annealer(large.data, start, order, 0, MEMORY).advance(Control(budget=2e7), 9)
    )


@pytest.mark.parametrize("avx2", [True, False])
def test_item_prices(benchmark, avx2):
    large = instance(200, np.linspace(1, 3, 8))
    upper = lotsched.solve(large.problem, "cycle_increasing").objective

    def bound():
        prices = ItemPrices(large, MEMORY)
        prices.advance(Control(budget=2e7, avx2=avx2), upper)
        return prices.bound

    assert 0 < benchmark(bound) < upper


def test_timetable(benchmark):
    one = instance(20, [1], timed=True)

    def cost():
        search = Timetabler(one.data, 0, list(range(20)), 352, 0, MEMORY)
        search.construct(Control())
        search.anneal(500, False, Control())
        return search.cost

    assert benchmark(cost) < lotsched.solve(one.problem).objective
