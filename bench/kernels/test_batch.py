import math

import pytest

import lotsched
from bench.batch_problems import large_plant, with_setup_times
from lotsched._core.batch.search import BeamSearch
from lotsched._core.common.control import UNLIMITED, Control
from lotsched.batch.bounds.relaxation import Relaxation
from lotsched.batch.instance import Instance
from lotsched.batch.plans import sequence_of

MEMORY = 2**30


@pytest.fixture(scope="module", params=["keeps_setup", "resets_setup"])
def ascended(request):
    instance = Instance(large_plant(1, request.param))
    relaxation = Relaxation(instance, 1, math.inf, MEMORY, Control())
    relaxation.ascend(400, 0.25, 0.004, Control())
    return instance, relaxation


@pytest.mark.parametrize("avx2", [None, False], ids=["vector", "baseline"])
def test_twenty_steps_of_the_ascent(benchmark, ascended, avx2):
    benchmark(ascended[1].ascend, 20, 0.004, 0.003, Control(avx2=avx2))


def test_tables(benchmark, ascended):
    assert benchmark(ascended[1].tables, MEMORY, Control()).bound > 0


@pytest.mark.parametrize("forwards", [False, True], ids=["backward", "forward"])
def test_a_pass_of_width_200(benchmark, ascended, forwards):
    instance, tables = ascended[0], ascended[1].tables(MEMORY, Control())
    tables.add_after(Control())

    def search():
        min_width = 0 if forwards else 200
        beam = BeamSearch(
            instance.data, tables, instance.ceiling, 200, min_width, 1, MEMORY, forwards
        )
        beam.advance(UNLIMITED, Control())
        return beam.finished

    assert benchmark(search)


def test_timetable(benchmark, ascended):
    instance = ascended[0]
    sequence = sequence_of(instance, lotsched.solve(instance.problem, time_limit=0).plan)
    assert benchmark(instance.data.timetable, sequence)


def test_branch_and_bound(benchmark):
    problem = with_setup_times(0, 0.75, "resets_setup")
    assert benchmark(lotsched.solve, problem, "branch_and_bound", work_limit=5e7).plan
