"""No bound may pass a planted plan, or a plan found for the same problem written another way."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched._core.single_product.total_time import Search
from lotsched.single_product import exact_makespan, split
from lotsched.single_product.bounds import counting_bound
from lotsched.single_product.instance import prepare
from tests.single_product.strategies import document

pytestmark = pytest.mark.mid_sized
SEEDS = st.integers(0, 2**32)
TRAITS = st.sets(
    st.sampled_from(["one lot", "continuous", "identical", "rates", "fixed lots", "big M", "full"])
)
OBJECTIVES = st.sampled_from(["makespan", "total_time"])


def planted(rng, traits, objective):
    """The demand, the machines, the settings, and the value of a plan that just meets it."""
    count, largest = rng.choice([12, 40, 150, 600]), rng.choice([40, 5000, 10**7])
    slowest = rng.choice([50, 53, 400])

    def draw():
        time = 3600 / rng.randint(50, slowest) if "rates" in traits else rng.randint(50, slowest)
        low = rng.randint(largest // 8, largest)
        width = 0 if "fixed lots" in traits else rng.choice([0, 1, low // 20, 2 * low])
        return time, low, low + width

    models = [draw() for _ in range(rng.randint(1, 4) if "identical" in traits else count)]
    machines = [models[index % len(models)] for index in range(count)]
    # The planted plan is a good one: it fills the fastest machines, or all up to one time.
    horizon = rng.uniform(1, 4) * min(time * top for time, _, top in machines)
    pace = sorted(machines)[rng.randrange(count // 2)][0]
    volumes = []
    for time, low, top in machines:
        lots = int(horizon / time // low) if objective == "makespan" else rng.randint(0, 3)
        lots *= objective == "makespan" or time <= pace
        lots = min(lots, 1) if "one lot" in traits else lots
        volume = min(lots * top, max(lots * low, rng.choice([0, int(horizon / time)])))
        volumes.append(top if "full" in traits else volume)
    times = [time * volume for (time, _, _), volume in zip(machines, volumes, strict=True)]
    if "big M" in traits:
        machines += [(rng.choice([1e6, 1e9, 1e30]), 1, largest), (1, 10**14, 10**14)]
    options = {
        "objective": objective,
        "one_lot_per_machine": "one lot" in traits,
        "quantities": "continuous" if "continuous" in traits else "discrete",
    }
    return sum(volumes), machines, options, (max if objective == "makespan" else math.fsum)(times)


def equivalents(rng, demand, machines, options):
    """Each problem, with the factor on its objective."""

    def scaled(time=(1, 1), size=(1, 1)):
        sized = [
            (unit * time[0] / time[1], low * size[0] / size[1], top * size[0] / size[1])
            for unit, low, top in machines
            if unit < 1e30 or time[0] == 1
        ]
        factor = time[0] * size[0] / (time[1] * size[1])
        return document(demand * size[0] / size[1], sized, **options), factor

    yield scaled()
    yield document(demand, [(0, 0, 0), *rng.sample(machines, len(machines))], **options), 1
    yield scaled(time=(1, 60))
    yield scaled(time=(1000, 1))
    if options["quantities"] == "continuous":
        yield scaled(size=(1, 60))
        yield scaled(size=(1, math.pi))
        yield scaled(size=(1000, 1))


@settings(max_examples=60)
@given(SEEDS, TRAITS, OBJECTIVES)
def test_no_bound_passes_an_equivalent_plan(seed, traits, objective):
    rng = random.Random(seed)
    demand, machines, options, best = planted(rng, traits, objective)
    bounds = {}
    for number, (variant, factor) in enumerate(equivalents(rng, demand, machines, options)):
        problem = lotsched.from_dict(variant)
        for method in lotsched.methods(problem):
            limits = {"work_limit": rng.choice([1e3, 1e5, 4e6]), "gap": rng.choice([0, 0, 1e-4])}
            result = lotsched.solve(problem, method, time_limit=None, seed=seed, **limits)
            assert result.status in ("optimal", "feasible")
            bounds[number, method] = result.bound / factor
            best = min(best, result.objective / factor)
    assert {key for key, bound in bounds.items() if bound > best * (1 + 1e-11)} == set()


@settings(max_examples=60)
@given(SEEDS, TRAITS)
def test_the_counting_bound_alone_keeps_the_best_known_plan(seed, traits):
    rng = random.Random(seed)
    demand, machines, options, _ = planted(rng, traits - {"full"} | {"fixed lots"}, "total_time")
    demand = max(demand, max(top for _, _, top in machines if top < 10**14)) + 1
    variant, _ = rng.choice(list(equivalents(rng, demand, machines, options)))
    problem = lotsched.from_dict(variant)
    data = prepare(problem).data
    search = Search(data, 0, Control())
    if not search.settled:
        columns = np.empty((3, data.count))
        data.write_machines(*columns)
        unit = data.quantity_scale * columns[0, -1] / problem.machines.unit_time[-1]
        best = lotsched.solve(problem, time_limit=None, work_limit=1.5e6).objective
        assert counting_bound(search, Control()) / unit <= best * (1 + 1e-11)


@settings(max_examples=20)
@given(SEEDS, TRAITS)
def test_the_makespan_is_that_of_rational_arithmetic(seed, traits):
    demand, machines, options, best = planted(random.Random(seed), traits, "makespan")
    problem = lotsched.from_dict(document(demand, machines, **options))
    exact = float(exact_makespan(problem))
    assert exact <= best * (1 + 1e-14)
    assert lotsched.solve(problem, time_limit=None).objective == pytest.approx(exact, rel=1e-13)


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([3, 7, 60]), st.sampled_from([15, 17]))
def test_fractions_are_proved_as_soon_as_whole_numbers(seed, parts, digits):
    rng = random.Random(seed)
    sizes = [2 * rng.randint(2000, 5000) for _ in range(15)]
    demand, times = rng.randint(10**6, 10**7), [rng.randint(1, 2) for _ in sizes]

    def solve(amount):
        machines = [(t, amount(size), amount(size)) for t, size in zip(times, sizes, strict=True)]
        stated = document(amount(demand), machines, objective="total_time", quantities="continuous")
        result = lotsched.solve(lotsched.from_dict(stated), work_limit=5e7)
        assert result.status == "optimal"
        return result.objective

    fractions = solve(lambda units: float(f"{units / parts:.{digits}g}"))
    assert fractions == pytest.approx(solve(int) / parts, rel=1e-13)


def test_a_plan_with_no_surplus_is_proved_off_any_grid():
    sizes = [math.sqrt(prime) for prime in (2, 3, 5, 7, 11, 13, 17, 19)]
    demand = math.fsum([300 * sizes[0], 2 * sizes[1], sizes[7]])
    machines = [(1, size, size) for size in sizes]
    stated = document(demand, machines, objective="total_time", quantities="continuous")
    result = lotsched.solve(lotsched.from_dict(stated), work_limit=2e8)
    assert (result.status, result.objective) == ("optimal", pytest.approx(demand, rel=1e-11))


@pytest.mark.parametrize("lot", [1 / 3, 7 / 60, math.pi])
def test_rounding_over_many_machines_loses_no_plan(lot):
    count = 300_000
    settings = {"objective": "total_time", "quantities": "continuous", "one_lot_per_machine": True}
    answer = split(count * lot, np.ones(count), lot, lot, **settings)
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(count * lot, rel=1e-9))
