"""Planted plans and equivalent plants, too large for exhaustive search: no bound passes a plan."""

import copy
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched._core.cyclic.exact import BranchAndBound, best_assignment
from lotsched._core.cyclic.search import Annealer
from lotsched.cyclic.bounds import ItemPrices, quick_bound
from lotsched.cyclic.fix_and_optimise import FixAndOptimise
from lotsched.cyclic.instance import prepare
from lotsched.cyclic.plans import Rotation, assignment_of
from lotsched.cyclic.rules import RULES
from tests.cyclic.strategies import ASSIGNMENT_MODELS, document

pytestmark = pytest.mark.mid_sized

MEMORY = 2**28
PRECISION = 2e-9
TRAITS = ("equal_machines", "equal_items", "setup_times", "huge_setups", "wide", "full", "zeros")

seeds = st.integers(0, 2**32)
traits = st.lists(st.booleans(), min_size=len(TRAITS), max_size=len(TRAITS)).map(
    lambda flags: {trait for trait, flag in zip(TRAITS, flags, strict=True) if flag}
)


def planted(random, model, traits, sizes):
    """A plant, and a machine for each item such that all fit."""
    n = int(random.choice(sizes))
    m = int(random.choice([m for m in (2, 2, 3, 3, 4, 5, 6, 9) if 2 * m <= n]))
    speeds = random.choice([1, 1, 1, 2] if "equal_machines" in traits else np.arange(5, 40) / 10, m)
    home = np.concatenate([np.arange(2 * m) // 2, random.integers(m, size=n - 2 * m)])
    timed = "setup_times" in traits
    loads = [0.97, 0.995, 0.9999 if timed else 1] if "full" in traits else [0.3, 0.7, 0.9]
    spread = 6 if "wide" in traits else 1
    share = np.exp(random.uniform(-1, 1, n) * spread / 2)
    demand, holding, setup_cost, setup_time = np.exp(random.uniform(-spread, spread, (4, n)))
    setup_time *= timed * random.choice([1e-4, 0.01, 1])
    if "huge_setups" in traits:
        setup_cost[random.random(n) < 0.15] = 1e9
        setup_time[random.random(n) < 0.1 * timed] = 1e5
    if "zeros" in traits:
        for column in (holding, setup_cost, setup_time):
            column[random.random(n) < 0.2] = 0
    if "equal_items" in traits:
        like = random.integers(4, size=n)
        share, demand, holding, setup_cost, setup_time = (
            column[like] for column in (share, demand, holding, setup_cost, setup_time)
        )
    room = random.choice(loads) * speeds / np.bincount(home, share)
    share *= room.min() if "equal_items" in traits else room[home]
    items = np.transpose([100 * demand, 100 * demand / share, holding, 50 * setup_cost, setup_time])
    return document(speeds.tolist(), items.tolist(), model), home


def rotation_rows(plant, home):
    """The planted assignment at about its best cycles, laid out without the package."""
    model, machines = plant["model"], []
    for i, machine in enumerate(plant["machines"]):
        items = [item for item, own in zip(plant["items"], home, strict=True) if own == i]
        loads = [x["demand_rate"] / x["production_rate"] / machine["speed"] for x in items]
        setups = sum(x["setup_time"] for x in items)
        setup_cost = sum(x["setup_cost"] for x in items) or 1
        holding = sum(
            x["holding_cost"] * x["demand_rate"] * (1 - load) / 2
            for x, load in zip(items, loads, strict=True)
        )
        cycle = max(math.sqrt(setup_cost / (holding or 1)), setups and setups / (1 - sum(loads)))
        machines.append((machine["name"], items, loads, cycle))
    rows = []
    for name, items, loads, cycle in machines:
        cycle = max(other[3] for other in machines) if model == "common_cycle" else cycle
        end = 0
        for item, load in zip(items, loads, strict=True):
            start = end + item["setup_time"]
            end = start + load * cycle
            row = {"machine": name, "item": item["name"], "cycle": cycle}
            rows.append(row | {"quantity": item["demand_rate"] * cycle, "start": start, "end": end})
    return rows


def scaled(plant, **factors):
    plant = copy.deepcopy(plant)
    for row in plant["items"] + plant["machines"]:
        row |= {key: row[key] * factor for key, factor in factors.items() if key in row}
    return plant


def equivalents(random, plant):
    """The same plant in other words, each with the factor by which its costs are greater."""
    shuffled = {key: random.permutation(plant[key]).tolist() for key in ("machines", "items")}
    slowest = min(item["demand_rate"] / item["production_rate"] for item in plant["items"])
    useless = [{"name": "Idle", "speed": 0}, {"name": "Slow", "speed": slowest / 2}]
    f = float(random.choice([1 / 60, 1000]))
    return [
        (plant | shuffled, 1),
        (plant | {"machines": useless + plant["machines"]}, 1),
        (scaled(plant, demand_rate=f, production_rate=f, holding_cost=f, setup_time=1 / f), f),
        (scaled(plant, holding_cost=f, setup_cost=f), f),
        (scaled(plant, speed=f, production_rate=1 / f), 1),
    ]


def checked_cost(problem, rows):
    report = lotsched.check(problem, rows)
    assert report.feasible, report.violations
    return report.objective


def assert_consistent(bounds, costs):
    assert all(math.isfinite(bound) for bound in bounds.values()), bounds
    assert max(bounds.values()) <= min(costs.values()) * (1 + PRECISION), (bounds, costs)


@pytest.mark.parametrize("model", [*ASSIGNMENT_MODELS, "free"])
@settings(max_examples=8)
@given(seeds, traits)
def test_no_method_bounds_a_plant_above_an_equivalent_plan(model, seed, traits):
    random = np.random.default_rng(seed)
    plant, home = planted(random, model, traits, [12, 18, 24, 30, 45, 90])
    bounds = {}
    costs = {"planted": checked_cost(lotsched.from_dict(plant), rotation_rows(plant, home))}
    for number, (variant, factor) in enumerate([(plant, 1), *equivalents(random, plant)]):
        problem = lotsched.from_dict(variant)
        searches = [method for method in lotsched.methods(problem) if method not in RULES]
        for method in (searches[number % len(searches)], str(random.choice(list(RULES)))):
            result = lotsched.solve(problem, method, threads=1, seed=seed, work_limit=1.5e7)
            assert result.status != "infeasible", result.message
            bounds[number, method] = result.bound / factor
            if result.plan:
                costs[number, method] = checked_cost(problem, result.plan) / factor
    assert_consistent(bounds, costs)


def alone(instance, start, upper, seed):
    """Each bound and each search on its own: the bounds, and the assignments found."""
    plant, bounds, found = instance.data, {"quick": quick_bound(instance)}, {"start": start}
    for name, exact in (("branch and bound", True), ("machine prices", False)):
        tree = BranchAndBound(plant, MEMORY, exact)
        found[name], bounds[name] = tree.advance(Control(budget=8e6), upper), tree.bound
    prices = None
    if instance.problem.model == "machine_cycles":
        ascent = ItemPrices(instance, MEMORY)
        for _ in range(4):
            ascent.advance(Control(budget=2e6), upper)
        bounds["item prices"], prices = ascent.bound, ascent.prices
    if instance.n <= 13:
        best, proved = best_assignment(plant, upper, prices, Control(), MEMORY)
        assert proved
        found["subsets"] = best
        bounds["subsets"] = upper if best is None else plant.cost(np.intc(best))
    if instance.problem.model != "free":
        annealer = Annealer(plant, start, np.arange(instance.n, dtype=np.intc), seed, MEMORY)
        found["annealing"] = annealer.advance(Control(budget=4e6), 9)
    groups = FixAndOptimise(instance, MEMORY)
    groups.adopt(start, plant.cost(start))
    found["fix and optimise"] = groups.advance(Control(budget=5e6))
    return bounds, {name: np.intc(best) for name, best in found.items() if best is not None}


@pytest.mark.parametrize("model", [*ASSIGNMENT_MODELS, "free"])
@settings(max_examples=12)
@given(seeds, traits)
def test_no_bound_alone_passes_what_any_search_finds_alone(model, seed, traits):
    random = np.random.default_rng(seed)
    plant, home = planted(random, model, traits, [11, 13, 20, 30, 60, 150])
    machine_of = {row["item"]: row["machine"] for row in rotation_rows(plant, home)}
    rows = [{"item": item, "machine": machine} for item, machine in machine_of.items()]
    others, bounds, costs = equivalents(random, plant), {}, {}
    for number, (variant, factor) in enumerate([(plant, 1), others[random.integers(len(others))]]):
        problem = lotsched.from_dict(variant)
        instance = prepare(problem).relaxed() if model == "free" else prepare(problem)
        start = assignment_of(instance, rows)
        # An ascent with no plan to aim at is the likelier to run away.
        upper = instance.data.cost(start) if number else math.inf
        own_bounds, found = alone(instance, start, upper, seed)
        bounds |= {(number, name): bound / factor for name, bound in own_bounds.items()}
        for name, assignment in found.items():
            costs[number, name] = instance.data.cost(assignment) / factor
            real = Rotation(prepare(problem), assignment).rows({})
            assert costs[number, name] <= checked_cost(problem, real) / factor * (1 + PRECISION)
    assert_consistent(bounds, costs)


@settings(max_examples=10)
@given(seeds, traits)
def test_a_freer_model_is_never_bounded_above_a_stricter_plan(seed, traits):
    plant, _ = planted(np.random.default_rng(seed), "free", traits, [14, 25, 40])
    costs = {}
    for model in ("common_cycle", "machine_cycles", "free", "independent"):
        problem = lotsched.from_dict(plant | {"model": model})
        result = lotsched.solve(problem, threads=1, seed=seed, work_limit=2e7)
        costs[model] = math.inf if result.plan is None else result.objective
        assert result.status != "infeasible", result.message
        assert_consistent({model: result.bound}, costs)
