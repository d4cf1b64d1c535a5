"""Typical figures of a book, which make the search's temperatures and prices suit any units."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.orders.instance import Instance

SAMPLED_CHANGEOVERS = 256
# A figure this many times the median counts as no larger, so that a few huge ones do not rule.
OUTLIER = 10


class Scale(NamedTuple):
    """Only `setup_time` may be 0.

    Attributes
    ----------
    duration
        Of an order on its quickest machine.
    setup_time
        Of a changeover.
    cost
        Of making an order one such duration late or, if that is more, of a move's other effects.
    """

    duration: float
    setup_time: float
    cost: float


def scale_of(instance: Instance) -> Scale:
    orders, machines, pace = instance.orders, instance.machines, instance.pace
    quickest = pace.argmin(axis=0)
    # Strides that share no factor pair the orders in no particular pattern.
    sample = np.arange(min(SAMPLED_CHANGEOVERS, 4 * len(orders) ** 2))
    after, before = sample * 7919 % len(orders), (sample * sample * 104729 // 7) % len(orders)
    pairs = machines.index[quickest[after]], orders.product[before], orders.product[after]
    setup_time = _typical(instance.setup_time[pairs])
    duration = max(_typical(pace.min(axis=0) * orders.quantity), 0.1 * setup_time) or 1.0

    is_dated = orders.due < math.inf
    price_of_time = _typical(orders.tardiness_cost * is_dated)
    price_of_time += instance.makespan_cost / len(machines)
    lateness = price_of_time * duration + 0.5 * _typical(orders.late_cost * is_dated)
    changeover = instance.setup_time_cost * setup_time + _typical(instance.setup_cost[pairs])
    making = _typical(machines.unit_cost[quickest, orders.product] * orders.quantity)
    return Scale(duration, setup_time, max(lateness, changeover, 0.1 * making) or 1.0)


def _typical(values: Floats) -> float:
    """The mean of the finite values, with outliers cut down."""
    values = values[values < math.inf]
    positive = np.sort(values[values > 0])
    if not len(positive):
        return 0.0
    median = positive[(len(positive) - 1) // 2]
    return float(np.minimum(positive, OUTLIER * median).sum() / len(values))
