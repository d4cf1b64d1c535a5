"""Allocation by branch and price, then lot sizing: section 2 and Theorem 1 of Dolgui et al."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotsched._core.common.control import UNLIMITED, Control
from lotsched._core.parallel.data import MAX_PRODUCTS
from lotsched._core.parallel.exact.branch_and_price import BranchAndPrice
from lotsched._core.parallel.exact.held_karp import sweep_bytes
from lotsched.base.decimals import LARGEST_EXACT
from lotsched.parallel.exact import tuning
from lotsched.parallel.exact.prover import Prover, problem_arrays
from lotsched.parallel.instance import Instance


def objection(instance: Instance) -> str | None:
    """Why the search does not cover an instance, whatever its size."""
    if len(instance.precedence) and instance.has_room_to_return[:, instance.precedence].any():
        return "it designs a line only with one_lot_per_machine"
    if instance.discrete:
        largest = np.maximum(instance.demand, instance.min_lot * instance.eligible)
        if largest.sum(axis=0).max() > LARGEST_EXACT:
            return "a product's lots may total more than 2**53, and could not be counted exactly"
    return None


def size(instance: Instance) -> tuple[float, float]:
    """Estimates the bytes that the search needs, and the steps before its first bound."""
    m, n = instance.m, instance.n
    counts = instance.eligible.sum(axis=1).tolist()
    if n > MAX_PRODUCTS or (_by_route(instance) and max(counts) > tuning.MAX_PRODUCTS_IN_ROUTES):
        cell = 8 * max(counts) if _by_route(instance) else 8
        return sum(cell * 2.0 ** min(count, 900) for count in counts) + 8.0 * m * n * n, math.inf
    links = 2 * n + len(instance.precedence) * m
    rows = links + m
    pool = (8 * (n + m) + rows) * (12 * links + 9 * n + n * n // 2)
    memory, steps, working = 8.0 * rows**2 + pool + 4000 * rows, float(rows**3), 0.0
    if _by_route(instance):
        # Its tables are made only if they fit; the search for routes is what grows.
        return memory, steps + sum(3.0**count for count in counts)
    for table in _tables(instance):
        memory, steps = memory + table.memory, steps + table.steps
        working = max(working, table.working)
    return memory + working, steps


class _Table(NamedTuple):
    """What one machine's setup times by set cost. `working` bytes are needed only to fill it."""

    steps: float
    memory: float
    working: float
    on_demand: bool


def _tables(instance: Instance) -> Iterator[_Table]:
    """Chooses for each machine a full table or a memo, whichever is likely to be the quicker."""
    lots = np.count_nonzero(instance.demand) / instance.m
    for eligible, may_return in zip(instance.eligible, instance.may_return, strict=True):
        count, returns = int(np.count_nonzero(eligible)), may_return.any()
        sets = 2.0**count
        full = _Table(
            sets * count * (count if returns else 1),
            16 * sets,
            8 * count * sets if returns else sweep_bytes(min(count, tuning.MAX_PRODUCTS_IN_TABLES)),
            on_demand=False,
        )
        asked = min(sets, tuning.MEMO_SETS * tuning.MEMO_GROWTH**lots)
        # A full memo starts again, so it gets by with room for a part of what is asked.
        memo = _Table(tuning.STEPS_PER_MEMO_SET * asked, 2**16 + 16 * asked, 0, on_demand=True)
        is_quicker = count <= tuning.MAX_PRODUCTS_IN_TABLES and full.steps <= memo.steps
        yield full if is_quicker else memo


def _by_route(instance: Instance) -> bool:
    """Whether order matters beyond the total setup time, so that tables of sets do not serve."""
    return bool(len(instance.precedence)) or (instance.lateness and bool(np.ptp(instance.due)))


class TwoStage(Prover):
    """Locates the root's bound, then searches for targets that rise from it.

    A tree for a low target is small and raises the bound; the first target that can be met lies
    near the optimum, and falls to it as plans are found.
    """

    def __init__(self, instance: Instance, memory_limit: float) -> None:
        super().__init__(instance)
        self._search = BranchAndPrice(
            problem_arrays(instance),
            _by_route(instance),
            [table.on_demand for table in _tables(instance)],
            tuning.BRANCHES_BEFORE_SUMS,
            memory_limit,
        )
        self._max_nodes = 0  # for the present target; 0 between two
        self._descents = 0
        self._open_at = math.inf  # the least target that the root does not refute; then the last
        self._rise = 0.0  # from one target to the next; 0 while the root's bound is sought
        self._last_nodes = 1

    def _step(self, control: Control) -> int:
        search = self._search
        if not self._max_nodes:
            wish, self._max_nodes = self._next_search()
            search.begin(self._target(wish))
            self._descents = 0
        search.target = min(search.target, self._ceiling)
        if self.upper < math.inf and self._above(search.target) <= self.bound:
            self._max_nodes = 0
            return 0
        cutoff = search.cutoff = self.upper
        lost = search.advance(control, self._max_nodes)
        if search.cutoff < cutoff:
            self._keep(search.lots())
            self._descents += self.upper <= search.target
            if cutoff == math.inf or self._descents == tuning.MAX_DESCENTS:
                self._max_nodes = 0
        if search.exhausted and search.doubtful:
            self._given_up = search.target >= self._ceiling
        elif search.exhausted:
            self._refute(search.target)
        if search.exhausted or search.nodes >= self._max_nodes:
            self._max_nodes = 0
            if not self._rise and search.nodes and (search.doubtful or not search.exhausted):
                self._open_at = search.target
        return lost

    def _next_search(self) -> tuple[float, int]:
        """Chooses a target and the most nodes for it, in the light of the search before."""
        search = self._search
        dive = tuning.DIVE_NODES * (self.instance.m + self.instance.n)
        if self.upper == math.inf:
            return math.inf, UNLIMITED

        if not self._rise:
            high = self._open_at = min(self._open_at, self.upper)
            length = max(high + self._earliest_due, 1e-3 * (self.upper + self._earliest_due))
            resolution = max(tuning.ROOT_RESOLUTION * length, high - self._below(high))
            if high - self.bound > resolution:
                return (self.bound + high) / 2, 1
            self._rise = resolution
            if self.upper > high + tuning.DIVE_RISES * self._rise:
                return high + tuning.DIVE_RISES * self._rise, dive
        elif self._descents == tuning.MAX_DESCENTS:
            self._open_at = self.bound
            self._rise = min(self._rise, (self.upper - self.bound) / 2)
        elif search.exhausted:
            if search.nodes < max(tuning.TREE_GROWTH * self._last_nodes, dive):
                self._rise *= tuning.RISE_GROWTH
            self._last_nodes = search.nodes
        self._open_at = max(self._open_at, self.bound) + self._rise
        return (
            self._open_at if self._open_at + self._rise / 2 < self.upper else math.inf
        ), UNLIMITED
