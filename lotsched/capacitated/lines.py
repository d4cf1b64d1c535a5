"""A machine's changeovers as matrices, and what the methods need to know of them.

With thousands of products these are the only large arrays, so every pass over them goes in blocks
that a limit can stop.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched.base.decimals import Floats
from lotsched.capacitated.problem import CapacitatedProblem
from lotsched.running.watch import Watch

Indices = NDArray[np.int64]

ROUNDING = 1e-13  # of sums of decimals
MAX_STATES_SAMPLED = 300
MAX_DETOURS_TRIED = 1e8


class Line(NamedTuple):
    """A machine. Its lots and states count its routes; `own_start` and `cold` are further states.

    `time` and `cost` are from a state to a lot. `initial` is the state that it begins in.
    """

    routes: slice
    initial: int
    time: Floats
    cost: Floats

    @property
    def size(self) -> int:
        return len(self.time) - 2

    @property
    def own_start(self) -> int:
        """The state of a machine that begins cold, or set up for a product that it cannot make."""
        return self.size

    @property
    def cold(self) -> int:
        """The state in which a later period begins without carry-over."""
        return self.size + 1

    @property
    def initial_route(self) -> int:
        """The route that the machine may continue at first, or -1."""
        return self.routes.start + self.initial if self.initial < self.size else -1

    @property
    def most_setups(self) -> int:
        """How many setups the search may give one period."""
        return 4 * self.size + 4

    def stays(self, states: slice) -> NDArray[np.bool_]:
        """These rows of the diagonal, where a lot follows its own state."""
        return np.equal.outer(np.arange(self.size + 2)[states], np.arange(self.size))


def read_line(
    problem: CapacitatedProblem,
    machine: int,
    routes: slice,
    products: Indices,
    ceiling: float,
    watch: Watch,
) -> Line:
    """Gathers the changeovers between the products that a machine can make.

    One that fits in no period, or costs more than `ceiling`, becomes forbidden and harms no scale.
    """
    machines, count = problem.machines, len(products)
    first = int(machines.initial_product[machine])
    time, cost = np.empty((2, count + 2, count))
    for steps, between, cold in (
        (time, machines.setup_time[machine], machines.initial_setup_time[machine]),
        (cost, machines.setup_cost[machine], machines.initial_setup_cost[machine]),
    ):
        for rows in watch.blocks(count, count):
            steps[rows] = between[products[rows, None], products]
        steps[count:] = (between[first] if first >= 0 else cold)[products], cold[products]
    longest = machines.capacity[machine].max() * (1 + ROUNDING)
    for rows in watch.blocks(count + 2, count):
        time[rows][(time[rows] > longest) | (cost[rows] > ceiling)] = math.inf
        cost[rows][time[rows] == math.inf] = 0
    initial = int(products.searchsorted(first)) if first in products else count
    return Line(routes, initial, time, cost)


def typical_entries(line: Line, steps: Floats, watch: Watch) -> Floats:
    """For each lot, the median of the allowed changeovers to it, or 0; of a sample if large."""
    stride = line.size // MAX_STATES_SAMPLED + 1
    states = np.append(np.arange(0, line.size, stride), line.cold)
    watch.count(4 * len(states) * line.size)
    allowed = (line.time[states] < math.inf) & (states[:, None] != np.arange(line.size))
    ranked = np.sort(np.where(allowed, steps[states], math.inf), axis=0)
    medians: Floats = ranked[allowed.sum(axis=0) // 2, np.arange(line.size)]
    return np.nan_to_num(medians, posinf=0)


def entry_range(line: Line, steps: Floats, watch: Watch) -> tuple[Floats, Floats]:
    """For each lot, the least and the greatest changeover to it; a forbidden one is infinite."""
    least, most = np.full(line.size, math.inf), np.zeros(line.size)
    for rows in watch.blocks(line.size + 2, line.size):
        entries = np.where(line.time[rows] < math.inf, steps[rows], math.inf)
        most = np.maximum(most, entries.max(axis=0))
        least = np.minimum(least, np.where(line.stays(rows), math.inf, entries).min(axis=0))
    return least, most


def is_same_from_all(line: Line, states: int, like: Indices | int, watch: Watch) -> bool:
    """Whether the first so many states have, for each lot, the setup of the state `like` for it."""
    lots = np.arange(line.size)
    return all(
        ((steps[rows] == steps[like, lots]) | line.stays(rows)).all()
        for steps in (line.time, line.cost)
        for rows in watch.blocks(states, line.size)
    )


def may_bridge(line: Line, watch: Watch) -> NDArray[np.bool_]:
    """For each lot, whether a changeover may be quicker or cheaper by way of it.

    Saying no takes a pass over the matrix for each lot, so on a large one the doubtful get a yes.
    """
    is_doubtful = np.zeros(line.size, bool)
    for steps in (line.time, line.cost):
        least, most = entry_range(line, steps, watch)
        for rows in watch.blocks(line.size, line.size):
            is_shorter = least[rows, None] + steps[rows] < most
            is_doubtful[rows] |= (is_shorter & ~line.stays(rows)).any(axis=1)
    if is_doubtful.sum() * line.time.size > MAX_DETOURS_TRIED:
        return is_doubtful
    for via in np.flatnonzero(is_doubtful).tolist():
        blocks = watch.blocks(line.size + 2, line.size)
        is_doubtful[via] = any(_shortens(line, rows, via) for rows in blocks)
    return is_doubtful


def _shortens(line: Line, states: slice, via: int) -> bool:
    time = line.time[states, via, None] + line.time[via]
    is_quicker = time < line.time[states] * (1 - ROUNDING)
    is_cheaper = line.cost[states, via, None] + line.cost[via] < line.cost[states]
    return bool((is_quicker | (is_cheaper & (time < math.inf))).any())
