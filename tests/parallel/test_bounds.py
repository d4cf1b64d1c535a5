import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Alarm, Control
from lotsched._core.parallel.bounds.relaxations import GridPricer, violated_subtours
from lotsched._core.parallel.data import Setups
from lotsched.parallel.bounds import BoundSearch, quick_bound
from lotsched.parallel.bounds.column_generation import ColumnGenerationBound
from lotsched.parallel.bounds.state import BoundState
from lotsched.parallel.instance import prepare

from .alone import both_bounds
from .oracle import optimum
from .strategies import documents


def solvable(document):
    """The instance and its optimum in its own units, or None if there is nothing to bound."""
    instance, best = prepare(lotsched.from_dict(document)), optimum(document)
    if best is None or not instance.demand.any():
        return None
    return instance, instance.from_user(best) + 1e-7


def family_plant(m, n, **settings):
    """Changeovers are short within a family, which tempts a relaxed route to circle in one."""
    rng = np.random.default_rng(5)
    family = np.arange(n) % 4
    shape = (m, n, n)
    short, long = rng.integers(3, 9, shape), rng.integers(20, 30, shape)
    return lotsched.ParallelProblem(
        {"demand": rng.integers(4, 30, n), "due": rng.integers(60, 250, n)},
        {
            "unit_time": rng.integers(2, 6, (m, n)),
            "min_lot": rng.integers(1, 5, (m, n)),
            "initial_setup": rng.integers(20, 30, (m, n)),
            "setup": np.where(family[:, None] == family, short, long),
        },
        **settings,
    )


@given(documents(max_demand=3))
def test_no_bound_is_above_the_optimum(document):
    if case := solvable(document):
        instance, best = case
        assert quick_bound(instance) <= both_bounds(instance, steps=1e7) <= best


@given(documents(max_demand=3), st.sampled_from([0.25, 1, 2, 8]), st.integers(1, 3))
def test_column_generation_is_never_above_the_optimum_on_any_grid(document, cell, rank):
    if case := solvable(document):
        instance, best = case
        state = BoundState(instance, math.inf, quick_bound(instance), prices=instance.demand)
        origin = np.sort(instance.due[instance.demand > 0])[-rank:][0]
        routes = ColumnGenerationBound(state, float(origin))
        routes._cell = lambda cells: cell * math.isqrt(instance.scale + 3)
        for _ in zip(range(60), routes.rounds(), strict=False):
            assert state.bound <= best


@pytest.mark.parametrize(("quantities", "best"), [("continuous", 1.5), ("discrete", 2)])
@pytest.mark.parametrize("cell", [1, 2])
def test_a_lot_may_end_inside_a_cell(quantities, best, cell):
    problem = lotsched.ParallelProblem(
        {"demand": [3]}, {"unit_time": [[1], [1]]}, quantities=quantities
    )
    state = BoundState(prepare(problem), math.inf, 0.5, prices=np.ones(1))
    routes = ColumnGenerationBound(state, 0)
    routes._cell = lambda cells: cell
    list(routes.rounds())
    assert best - cell <= state.bound <= best


@given(st.integers(0, 2**32), st.sampled_from([None, False]))
def test_pricing_matches_a_plain_search_over_walks(seed, avx2):
    rng = np.random.default_rng(seed)
    n, horizon = int(rng.integers(1, 9)), int(rng.integers(0, 36))
    steps = rng.choice([1, 2, 3, 5, 7, 8, 9, 10, 12, 17, 99][rng.integers(6) :], (n, n))
    release, cells, finish = (rng.integers(0, top, n) for top in (12, 6, 4))
    first, rate, arc_duals = rng.random(n), rng.random(n) / 2, rng.random((n, n)) / 3
    bridge = np.where(rng.random(n) < 0.7, first * rng.random(n), -1)
    lot_duals = rng.random(n) / 3

    expected = np.zeros(horizon + 1)
    best = {}
    for t in range(horizon + 1):
        # What may come next: after nothing, or after any lot that has ended by now.
        for j in range(n):
            starts = [(None, False, 0.0)] + [
                (i, j in (i, via), value - arc_duals[j, i])
                for (end, i, via), value in best.items()
                if end + steps[j, i] <= t
            ]
            for i, returns, value in starts if t >= release[j] else ():
                sizes = [(x, first[j] + x * rate[j]) for x in range(cells[j] + 1)]
                for x, prize in ([(0, bridge[j])] if bridge[j] >= 0 else []) if returns else sizes:
                    key = t + x, j, i
                    best[key] = max(best.get(key, -math.inf), value + prize + lot_duals[j])
    for (end, j, _), value in best.items():
        expected[end + finish[j] :] = np.maximum(expected[end + finish[j] :], value)

    order = steps.argsort(axis=1).astype(np.int32)
    values, covers = np.empty(horizon + 1), np.empty((4, n))
    walks = np.empty((4, horizon + 1), np.int32)
    assert GridPricer(n, horizon, math.inf).price(
        order,
        np.take_along_axis(steps, order, axis=1).astype(np.int32),
        np.c_[release, cells, finish].astype(np.int32),
        *(np.c_[first, rate, bridge], np.ones(n), lot_duals, arc_duals, np.ones(n, np.uint8)),
        *(horizon, 0.1, values, covers, walks, Control(avx2=avx2)),
    )
    assert values == pytest.approx(expected)
    earned = []
    for cover, padded in zip(covers, walks, strict=True):
        walk = padded[padded >= 0]
        earned.append(cover.sum() + lot_duals[walk].sum() - arc_duals[walk[:-1], walk[1:]].sum())
        assert steps[walk[:-1], walk[1:]].sum() + finish[walk[:1]].sum() <= horizon
    assert [earned[0], max(earned)] == pytest.approx([values[-1]] * 2)


