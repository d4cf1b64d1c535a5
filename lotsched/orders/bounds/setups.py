"""One machine's changeovers as paths see them: between groups of products, and through a hub."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.orders.instance import Flags, Indices, Instance

# Cuts tell products apart better than groups, so products are joined only if few groups remain.
MAX_GROUP_SHARE = 0.5
# The most work for the shortest ways through unseen lots; past it, a cruder estimate stands in.
MAX_STEPS_FOR_BRIDGES = 3e7


class Setups(NamedTuple):
    """Sorted by source. After the groups come the start, and then the hub."""

    source: Indices
    target: Indices
    time: Floats
    cost: Floats
    is_bridged: Flags  # whether it passes through lots that the paths do not see


class Groups:
    """The products of one machine, joined where their changeovers are the same.

    Attributes
    ----------
    orders
        Those that the machine can make.
    group
        By position in `orders`.
    members
        By group and ordered product.
    time, cost
        From group to group; a last row has the first setups.
    """

    def __init__(self, instance: Instance, machine: int, stand_ins: Indices) -> None:
        self.orders = np.flatnonzero(instance.usable[machine])
        product = instance.orders.product[self.orders]
        if len(np.unique(stand_ins[product])) > MAX_GROUP_SHARE * len(np.unique(product)):
            stand_ins = np.arange(len(stand_ins))
        leaders, self.group = np.unique(stand_ins[product], return_inverse=True)
        self.count = len(leaders)
        self.members = np.zeros((self.count, len(instance.products)), bool)
        self.members[self.group, np.searchsorted(instance.products, product)] = True
        self.time, self.cost = instance.changeovers(machine, leaders)

    def setups(self, unseen: Flags, alone: Flags, neighbours: int) -> Setups:
        """The allowed changeovers, of which a group's dearer ones pass through the hub.

        `unseen` marks the groups whose lots may be missing from a path, so that a setup may take
        the cheapest way through them. Those `alone` have one lot, and never follow themselves.
        """
        time, cost = (_through(matrix, unseen) for matrix in (self.time, self.cost))
        allowed = time < math.inf
        allowed[np.flatnonzero(alone), alone] = False
        far = np.zeros(allowed.shape, bool)
        if self.count > 1.2 * neighbours:
            rank = np.argsort(np.lexsort((self.time, self.cost)), axis=1, kind="stable")
            far[:-1] = (allowed & (rank >= neighbours))[:-1]
        direct = [_with_hub(matrix, allowed & ~far, far) for matrix in (self.time, self.cost)]
        bridged = [_with_hub(matrix, allowed & ~far, far) for matrix in (time, cost)]
        kinds = [
            _listed(direct[0] < math.inf, *direct, is_bridged=False),
            _listed((bridged[0] < direct[0]) | (bridged[1] < direct[1]), *bridged, is_bridged=True),
        ]
        columns = [np.concatenate(column) for column in zip(*kinds, strict=True)]
        by_source = np.argsort(columns[0], kind="stable")
        return Setups(*(column[by_source] for column in columns))


def _listed(wanted: Flags, time: Floats, cost: Floats, *, is_bridged: bool) -> Setups:
    source, target = np.nonzero(wanted)
    return Setups(source, target, time[wanted], cost[wanted], np.full(len(source), is_bridged))


def _through(matrix: Floats, unseen: Flags) -> Floats:
    if not unseen.any():
        return matrix
    if unseen.sum() * matrix.size > MAX_STEPS_FOR_BRIDGES:
        into, out_of = matrix[:, unseen].min(axis=1), matrix[:-1][unseen].min(axis=0)
        shortest: Floats = np.minimum(matrix, into[:, None] + out_of)
        return shortest
    for via in np.flatnonzero(unseen).tolist():
        matrix = np.minimum(matrix, matrix[:, via, None] + matrix[via])
    return matrix


def _with_hub(matrix: Floats, near: Flags, far: Flags) -> Floats:
    """The near changeovers, and a way through the hub at the least of each group's far ones."""
    count = matrix.shape[1]
    wider = np.full((count + 2, count + 2), math.inf)
    wider[:-1, :count] = np.where(near, matrix, math.inf)
    wider[:-1, -1] = matrix.min(axis=1, where=far, initial=math.inf)
    wider[-1, :count][far.any(axis=0)] = 0
    return wider
