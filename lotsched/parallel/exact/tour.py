"""The sequence of one machine, by branch and cut."""

from __future__ import annotations

import math

import numpy as np

from lotsched._core.common.control import Control
from lotsched._core.parallel.tour.branch_and_cut import BranchAndCut
from lotsched.base.decimals import LARGEST_EXACT
from lotsched.parallel.bounds import quick_bound
from lotsched.parallel.exact import tuning
from lotsched.parallel.exact.prover import Prover
from lotsched.parallel.exact.similarity import cluster_levels
from lotsched.parallel.exact.tour_graph import TourGraph
from lotsched.parallel.instance import Indices, Instance

# The share of a plan's length that rounding can move between its fixed time and its cost.
ROUNDING = 1e-15


def objection(instance: Instance) -> str | None:
    """Why the search does not cover an instance."""
    machines = _working_machines(instance)
    if len(machines) > 1:
        return "it sequences one machine only"
    if len(instance.precedence):
        return "it does not design lines"
    due = instance.due[instance.eligible[machines].any(axis=0)]
    if len(due) > tuning.MAX_PRODUCTS_IN_TOURS:
        return f"it takes at most {tuning.MAX_PRODUCTS_IN_TOURS:,} products"
    if (due != due[:1]).any():
        return "it needs the makespan as the objective, or one due date for all products"
    return None


def size(instance: Instance) -> tuple[float, float]:
    """About the bytes that the search needs, and the steps before its first bound."""
    n = int(instance.eligible[_working_machines(instance)].sum())
    return 280.0 * (n + 40) ** 2, tuning.STEPS_TO_BUILD_A_GRAPH + 100.0 * n * n


def _working_machines(instance: Instance) -> Indices:
    return np.flatnonzero((instance.initial_setup < np.inf).any(axis=1))


class Tour(Prover):
    """Asks the kernel for walks that beat the best plan, in multiples of a unit of cost."""

    def __init__(self, instance: Instance, memory_limit: float) -> None:
        super().__init__(instance)
        graph = self._graph = TourGraph(instance, int(_working_machines(instance).max(initial=0)))
        costs = graph.costs
        self._is_whole = bool(((np.rint(costs) == costs) & (costs <= LARGEST_EXACT)).all())
        if self._is_whole:
            self._unit = float(np.gcd.reduce(costs.astype(np.int64))) or 1.0
        else:
            least = float(costs.min(where=costs > 0, initial=np.inf))
            length = quick_bound(instance) + self._earliest_due
            tolerance = self._tolerance(length if least < length < math.inf else least)
            # A power of two, so that dividing by it is exact.
            self._unit = 2.0 ** (math.frexp(max(tolerance, 1e-100 * costs.max()))[1] - 2)
        self._search = BranchAndCut(
            graph.tails,
            graph.heads,
            graph.signs,
            graph.costs / self._unit,
            graph.uppers,
            graph.least_visits,
            graph.most_visits,
            cluster_levels(graph.setup),
            memory_limit - 6 * graph.setup.nbytes,
        )

    def _step(self, control: Control) -> int:
        search = self._search
        with control.slice(tuning.STEPS_BETWEEN_BOUNDS) as own:
            walk = search.advance(own, self._greatest_cost)
        if walk is not None:
            self._keep(self._graph.lots(walk))
        bound = search.bound
        if bound > self._greatest_cost:
            self._refute(self._ceiling)
        elif bound > -math.inf:
            cost = self._unit * (math.ceil(bound) if self._is_whole else bound)
            length = (self._graph.fixed + cost) * (1 if self.instance.integral else 1 - ROUNDING)
            self.bound = max(self.bound, length - self._earliest_due)
        self._given_up = search.exhausted
        return 0

    @property
    def _greatest_cost(self) -> float:
        """The most that a walk may cost and still meet the ceiling."""
        length = self._ceiling + self._earliest_due
        room = length * (1 if self.instance.integral else 1 + ROUNDING) - self._graph.fixed
        return room // self._unit if self._is_whole else room / self._unit
