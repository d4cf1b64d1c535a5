"""Searches, bounds and the tree, side by side in rounds of work."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from lotsched._core.common.control import Control
from lotsched.capacitated import conflicts, tuning
from lotsched.capacitated.construction import first_setups
from lotsched.capacitated.decomposition import Decomposition
from lotsched.capacitated.formulation import Formulation, column_count
from lotsched.capacitated.plans import Incumbent, cutoff
from lotsched.capacitated.prover import Prover
from lotsched.capacitated.search import Search
from lotsched.capacitated.sizing import sizing_model
from lotsched.running.run import Run

Task = Callable[[Control], None]
BYTES_PER_CELL, BYTES_PER_COLUMN = 400, 600  # of the models' arrays, outside the arenas


class Team:
    def __init__(self, incumbent: Incumbent, run: Run) -> None:
        self._incumbent, self._run, self._instance = incumbent, run, incumbent.instance
        self._searches: list[Search] = []
        self._most_searches = run.threads
        self._decomposition: Decomposition | None = None
        self._prover: Prover | None = None
        self._may_prove = False
        self._rounds = 0
        self._steps = self._steps_at_best = 0.0

    def begin(self) -> None:
        """A first plan, if the first setups allow one."""
        instance, run, plan = self._instance, self._run, self._incumbent.plan
        needed = BYTES_PER_CELL * (instance.routes + instance.products) * instance.periods
        if needed > run.memory_limit:
            raise MemoryError(f"the search needs {needed:,} bytes")
        self._sizing = sizing_model(instance)
        if plan and run.initial is not None:
            self._setups = plan.slots, plan.routes
        else:
            self._setups = first_setups(instance, run.control, run.memory_limit)
        self._add_search(run.memory_limit / 2)
        self._searches[0].advance(run.control, self._enough, cycles=1)
        self._exchange()

    def work(self, *, searching: bool, proving: bool) -> None:
        run, steps = self._run, tuning.FIRST_ROUND
        if run.done:
            return
        self.begin()
        self._columns = column_count(self._instance)
        self._may_prove = proving and (self._columns <= tuning.MAX_COLUMNS or not searching)
        if self._columns > tuning.PROMPT_COLUMNS or not proving:
            self._add_decomposition()
        while not run.done and (tasks := self._tasks(searching)):
            run.parallel(tasks, steps)
            self._steps += steps
            self._rounds += 1
            self._exchange()
            steps = min(1.5 * steps, tuning.LONGEST_ROUND)

    @property
    def _enough(self) -> float:
        return self._instance.scaled_cost(self._run.bound)

    def _tasks(self, searching: bool) -> list[Task]:
        proofs: list[Task] = []
        if self._decomposition and not self._decomposition.is_finished:
            target = self._instance.scaled_cost(self._incumbent.cost)
            proofs = [partial(self._decomposition.advance, target=target)]
        elif self._may_prove:
            proofs = [self._prove]
        searching |= self._rounds == 0 or self._incumbent.plan is None
        if not searching or (not proofs and self._is_exhausted):
            return proofs
        wanted = min(max(self._run.threads - len(proofs), 1), self._most_searches)
        try:
            while len(self._searches) < wanted:
                self._add_search(self._run.memory_limit / 4 / self._run.threads)
        except MemoryError:
            self._most_searches = len(self._searches)
        return [
            partial(own.advance, enough=self._enough) for own in self._searches[:wanted]
        ] + proofs

    @property
    def _is_exhausted(self) -> bool:
        cells = self._instance.routes * self._instance.periods
        patience = max(tuning.PATIENCE * cells**2, tuning.LEAST_PATIENCE)
        return self._steps > patience + tuning.PATIENCE_FACTOR * self._steps_at_best

    def _add_search(self, memory_limit: float) -> None:
        seed = 1_000_003 * self._run.seed + len(self._searches)
        plan = self._incumbent.plan
        setups = (plan.slots, plan.routes) if plan and self._searches else self._setups
        self._searches.append(Search(self._instance, self._sizing, setups, seed, memory_limit))

    def _add_decomposition(self) -> None:
        try:
            self._decomposition = Decomposition(self._instance, self._run.memory_limit / 4)
        except MemoryError as shortage:
            self._run.out_of_memory(f"the memory limit stopped the bound: {shortage}")

    def _prove(self, control: Control) -> None:
        memory_limit = self._run.memory_limit / 2
        try:
            if self._prover is None:
                if (needed := BYTES_PER_COLUMN * self._columns) > memory_limit:
                    raise MemoryError(f"its model needs {needed:,} bytes")
                self._prover = Prover(Formulation(self._instance), memory_limit - needed)
                control.poll(2_000_000 + 300 * self._columns)
            self._prover.learn(self._incumbent.plan, self._incumbent.cost)
            self._prover.advance(control)
        except MemoryError as shortage:
            self._shortage, self._may_prove = str(shortage), False

    def _exchange(self) -> None:
        """After a round, in a fixed order, so that the result repeats."""
        incumbent, run, prover = self._incumbent, self._run, self._prover
        before = incumbent.cost
        workers: list[Search | Prover | None] = [*self._searches, prover]
        for worker in workers:
            if worker and worker.plan and worker.cost < incumbent.cost:
                incumbent.offer(worker.plan)
        if incumbent.cost < before:
            self._steps_at_best = self._steps
        for search in self._searches if incumbent.plan else ():
            search.learn(incumbent.plan, incumbent.cost)  # type: ignore[arg-type]
        if self._decomposition:
            incumbent.raise_bound(self._decomposition.bound)
        if shortage := vars(self).pop("_shortage", None):
            run.out_of_memory(f"the memory limit stopped the proof: {shortage}")
            if not self._decomposition:
                self._add_decomposition()
        if prover is None:
            return
        bound = prover.tree.bound
        if prover.tree.nodes and run.bound >= (1 - tuning.GUIDING_GAP) * incumbent.cost:
            gap = 1 - run.bound / incumbent.cost if incumbent.cost else 0
            guide = prover.lp.values()[prover.formulation.opened].ravel()
            leeway = max(tuning.LEEWAY_PER_GAP * gap, tuning.LEAST_LEEWAY)
            for search in self._searches:
                search.guide, search.leeway = guide, leeway
        self._may_prove &= prover.tree.open_nodes > 0
        if bound < math.inf:
            incumbent.raise_bound(min(bound, cutoff(self._instance, prover.cost)))
        elif incumbent.cost == prover.cost < math.inf:
            run.prove_optimal()
        elif prover.cost < math.inf:
            incumbent.raise_bound(cutoff(self._instance, prover.cost))
        elif not run.fault:
            run.prove_infeasible(conflicts.explain(self._instance, run.control, run.memory_limit))
