"""The first setups, for the search to size and improve."""

from __future__ import annotations

import math

import numpy as np

from lotsched._core.capacitated.search import Construction
from lotsched._core.common.control import Control
from lotsched.capacitated.instance import Instance
from lotsched.capacitated.plans import Setups, only_changes


def first_setups(instance: Instance, control: Control, memory_limit: float) -> Setups:
    """The best of some constructions: that which leaves least unmade, and then the cheapest."""
    time_price = instance.lot_cost / instance.lot_time / 10
    builder = Construction(
        instance.data, instance.entry_time, instance.entry_cost, time_price, memory_limit
    )
    setup = instance.least_by_product(instance.entry_cost + time_price * instance.entry_time)
    least = instance.least_by_product(instance.min_lot)
    total = instance.demand.sum(axis=1)
    holding = np.maximum(instance.holding_cost, 1e-3 * instance.lot_cost)
    with np.errstate(invalid="ignore"):
        economic = np.sqrt(2 * setup * total / instance.periods / holding)
    economic = np.nan_to_num(np.maximum(0.8 * economic, least), nan=1, posinf=1).clip(0.1)
    first_demand = (instance.demand > 0).argmax(axis=1)
    unmade_price = np.where(instance.may_backlog, instance.backlog_cost, 100 * instance.lot_cost)
    best_cost, best_places = math.inf, None
    for stretch in (1, 1.6, 2.5):
        for full in sorted({1, *(math.ceil(instance.periods * share) for share in (0.15, 0.4, 1))}):
            places, cost, unmade = builder.build(stretch * economic, first_demand, full, control)
            cost += float((unmade * unmade_price).sum()) * (1 + instance.periods / 4)
            if best_places is None or cost < best_cost:
                best_cost, best_places = cost, places
            if not unmade.any() or control.poll():
                break
        if control.poll():
            break
    assert best_places is not None
    routes, periods = np.nonzero(best_places >= 0)
    slots = instance.machine_of[routes] * instance.periods + periods
    order = np.lexsort((best_places[routes, periods], slots))
    return only_changes(instance, slots[order], routes[order])
