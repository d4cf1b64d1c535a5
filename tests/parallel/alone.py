"""Each bound and each exact search by itself, with no plan or other bound to hide its faults."""

import math

import numpy as np
import pytest

from lotsched._core.common.control import Control
from lotsched.parallel.bounds import BoundSearch, quick_bound
from lotsched.parallel.bounds.column_generation import ColumnGenerationBound
from lotsched.parallel.bounds.lagrangian import LagrangianAscent
from lotsched.parallel.bounds.state import BoundState
from lotsched.parallel.exact import machine_dp, tuning, two_stage

MEMORY = 2**28


def _dates(instance):
    return np.unique(instance.due[instance.demand > 0])


def _spend(state, steps, *stages):
    for stage in stages:
        for _ in stage:
            if state.control.spent > steps or state.bound == math.inf:
                return state.bound
    return state.bound


def lagrangian_bound(instance, steps):
    state, dates = BoundState(instance, MEMORY, quick_bound(instance)), _dates(instance)
    bound = LagrangianAscent(state, dates[:: -math.ceil(len(dates) / 8)][::-1])
    return _spend(state, steps, bound.first_climb(), bound.later_climbs())


def column_generation_bound(instance, steps):
    """Starts from prices in proportion to the work."""
    fastest = np.where(instance.demand > 0, instance.unit_time.min(axis=0), 0)
    state = BoundState(
        instance, MEMORY, quick_bound(instance), prices=1 + fastest * instance.demand
    )
    dates = _dates(instance)
    origin = dates[dates - dates[0] <= instance.horizon / 4][-1]
    return _spend(state, steps, ColumnGenerationBound(state, float(origin)).rounds())


def both_bounds(instance, upper=math.inf, steps=4e9, slices=None, **limits):
    search, control = BoundSearch(instance, **limits), Control(budget=steps)
    while control.left and not search.finished:
        with control.slice(slices or steps) as own:
            search.advance(own, upper)
    return search.bound


def memos(instance, memory):
    """`two_stage` without full tables."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning, "MAX_PRODUCTS_IN_TABLES", 0)
        return two_stage.TwoStage(instance, memory)


def full_tables(instance, memory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning, "STEPS_PER_MEMO_SET", math.inf)
        return two_stage.TwoStage(instance, memory)


def all_states(instance, memory):
    """`machine_dp` without its program over maximal quantities."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(machine_dp, "_frontier_size", lambda instance: None)
        return machine_dp.MachineDP(instance, memory)
