import math

import numpy as np
import pytest
from hypothesis import given

import lotsched
from lotsched.parallel import ParallelProblem, conflicts
from lotsched.parallel.instance import Instance, prepare
from lotsched.parallel.plans import to_lots, to_rows
from lotsched.parallel.trimming import trim

from .oracle import optimum
from .strategies import documents


def plant(demands, *machines, most=None, **settings):
    count = len(demands)
    products = {"name": list("ABCD"[:count]), "demand": demands, "max_quantity": most}
    entries = [
        {"name": name, "unit_time": [1] * count} | machine
        for name, machine in zip("MNO", machines, strict=False)
    ]
    return ParallelProblem(products, entries, **settings)


@given(documents(max_demand=2))
def test_reductions_and_conflicts_lose_no_optimum(document):
    problem, best = lotsched.from_dict(document), optimum(document)
    instance = prepare(problem)
    conflict = conflicts.find(problem, instance)
    if best is None:
        assert "'P" in (conflict or conflicts.explain(instance))
        return
    assert conflict is None
    assert best <= instance.to_user(instance.horizon - instance.due.min()) + 1e-9 or best == 0
    if not instance.may_return.any() and not instance.one_lot:
        assert optimum(document | {"one_lot_per_machine": True}) == pytest.approx(best)


def test_decimals_become_whole_and_come_back_exactly():
    instance = prepare(plant([3, 1], {"unit_time": [0.1, 0.07], "setup": [[0, 0.5], [None, 0]]}))
    assert (instance.scale, instance.integral) == (100, True)
    assert instance.setup[0].tolist() == [[math.inf, 50], [math.inf, math.inf], [0, 0]]
    lots = [[(0, 3), (1, 1)]]
    rows = to_rows(instance, lots)
    assert [(row["start"], row["end"]) for row in rows] == [(0, 0.3), (0.8, 0.87)]
    assert to_lots(instance, rows) == lots
    assert instance.from_user(0.87) == instance.value(lots) == 87


def test_times_that_are_no_simple_fractions_are_left_alone():
    instance = prepare(plant([3000], {"unit_time": [math.pi]}))
    assert (instance.scale, instance.whole, instance.unit_time.item()) == (1, False, math.pi)


@pytest.mark.parametrize("shared", [False, True])
def test_a_changeover_that_no_machine_can_use_does_not_set_the_scale(shared):
    setup = [[0, 0.5, 1 / 3], [2, 0, 4], [1e30, 1, 0]]
    other = setup if shared else [[0, 1 / 7, 1 / 7], [1 / 7, 0, 2], [1 / 7, 2, 0]]
    first, second = [1, 1, None], [None, 1, 1]
    problem = plant(
        [1, 1, 1], {"unit_time": first, "setup": setup}, {"unit_time": second, "setup": other}
    )
    instance = prepare(problem)
    assert (instance.scale, instance.tick, instance.integral) == (10, 5, True)
    assert instance.machine_setup(0)[:2, :2].tolist() == [[math.inf, 1], [4, math.inf]]


def test_refuses_whole_times_that_floats_cannot_hold():
    with pytest.raises(lotsched.InputError, match="coarser unit of time"):
        lotsched.solve(plant([2**30 + 1], {"unit_time": [2**30 + 1]}), "milp")


def test_a_solve_leaves_nothing_in_the_problem():
    problem = plant([1, 2], {})
    before = set(vars(problem))
    lotsched.solve(problem, "two_stage")
    assert set(vars(problem)) == before


WASH = {"setup": [[0, 9, 1], [9, 0, 1], [1, 1, 0]]}


@pytest.mark.parametrize(
    ("problem", "lots", "trimmed"),
    [
        (plant([3], {}), [[(0, 7)]], [[(0, 3)]]),
        (plant([3], {"min_lot": [5]}), [[(0, 7)]], [[(0, 5)]]),
        (plant([6], {}, {}), [[(0, 3)], [(0, 5)]], [[(0, 3)], [(0, 3)]]),
        # The bridge stays while it shortens the makespan, and goes when it does not.
        (plant([1, 1, 0], WASH), [[(0, 1), (2, 4), (1, 1)]], [[(0, 1), (2, 1), (1, 1)]]),
        (
            plant([1, 21, 0], WASH, {}),
            [[(0, 1), (2, 1), (1, 1)], [(1, 20)]],
            [[(0, 1), (1, 1)], [(1, 20)]],
        ),
        (plant([2, 0], {}), [[(0, 1), (1, 1), (0, 1)]], [[(0, 2)]]),
        (plant([2, 0], {}, quantities="continuous"), [[(1, 0), (0, 2)]], [[(0, 2)]]),
        # Two minimum lots overshoot, and one larger lot does as well.
        (
            plant([6, 9], {"min_lot": [5, 0]}, {"min_lot": [5, 0]}, {}),
            [[(0, 5)], [(0, 5)], [(1, 9)]],
            [[], [(0, 6)], [(1, 9)]],
        ),
    ],
)
def test_trims_the_surplus_that_buys_nothing(problem, lots, trimmed):
    assert trim(prepare(problem), lots) == trimmed


