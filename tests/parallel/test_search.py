import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import lotsched
from lotsched._core.common.control import Control
from lotsched._core.parallel.search.local_search import RouteAnnealer
from lotsched.parallel import ParallelProblem
from lotsched.parallel.instance import prepare
from lotsched.parallel.plans import to_lots
from lotsched.parallel.search import tables_for
from tests.parallel import oracle
from tests.parallel.plants import VARIANTS, plant
from tests.parallel.strategies import documents

every_variant = pytest.mark.parametrize("variant", VARIANTS)


def search(problem, work, **options):
    options = {"threads": 1, "time_limit": None} | options
    return lotsched.solve(problem, "local_search", work_limit=work, **options)


def annealer_for(problem, seed=0):
    instance = prepare(problem)
    return instance, RouteAnnealer(tables_for(instance, math.inf), seed, math.inf)


def ends(instance, machine, lots):
    """Each lot's end, and its end less its due date, by full evaluation."""
    clock, last, result = 0, instance.n, []
    for product, quantity in lots:
        clock += instance.setup[machine, last, product]
        clock += instance.unit_time[machine, product] * quantity
        result.append((clock, clock - instance.due[product]))
        last = product
    return result


@given(documents(max_demand=3))
def test_it_finds_the_optimum_of_small_problems(document):
    optimum = oracle.optimum(document)
    result = search(lotsched.from_dict(document), 1e7)
    if optimum is None:
        assert result.plan is None
    else:
        assert result.bound <= optimum + 1e-9
        # Two products that share two machines are sized by trial, so only nearly exactly.
        slack = 1e-2 if document["quantities"] == "continuous" else 1e-9
        assert optimum - 1e-9 <= result.objective <= optimum + slack


@every_variant
def test_incremental_costs_equal_a_full_evaluation(variant):
    instance, annealer = annealer_for(plant(4, 20, **VARIANTS[variant]))
    compared = 0
    for _ in range(150):
        annealer.advance(Control(budget=1e5))
        lots, kept = annealer.present()
        made = np.zeros(instance.n)
        for machine, (own, (load, value)) in enumerate(zip(lots, kept, strict=True)):
            for product, quantity in own:
                made[product] += quantity
                assert quantity >= instance.min_lot[machine, product]
            times = ends(instance, machine, own)
            if own and times[-1][0] < math.inf:
                assert load == pytest.approx(times[-1][0], rel=1e-9)
                assert value == pytest.approx(max(late for _, late in times), abs=1e-6)
                compared += 1
        assert (instance.demand - 1e-9 <= made).all()
        assert (made <= instance.max_quantity + 1e-9).all()
    assert compared > 300


@pytest.mark.parametrize("variant", ["jobs", "makespan", "lateness", "continuous lateness"])
def test_an_insertion_predicts_the_plan_with_its_lot(variant):
    instance, annealer = annealer_for(plant(4, 20, **VARIANTS[variant]))
    annealer.advance(Control(budget=1e6))
    lots, _ = annealer.present()
    seen = set()
    for product in range(instance.n):
        for rank in range(instance.eligible[:, product].sum()):
            machine, position, is_new, load, value = annealer.preview(product, rank, 15)
            own = list(lots[machine])
            if is_new:
                if product in dict(own):
                    continue
                own.insert(position, (product, 15))
            else:
                position -= 1
                own[position] = product, own[position][1] + 15
            times = ends(instance, machine, own)
            assert load == pytest.approx(times[-1][0])
            assert value == pytest.approx(max(late for _, late in times[position:]))
            seen.add(is_new)
    assert seen == ({True} if variant == "jobs" else {True, False})


@every_variant
def test_more_work_gives_better_checked_plans(variant):
    problem = plant(5, 30, **VARIANTS[variant])
    first, later = search(problem, 1), search(problem, 6e7)
    assert later.bound <= later.objective < first.objective
    assert lotsched.check(problem, first.plan).feasible
    assert lotsched.check(problem, later.plan).objective == later.objective


