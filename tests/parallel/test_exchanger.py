import itertools
import math

import numpy as np
import pytest

import lotsched
from lotsched._core.common.control import Control
from lotsched._core.parallel.search.local_search import LotExchanger, RouteAnnealer
from lotsched.parallel.instance import prepare
from lotsched.parallel.plans import to_rows
from lotsched.parallel.search import tables_for

from .plants import VARIANTS, plant


def jobs(m, n, seed=0, *, unit=1, forbidden=0.0, barred=0.0, shared=False, most=1):
    rng = np.random.default_rng(seed)
    setup = rng.integers(1, 60, (1 if shared else m, n, n)) * float(unit)
    setup[rng.random(setup.shape) < forbidden] = np.inf
    unit_time = rng.integers(1, 40, (m, n)) * float(unit)
    unit_time[(rng.random((m, n)) < barred) & (unit_time > unit_time.min(axis=0))] = np.inf
    return lotsched.ParallelProblem(
        {"demand": [1] * n, "max_quantity": [most] * n},
        {
            "unit_time": unit_time,
            "initial_setup": rng.integers(1, 60, (m, n)) * float(unit),
            "setup": np.broadcast_to(setup, (m, n, n)),
        },
    )


def tables_and_plan(instance):
    tables = tables_for(instance, math.inf)
    annealer = RouteAnnealer(tables, 0, math.inf)
    annealer.advance(Control(budget=1e6), enough=1e300)
    return tables, annealer.best_lots()


def least_makespan_on_two(instance):
    """With one lot of each product, by a dynamic program over sets."""
    n, full = instance.n, 2**instance.n - 1
    loads = np.zeros((2, full + 1))
    for machine, setup in enumerate(instance.setup):
        ends = np.full((full + 1, n + 1), np.inf)
        ends[0, n] = 0
        for made, last in itertools.product(range(1, full + 1), range(n)):
            if made >> last & 1:
                start = (ends[made ^ 1 << last] + setup[:, last]).min()
                ends[made, last] = start + instance.unit_time[machine, last]
        loads[machine] = ends.min(axis=1)
    return np.maximum(loads[0], loads[1, ::-1]).min()


@pytest.mark.parametrize(
    "traits",
    [
        {},
        {"unit": math.pi * 1e-9},
        {"unit": 1e5},
        {"forbidden": 0.3},
        {"barred": 0.4},
        {"shared": True},
        {"most": 5},
    ],
    ids=str,
)
def test_it_finds_the_optimum_alone(traits):
    problem = jobs(2, 9, **traits)
    instance = prepare(problem)
    exchanger = LotExchanger(*tables_and_plan(instance), 0, math.inf)
    exchanger.advance(Control(budget=2e7))
    assert exchanger.improvements
    report = lotsched.check(problem, to_rows(instance, exchanger.best_lots()))
    assert report.feasible
    optimum = instance.to_user(least_makespan_on_two(instance))
    values = [report.objective, instance.to_user(exchanger.value)]
    assert values == pytest.approx([optimum] * 2, rel=1e-6, abs=0)


def test_it_fills_a_machine_that_starts_empty():
    instance = prepare(jobs(2, 9))
    lots = [[(product, 1) for product in range(9)], []]
    exchanger = LotExchanger(tables_for(instance, math.inf), lots, 0, math.inf)
    exchanger.advance(Control(budget=2e7))
    assert instance.value(exchanger.best_lots()) == least_makespan_on_two(instance)


def test_neither_pauses_nor_vector_instructions_change_the_search():
    start = tables_and_plan(prepare(jobs(4, 70)))
    straight, paused = (LotExchanger(*start, 0, math.inf) for _ in range(2))
    for _ in range(20):
        paused.advance(Control(budget=1e6))
    straight.advance(Control(budget=paused.steps, avx2=False))
    assert paused.improvements
    assert (straight.steps, straight.best_lots()) == (paused.steps, paused.best_lots())


@pytest.mark.parametrize("variant", VARIANTS)
def test_it_suits_only_whole_lots_under_makespan(variant):
    tables = tables_for(prepare(plant(2, 8, **VARIANTS[variant])), math.inf)
    lots = [[(product, 1) for product in range(first, 8, 2)] for first in range(2)]
    assert LotExchanger.suits(tables, lots) == (variant == "jobs")
