"""Each exact method and each bound, alone, against exhaustive search."""

import math

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Control
from lotsched._core.cyclic.bounds import LagrangianBound
from lotsched._core.cyclic.exact import BranchAndBound, best_assignment
from lotsched.cyclic.bounds import ItemPrices, quick_bound
from lotsched.cyclic.conflicts import simple_conflict
from lotsched.cyclic.instance import prepare
from tests.cyclic.oracle import optimum
from tests.cyclic.strategies import ASSIGNMENT_MODELS, document, documents, plant

MEMORY = 2**28
ALL_MODELS = (*ASSIGNMENT_MODELS, "free")

random_plants = st.builds(
    plant,
    st.integers(4, 6),
    st.sampled_from([[1, 3], [1, 1], [1, 1, 2], [1, 1.4, 2], [1, 2, 2]]),
    st.sampled_from(ALL_MODELS),
    st.integers(0, 10**6),
    load=st.sampled_from([0.3, 0.7, 0.9, 0.97]),
    setup_time=st.sampled_from([0, 0.1, 3]),
    spread=st.sampled_from([1, 0.05, 10]),
)
problems = st.one_of(documents(ALL_MODELS), random_plants)


def instance_of(document):
    """What the kernels solve; for `free` that is its relaxation."""
    instance = prepare(lotsched.from_dict(document))
    return instance.relaxed() if document["model"] == "free" else instance


def searchable(document):
    instance = instance_of(document)
    assume(instance.n and not simple_conflict(instance))
    best = optimum(document, "relaxed" if document["model"] == "free" else None)
    return instance, math.inf if best is None else best


def searchable_plant():
    document = plant(6, [1, 1.4, 2], "machine_cycles", 3, load=0.7, setup_time=0.1)
    return instance_of(document), optimum(document)


def cost_of(instance, found):
    return math.inf if found is None else instance.data.cost(np.array(found, dtype=np.intc))


def close(value):
    return pytest.approx(value, rel=1e-9, abs=1e-30)


def search_tree(instance, upper, steps):
    """Runs a tree to its end in slices; returns its best cost and every bound on the way."""
    tree, cost, bounds = BranchAndBound(instance.data, MEMORY), math.inf, []
    while tree.active:
        assert len(bounds) * steps < 5e9
        cost = min(cost, cost_of(instance, tree.advance(Control(budget=steps), upper)))
        bounds.append(tree.bound)
    return cost, bounds


@given(problems, st.sampled_from([math.inf, 1.5, 1.00001]))
@example(document([1], [(1, 6, 1, 1)], "common_cycle"), math.inf)
def test_branch_and_bound_finds_the_optimum_and_never_overstates_it(document, excess):
    instance, best = searchable(document)
    cost, bounds = search_tree(instance, (best + 1e-20) * excess, steps=3000)
    assert cost == close(best)
    assert max(bounds) <= best * (1 + 1e-12)
    assert bounds[-1] == close(best)


@given(problems, st.sampled_from([math.inf, 1.5, 1.00001]), st.integers(0, 3))
def test_subsets_find_the_optimum_at_any_prices(document, excess, seed):
    instance, best = searchable(document)
    prices = None
    if seed and best < math.inf:
        prices = (np.random.default_rng(seed).uniform(-0.2, 1, instance.n) * best).tolist()
    upper = (best + 1e-20) * excess
    found, proved = best_assignment(instance.data, upper, prices, Control(), MEMORY)
    assert proved
    assert cost_of(instance, found) == close(best)


@pytest.mark.parametrize("upper", [math.inf, 1e40])
@pytest.mark.parametrize("price", [1e25, -1e25, math.inf, math.nan])
def test_subsets_do_not_trust_the_prices_of_an_ascent_that_ran_away(price, upper):
    instance, best = searchable_plant()
    found, proved = best_assignment(instance.data, upper, [price] * instance.n, Control(), MEMORY)
    assert proved
    assert cost_of(instance, found) == close(best)


