"""Branch and cut on the exact model, in slices of work."""

from __future__ import annotations

import math
import random

import numpy as np

from lotsched._core.capacitated.simplex import Simplex
from lotsched._core.capacitated.tree import Separator, Tree
from lotsched._core.common.arena import Arena
from lotsched._core.common.control import Control
from lotsched.capacitated import tuning
from lotsched.capacitated.exact.formulation import Formulation
from lotsched.capacitated.incumbent import cutoff
from lotsched.capacitated.plans import Plan, open_cells, valued

# Room for cuts, for each route and period, and their mean length.
CUTS_PER_CELL, CUT_LENGTH = 6, 40


class Prover:
    """A tree on one formulation. `plan` is the best that it has found or been told of."""

    def __init__(self, formulation: Formulation, memory_limit: float) -> None:
        self.formulation = formulation
        instance, rows = formulation.instance, formulation.first_lazy
        arrays, arena = formulation.model.arrays(), Arena(memory_limit)
        spare = CUTS_PER_CELL * (instance.routes + instance.products) * instance.periods + 200
        self.lp = Simplex(
            arrays, rows, spare, CUT_LENGTH * spare + len(arrays["columns"]), True, arena
        )
        columns = {
            "opened": formulation.opened,
            "begins": np.where(instance.carry_over, formulation.begins, -1),
            "ends": formulation.ends,
            "stock": formulation.flows.stock,
            "backlog": formulation.flows.backlog,
            "late": formulation.late,
        }
        separator = Separator(
            instance.data, self.lp, columns, formulation.graphs, arrays, rows, arena
        )
        self.tree = Tree(separator, *formulation.branching(arrays["integer"]), arena)
        self.cost = math.inf
        self.plan: Plan | None = None
        self._rng, self._freed = random.Random(0), float(tuning.FIRST_FREED)
        self._side_credit = -tuning.STEPS_BEFORE_SIDE_SEARCHES

    def learn(self, plan: Plan | None, cost: float) -> None:
        if cost < self.cost:
            self.plan, self.cost = plan, cost

    def advance(self, control: Control, max_nodes: int = 2**62) -> None:
        """Seeks a plan that beats `cost`, and leaves it in `plan`."""
        instance, tree = self.formulation.instance, self.tree
        while tree.open_nodes and tree.nodes < max_nodes and not control.poll():
            if not tree.side_nodes and self._side_credit > 0 and self._is_close:
                self._fix_and_optimise()
            is_aside, before = tree.side_nodes > 0, control.spent
            with control.slice(math.inf if is_aside else tuning.STEPS_BETWEEN_SIDE_SEARCHES) as own:
                has_plan = tree.advance(own, cutoff(instance, self.cost), max_nodes)
            if has_plan:
                self.learn(*valued(instance, self.formulation.plan(self.lp.values())))
                control.poll(tuning.STEPS_TO_VALUE + 30 * self.lp.columns)
            self._side_credit += (control.spent - before) * (-1 if is_aside else 1)

    @property
    def _is_close(self) -> bool:
        bound = self.formulation.instance.real_cost(self.tree.bound)
        return self.tree.nodes > 0 and (1 - tuning.GUIDING_GAP) * self.cost <= bound < self.cost

    def _fix_and_optimise(self) -> None:
        """Frees the lots around some period, above all those that the relaxed plan doubts."""
        if self.plan is None:
            return
        instance, opened, rng = self.formulation.instance, self.formulation.opened, self._rng
        self._freed *= tuning.WIDER if self.tree.side_ended_early else tuning.NARROWER
        self._freed = min(max(self._freed, tuning.LEAST_FREED), opened.size)
        is_open = open_cells(instance, self.plan)
        doubt = abs(self.lp.values()[opened] - is_open) > 0.01
        distance = abs(np.arange(instance.periods) - rng.uniform(0, instance.periods - 1))
        if rng.random() < 0.5:  # after Danna, Rothberg and Le Pape's RINS
            rank = np.where(doubt, 0, instance.periods) + distance
        else:
            rank = np.where(doubt, 0.5, 1) * distance
        fixed = np.argsort(rank, axis=None, kind="stable")[round(self._freed) :]
        values = is_open.ravel()[fixed].astype(float)
        self.tree.search_aside(opened.ravel()[fixed], values, tuning.SIDE_NODES)
