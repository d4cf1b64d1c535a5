"""What keeps plants of thousands of products to the limits: few passes, each in blocks."""

import itertools
import math
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotsched
from lotsched._core.common.control import Alarm, Control
from lotsched.capacitated import lines, tuning
from lotsched.capacitated.bounds.decomposition import Decomposition
from lotsched.capacitated.exact.formulation import Formulation
from lotsched.capacitated.instance import prepare
from lotsched.capacitated.search.construction import first_setups
from lotsched.running import watch
from tests.capacitated.alone import MEMORY, solve
from tests.capacitated.plants import TRAITS, planted, small_document
from tests.capacitated.test_methods import seeds, share


def uniform_plant(products):
    return lotsched.CapacitatedProblem(
        {"demand": np.full((products, 4), 3), "holding_cost": 1},
        [
            {
                "name": "M",
                "unit_time": 1,
                "capacity": 10 * products,
                "setup_time": 1,
                "setup_cost": 9,
            }
        ],
    )


@share(0.08)
@given(seeds, st.sets(st.sampled_from(TRAITS), max_size=6))
def test_the_size_of_the_blocks_changes_no_result(seed, traits):
    document, _ = planted(seed, 9, 2, 3, traits)

    def results():
        methods = ("local_search", "branch_and_cut")
        return [replace(solve(document, method, 1e7), seconds=0) for method in methods]

    with mock.patch.object(watch, "CELLS_PER_BLOCK", 20):
        in_blocks = results()
    assert in_blocks == results()


@share(0.5)
@given(seeds)
def test_bridges_are_those_that_trying_every_detour_finds(seed):
    for line in prepare(lotsched.from_dict(small_document(seed, 6, 2, 1))).lines:
        time, cost = line.time, line.cost
        expected = np.zeros(line.size, bool)
        for state, via, lot in itertools.product(range(line.size + 2), *[range(line.size)] * 2):
            longer = time[state, via] + time[via, lot]
            is_cheaper = cost[state, via] + cost[via, lot] < cost[state, lot]
            expected[via] |= longer < time[state, lot] - 1e-9 or (longer < math.inf and is_cheaper)
        assert lines.may_bridge(line, watch.Watch()).tolist() == expected.tolist()
        with mock.patch.object(lines, "MAX_DETOURS_TRIED", 0):
            assert (lines.may_bridge(line, watch.Watch()) >= expected).all()


def test_the_model_of_1200_like_products_takes_few_passes_and_is_small():
    instance = prepare(uniform_plant(1200))
    with mock.patch.object(instance.watch, "count") as count:
        formulation = Formulation(instance)
    assert sum(call.args[0] for call in count.call_args_list) < 20 * 1200**2
    assert formulation.visits.max() == 1
    assert formulation.model.nonzeros < 40 * instance.demand.size


@pytest.mark.parametrize(
    "step", [lambda own: own.data, Formulation, lambda own: Decomposition(own, MEMORY)]
)
def test_each_large_step_stops_once_the_alarm_rings(step):
    alarm = Alarm()
    instance = prepare(uniform_plant(1200), alarm=alarm)
    alarm.ring()
    with pytest.raises(watch.Stopped):
        step(instance)


def test_the_construction_stops_once_the_alarm_rings():
    instance, control = prepare(uniform_plant(200)), Control()
    assert len(first_setups(instance, control, MEMORY)[0]) >= 200
    control.alarm.ring()
    assert len(first_setups(instance, control, MEMORY)[0]) == 0


def test_branch_and_cut_says_when_its_model_is_too_large(monkeypatch):
    monkeypatch.setattr(tuning, "MAX_COLUMNS", 10)
    result = solve(planted(0, 6, 1, 4)[0], "branch_and_cut")
    assert (result.status, result.stopped_by) == ("feasible", None)
    assert result.bound > result.objective / 4
    assert "beyond branch and cut" in result.message
