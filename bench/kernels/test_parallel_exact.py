"""The exact kernels of `parallel`, each to a full proof."""

import numpy as np
import pytest

from bench.suites.parallel_exact import WIDTHS, random_plant, random_setups
from lotsched._core.common.control import Control
from lotsched.parallel import subset_setup_times
from lotsched.parallel.exact.machine_dp import MachineDP
from lotsched.parallel.exact.two_stage import TwoStage
from lotsched.parallel.instance import prepare


def prove(start, problem):
    prover, control = start(prepare(problem), 2**30), Control()
    while not prover.finished:
        prover.advance(control)
    return prover.proved


@pytest.mark.parametrize("width", WIDTHS)
def test_held_karp(benchmark, width):
    totals = benchmark(subset_setup_times, *random_setups(18, WIDTHS[width]), threads=1)
    assert np.isfinite(totals).all()


@pytest.mark.parametrize("objective", ["makespan", "max_lateness"])
def test_two_stage(benchmark, objective):
    assert benchmark(prove, TwoStage, random_plant(1, 3, range(60, 420, 40), objective))


@pytest.mark.parametrize("exact_totals", [False, True])
def test_machine_dp(benchmark, exact_totals):
    problem = random_plant(1, 20, [97, 104, 101], exact_totals=exact_totals)
    assert benchmark(prove, MachineDP, problem)
