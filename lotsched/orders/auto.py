"""What runs when: each part's search and prover, in rounds of work on threads."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

from lotsched._core.common.control import Control
from lotsched.orders import campaigns, conflicts
from lotsched.orders.campaigns import Campaigns
from lotsched.orders.exact import milp
from lotsched.orders.exact.prover import Prover
from lotsched.orders.incumbent import Part, finish, report
from lotsched.orders.misses import closest_misses
from lotsched.orders.search import Search
from lotsched.orders.search.budget import Budget, budget_of
from lotsched.running.rounds import Round, Task, round_lengths, work_in_rounds
from lotsched.running.run import Run

FIRST_ROUND, LONGEST_ROUND = 4e6, 4e7
# The first annealing on the calling thread, for each order and at most.
OPENING_STEPS_PER_ORDER, OPENING_STEPS = 4e4, 1e7
# So few orders are mostly proved from the first plan, within so many steps.
TINY_PART, TINY_PROOF_STEPS = 8, 2e6
# What is spent under any limit while there is no plan at all.
RESCUE_STEPS = 2e7
# Most books have a plan, and small ones a proof, before these begin.
STEPS_BEFORE_CONFLICTS, STEPS_BEFORE_CAMPAIGNS = 1e8, 5e7
# Alone, the local search ends once its plan has stood for this many steps for each lot cubed,
# and for as long as it took to find.
PATIENCE = 2e5
# A good bound takes about so many steps for each order. Where the budget has no room for that, the
# prover gets only one round in so many, and the search its thread in the others.
STEPS_TO_BOUND, ROUNDS_FOR_A_PROOF_ROUND = 3.5e7, 5
# HiGHS gets a turn at so few lots, once the exact search has divided sizes so many times.
MAX_LOTS_FOR_MILP, REFINEMENTS_BEFORE_MILP, FIRST_MILP_STEPS = 24, 3, 5e8


class Team:
    """The teams of all parts."""

    def __init__(self, parts: list[Part], run: Run) -> None:
        """Reports a first plan and bound, under any limit."""
        self._parts, self._run = parts, run
        orders = sum(len(part.instance.orders) for part in parts)
        shares = [len(part.instance.orders) / orders for part in parts]
        budget = budget_of(run, len(parts))
        self._teams = [
            PartTeam(part, run, share * run.memory_limit, budget)
            for part, share in zip(parts, shares, strict=True)
        ]
        self._busy: list[PartTeam] = []
        self._searching = self._proving = False
        self.report()
        for team, share in zip(self._teams, shares, strict=True):
            team.open(share)
        self.report()

    def work(self, *, searching: bool, proving: bool) -> None:
        run = self._run
        self._searching, self._proving = searching, proving
        if proving and not run.done:
            for team in self._teams:
                team.add_prover()
            self.report()
        workers = {"the local search": searching, "the bound and the exact search": proving}
        run.announce(f"starting {', '.join(name for name in workers if workers[name])}")
        work_in_rounds(run, self, round_lengths(FIRST_ROUND, LONGEST_ROUND))
        self.finish()

    def next_round(self, steps: float) -> Round[None] | None:
        run = self._run
        busy = [team for team in self._teams if not team.part.is_settled]
        for team in busy:
            if self._proving and self._searching:
                team.try_milp(self.report)
            if self._proving and (conflict := team.seek_conflict()):
                run.prove_infeasible(conflict)
                return None
        self._busy = [
            team for team in busy if team.can_prove or (self._searching and team.can_search)
        ]
        if not self._busy:
            return None
        threads = -(-run.threads // len(self._busy))
        tasks = [task for team in self._busy for task in team.tasks(threads, self._searching)]
        return Round(tasks, max(steps * min(run.threads / len(tasks), 1), FIRST_ROUND))

    def exchange(self, findings: list[None], steps: float) -> None:
        for team in self._busy:
            team.exchange(steps)
        self.report()

    def report(self) -> None:
        run = self._run
        for part in self._parts:
            if part.bound == math.inf and not (run.infeasible or run.fault):
                run.prove_infeasible(conflicts.explain(part, run.control, run.memory_limit))
        report(self._parts, run)

    def finish(self) -> None:
        run = self._run
        if not run.satisfied:
            for team in self._teams:
                team.give_up()
            self.report()
        if run.objective == math.inf and not run.infeasible:
            attempts = [(t.part.instance, t.search.closest_attempt()) for t in self._teams]
            if missed := closest_misses(attempts):
                run.remark(missed)
        finish(self._parts, run)


class PartTeam:
    """The search and the prover of one part."""

    def __init__(self, part: Part, run: Run, memory_limit: float, budget: Budget) -> None:
        self.part, self._run, self._memory_limit = part, run, memory_limit
        self.search = Search(part.instance, run.seed, memory_limit / 4, part.lots, budget)
        self._prover: Prover | None = None
        self._has_time_to_bound = budget.steps >= STEPS_TO_BOUND * len(part.instance.orders)
        self._sought_conflict = False
        self._steps = self._steps_at_best = 0.0
        self._cost, self._rounds, self._proof_rounds = math.inf, 0, 0
        self._campaigns: Campaigns | None = None
        self._may_add_campaigns = True
        self._milp_steps = FIRST_MILP_STEPS
        self.exchange(0)

    @property
    def can_search(self) -> bool:
        patience = PATIENCE * (float(self.part.instance.fewest_lots.sum()) + 2) ** 3
        return self._steps - self._steps_at_best < max(patience, self._steps_at_best)

    @property
    def can_prove(self) -> bool:
        return self._prover is not None and not self._prover.is_stuck

    def open(self, share: float) -> None:
        """Anneals briefly on the calling thread, with this share of the book's effort."""
        part, run = self.part, self._run
        orders = len(part.instance.orders)
        steps = min(OPENING_STEPS_PER_ORDER * orders, share * OPENING_STEPS)
        if orders <= TINY_PART:
            steps = 0
        with run.control.slice(steps) as control:
            self.search.advance(control, part.bound)
        if self.search.cost == math.inf and run.done:
            self.search.advance(Control(budget=share * RESCUE_STEPS), 1e300)
        self.exchange(steps)

    def add_prover(self) -> None:
        """A tiny part is tried at once on the calling thread, as starting another takes longer."""
        self._prover = Prover(self.part, self._memory_limit)
        if len(self.part.instance.orders) <= TINY_PART and not self.part.is_settled:
            with self._run.control.slice(TINY_PROOF_STEPS) as control:
                self._prover.advance(control)
            self.exchange(control.spent)

    def seek_conflict(self) -> str | None:
        """Looks once for a few orders that have no plan, if a first plan is overdue."""
        if self.part.lots or self._sought_conflict or self._steps < STEPS_BEFORE_CONFLICTS:
            return None
        self._sought_conflict = True
        return conflicts.among_neighbours(self.part, self._run.control, self._memory_limit)

    def try_milp(self, report: Callable[[], None]) -> None:
        """Gives HiGHS a turn where many sizes are equally good, and dividing them never ends."""
        prover, run = self._prover, self._run
        if (
            prover is not None
            and prover.refinements >= REFINEMENTS_BEFORE_MILP
            and self.part.structure.useful_lots.sum() <= MAX_LOTS_FOR_MILP
            and prover.steps >= self._milp_steps / 16
        ):
            with run.control.slice(self._milp_steps) as control:
                milp.solve(self.part, run, control, report)
            self._milp_steps *= 4

    def tasks(self, threads: int, searching: bool) -> list[Task[None]]:
        """One round's work."""
        tasks: list[Task[None]] = []
        self._rounds += 1
        if self._prover and self.can_prove and (not searching or self._proof_is_due(threads)):
            self._proof_rounds += 1
            helper = self._helpful_campaigns() if self._proof_rounds % 3 else None
            tasks.append((helper or self._prover).advance)
        if searching:
            tasks += self.search.tasks(max(threads - len(tasks), 1), self.part.bound)
        return tasks

    def exchange(self, steps: float) -> None:
        """Pools plans and bounds after a round, in a fixed order, so that the result repeats."""
        part = self.part
        self._steps += steps
        self.search.exchange()
        if lots := self.search.news():
            part.offer(lots)
        if self._prover:
            self._prover.exchange()
        if self._campaigns:
            self._campaigns.exchange()
        if part.lots and part.cost < self._cost:
            self._cost, self._steps_at_best = part.cost, self._steps
            self.search.learn(part.lots, part.cost)

    def give_up(self) -> None:
        """Takes the search's last plan, and tells the run if memory was short."""
        if lots := self.search.news(is_last=True):
            self.part.offer(lots)
        if self._prover and self._prover.shortage:
            self._run.out_of_memory(f"the memory limit stopped the proof: {self._prover.shortage}")

    def _proof_is_due(self, threads: int) -> bool:
        return (
            self._has_time_to_bound
            or threads > 2
            or self._rounds % ROUNDS_FOR_A_PROOF_ROUND == 1
            or (self._prover is not None and self._prover.is_near)
        )

    def _helpful_campaigns(self) -> Campaigns | None:
        if self._may_add_campaigns and self.part.lots and self._steps >= STEPS_BEFORE_CAMPAIGNS:
            self._may_add_campaigns = False
            if campaigns.applies(self.part):
                with suppress(MemoryError):
                    self._campaigns = Campaigns(self.part, self._run.seed, self._memory_limit / 4)
        return self._campaigns if self._campaigns and self._campaigns.can_help else None
