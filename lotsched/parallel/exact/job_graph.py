"""The makespan of unsplit jobs on several machines, as the cheapest closed walk in a graph.

Each machine has a vertex for its start, and one for each job that it can make. The walk runs
through the machines in turn, and visits one vertex of each job. An arc costs a setup and the job
that follows. A machine's arcs and its idle time add up to the makespan, and idle time is a cost
too, so a walk costs the makespan once for each machine.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.parallel.exact.graph import DEPOT, EVERY_MACHINE, Graph, euler_tour
from lotsched.parallel.instance import Flags, Indices, Instance, Lots

NO_JOB = -1


class _Arcs(NamedTuple):
    tails: Indices
    heads: Indices
    machines: Indices
    times: Floats


def one_lot_each_suffices(instance: Instance) -> bool:
    """Whether some optimal plan has one lot of each product in demand, and no other lot.

    That holds where a product has room for one lot only. It also holds where any lot of a product
    meets its demand, and none shortens a changeover, as a further lot can then be dropped.
    """
    eligible, demand = instance.eligible, instance.demand
    smallest = instance.min_lot.min(axis=0, where=eligible, initial=np.inf)
    has_room = (2 * smallest <= instance.max_quantity) | (demand == 0)
    doubtful = eligible & has_room
    if (instance.min_lot < demand)[doubtful].any():
        return False
    return not any(
        _shortens_a_changeover(instance, machine, doubtful[machine])
        for machine in np.flatnonzero(doubtful.any(axis=1)).tolist()
    )


def _shortens_a_changeover(instance: Instance, machine: int, suspects: Flags) -> bool:
    """Whether a least lot of some suspect is a shortcut between two others, or from the start."""
    products = np.flatnonzero(instance.eligible[machine])
    setup = instance.machine_setup(machine, products)
    lot_time = instance.unit_time[machine, products] * instance.min_lot[machine, products]
    direct = setup.copy()
    np.fill_diagonal(direct, 0)  # two lots of one product join
    shortest = setup.min(axis=0) + lot_time + setup[:-1].min(axis=1)
    for via in np.flatnonzero(suspects[products] & (shortest < direct.max())).tolist():
        if (setup[:, via, None] + lot_time[via] + setup[via] < direct).any():
            return True
    return False


class JobGraph(Graph):
    """The graph of the plans on `machines` that end by `longest`, given `one_lot_each_suffices`."""

    def __init__(self, instance: Instance, machines: Indices, longest: float) -> None:
        self._instance, self.fixed = instance, 0.0
        count = self.machine_count = len(machines)
        jobs = np.flatnonzero(instance.demand)
        able = _without_mirror_images(instance, machines, jobs)
        able[0] |= ~able.any(axis=0)  # a job that no machine can make gets a vertex without arcs
        # The starts come first, and then each job's vertices.
        job_of, rank_of = np.nonzero(able.T)
        rank_of = np.append(np.arange(count), rank_of)
        self._machine_of = machines[rank_of]
        self._product_of = np.append([NO_JOB] * count, jobs[job_of])
        self.groups = np.append(np.arange(count), count + job_of).astype(np.int64)
        self.least_visits, self.most_visits = np.zeros(len(rank_of)), np.ones(len(rank_of))
        self._rank_of = rank_of

        parts = [self._arcs(np.flatnonzero(rank_of == rank), longest) for rank in range(count)]
        arcs = _Arcs(*map(np.concatenate, zip(*parts, strict=True)))
        # Loads count in about a job's time, a power of two, so that dividing by it is exact.
        span = 2.0 ** math.frexp(longest * count / len(jobs))[1]
        # The last columns are each machine's idle time and the makespan, in spans.
        ends = np.full(count + 1, DEPOT)
        self.tails, self.heads = np.append(arcs.tails, ends), np.append(arcs.heads, ends)
        self.signs = np.append(np.ones_like(arcs.tails), np.zeros_like(ends))
        self.machines = np.append(arcs.machines, [*range(count), EVERY_MACHINE])
        self.costs = np.append(arcs.times, [span] * count + [0])
        self.loads = np.append(arcs.times / span, [1] * count + [-1])
        self.uppers = np.where(self.signs == 0, math.ceil(longest / span), 1.0)

    def _arcs(self, vertices: Indices, longest: float) -> _Arcs:
        """Lists one machine's arcs that fit in `longest`. Its first vertex is its start."""
        instance, start, own = self._instance, vertices[0], vertices[1:]
        machine, products = self._machine_of.item(start), self._product_of[own]
        # Rows are its jobs and then its start. Columns are its jobs and then the next start.
        times = np.c_[instance.machine_setup(machine, products), np.zeros(len(vertices))]
        sizes = np.maximum(instance.demand, instance.min_lot[machine])[products]
        times[:, :-1] += instance.unit_time[machine, products] * sizes
        times[:, np.flatnonzero(sizes > instance.max_quantity[products])] = np.inf
        rows, columns = np.nonzero(times <= longest)
        tails = np.append(own, start)[rows]
        heads = np.append(own, (start + 1) % self.machine_count)[columns]
        return _Arcs(tails, heads, np.full(len(rows), start), times[rows, columns])

    def clusters(self) -> Indices:
        return np.array([np.arange(len(self._rank_of)), self._rank_of], np.int64)

    def lots(self, arcs: list[tuple[int, int]]) -> Lots:
        instance = self._instance
        lots: Lots = [[] for _ in range(instance.m)]
        for vertex in euler_tour(arcs):
            if self._product_of[vertex] != NO_JOB:
                machine, product = self._machine_of.item(vertex), self._product_of.item(vertex)
                size = max(instance.demand.item(product), instance.min_lot.item(machine, product))
                lots[machine].append((product, size))
        return lots


def _without_mirror_images(instance: Instance, machines: Indices, jobs: Indices) -> Flags:
    """Says which machine may make which job, so that identical machines cannot simply swap plans.

    They can be put in order of their longest jobs, so the k-th makes none of the k - 1 longest.
    """
    able: Flags = instance.eligible[np.ix_(machines, jobs)]
    earlier: Counter[bytes] = Counter()
    for rank, machine in enumerate(machines.tolist()):
        own = np.flatnonzero(able[rank])
        sizes = np.maximum(instance.demand, instance.min_lot[machine])[jobs[own]]
        times = instance.unit_time[machine, jobs[own]] * sizes
        key = own.tobytes() + times.tobytes() + instance.machine_setup(machine, jobs[own]).tobytes()
        able[rank, own[np.argsort(-times, kind="stable")[: earlier[key]]]] = False
        earlier[key] += 1
    return able
