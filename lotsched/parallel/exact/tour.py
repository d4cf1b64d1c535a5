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
    """Estimates the bytes that the search needs, and the steps before its first bound."""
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
        self._graph: Graph | None = None
        self._search: BranchAndCut | None = None
        self._graph_target = math.inf  # the graph holds the plans of up to this value

    def _start_search(self, graph: Graph) -> BranchAndCut:
        """Chooses the unit in which the kernel counts costs, and starts it."""
        instance = self.instance
        costs = graph.costs[graph.signs != 0]
        self._is_whole = bool(((np.rint(costs) == costs) & (costs <= LARGEST_EXACT)).all())
        if self._is_whole:
            self._unit = float(np.gcd.reduce(costs.astype(np.int64))) or 1.0
        else:
            least = float(costs.min(where=costs > 0, initial=np.inf))
            length = quick_bound(instance) + self._earliest_due
            if not least < length < math.inf:
                length = least
            # The best lateness may turn out to be near 0, where the tolerance is finest.
            tolerance = self._tolerance(length, 0 if instance.lateness else length)
            tolerance = max(tolerance, math.ulp(length), 1e-100 * costs.max())
            # A power of two, so that dividing by it is exact.
            self._unit = 2.0 ** (math.frexp(tolerance)[1] - 2)
        return BranchAndCut(graph, self._unit, self._memory_limit - 8 * graph.costs.nbytes)

    def _build_graph(self) -> Graph:
        instance = self.instance
        if self._copies == 1:
            return TourGraph(instance, int(self._machines.max(initial=0)))
        # Loads are scaled to the longest plan that the graph holds, so that must be near the best.
        shortest = max(self.bound, quick_bound(instance)) + self._earliest_due
        reach = tuning.GRAPH_REACH * shortest if shortest > 0 else math.inf
        self._graph_target = self._target(reach - self._earliest_due)
        return JobGraph(instance, self._machines, self._length(self._graph_target))

    def _step(self, control: Control) -> int:
        if self._graph is None:
            self._graph = self._build_graph()
            return 0  # a large one takes long enough for a look at the limits
        if self._search is None:
            self._search = self._start_search(self._graph)
        graph, search = self._graph, self._search
        with control.slice(tuning.STEPS_BETWEEN_BOUNDS) as own:
            walk = search.advance(own, self._greatest_cost(graph))
        if walk is not None:
            self._keep(graph.lots(walk))
        bound = search.bound
        is_refuted = bound > self._greatest_cost(graph)
        if is_refuted:
            self._refute(min(self._ceiling, self._graph_target))
        elif bound > -math.inf:
            share = bound / self._copies
            cost = self._unit * (math.ceil(share) if self._is_whole else share)
            length = (graph.fixed + cost) * (1 if self.instance.integral else 1 - ROUNDING)
            self.bound = max(self.bound, length - self._earliest_due)
        is_too_long = self._length(self._ceiling) < self._length(self._graph_target) / 2 < math.inf
        if not self.proved and (is_too_long or (is_refuted and self._graph_target < self._ceiling)):
            self._graph = self._search = None
        else:
            self._given_up = search.exhausted
        return 0

    def _length(self, value: float) -> float:
        """The length of a plan of some value, with room for rounding."""
        return (value + self._earliest_due) * (1 if self.instance.integral else 1 + ROUNDING)

    def _greatest_cost(self, graph: Graph) -> float:
        """The most that a walk may cost and still meet the ceiling, and fit the graph."""
        room = self._length(min(self._ceiling, self._graph_target)) - graph.fixed
        return self._copies * (room // self._unit if self._is_whole else room / self._unit)
