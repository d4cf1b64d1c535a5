"""Branch and cut over changeovers: the sequence of one machine, or unsplit jobs on several."""

from __future__ import annotations

import math

import numpy as np

from lotsched._core.common.control import Control
from lotsched._core.parallel.tour.branch_and_cut import BranchAndCut
from lotsched.base.decimals import LARGEST_EXACT
from lotsched.parallel.bounds import quick_bound
from lotsched.parallel.exact import tuning
from lotsched.parallel.exact.graph import Graph
from lotsched.parallel.exact.job_graph import JobGraph, one_lot_each_suffices
from lotsched.parallel.exact.prover import Prover
from lotsched.parallel.exact.tour_graph import TourGraph
from lotsched.parallel.instance import Indices, Instance

# The share of a plan's length that rounding can move between its fixed time and its cost.
ROUNDING = 1e-15


def objection(instance: Instance) -> str | None:
    """Why the search does not cover an instance."""
    machines = _working_machines(instance)
    if len(instance.precedence):
        return "it does not design lines"
    if len(machines) > tuning.MAX_MACHINES_IN_TOURS:
        return f"it takes at most {tuning.MAX_MACHINES_IN_TOURS} machines"
    if instance.eligible[machines].sum() > tuning.MAX_PRODUCTS_IN_TOURS:
        return f"it takes at most {tuning.MAX_PRODUCTS_IN_TOURS:,} pairs of product and machine"
    due = instance.due[instance.eligible[machines].any(axis=0)]
    if (due != due[:1]).any():
        return "it needs the makespan as the objective, or one due date for all products"
    if len(machines) > 1 and not one_lot_each_suffices(instance):
        return "it needs one machine, or products that are each made in one lot"
    return None


def size(instance: Instance) -> tuple[float, float]:
    """About the bytes that the search needs, and the steps before its first bound."""
    machines = _working_machines(instance)
    n = int(instance.eligible[machines].sum()) + 2 * (len(machines) - 1)
    return 300.0 * (n + 40) ** 2, tuning.STEPS_TO_BUILD_A_GRAPH + 100.0 * n * n


def is_promising(instance: Instance) -> bool:
    """Whether it is worth a share of `auto`'s time: on one machine, or on few with many jobs."""
    machines = _working_machines(instance)
    if len(machines) <= 1:
        return True
    return bool(
        len(machines) <= tuning.MAX_PROMISING_MACHINES
        and np.count_nonzero(instance.demand) >= tuning.MIN_JOBS_EACH * len(machines)
        and instance.eligible[machines].sum() <= tuning.MAX_JOB_VERTICES
    )


def _working_machines(instance: Instance) -> Indices:
    return np.flatnonzero((instance.initial_setup < np.inf).any(axis=1))


class Tour(Prover):
    """Asks the kernel for walks that beat the best plan, in multiples of a unit of cost."""

    def __init__(self, instance: Instance, memory_limit: float) -> None:
        super().__init__(instance)
        self._memory_limit, self._machines = memory_limit, _working_machines(instance)
        # A walk costs the plan's length once for each machine.
        self._copies = max(len(self._machines), 1)
        self._search: BranchAndCut | None = None
        self._graph_length = math.inf  # of the longest plan that a `JobGraph` holds

    def _start_search(self) -> BranchAndCut:
        """Builds the graph, and chooses the unit in which the kernel counts its costs."""
        instance, graph = self.instance, self._build_graph()
        costs = graph.costs[graph.signs != 0]
        self._is_whole = bool(((np.rint(costs) == costs) & (costs <= LARGEST_EXACT)).all())
        if self._is_whole:
            self._unit = float(np.gcd.reduce(costs.astype(np.int64))) or 1.0
        else:
            least = float(costs.min(where=costs > 0, initial=np.inf))
            length = quick_bound(instance) + self._earliest_due
            tolerance = self._tolerance(length if least < length < math.inf else least)
            # A power of two, so that dividing by it is exact.
            self._unit = 2.0 ** (math.frexp(max(tolerance, 1e-100 * costs.max()))[1] - 2)
        self._graph = graph
        return BranchAndCut(graph, self._unit, self._memory_limit - 8 * graph.costs.nbytes)

    def _build_graph(self) -> Graph:
        if self._copies == 1:
            return TourGraph(self.instance, int(self._machines.max(initial=0)))
        self._graph_length = self._ceiling_length
        return JobGraph(self.instance, self._machines, self._graph_length)

    def _step(self, control: Control) -> int:
        # The loads of several machines are scaled to the plans that their graph was built for.
        if self._ceiling_length < self._graph_length / 2 < math.inf:
            self._search = None
        if self._search is None:
            self._search = self._start_search()
        search = self._search
        with control.slice(tuning.STEPS_BETWEEN_BOUNDS) as own:
            walk = search.advance(own, self._greatest_cost)
        if walk is not None:
            self._keep(self._graph.lots(walk))
        bound = search.bound
        if bound > self._greatest_cost:
            self._refute(self._ceiling)
        elif bound > -math.inf:
            share = bound / self._copies
            cost = self._unit * (math.ceil(share) if self._is_whole else share)
            length = (self._graph.fixed + cost) * (1 if self.instance.integral else 1 - ROUNDING)
            self.bound = max(self.bound, length - self._earliest_due)
        self._given_up = search.exhausted
        return 0

    @property
    def _ceiling_length(self) -> float:
        """The length of a plan that just meets the ceiling, with room for rounding."""
        length = self._ceiling + self._earliest_due
        return length * (1 if self.instance.integral else 1 + ROUNDING)

    @property
    def _greatest_cost(self) -> float:
        """The most that a walk may cost and still meet the ceiling."""
        room = self._ceiling_length - self._graph.fixed
        return self._copies * (room // self._unit if self._is_whole else room / self._unit)