def line(*machines, precedence=(("A", "B"),)):
    return plant([2, 2], *machines, most=[2, 2], precedence=precedence)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (plant([1, 3], {}, most=[1, 2]), "'B' has a demand of 3, above its max_quantity of 2"),
        (plant([1, 3], {"unit_time": [1, None]}), "'B' has a demand of 3, but no machine"),
        (plant([2], {"min_lot": [5]}, {"min_lot": [4]}, most=[3]), "min_lot is 4 on 'N'"),
        (
            plant([1, 1], {"initial_setup": [0, None], "setup": [[0, None], [0, 0]]}),
            "'B' cannot be reached on 'M'",
        ),
        (
            plant([1, 1, 1], *[{"setup": [[None] * 3] * 3}] * 2),
            "'A', 'B' and 'C' must each run first",
        ),
        (
            plant([1, 1, 1], {"setup": [[0, 1, 1], [None] * 3, [None] * 3]}),
            "'B' and 'C' must each run last",
        ),
        (
            plant(
                [1, 1, 1, 1],
                {"setup": [[0, 1, None, None], [1, 0, None, None]] + [[None, None, 1, 1]] * 2},
            ),
            "'A' and 'C' both need 'M'",
        ),
        (line({}, precedence=[("A", "B"), ("B", "A")]), "cycle: "),
        (line({"unit_time": [None, 1]}, {"unit_time": [1, None]}), "puts 'B' after 'A'"),
        (line({"setup": [[0, None], [0, 0]]}), "makes 'A' and 'B'"),
    ],
)
def test_an_infeasible_problem_names_the_product_and_the_conflict(problem, words):
    result = lotsched.solve(problem, "milp")
    assert result.status == "infeasible"
    assert words in result.message


def test_no_demand_needs_no_plan():
    result = lotsched.solve(plant([0], {"unit_time": [None]}, objective="max_lateness"), "milp")
    assert (result.status, result.objective, result.plan) == ("optimal", 0, [])


def test_no_demand_does_not_make_an_early_warm_start_optimal():
    problem = ParallelProblem(
        {"name": ["A", "B"], "demand": [0, 0], "due": [10, 50]},
        {"name": ["M"], "unit_time": [[1, 1]]},
        objective="max_lateness",
    )
    early = [{"machine": "M", "product": "A", "quantity": 1, "start": 0, "end": 1}]
    result = lotsched.solve(problem, initial=early)
    assert (result.status, result.objective) == ("feasible", -9)
    assert result.bound <= lotsched.check(problem, [early[0] | {"product": "B"}]).objective


@pytest.mark.parametrize(
    ("demands", "settings", "words"),
    [
        ([2, 3], {"most": [2, 3]}, "demands must be equal"),
        ([2, 2], {"most": [2, None]}, "must equal the demand"),
        ([2, 2], {"most": [2, 2], "quantities": "continuous"}, "must be 'discrete'"),
        ([2, 2], {"most": [2, 2], "objective": "max_lateness"}, "must be 'makespan'"),
    ],
)
def test_refuses_precedence_outside_line_design(demands, settings, words):
    with pytest.raises(lotsched.InputError, match=words):
        plant(demands, {}, precedence=[("A", "B")], **settings)


@pytest.mark.parametrize(("changeover", "kept"), [(np.inf, 1999), (1, 1000)])
def test_trimming_reads_a_long_route_only_a_few_times(monkeypatch, changeover, kept):
    # Product 0 is a wash, and runs between all the others.
    setup = np.full((1001, 1001), changeover)
    setup[0] = setup[:, 0] = 1
    problem = lotsched.ParallelProblem(
        {"demand": np.arange(1001).clip(0, 1)}, {"unit_time": np.ones((1, 1001)), "setup": [setup]}
    )
    route = [lot for product in range(1, 1001) for lot in ((0, 1.0), (product, 1.0))]
    readings, timed = [], Instance.timed
    monkeypatch.setattr(Instance, "timed", lambda *route: readings.append(1) or timed(*route))
    assert len(trim(prepare(problem), [route])[0]) == kept
    assert len(readings) < 10
