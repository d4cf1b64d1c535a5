"""The search for an assignment: annealing beside bounds and exact methods, in rounds of work."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lotsched._core.cyclic.bounds import MAX_BOXED_MACHINES
from lotsched._core.cyclic.data import Model
from lotsched._core.cyclic.exact import MAX_ITEMS, BranchAndBound, best_assignment
from lotsched._core.cyclic.search import Annealer
from lotsched.cyclic import tuning
from lotsched.cyclic.bounds import ItemPrices, quick_bound
from lotsched.cyclic.fix_and_optimise import FixAndOptimise
from lotsched.cyclic.incumbent import PRECISION
from lotsched.cyclic.instance import Assignment, Indices, Instance
from lotsched.cyclic.plans import assignment_of
from lotsched.cyclic.rules import RECOMMENDED, RULES, apply_rule, likely_cycle, setups_first
from lotsched.running.rounds import Task, in_turn, round_lengths
from lotsched.running.run import Run

# Returns a better assignment, if it finds one.
Worker = Task[list[int] | None]


class Effort(NamedTuple):
    """Whether to use the exact methods, and how many coolings without gain end the annealing."""

    exact: bool
    patience: int


class Search:
    """Holds the best assignment and bound for one instance; `step` improves them.

    Attributes
    ----------
    best, cost
        The best assignment, or None, and the infimum of its cost.
    bound
        Infinite once there is proof that the items cannot be packed.
    """

    def __init__(self, instance: Instance, run: Run, effort: Effort, memory_limit: float) -> None:
        self.instance, self.run, self.effort = instance, run, effort
        self.memory_limit = memory_limit
        self.best: Assignment | None = None
        self.cost, self.bound = math.inf, quick_bound(instance)
        self.spent = 0
        self._lengths = round_lengths(tuning.FIRST_ROUND, tuning.MAX_ROUND, lambda n: n * 3 // 2)
        self._round = next(self._lengths)
        self._started = False
        self._annealers: list[Annealer] = []
        self._fix_and_optimise: FixAndOptimise | None = None
        self._tree: BranchAndBound | None = None
        self._prices: ItemPrices | None = None
        self._subsets_due = (
            tuning.SUBSETS_AFTER * self._subset_steps() if effort.exact else math.inf
        )
        if run.initial is not None:
            self.consider(assignment_of(instance, run.initial))
        trials = [(RECOMMENDED[instance.model], math.inf), ("first_fit_decreasing", math.inf)]
        if instance.timed:
            trials.insert(0, ("first_fit_decreasing", 2 * likely_cycle(instance)))
        for rule, cycle in trials:
            if self.best is None:
                self._start = RULES[rule](instance, cycle, run.control)
                self._start[self._start < 0] = instance.m - 1
                self.consider(self._start)
        if instance.m == 1:
            self.bound = self.cost

    @property
    def active(self) -> bool:
        """Whether another step may help."""
        if self.bound >= self.cost * (1 - PRECISION):
            return False
        return not self._started or self._subsets_due < math.inf or self._busy()

    def consider(self, found: Assignment | Sequence[int] | None) -> None:
        if found is None:
            return
        assignment = np.asarray(found, dtype=np.intc)
        cost = self.instance.data.cost(assignment)
        if cost < self.cost:
            self.best, self.cost = assignment, cost
            for annealer in self._annealers:
                annealer.adopt(assignment)
            if self._fix_and_optimise is not None:
                self._fix_and_optimise.adopt(assignment, cost)

    def step(self) -> None:
        before = self.run.control.spent
        due = self._subsets_due <= max(self.spent, tuning.SUBSETS_AFTER * tuning.FIRST_ROUND)
        try:
            if due or (self._started and not self._busy()):
                self._solve_by_subsets()
            elif not self._started:
                self._set_up()
            else:
                self._run_round()
        except MemoryError as shortage:
            self.run.out_of_memory(f"the memory limit cut the search short: {shortage}")
        self.spent += self.run.control.spent - before

    def _busy(self) -> bool:
        return bool(self._improvers() or self._provers())

    def _subset_steps(self) -> float:
        m, n = self.instance.m, self.instance.n
        if n > MAX_ITEMS:
            return math.inf
        return 20.0 * (m << n) + min(max(0, m - 2) * 3.0**n, 2e9)

    def _solve_by_subsets(self) -> None:
        self._subsets_due = math.inf
        prices = self._prices.prices if self._prices else None
        memory = self.memory_limit / 2 if self._started else self.memory_limit
        found, proved = best_assignment(
            self.instance.data, self.cost, prices, self.run.control, memory
        )
        self.consider(found)
        if proved:
            self.bound = max(self.bound, self.cost * (1 - PRECISION / 10))

    def _set_up(self) -> None:
        """Starts the kernels, the least demanding of memory first."""
        self._started = True
        instance, run = self.instance, self.run
        if instance.timed:
            self.consider(apply_rule(instance, RULES[RECOMMENDED[instance.model]], run.control))
            self.consider(setups_first(instance, run.control))
        elif instance.model != Model.MACHINE and instance.m > 2:
            self.consider(apply_rule(instance, RULES["knapsack"], run.control))
        data = _paced(instance).data if instance.model == Model.RELAXED else instance.data
        start, order = self._start if self.best is None else self.best, _neighbours(instance)
        count = max(1, run.threads - 1)
        for number in range(count):
            seed = (run.seed + 0x9E3779B1 * number) % 2**64
            memory = self.memory_limit / (8 * count)
            self._annealers.append(Annealer(data, start, order, seed, memory))
        cells = instance.m * instance.n
        if cells > tuning.MAX_CELLS_TO_BOUND or instance.m > tuning.MAX_MACHINES_TO_BOUND:
            return
        by_machine = instance.model == Model.MACHINE
        if by_machine and instance.m > 2:
            self._prices = ItemPrices(instance, self.memory_limit / 16)
        exact = self.effort.exact and cells <= tuning.MAX_CELLS_TO_SEARCH
        if exact or self._prices is None or instance.m <= MAX_BOXED_MACHINES:
            self._tree = BranchAndBound(instance.data, self.memory_limit / 4, exact)

    def _improvers(self) -> list[Worker]:
        # Until the items are packed there is nothing to be stale about.
        patience = self.effort.patience + (tuning.PACKING_PATIENCE if self.best is None else 0)
        tasks: list[Worker] = [
            partial(annealer.advance, patience=patience)
            for annealer in self._annealers
            if annealer.stale < patience
        ]
        if self._fix_and_optimise is not None and self._fix_and_optimise.active:
            tasks.append(self._fix_and_optimise.advance)
        return tasks

    def _provers(self) -> list[Worker]:
        tasks: list[Worker] = []
        if self._prices is not None and self._prices.active:
            tasks.append(partial(self._prices.advance, upper=self.cost))
        if self._tree is not None and self._tree.active:
            # Without boxes the tree's bound is weak, so it only gets time that prices cannot use.
            unboxed = self.instance.m > MAX_BOXED_MACHINES
            if not (tasks and unboxed and self.best is not None):
                tasks.append(partial(self._tree.advance, upper=self.cost))
        return tasks

    def _run_round(self) -> None:
        """Runs a round. On one or two threads, plans and bounds get half of the work each."""
        improvers, provers = self._improvers(), self._provers()
        if improvers:
            proving = [provers] if provers else []
            count = min(len(improvers), max(1, self.run.threads - len(proving)))
            lanes = [improvers[first::count] for first in range(count)] + proving
        else:
            lanes = [[prover] for prover in provers]
        if self._round >= tuning.THREADED_ROUND:
            results = self.run.parallel([partial(in_turn, lane) for lane in lanes], self._round)
        else:
            with self.run.control.slice(self._round * len(lanes)) as control:
                results = [in_turn(improvers + provers, control)]
        for found in itertools.chain.from_iterable(results):
            self.consider(found)
        self._round = next(self._lengths)
        if (
            self._fix_and_optimise is None
            and self._round > tuning.FIX_AND_OPTIMISE_ROUND
            and self.instance.m > 2
        ):
            self._fix_and_optimise = FixAndOptimise(self.instance, self.memory_limit / 16)
            if self.best is not None:
                self._fix_and_optimise.adopt(self.best, self.cost)
        for prover in (self._prices, self._tree):
            if prover is not None:
                self.bound = max(self.bound, prover.bound)
                if prover.out_of_memory:
                    self.run.out_of_memory("the memory limit stopped the work on the bound")


def _neighbours(instance: Instance) -> Indices:
    """An order in which nearby items tend to suit the same machine."""
    if instance.model == Model.MACHINE:
        key = instance.pace
    elif instance.timed:
        key = instance.setup_time / instance.load
    else:
        key = instance.holding * (1 if instance.model == Model.COMMON else instance.setup_cost)
    return np.argsort(key, kind="stable").astype(np.intc)


def _paced(instance: Instance) -> Instance:
    """A stand-in for the relaxed model that can be annealed.

    The cycles on a machine stretch together from each item's pace. That is the model with machine
    cycles, on rescaled items.
    """
    pace = instance.pace
    return replace(
        instance,
        model=Model.MACHINE,
        holding=instance.holding * pace,
        setup_cost=instance.setup_cost / pace,
        setup_time=instance.setup_time / pace,
    )
