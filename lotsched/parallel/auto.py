"""`auto`: the search, the bounds and the exact methods together, sharing the best plan."""

from __future__ import annotations

import math

from lotsched._core.common.control import Control
from lotsched.parallel import conflicts, milp
from lotsched.parallel.bounds import BoundSearch, quick_bound
from lotsched.parallel.exact import Prover, exact_search, report
from lotsched.parallel.exact.replanning import Replanner
from lotsched.parallel.instance import Instance
from lotsched.parallel.search import Search, round_lengths
from lotsched.run import Run

# An exact method has this long to itself, if it can get started in that time. Most small problems
# end here, before any thread is started.
EXACT_HEAD_START = 1e7
# Claims on the threads' time, beside 1 for each annealer.
EXACT_CLAIM = 4
BOUND_CLAIM = 1.5
# The bound gains most early, so its claim halves with each such amount of work.
BOUND_HALF_LIFE = 3e9
LEAST_CLAIM = 0.05
# The bound's steps are slower than an annealer's, which would wait for it at the end of each round.
BOUND_PACE = 0.7


def auto(instance: Instance, run: Run) -> None:
    """Works in rounds until the gap closes; HiGHS takes over where nothing else can close it."""
    search = Search(instance, run)
    search.start()
    instance.raise_bound(run, quick_bound(instance))
    if run.done:
        return
    prover = exact_search(instance, run.memory_limit / 2)
    if prover is not None and prover.estimate < EXACT_HEAD_START:
        with run.control.slice(EXACT_HEAD_START) as control:
            while not (run.done or prover.finished or control.poll()):
                prover.advance(control, instance.from_user(run.objective))
                report(run, prover)
    if run.done:
        return

    team = _Team(instance, run, search, prover)
    may_try_milp = True
    for steps in round_lengths():
        team.work(steps)
        if may_try_milp and not run.done and team.is_stuck:
            may_try_milp = False
            if _milp_has_last_word(instance, run):
                return
        if run.done:
            return


def _milp_has_last_word(instance: Instance, run: Run) -> bool:
    """Runs HiGHS to its end; false if it fails or lacks memory, and the search should go on."""
    if not milp.fits(instance, run.memory_limit / 2):
        return False
    if milp.improve_and_prove(instance, run):
        run.prove_infeasible(conflicts.explain(instance))
    return not (run.stopped_by() == "memory" or run.highs_failed or run.fault)


class _Team:
    """Gives each round's threads to the jobs that are furthest behind their claims."""

    def __init__(self, instance: Instance, run: Run, search: Search, prover: Prover | None) -> None:
        self._instance, self._run = instance, run
        self._search, self._prover = search, prover
        self._bounds = BoundSearch(self._instance, run.memory_limit / 4)
        self._replanner = Replanner(self._instance, run.memory_limit / 8, run.seed)
        self._bound_steps = 0.0
        # Work done over claim, by job; annealers go by their number.
        self._turns: dict[str | int, float] = {}
        self._now = 0.0

    @property
    def is_stuck(self) -> bool:
        """Whether the search has run dry, and no exact method is on the way to a proof."""
        is_proving = self._prover is not None and not self._prover.finished
        has_bound = self._bounds.finished or self._bound_steps >= self._search.patience / 4
        return self._search.is_exhausted and has_bound and not is_proving

    def work(self, steps: float) -> None:
        run, instance, claims = self._run, self._instance, self._claims()
        turns = {job: self._turns.get(job, self._now) for job in claims}
        chosen = sorted(claims, key=lambda job: turns[job] + steps / claims[job])[: run.threads]
        self._now = min(turns.values())
        self._turns = turns | {job: turns[job] + steps / claims[job] for job in chosen}

        upper = instance.from_user(run.objective)
        tasks = self._search.tasks([job for job in chosen if isinstance(job, int)])
        if "exact" in chosen:
            tasks.append(lambda control: self._prove(control, upper))
        if "bound" in chosen:
            tasks.append(lambda control: self._raise_bound(control, upper, claims["bound"]))
        if "replan" in chosen:
            self._replanner.follow(run)
            tasks.append(self._replanner.advance)
        run.parallel(tasks, steps)
        self._report()

    def _claims(self) -> dict[str | int, float]:
        is_proving = self._prover is not None and not self._prover.finished
        searching = LEAST_CLAIM if self._search.is_exhausted else 1.0
        claims: dict[str | int, float] = {0: searching}
        if is_proving:
            claims["exact"] = EXACT_CLAIM
        if not self._bounds.finished:
            fading = 0.5 ** (self._bound_steps / BOUND_HALF_LIFE)
            claims["bound"] = max(BOUND_CLAIM * fading / (3 if is_proving else 1), LEAST_CLAIM)
        if self._replanner.claim and self._run.objective < math.inf:
            claims["replan"] = self._replanner.claim
        for annealer in range(1, self._search.hire(self._run.threads)):
            claims[annealer] = searching / 2
        return claims

    def _raise_bound(self, control: Control, upper: float, claim: float) -> None:
        with control.slice(BOUND_PACE * control.budget + 1) as own:
            self._bounds.advance(own, upper)
        self._bound_steps += control.spent
        # Its pieces of work can outlast a short round, and it then waits longer for its next turn.
        self._turns["bound"] += max(0, control.spent - control.budget) / claim

    def _prove(self, control: Control, upper: float) -> None:
        assert self._prover is not None
        while not (self._prover.finished or control.poll()):
            self._prover.advance(control, upper)

    def _report(self) -> None:
        run, instance, prover = self._run, self._instance, self._prover
        self._search.report()
        self._replanner.report(run)
        if self._bounds.bound == math.inf:
            run.prove_infeasible(conflicts.explain(instance))
        else:
            instance.raise_bound(run, self._bounds.bound)
        if prover is not None:
            prover.bound = max(prover.bound, instance.round_bound(self._bounds.bound))
            prover.upper = min(prover.upper, instance.from_user(run.objective))
            report(run, prover)
