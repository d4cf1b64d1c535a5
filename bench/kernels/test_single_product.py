import pytest

from bench.suites.single_product import QUANTITIES, generate
from lotsched._core.common.control import Control
from lotsched._core.single_product.makespan import bisect
from lotsched._core.single_product.total_time import Frontier, Search
from lotsched.single_product.instance import prepare


def test_scaling(benchmark):
    assert benchmark(prepare, generate(20_000, False)).data.whole


@pytest.mark.parametrize("quantities", QUANTITIES)
def test_bisection(benchmark, quantities):
    data = prepare(generate(20_000, False, demand=10**15, quantities=quantities)).data
    objective, bound = benchmark(lambda: bisect(data, Control()))
    assert objective == bound


@pytest.mark.parametrize("method", ["branch_and_bound", "dynamic_program"])
def test_total_time(benchmark, method):
    problem = generate(1000, True, "close", "fixed", 10**5, objective="total_time")

    def prove():
        control = Control()
        search = Search(prepare(problem).data, 0, control)
        if method == "branch_and_bound":
            search.branch(control, 10**9)
        else:
            Frontier(search, 2**28, 0).advance(control, 10**9)
        return search.settled

    assert benchmark(prove)
