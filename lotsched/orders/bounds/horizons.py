"""How much of each machine's working time the paths must cover."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lotsched.orders.bounds.setups import Groups
from lotsched.orders.incumbent import Part


class Horizon(NamedTuple):
    """A span of a machine's working clock, and whether a best plan may run past it."""

    origin: float
    length: float
    is_cut_short: bool


def horizon_of(part: Part, machine: int, groups: Groups) -> Horizon:
    """A span that holds the plans that are cheaper than the part's, or what matters in them."""
    instance, own = part.instance, groups.orders
    orders, lots = instance.orders.take(own), part.structure.useful_lots[own]
    longest = groups.time.max(axis=0, where=groups.time < math.inf, initial=0)
    setups = (longest[groups.group] * lots).sum()
    if instance.setup_time_cost:
        setups = min(setups, part.cost / instance.setup_time_cost)
    smallest = instance.machines.smallest[machine, orders.product]
    made = np.where(
        lots > 1, orders.quantity + lots * smallest, np.maximum(orders.quantity, smallest)
    )
    lengths = instance.machines.unit_time[machine, orders.product] * made
    # Where nothing pauses, each setup and lot may first wait for as long as it takes.
    busy = (setups + lengths.sum()) * (1 if part.structure.runs_through[machine] else 2)
    releases = instance.release_work[machine, own]
    limits = instance.data.work_at(machine, instance.latest_ends(machine, part.cost)[own])
    sure = min((releases.max() + busy) * (1 + 1e-12), limits.max())

    # An order that costs nothing at the horizon would be left outside for free.
    dated = (orders.due < math.inf) & (orders.tardiness_cost > 0)
    wanted = instance.data.work_at(machine, np.maximum(orders.due, part.order_ends.max()))
    needed = np.minimum(np.where(dated, wanted, sure), limits).max()
    origin = float(releases.min())
    spare = min(lengths.max(), 4 * np.median(lengths))
    enough = origin + 1.1 * (needed - origin) + spare
    return Horizon(origin, max(min(sure, enough) - origin, 0), bool(enough < sure))
