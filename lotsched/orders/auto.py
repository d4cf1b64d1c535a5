"""The searches and provers of one part, and what each of them does in a round."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from lotsched._core.common.control import Control
from lotsched.orders import campaigns, conflicts
from lotsched.orders.campaigns import Campaigns
from lotsched.orders.exact import milp
from lotsched.orders.exact.prover import Prover
from lotsched.orders.part import Part
from lotsched.orders.search import Search
from lotsched.running.run import Run

# The first annealing on the calling thread, for each order and at most.
OPENING_STEPS_PER_ORDER, OPENING_STEPS = 4e4, 1e7
# What is spent under any limit while there is no plan at all.
RESCUE_STEPS = 2e7
# A rescuer's plan is blind to costs, so the usual search first has this long to find one.
STEPS_PER_ORDER_TO_RESCUE = 1e6
# Most books have a plan, and small ones a proof, before these begin.
STEPS_BEFORE_CONFLICTS, STEPS_BEFORE_CAMPAIGNS = 1e8, 5e7
# Alone, the local search ends once its plan has stood for this many steps for each order cubed,
# and for as long as it took to find.
PATIENCE = 2e5
# `auto` gives HiGHS a turn at so few lots, once the exact search has divided sizes so many times.
MAX_LOTS_FOR_MILP, REFINEMENTS_BEFORE_MILP, FIRST_MILP_STEPS = 24, 3, 5e8

Task = Callable[[Control], None]


class Team:
    """The annealers and the prover of one part."""

    def __init__(self, part: Part, run: Run, memory_limit: float) -> None:
        self.part, self._run, self._memory_limit = part, run, memory_limit
        # The first plan is about as large as the problem, and like it is outside the memory limit.
        self._searches = [Search(part.instance, self._seed(0), math.inf, part.lots)]
        self._may_add_searches, self._sought_conflict = True, False
        self._steps = self._steps_at_best = 0.0
        self._cost, self._rounds, self._proof_rounds = math.inf, 0, 0
        self.prover: Prover | None = None
        self._rescuer: Search | None = None
        self._campaigns: Campaigns | None = None
        self._may_add_campaigns = True
        self._milp_steps = FIRST_MILP_STEPS
        self.exchange(0)

    @property
    def search_is_exhausted(self) -> bool:
        patience = PATIENCE * (float(self.part.instance.fewest_lots.sum()) + 2) ** 3
        return self._steps - self._steps_at_best >= max(patience, self._steps_at_best)

    @property
    def can_prove(self) -> bool:
        return self.prover is not None and not self.prover.is_stuck

    def start(self, share: float) -> None:
        part, run = self.part, self._run
        steps = min(OPENING_STEPS_PER_ORDER * len(part.instance.orders), share * OPENING_STEPS)
        with run.control.slice(steps) as control:
            self._searches[0].advance(control, part.bound)
        if self._searches[0].cost == math.inf and run.done:
            self._searches[0].advance(Control(budget=share * RESCUE_STEPS), 1e300)
        self.exchange(steps)

    def seek_conflict(self) -> str | None:
        """Once, when a plan is overdue."""
        if self.part.lots or self._sought_conflict or self._steps < STEPS_BEFORE_CONFLICTS:
            return None
        self._sought_conflict = True
        return conflicts.among_neighbours(self.part, self._run.control, self._memory_limit)

    def try_milp(self, report: Callable[[], None]) -> None:
        """Where many sizes are equally good, dividing intervals never ends, but an LP does."""
        prover, run = self.prover, self._run
        if (
            prover is not None
            and prover.refinements >= REFINEMENTS_BEFORE_MILP
            and self.part.structure.useful_lots.sum() <= MAX_LOTS_FOR_MILP
            and prover.steps >= self._milp_steps / 16
        ):
            with run.control.slice(self._milp_steps) as control:
                milp.solve(self.part, run, control, report)
            self._milp_steps *= 4

    def add_prover(self) -> None:
        self.prover = Prover(self.part, self._memory_limit)

    def tasks(self, threads: int, searching: bool) -> list[Task]:
        """One round's work. Far from a proof, the prover leaves every other round to the search."""
        proofs: list[Task] = []
        self._rounds += 1
        if self.prover and self.can_prove:
            is_due = self._rounds % 2 or self.prover.is_near or threads > 2
            if is_due or not searching or self.search_is_exhausted:
                self._proof_rounds += 1
                helper = self._helpful_campaigns() if self._proof_rounds % 3 else None
                proofs.append((helper or self.prover).advance)
        searches = searching * max(threads - len(proofs), 1)
        while self._may_add_searches and (count := len(self._searches)) < searches:
            memory = self._memory_limit / (8 * searches)
            try:
                self._searches.append(
                    Search(self.part.instance, self._seed(count), memory, self.part.lots)
                )
            except MemoryError:
                self._may_add_searches = False
        enough = self.part.bound
        work: list[Task] = [
            partial(own.advance, enough=enough) for own in self._searches[:searches]
        ]
        if work and self._rounds % 3 and (rescuer := self._needed_rescuer()):
            work[-1] = partial(rescuer.advance, enough=0)
        return proofs + work

    def exchange(self, steps: float) -> None:
        """After a round, in a fixed order, so that the result repeats."""
        part = self.part
        self._steps += steps
        for search in filter(None, [*self._searches, self._rescuer]):
            if lots := search.news():
                part.offer(lots)
        if self.prover:
            self.prover.exchange()
        if self._campaigns:
            self._campaigns.exchange()
        if part.lots and part.cost < self._cost:
            self._cost, self._steps_at_best = part.cost, self._steps
            for search in self._searches:
                search.learn(part.lots, part.cost)

    def _needed_rescuer(self) -> Search | None:
        """While there is no plan: a search that weighs missed deadlines apart from other rules."""
        instance = self.part.instance
        if self.part.lots or instance.orders.deadline.min() == math.inf:
            self._rescuer = None
        elif self._rescuer is None and self._steps >= STEPS_PER_ORDER_TO_RESCUE * len(
            instance.orders
        ):
            with suppress(MemoryError):
                soft = instance.with_soft_deadlines()
                self._rescuer = Search(soft, self._seed(0), self._memory_limit / 8, None)
        return self._rescuer

    def _helpful_campaigns(self) -> Campaigns | None:
        if self._may_add_campaigns and self.part.lots and self._steps >= STEPS_BEFORE_CAMPAIGNS:
            self._may_add_campaigns = False
            if campaigns.applies(self.part):
                with suppress(MemoryError):
                    self._campaigns = Campaigns(self.part, self._seed(0), self._memory_limit / 4)
        return self._campaigns if self._campaigns and self._campaigns.can_help else None

    def _seed(self, index: int) -> int:
        return (self._run.seed * 0x2545F4914F6CDD1D + index * 0xD1342543DE82EF95) % 2**64
