import math

import pytest

from bench.suites.parallel_search import generate
from lotsched._core.common.control import Control
from lotsched._core.parallel.search.local_search import RouteAnnealer
from lotsched.parallel.instance import prepare
from lotsched.parallel.search import tables_for


def test_tables(benchmark):
    instance = prepare(generate(30, 500))
    benchmark(tables_for, instance, math.inf)


@pytest.mark.parametrize("objective", ["makespan", "max_lateness"])
def test_annealing(benchmark, objective):
    instance = prepare(generate(10, 60, objective=objective))
    tables = tables_for(instance, math.inf)

    def anneal():
        annealer = RouteAnnealer(tables, 0, math.inf)
        annealer.advance(Control(budget=3e7))
        return annealer.value

    assert benchmark(anneal) < math.inf
