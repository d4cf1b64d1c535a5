"""Lower bounds for the problem as stated."""

from __future__ import annotations

import math

import numpy as np

from lotsched._core.control import Control
from lotsched.parallel.instance import Instance


def quick_bound(instance: Instance) -> float:
    """A bound from each product alone and from the total work, in the instance's units.

    It is -inf if nothing is in demand, and inf if some product cannot be made.
    """
    wanted = instance.demand.nonzero()[0]
    if not wanted.size:
        return -math.inf
    wanted = wanted[instance.due[wanted].argsort(kind="stable")]
    eligible, demand = instance.eligible, instance.demand
    unit_time = np.where(eligible, instance.unit_time, 0)
    initial, change = instance.setup[:, -1], instance.setup[:, :-1].min(axis=1)
    least_lot = unit_time * instance.min_lot
    earliest = np.minimum(initial, (initial + least_lot).min(axis=1, keepdims=True) + change)

    # Alone, a product has at best all its machines from the earliest start on any of them.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        shared = earliest.min(axis=0) + demand / (1 / instance.unit_time).sum(axis=0)
    alone = np.fmax(shared, (earliest + least_lot).min(axis=0))[wanted]
    # However it is split, it costs a setup and its whole demand on the fastest machine it uses.
    work = np.minimum(initial, change) + np.maximum(unit_time * demand, least_lot)
    together = work.min(axis=0)[wanted].cumsum() / instance.m
    ends = np.maximum(alone, together)
    if not instance.whole or not instance.discrete:
        return float((ends * (1 - 1e-14) - instance.due[wanted]).max())
    return float((np.ceil(ends * (1 - 1e-15 * instance.m)) - instance.due[wanted]).max())


class BoundSearch:
    """A lower bound that improves with work."""

    def __init__(self, instance: Instance, memory_limit: float = math.inf) -> None:
        self.bound = quick_bound(instance)
        self.finished = True

    def advance(self, control: Control, upper: float) -> None:
        """Works until `control` is spent; `upper` is the best plan's value, or inf."""
