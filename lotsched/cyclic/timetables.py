"""Timetables for the machines of one assignment, and exchanges of items that cheapen them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from lotsched._core.common.control import Control
from lotsched._core.cyclic.timetables import Timetabler
from lotsched.cyclic import tuning
from lotsched.cyclic.incumbent import Incumbent
from lotsched.cyclic.instance import Assignment, Instance
from lotsched.cyclic.plans import Rotation, Timetable
from lotsched.result import Row
from lotsched.running.run import Run


def _timetabler(instance: Instance, i: int, members: list[int], run: Run) -> Timetabler | None:
    """The search for these items on machine i; None where their rotation has to do."""
    if len(members) < 2 or not instance.holding[members].any():
        return None
    if not (instance.setup_cost[members].any() or instance.setup_time[members].any()):
        return None
    # The stock of an item that nearly fills its machine would be lost in the rounding of times.
    if instance.load[members].max() > instance.speed[i] * (1 - 1e-6):
        return None
    share = len(members) / instance.n
    max_runs = min(
        tuning.RUNS_PER_ITEM * len(members) + tuning.SPARE_RUNS,
        len(members) + int(tuning.EXTRA_RUNS * share),
    )
    seed = (run.seed + 0x9E3779B1 * i) % 2**64
    return Timetabler(instance.data, i, members, max_runs, seed, run.memory_limit * share / 10)


def _members(assignment: Assignment, m: int) -> list[list[int]]:
    members: list[list[int]] = [[] for _ in range(m)]
    for j, i in enumerate(assignment.tolist()):
        members[i].append(j)
    return members


class Layout:
    """A feasible assignment with a search for each machine's timetable. It offers what it finds."""

    def __init__(self, incumbent: Incumbent, assignment: Assignment) -> None:
        instance, run = incumbent.instance, incumbent.run
        self.instance, self.assignment, self.run = instance, assignment, run
        self._incumbent = incumbent
        self._rotation = Rotation(instance, assignment)
        self._members = _members(assignment, instance.m)
        self._searches: dict[int, Timetabler] = {}
        incumbent.offer(self._rotation)
        for i, members in enumerate(self._members):
            if run.control.poll(30_000 + instance.n):
                break
            if search := _timetabler(instance, i, members, run):
                self._searches[i] = search
        self._stale = dict.fromkeys(self._searches, 0)
        self.coolings = 0
        for search in self._searches.values():
            search.construct(run.control)
        self._offer()

    @property
    def active(self) -> bool:
        return self.coolings < tuning.MAX_COOLINGS and bool(self._unfinished())

    def adopt(self, rows: list[Row]) -> None:
        """Takes up the sequences of a feasible plan with this assignment."""
        problem = self.instance.problem
        names = [row["item"] for row in sorted(rows, key=lambda row: row["start"])]
        for i, search in self._searches.items():
            if self.run.control.poll(100 * len(rows)):
                break
            items = self.instance.items[self._members[i]].tolist()
            position = {problem.items.name[row]: k for k, row in enumerate(items)}
            sequence = [position[name] for name in names if name in position]
            if len(set(sequence)) == len(position):
                search.adopt(sequence)
        self._offer()

    def polish(self) -> None:
        """Anneals each unfinished timetable, for twice as long as the last time."""
        machines = self._unfinished()
        before = [self._searches[i].cost for i in machines]
        tasks = [partial(self._anneal, i) for i in machines]
        if self.instance.n << self.coolings < tuning.THREADED_COOLING:
            for task in tasks:
                task(self.run.control)
        else:
            self.run.parallel(tasks)
        for i, cost in zip(machines, before, strict=True):
            gained = self._searches[i].cost < cost * (1 - tuning.WORTHWHILE)
            self._stale[i] = 0 if gained else self._stale[i] + 1
        self.coolings += 1
        self._offer()

    def _anneal(self, i: int, control: Control) -> None:
        moves = tuning.FIRST_MOVES_PER_ITEM * len(self._members[i]) << self.coolings
        for afresh in (True, False):
            if not control.poll():
                self._searches[i].anneal(moves, afresh, control)

    def _unfinished(self) -> list[int]:
        machines = []
        for i, search in self._searches.items():
            gap = 1 - search.bound / search.cost
            if gap > 1e-8 and self._stale[i] < (tuning.PATIENCE if gap > tuning.NARROW_GAP else 1):
                machines.append(i)
        return machines

    def _offer(self) -> None:
        timetables = {}
        costs = np.bincount(self.assignment, self._rotation.item_cost)
        for i, search in self._searches.items():
            cycle, runs = search.timetable()
            members = self._members[i]
            costs[i] = search.cost
            runs = [(members[k], start, lot) for k, start, lot in runs]
            timetables[i] = Timetable(search.cost, cycle, runs)
        self.cost = float(costs.sum())
        self._incumbent.offer(self._rotation, timetables)


class Exchanges:
    """Descent on the assignment by moves and swaps, judged by each machine's first timetable."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self.instance, self.run = instance, run
        self._costs: dict[tuple[float, ...], float] = {}

    def descend(self, start: Assignment, control: Control) -> Assignment:
        assignment, improved = start, True
        costs = [self._cost(assignment, i, math.inf, control) for i in range(self.instance.m)]
        while improved:
            improved = False
            for j, k, b in self._moves():
                a, b = int(assignment[j]), int(assignment[k]) if k != j else b
                if a == b or self.instance.slowest[j] > b or self.instance.slowest[k] > a:
                    continue
                if control.poll(10_000):
                    return assignment
                trial = assignment.copy()
                trial[k], trial[j] = a, b
                if self.instance.data.cost(trial) == math.inf:
                    continue
                limit = (costs[a] + costs[b]) * (1 - tuning.WORTHWHILE)
                on_b = self._cost(trial, b, limit - self._floor(trial, a), control)
                on_a = self._cost(trial, a, limit - on_b, control)
                if on_a + on_b < limit:
                    assignment, costs[a], costs[b], improved = trial, on_a, on_b, True
        return assignment

    def _moves(self) -> Iterator[tuple[int, int, int]]:
        """Item j to machine b, as (j, j, b); then swaps of items j and k, as (j, k, 0)."""
        m, n = self.instance.m, self.instance.n
        yield from ((j, j, b) for j in range(n) for b in range(m))
        yield from ((j, (j + apart) % n, 0) for apart in range(1, n // 2 + 1) for j in range(n))

    def _floor(self, assignment: Assignment, i: int) -> float:
        """The items' own costs on machine i, which no timetable beats."""
        own = self.instance.setup_cost * self.instance.holding_on(assignment)
        return 2 * float(np.sqrt(own[assignment == i]).sum())

    def _cost(self, assignment: Assignment, i: int, worth_below: float, control: Control) -> float:
        """The cost of machine i's first timetable, or infinity if it cannot be worth building."""
        members = (assignment == i).nonzero()[0].tolist()
        key = (self.instance.speed[i], *members)
        if key not in self._costs:
            control.poll(50_000)
            search = _timetabler(self.instance, i, members, self.run)
            if search is None:
                item_cost = Rotation(self.instance, assignment).item_cost
                self._costs[key] = float(item_cost[members].sum())
            elif search.bound >= worth_below:
                return math.inf
            else:
                search.construct(control)
                self._costs[key] = search.cost
        return self._costs[key]
