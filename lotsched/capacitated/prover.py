"""Branch and cut on the exact model, in slices of work."""

from __future__ import annotations

import math

import numpy as np

from lotsched._core.capacitated.separation import Separator
from lotsched._core.capacitated.simplex import Simplex
from lotsched._core.capacitated.tree import Tree
from lotsched._core.common.arena import Arena
from lotsched._core.common.control import Control
from lotsched.capacitated.formulation import Formulation
from lotsched.capacitated.plans import Plan, cutoff, valued

# Room for cuts, for each route and period, and their mean length.
CUTS_PER_CELL, CUT_LENGTH = 6, 40


class Prover:
    def __init__(self, formulation: Formulation, memory_limit: float) -> None:
        self.formulation = formulation
        instance, arrays, arena = (
            formulation.instance,
            formulation.model.arrays(),
            Arena(memory_limit),
        )
        rows = formulation.first_lazy
        spare = CUTS_PER_CELL * (instance.routes + instance.products) * instance.periods + 200
        self.lp = Simplex(
            arrays, rows, spare, CUT_LENGTH * spare + len(arrays["columns"]), True, arena
        )
        columns = {
            "opened": formulation.opened,
            "begins": formulation.begins
            if instance.carry_over
            else np.full_like(formulation.begins, -1),
            "ends": formulation.ends,
            "stock": formulation.flows.stock,
            "backlog": formulation.flows.backlog,
            "late": formulation.late,
        }
        separator = Separator(
            instance.factory, self.lp, columns, formulation.graphs, arrays, rows, arena
        )
        self.tree = Tree(separator, *formulation.branching(arrays["integer"]), arena)
        self.cost = math.inf
        self.plan: Plan | None = None

    def advance(self, control: Control, max_nodes: int = 2**62) -> None:
        """Seeks a plan that beats `cost`, and leaves it in `plan`."""
        instance = self.formulation.instance
        while self.tree.advance(control, cutoff(instance, self.cost), max_nodes):
            plan, cost = valued(instance, self.formulation.plan(self.lp.values()))
            if cost < self.cost:
                self.plan, self.cost = plan, cost
            control.poll(300_000 + 30 * self.lp.columns)