@pytest.mark.parametrize("step", [1e-3, 1e25, 1e300])
@pytest.mark.parametrize("price", [1, 1e25, -1e25, 1e308, math.inf, math.nan])
def test_no_item_prices_give_a_false_bound(price, step):
    instance, best = searchable_plant()
    prices, steps = np.full(instance.n, float(price)), np.full(instance.n, step)
    group = np.arange(instance.n, dtype=np.intc)
    ascent = LagrangianBound(instance.data, prices, steps, group, MEMORY)
    ascent.advance(Control(budget=3e6), math.inf)
    assert 0 <= ascent.bound <= best
    if (price, step) == (1, 1e-3):
        assert ascent.bound > 0.95 * best


@given(problems)
def test_bounds_hold(document):
    instance, best = searchable(document)
    assume(best < math.inf)
    provers = [BranchAndBound(instance.data, MEMORY, exact=False)]
    if document["model"] == "machine_cycles":
        provers.append(ItemPrices(instance, MEMORY))
    for prover in provers:
        prover.advance(Control(budget=2e6), 1.1 * best + 1e-20)
        assert prover.bound <= best * (1 + 1e-12) + 1e-20
    assert quick_bound(instance) <= best * (1 + 1e-12)


@given(documents(), st.sampled_from(["auto", "exact"]))
def test_solve_proves_the_optimum_or_says_why_not(document, method):
    result = lotsched.solve(lotsched.from_dict(document), method, threads=1)
    best = optimum(document)
    if best is None:
        assert result.status == "infeasible"
        assert "'" in result.message
    elif result.status == "optimal":
        assert result.objective == close(best)
    else:
        assert result.message.startswith("no best plan exists")
        assert result.bound == close(best)
        assert result.objective == pytest.approx(best, rel=2e-7, abs=1e-3 * (best == 0))


@pytest.mark.parametrize("model", ALL_MODELS)
@pytest.mark.parametrize("speeds", [[1, 3], [1, 1, 2], [1, 1.5, 2, 3], [1, 1, 1, 2, 2, 3]])
@pytest.mark.parametrize("setup_time", [0, 0.3])
def test_the_two_exact_methods_agree_beyond_exhaustive_search(model, speeds, setup_time):
    instance = instance_of(plant(15 - len(speeds), speeds, model, 5, 0.8, setup_time))
    found, _ = best_assignment(instance.data, math.inf, None, Control(), MEMORY)
    cost, _ = search_tree(instance, math.inf, steps=100_000)
    assert cost == close(cost_of(instance, found))
    assert cost < math.inf


def test_item_prices_close_most_of_the_gap_with_and_without_vector_code():
    instance = instance_of(plant(18, [1, 1, 1.5, 2], "machine_cycles", 1, setup_time=0.05))
    best = lotsched.solve(instance.problem, threads=1).objective
    bounds = []
    for avx2 in (True, False):
        prices = ItemPrices(instance, MEMORY)
        prices.advance(Control(budget=5e7, avx2=avx2), best)
        bounds.append(prices.bound)
    assert bounds[0] == bounds[1]
    assert 0 <= best - bounds[0] < 0.3 * (best - quick_bound(instance))


@pytest.mark.parametrize("model", ASSIGNMENT_MODELS)
@pytest.mark.parametrize("setup_time", [0, 0.05])
def test_forty_items_on_two_machines_are_proved(model, setup_time):
    problem = lotsched.from_dict(plant(40, [1, 3], model, 2, 0.9, setup_time))
    assert lotsched.solve(problem, threads=1, work_limit=1e9).status == "optimal"


def test_packing_is_proved_impossible_beyond_the_reach_of_subsets():
    document = plant(25, [1, 1], "machine_cycles", 0)
    for item in document["items"]:  # twelve fit on each machine
        item |= {"demand_rate": 79, "production_rate": 1000}
    result = lotsched.solve(lotsched.from_dict(document), threads=1, work_limit=3e9)
    assert result.status == "infeasible"
    assert "every assignment overloads a machine" in result.message
