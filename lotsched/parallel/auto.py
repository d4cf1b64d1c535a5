"""`auto`: the search, the bounds and the exact methods together, sharing the best plan."""

from __future__ import annotations

import math

from lotsched._core.common.control import Control
from lotsched.parallel import conflicts, incumbent, milp, tuning
from lotsched.parallel.bounds import BoundSearch, quick_bound
from lotsched.parallel.exact import Prover, exact_search, report
from lotsched.parallel.instance import Instance
from lotsched.parallel.search import LocalSearch, first_plan, growing_rounds
from lotsched.running.rounds import Round, work_in_rounds
from lotsched.running.run import Run


def auto(instance: Instance, run: Run) -> None:
    """Works in rounds until the gap closes; HiGHS takes over where nothing else can close it."""
    search = first_plan(instance, run)
    incumbent.raise_bound(instance, run, quick_bound(instance))
    if search is None or run.done:
        return
    prover = exact_search(instance, tuning.EXACT_MEMORY * search.spare_memory)
    if prover is not None and prover.estimate < tuning.EXACT_HEAD_START:
        with run.control.slice(tuning.EXACT_HEAD_START) as control:
            while not (run.done or prover.finished or control.poll()):
                prover.advance(control, instance.from_user(run.objective))
                report(run, prover)
    if run.done:
        return

    run.announce("annealing and bounds start" + (", beside an exact search" if prover else ""))
    work_in_rounds(run, _Team(instance, run, search, prover), growing_rounds())


def _milp_has_last_word(instance: Instance, run: Run, memory: float) -> bool:
    """Runs HiGHS to its end; false if it fails or lacks memory, and the search should go on."""
    if not milp.fits(instance, memory):
        return False
    if milp.improve_and_prove(instance, run):
        run.prove_infeasible(conflicts.explain(instance))
    return not (run.stopped_by() == "memory" or run.highs_failed or run.fault)


class _Team:
    """Gives each round's threads to the jobs that are furthest behind their time shares."""

    def __init__(
        self, instance: Instance, run: Run, search: LocalSearch, prover: Prover | None
    ) -> None:
        self._instance, self._run = instance, run
        self._search, self._prover = search, prover
        self._bounds = BoundSearch(instance, tuning.BOUND_MEMORY * search.spare_memory)
        self._bound_steps = 0.0
        # Work done over share, by job; annealers go by their number.
        self._turns: dict[str | int, float] = {}
        self._now = 0.0
        self._may_try_milp = True

    @property
    def _is_stuck(self) -> bool:
        """Whether the search has run dry, and no exact method is on the way to a proof."""
        is_proving = self._prover is not None and not self._prover.finished
        has_bound = self._bounds.finished or self._bound_steps >= self._search.patience / 4
        return self._search.is_exhausted and has_bound and not is_proving

    @property
    def _prover_leads(self) -> bool:
        """Whether an exact method has the best bound; its first one may be long in coming."""
        bound = self._instance.round_bound(self._bounds.bound)
        return self._prover is not None and self._prover.bound > bound

    def next_round(self, steps: float) -> Round[None] | None:
        """Chooses the jobs. The first time that they are stuck, HiGHS gets its turn instead."""
        run, instance = self._run, self._instance
        if self._may_try_milp and self._is_stuck:
            self._may_try_milp = False
            memory = tuning.EXACT_MEMORY * self._search.spare_memory
            if _milp_has_last_word(instance, run, memory) or run.done:
                return None
        shares = self._shares()
        turns = {job: self._turns.get(job, self._now) for job in shares}
        chosen = sorted(shares, key=lambda job: turns[job] + steps / shares[job])[: run.threads]
        self._now = min(turns.values())
        self._turns = turns | {job: turns[job] + steps / shares[job] for job in chosen}

        upper = instance.from_user(run.objective)
        tasks = self._search.tasks([job for job in chosen if isinstance(job, int)])
        if "exact" in chosen:
            tasks.append(lambda control: self._prove(control, upper))
        if "bound" in chosen:
            tasks.append(lambda control: self._raise_bound(control, upper, shares["bound"]))
        return Round(tasks, steps)

    def exchange(self, findings: list[None], steps: float) -> None:
        """Reports the best plan and bound, and tells the exact methods of them."""
        run, instance, prover = self._run, self._instance, self._prover
        self._search.report()
        if self._bounds.bound == math.inf:
            run.prove_infeasible(conflicts.explain(instance))
        else:
            incumbent.raise_bound(instance, run, self._bounds.bound)
        if prover is not None:
            prover.bound = max(prover.bound, instance.round_bound(self._bounds.bound))
            prover.upper = min(prover.upper, instance.from_user(run.objective))
            report(run, prover)

    def _shares(self) -> dict[str | int, float]:
        is_proving = self._prover is not None and not self._prover.finished
        searching = tuning.MIN_SHARE if self._search.is_exhausted else 1.0
        shares: dict[str | int, float] = {0: searching}
        if is_proving:
            shares["exact"] = tuning.EXACT_SHARE
        if not self._bounds.finished:
            fading = 0.5 ** (self._bound_steps / tuning.BOUND_HALF_LIFE)
            share = tuning.BOUND_SHARE * fading
            if is_proving and self._prover_leads:
                share /= 3
            shares["bound"] = max(share, tuning.MIN_SHARE)
        for annealer in range(1, self._search.add_workers(self._run.threads)):
            shares[annealer] = searching / 2
        return shares

    def _raise_bound(self, control: Control, upper: float, share: float) -> None:
        with control.slice(tuning.BOUND_PACE * control.budget + 1) as own:
            self._bounds.advance(own, upper)
        self._bound_steps += control.spent
        # Its pieces of work can outlast a short round, and it then waits longer for its next turn.
        self._turns["bound"] += max(0, control.spent - control.budget) / share

    def _prove(self, control: Control, upper: float) -> None:
        assert self._prover is not None
        while not (self._prover.finished or control.poll()):
            self._prover.advance(control, upper)
