"""A bound from each product alone and from the total work, in one pass over the setups."""

from __future__ import annotations

import math
import sys

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.parallel.instance import Instance


def quick_bound(instance: Instance) -> float:
    """Bounds the objective: -inf if nothing is in demand, inf if a product cannot be made."""
    due, ends = earliest_ends(instance)
    return float((ends - due).max(initial=-math.inf))


def earliest_ends(instance: Instance) -> tuple[Floats, Floats]:
    """The due dates of the demands, rising, and how soon all those up to each can be met."""
    wanted = instance.demand.nonzero()[0]
    wanted = wanted[instance.due[wanted].argsort(kind="stable")]
    eligible, demand = instance.eligible, instance.demand
    unit_time = np.where(eligible, instance.unit_time, 0)
    initial, change = instance.initial_setup, instance.extremes.shortest_into
    least_lot = unit_time * instance.min_lot
    earliest = np.minimum(initial, (initial + least_lot).min(axis=1, keepdims=True) + change)

    # Alone, a product has at best all its machines from the earliest start on any of them.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        shared = earliest.min(axis=0) + demand / (1 / instance.unit_time).sum(axis=0)
    alone = np.fmax(shared, (earliest + least_lot).min(axis=0))[wanted]
    # However it is split, it costs a setup and its whole demand on the fastest machine it uses.
    work = np.minimum(initial, change) + np.maximum(unit_time * demand, least_lot)
    # Each machine in use starts with an initial setup, which may be longer than that one.
    first = np.maximum(0, initial - np.minimum(change, sys.float_info.max)).min(axis=1)
    total = work.min(axis=0)[wanted].cumsum()[:, None] + np.sort(first).cumsum()
    together = (total / np.arange(1, instance.m + 1)).min(axis=1)
    ends = np.maximum(alone, together) * (1 - 4e-16 * (instance.m + instance.n + 4))
    return instance.due[wanted], np.ceil(ends) if instance.integral else ends
