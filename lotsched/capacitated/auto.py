"""What runs when: searches, the Lagrangian bound and the tree, side by side in rounds of work."""

from __future__ import annotations

import math
from functools import partial

from lotsched._core.common.control import Control
from lotsched.capacitated import conflicts, tuning
from lotsched.capacitated.bounds.decomposition import Decomposition
from lotsched.capacitated.exact.formulation import Formulation, column_count
from lotsched.capacitated.exact.prover import Prover
from lotsched.capacitated.incumbent import Incumbent, cutoff
from lotsched.capacitated.search import Search
from lotsched.capacitated.search.construction import first_setups
from lotsched.capacitated.search.sizing import sizing_model
from lotsched.running.rounds import Round, Task, round_lengths, work_in_rounds
from lotsched.running.watch import Stopped

BYTES_PER_CELL, BYTES_PER_COLUMN = 400, 600  # of the models' arrays, outside the arenas


def work(incumbent: Incumbent, *, searching: bool, proving: bool) -> None:
    """Runs a team, and a new one whenever the best plan calls for another scale of costs."""
    while not incumbent.run.done:
        Team(incumbent, searching=searching, proving=proving).work()
        if incumbent.run.done or not incumbent.needs_new_scale:
            return
        incumbent.rescale()


class Team:
    """The workers on one problem. Without `searching`, the search ends at the first plan."""

    def __init__(self, incumbent: Incumbent, *, searching: bool, proving: bool) -> None:
        self._incumbent, self._run, self._instance = incumbent, incumbent.run, incumbent.instance
        self._searching, self._may_prove = searching, proving
        self._searches: list[Search] = []
        self._most_searches = self._run.threads
        self._decomposition: Decomposition | None = None
        self._prover: Prover | None = None
        self._shortage = ""  # of memory, which stopped the prover in the last round
        self._steps = self._steps_at_best = 0.0

    def begin(self) -> None:
        """Offers a first plan, if the first setups allow one."""
        instance, run, plan = self._instance, self._run, self._incumbent.plan
        needed = BYTES_PER_CELL * (instance.routes + instance.products) * instance.periods
        if needed > run.memory_limit:
            raise MemoryError(f"the search needs {needed:,} bytes")
        self._sizing = sizing_model(instance)
        if plan and (run.initial is not None or instance.ceiling < math.inf):
            self._setups = plan.setups
        else:
            self._setups = first_setups(instance, run.control, run.memory_limit)
        self._add_search(run.memory_limit / 2)
        self._searches[0].advance(run.control, self._enough, cycles=1)
        self._share_plans()

    def work(self) -> None:
        """Runs until the run or every worker is done, or the costs need another scale."""
        self.begin()
        self._columns = column_count(self._instance)
        if self._may_prove and self._columns > tuning.MAX_COLUMNS:
            self._may_prove = False
            if not self._searching:
                self._run.message = f"a model of {self._columns:,} columns is beyond branch and cut"
        if self._columns > tuning.PROMPT_COLUMNS or not self._may_prove:
            self._add_decomposition()
        workers = {"the search": self._searching, "branch and cut": self._may_prove}
        workers["the Lagrangian bound"] = self._decomposition is not None
        self._run.announce(f"starting {', '.join(name for name in workers if workers[name])}")
        work_in_rounds(self._run, self, round_lengths(tuning.FIRST_ROUND, tuning.LONGEST_ROUND))

    def next_round(self, steps: float) -> Round[None] | None:
        """Gives one thread to the bound or the tree, and the rest to searches."""
        if self._incumbent.needs_new_scale:
            return None
        tasks: list[Task[None]] = []
        if self._decomposition and not self._decomposition.is_finished:
            target = self._instance.scaled_cost(self._incumbent.cost)
            tasks = [partial(self._decomposition.advance, target=target)]
        elif self._may_prove:
            tasks = [self._prove]
        may_search = self._searching or not self._steps or self._incumbent.plan is None
        if may_search and (tasks or not self._is_exhausted):
            tasks = self._search_tasks(max(self._run.threads - len(tasks), 1)) + tasks
        return Round(tasks, steps) if tasks else None

    def exchange(self, findings: list[None], steps: float) -> None:
        """Reports the workers' plans and bounds, and tells each what the others found."""
        self._steps += steps
        self._share_plans()
        if self._decomposition:
            self._incumbent.raise_bound(self._decomposition.bound)
        if self._shortage:
            self._run.out_of_memory(f"the memory limit stopped the proof: {self._shortage}")
            self._shortage = ""
            if not self._decomposition:
                self._add_decomposition()
        if self._prover:
            self._guide_searches(self._prover)
            self._report_proof(self._prover)

    @property
    def _enough(self) -> float:
        """The scaled cost at which a search may stop."""
        return self._instance.scaled_cost(self._run.bound)

    @property
    def _is_exhausted(self) -> bool:
        cells = self._instance.routes * self._instance.periods
        patience = max(tuning.PATIENCE * cells**2, tuning.LEAST_PATIENCE)
        return self._steps > patience + tuning.PATIENCE_FACTOR * self._steps_at_best

    def _search_tasks(self, threads: int) -> list[Task[None]]:
        wanted = min(threads, self._most_searches)
        try:
            while len(self._searches) < wanted:
                self._add_search(self._run.memory_limit / 4 / self._run.threads)
        except MemoryError:
            self._most_searches = len(self._searches)
        return [partial(own.advance, enough=self._enough) for own in self._searches[:wanted]]

    def _add_search(self, memory_limit: float) -> None:
        seed = 1_000_003 * self._run.seed + len(self._searches)
        plan = self._incumbent.plan
        setups = plan.setups if plan and self._searches else self._setups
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
        except Stopped:  # the other tasks' plans are still to be reported
            self._may_prove = False

    def _share_plans(self) -> None:
        incumbent = self._incumbent
        before = incumbent.cost
        workers: list[Search | Prover | None] = [*self._searches, self._prover]
        for worker in workers:
            if worker and worker.plan and worker.cost < incumbent.cost:
                incumbent.offer(worker.plan)
        if incumbent.cost < before:
            self._steps_at_best = self._steps
        if incumbent.plan:
            for search in self._searches:
                search.learn(incumbent.plan, incumbent.cost)

    def _guide_searches(self, prover: Prover) -> None:
        """Has the searches follow the tree's relaxed plan, once its bound is close."""
        bound, cost = self._run.bound, self._incumbent.cost
        if prover.tree.nodes and bound >= (1 - tuning.GUIDING_GAP) * cost:
            gap = 1 - bound / cost if cost else 0
            guide = prover.lp.values()[prover.formulation.opened].ravel()
            leeway = max(tuning.LEEWAY_PER_GAP * gap, tuning.LEAST_LEEWAY)
            for search in self._searches:
                search.guide, search.leeway = guide, leeway

    def _report_proof(self, prover: Prover) -> None:
        incumbent, run, bound = self._incumbent, self._run, prover.tree.bound
        self._may_prove &= prover.tree.open_nodes > 0
        if bound < math.inf:
            incumbent.raise_bound(min(bound, cutoff(self._instance, prover.cost)))
        elif incumbent.cost == prover.cost < math.inf:
            run.prove_optimal()
        elif prover.cost < math.inf:
            incumbent.raise_bound(cutoff(self._instance, prover.cost))
        elif not run.fault:
            run.prove_infeasible(conflicts.explain(self._instance, run.control, run.memory_limit))
