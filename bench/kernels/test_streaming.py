"""The streaming kernels, each on a fixed amount of work."""

import pytest

from bench.suites.streaming import random_line
from lotsched._core.common.control import Control
from lotsched._core.streaming.data import Plan
from lotsched._core.streaming.procedures import whole_lots
from lotsched._core.streaming.search import Annealer, BranchAndBound
from lotsched.running.options import read_options
from lotsched.running.run import Run
from lotsched.streaming.bounds import raise_table_bound
from lotsched.streaming.exact import UnitSearch
from lotsched.streaming.incumbent import Incumbent
from lotsched.streaming.instance import Instance
from lotsched.streaming.procedures import greedy, partition_dp
from lotsched.streaming.sublots import sublots

MEMORY = 2**28


def started(machines, quantity, lots):
    best = Incumbent(Instance(random_line(1, machines, quantity, lots)), Run(read_options()))
    greedy(best)
    return best


def test_evaluate(benchmark):
    best = started(50, 10**6, 100)
    benchmark(Plan(best.instance.data, best.cuts).makespan)


def test_optimising_procedure(benchmark):
    benchmark(whole_lots, 1000, 1001, 2000, 10**9, 1, True, Control())


@pytest.mark.parametrize("procedure", [greedy, partition_dp, sublots, raise_table_bound])
def test_procedure(benchmark, procedure):
    benchmark(procedure, started(50, 10**6, 8))


def test_sweep(benchmark):
    best = started(4, 30, 6)
    benchmark(lambda: UnitSearch(best, MEMORY).advance(best.cutoff, Control()))


def test_branch_and_bound(benchmark):
    best = started(5, 10**6, 3)
    arguments = (best.instance.data, (3, 3, 3, 3), best.bound, True, 0, MEMORY)
    benchmark(lambda: BranchAndBound(*arguments).search(best.cutoff, Control()))


@pytest.mark.parametrize("level", ["reshape", "nudge"])
def test_local_search(benchmark, level):
    best = started(10, 10**4, 6)
    arguments = (best.instance.data, best.cuts, best.bound, 0, MEMORY)
    benchmark(lambda: getattr(Annealer(*arguments), level)(100, 10**7, Control()))