@every_variant
def test_pauses_do_not_change_the_search(variant):
    problem = plant(4, 20, **VARIANTS[variant])
    (_, straight), (_, paused) = annealer_for(problem), annealer_for(problem)
    straight.construct(Control())
    paused.construct(Control())
    started = paused.steps
    for _ in range(40):
        paused.advance(Control(budget=1e5))
    straight.advance(Control(budget=paused.steps - started))
    assert straight.present() == paused.present()


def test_a_seed_repeats_on_threads_and_another_differs():
    problem = plant(6, 50)
    one, again, other = (
        replace(search(problem, 3e7, threads=3, seed=seed), seconds=0) for seed in (1, 1, 2)
    )
    assert one == again
    assert one.plan != other.plan


def test_it_goes_on_from_a_warm_start():
    problem = plant(8, 80)
    start = search(problem, 3e7)
    instance, annealer = annealer_for(problem, seed=1)
    annealer.adopt(to_lots(instance, start.plan))
    annealer.advance(Control(budget=1000))
    assert annealer.value == start.objective
    kept = [
        own == same for own, same in zip(annealer.present()[0], annealer.best_lots(), strict=True)
    ]
    assert any(kept)
    assert search(problem, 2e8, initial=start.plan).objective < start.objective


def test_a_warm_start_loses_its_idle_time():
    problem = ParallelProblem({"name": ["A"], "demand": [5]}, {"name": ["M"], "unit_time": [[2]]})
    idle = [{"machine": "M", "product": "A", "quantity": 5, "start": 7, "end": 17}]
    assert search(problem, 1e6, initial=idle).objective == 10


def test_a_product_is_levelled_over_many_machines():
    speeds = np.arange(1, 101)
    problem = ParallelProblem(
        {"demand": [speeds.sum()]}, {"unit_time": 1 / speeds[:, None]}, quantities="continuous"
    )
    assert search(problem, 3e7).objective == pytest.approx(1, rel=1e-9)


def test_a_wash_is_run_between_all_products_that_may_not_meet():
    n = 13
    setup = np.full((1, n, n), np.inf)
    setup[:, 0] = setup[:, :, 0] = 1
    problem = ParallelProblem(
        {"demand": [0] + [1] * (n - 1)},
        {"unit_time": np.ones((1, n)), "min_lot": [[3] + [0] * (n - 1)], "setup": setup},
    )
    assert search(problem, 2e7).objective == 12 + 11 * 5


def test_it_ends_by_itself_once_a_better_plan_is_unlikely():
    result = search(plant(2, 5), None)
    assert (result.status, result.stopped_by) == ("feasible", None)


@pytest.mark.parametrize("factor", [1e-9, math.pi, 1e9])
def test_the_unit_of_time_does_not_matter(factor):
    problem = plant(3, 8, quantities="continuous")
    machines = problem.machines
    times = {
        key: getattr(machines, key) * factor for key in ("unit_time", "initial_setup", "setup")
    }
    scaled = ParallelProblem(
        {"demand": problem.products.demand, "max_quantity": problem.products.max_quantity},
        {"min_lot": machines.min_lot, **times},
        quantities="continuous",
    )
    expected = search(problem, 3e7).objective * factor
    assert search(scaled, 3e7).objective == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("file", "at_most"),
    [
        ("atsp/ftv47.atsp", 1776 * 1.01),
        ("rabadi/60on2Rp50Rs50_1.dat", 3540 * 1.003),
        ("vallada/I_100_10_S_1-9_1.txt", 114 * 1.02),
        ("vallada/I_250_10_S_1-124_1.txt", 368 * 1.015),
        ("plant/m6-n30-discrete-makespan.json", 5900),
    ],
)
def test_public_files_come_near_their_best_values(data, file, at_most):
    assert search(lotsched.read(data / file), 1.5e8).objective <= at_most
