"""Lower bounds that need no tree: one that is had at once, and the Lagrangian `decomposition`."""

from __future__ import annotations

import math

import numpy as np

from lotsched.capacitated.instance import Instance


def quick_bound(instance: Instance) -> float:
    """The scaled cost if each unit is made at its least cost, or owed from its period on."""
    cheapest = instance.least_by_product(instance.unit_cost)
    owing = instance.backlog_cost[:, None] * np.arange(instance.periods, 0, -1)
    least = np.where(instance.demand > 0, np.minimum(cheapest[:, None], owing), 0)
    return math.fsum((least * instance.demand).sum(axis=1)) * (1 - 1e-12)
