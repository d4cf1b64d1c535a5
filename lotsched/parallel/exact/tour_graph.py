"""One machine's makespan problem as the cheapest closed walk in a graph.

A vertex is a group of *twins*: products with the same setups from and to all others, and one setup
among themselves, which is a loop. It needs a visit for each product in demand. Further visits are
further lots, which take no time while the demand covers their minimum, and more after that. So
their cost is convex, and each of its slopes is a loop of sign -1.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from lotsched.parallel.exact.graph import DEPOT, NO_GROUP, Graph, euler_tour
from lotsched.parallel.exact.similarity import cluster_levels, twins
from lotsched.parallel.instance import Indices, Instance, Lots

# Continuous lots fit in `max_quantity` if they pass it by this share, as three of 0.1 pass 0.3.
ROUNDING = 1e-15


class Returns(NamedTuple):
    """Up to `lots` further lots of a product, which take `time` each."""

    time: float
    product: int
    lots: int


class TourGraph(Graph):
    """The graph of an instance that has one working machine, and no precedence."""

    def __init__(self, instance: Instance, machine: int) -> None:
        self._instance, self._machine = instance, machine
        self._demand: list[float] = instance.demand.tolist()
        self._min_lot: list[float] = instance.min_lot[machine].tolist()
        eligible = instance.eligible[machine]
        products = np.flatnonzero(eligible | (instance.demand > 0))
        setup = instance.machine_setup(machine, products)
        setup[:, (instance.demand > instance.max_quantity)[products]] = np.inf
        groups = twins(setup)
        leaders = [group[0] for group in groups]
        between = np.zeros((len(groups) + 1,) * 2)
        between[:, 1:] = setup[np.ix_([-1, *leaders], leaders)]
        between[DEPOT, DEPOT] = np.inf

        unit_time = np.where(eligible, instance.unit_time[machine], 0)
        first_lots = np.maximum(instance.demand, instance.min_lot[machine])
        first_lots[instance.demand == 0] = 0
        self.fixed = math.fsum((unit_time * first_lots).tolist())
        # Between its first lots of two products in demand, a best walk need not repeat a vertex.
        self._max_visits = int(np.count_nonzero(instance.demand))
        self._wanted: list[list[int]] = [[]]
        self._returns: list[list[Returns]] = [[]]
        least, most = [1], [1]
        loops: list[tuple[int, int, float, int]] = []
        for vertex, group in enumerate(groups, 1):
            members = products[group].tolist()
            wanted = [product for product in members if self._demand[product]]
            returns = sorted(own for j in members for own in self._returns_of(j, unit_time.item(j)))
            self._wanted.append(wanted)
            self._returns.append(returns)
            inside = setup.item(group[0], group[-1])
            if len(wanted) > 1 and inside < math.inf:
                loops.append((vertex, 1, inside, len(wanted) - 1))
            times: Counter[float] = Counter()
            for own in _first(returns, self._max_visits - len(wanted)):
                times[own.time] += own.lots
            loops += [(vertex, -1, time, count) for time, count in times.items()]
            least.append(len(wanted))
            most.append(len(wanted) + times.total())
        self.least_visits, self.most_visits = np.array(least, float), np.array(most, float)

        tails, heads = np.nonzero(between < np.inf)
        vertices, signs, costs, counts = np.array(loops, float).reshape(-1, 4).T
        self.tails = np.append(tails, vertices).astype(np.int64)
        self.heads = np.append(heads, vertices).astype(np.int64)
        self.signs = np.append(np.ones_like(tails), signs).astype(np.int64)
        self.costs = np.append(between[tails, heads], costs)
        uppers = np.minimum(self.most_visits[tails], self.most_visits[heads])
        self.uppers = np.append(uppers, counts)
        self.machine_count = 0
        self.machines, self.loads = np.zeros(len(self.costs), np.int64), np.zeros(len(self.costs))
        self.groups = np.full(len(between), NO_GROUP, np.int64)
        self._between = between

    def clusters(self) -> Indices:
        return cluster_levels(self._between)

    def lots(self, arcs: list[tuple[int, int]]) -> Lots:
        walk = euler_tour(arcs)
        runs = {vertex: self._runs(vertex, visits) for vertex, visits in Counter(walk).items()}
        sequence = [product for vertex in walk for product in runs[vertex].pop()]
        counts = Counter(sequence)
        lots: Lots = [[] for _ in range(self._instance.m)]
        for product in sequence:
            # A product's first lot makes what its others, at their minimum, leave of the demand.
            least, others = self._min_lot[product], counts.pop(product, 0) - 1
            rest = self._demand[product] - others * least if others >= 0 else 0
            lots[self._machine].append((product, max(least, rest)))
        return lots

    def _returns_of(self, product: int, unit_time: float) -> list[Returns]:
        """The lots that a product may have, beyond the one that any demand needs."""
        instance = self._instance
        demand, least = self._demand[product], self._min_lot[product]
        if not instance.may_return.item(self._machine, product):
            return [] if demand else [Returns(unit_time * least, product, 1)]
        room = instance.max_quantity.item(product) * (1 if instance.discrete else 1 + ROUNDING)
        most = self._lots_in(room, least)
        if not demand:
            return [Returns(unit_time * least, product, most)]
        free = min(most, max(1, self._lots_in(demand, least)))
        surplus = max(0, (free + 1) * least - max(demand, least))
        return [
            Returns(0, product, free - 1),
            Returns(unit_time * surplus, product, min(1, most - free)),
            Returns(unit_time * least, product, max(0, most - free - 1)),
        ]

    def _lots_in(self, quantity: float, least: float) -> int:
        return self._max_visits if quantity >= least * self._max_visits else int(quantity // least)

    def _runs(self, vertex: int, visits: int) -> list[list[int]]:
        """The products to make at each visit."""
        wanted = self._wanted[vertex]
        if visits <= len(wanted):
            return [[product] for product in wanted[: visits - 1]] + [wanted[visits - 1 :]]
        returns = _first(self._returns[vertex], visits - len(wanted))
        further = [own.product for own in returns for _ in range(own.lots)]
        return [[product] for product in wanted + further]


def _first(returns: list[Returns], lots: int) -> list[Returns]:
    """Cuts a list of returns down to its first so many lots."""
    taken = []
    for own in returns:
        if count := min(own.lots, lots):
            taken.append(own._replace(lots=count))
            lots -= count
    return taken