def test_finds_the_subtour_in_a_master_solution():
    # A third of a route that starts with 0 and then goes three times round 1, 2.
    flow = np.zeros((4, 4))
    flow[3, 0], flow[0, 1], flow[1, 2], flow[2, 1] = 1, 1 / 3, 1, 2 / 3
    # Product 3 is unused, but so near to them that the set should take it in.
    setup = np.full((5, 4), 9.0)
    setup[1:4, 1:4] = 1
    setups = Setups(setup[None, :4], setup[4:], np.ones((1, 4), np.uint8))
    rest = np.ones(3), np.array([0, 1, 2, 4]), setups, 0, 0.03, Control()
    assert violated_subtours(flow, *rest) == [(1, [1, 2, 3]), (2, [1, 2, 3])]
    flow[0, 1] = 1
    assert violated_subtours(flow, *rest) == []


@pytest.mark.parametrize("objective", ["makespan", "max_lateness"])
def test_closes_most_of_the_gap_that_the_quick_bound_leaves(objective):
    problem = family_plant(3, 16, objective=objective)
    instance = prepare(problem)
    upper = lotsched.solve(problem, "local_search", threads=1, work_limit=5e7).objective
    bound = both_bounds(instance, upper, steps=3e8)
    assert 0 <= upper - bound <= (upper - quick_bound(instance)) / 4


def test_one_machine_gets_the_strength_of_a_spanning_tree(data):
    assert both_bounds(prepare(lotsched.read(data / "atsp/ft53.atsp")), 6905) == 6905


def test_the_size_of_the_slices_does_not_matter():
    instance = prepare(family_plant(3, 16))
    assert both_bounds(instance, steps=1e8, slices=1000) == both_bounds(instance, steps=1e8)


@pytest.mark.parametrize("memory_limit", [0, 10**5])
def test_keeps_a_weaker_bound_when_memory_is_short(memory_limit):
    instance = prepare(family_plant(3, 16))
    bound = both_bounds(instance, steps=1.5e8, memory_limit=memory_limit)
    assert quick_bound(instance) <= bound < both_bounds(instance, steps=1.5e8)


def test_does_nothing_once_the_alarm_has_rung():
    instance, alarm = prepare(family_plant(3, 16)), Alarm()
    alarm.ring()
    search = BoundSearch(instance)
    search.advance(Control(alarm), math.inf)
    assert search.bound == quick_bound(instance)


def test_proves_that_changeovers_leave_no_plan():
    # B and C can each come only straight after A.
    problem = lotsched.ParallelProblem(
        {"name": list("ABCD"), "demand": [1] * 4, "max_quantity": [1] * 4},
        [
            {
                "name": "M",
                "unit_time": [1] * 4,
                "initial_setup": [1, None, None, 1],
                "setup": [[0, 1, 1, 1], [1, 0, None, 1], [1, None, 0, 1], [1, None, None, 0]],
            }
        ],
    )
    assert both_bounds(prepare(problem)) == math.inf


@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("plant/m3-n10-continuous-makespan.json", 6246.08),
        ("plant/m2-n8-discrete-max_lateness.json", 1093),
        ("vallada/I_12_2_S_1-124_1.txt", 202),
        ("rabadi/9on2Rp50Rs50_1Ameer.dat", 627),
    ],
)
def test_comes_close_to_known_optima_from_below(data, name, best):
    instance = prepare(lotsched.read(data / name))
    assert 0 <= best - both_bounds(instance, steps=1.5e8) <= 0.08 * (best + instance.due.max())


@pytest.mark.parametrize("factor", [1e-30, 1e25 * math.pi])
def test_the_unit_of_time_does_not_matter(factor):
    def bound(factor):
        document = family_plant(2, 8, quantities="continuous").to_dict()
        for machine in document["machines"]:
            for key in ("unit_time", "initial_setup", "setup"):
                machine[key] = np.multiply(machine[key], factor)
        return both_bounds(prepare(lotsched.from_dict(document)), steps=1.5e8) / factor

    assert bound(factor) == pytest.approx(bound(1), rel=0.01)


@pytest.mark.parametrize(("initial", "best"), [([50, 50], 70), ([50, 900], 90)])
def test_the_quick_bound_counts_the_first_setup_of_each_machine_in_use(initial, best):
    machines = {"unit_time": np.ones((2, 4)), "initial_setup": np.outer(initial, np.ones(4))}
    assert quick_bound(prepare(lotsched.ParallelProblem({"demand": [10] * 4}, machines))) == best
