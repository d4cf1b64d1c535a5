"""The methods: rounds of work on threads, over the parts that are still open."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from lotsched._core.common.control import Control
from lotsched.orders import conflicts, milp
from lotsched.orders.book import whole_book
from lotsched.orders.part import Part, report, split_up
from lotsched.orders.problem import OrdersProblem
from lotsched.orders.prover import Prover
from lotsched.orders.search import Search
from lotsched.run import Run

# Threads compare plans after each round. Rounds start short, to report early plans early.
FIRST_ROUND, LONGEST_ROUND = 4e6, 1.5e8
# The first annealing on the calling thread, for each order and at most.
OPENING_STEPS_PER_ORDER, OPENING_STEPS = 4e4, 1e7
# What is spent under any limit while there is no plan at all.
RESCUE_STEPS = 2e7
STEPS_BEFORE_CONFLICTS = 1e8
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
        self._searches = [Search(part.book, self._seed(0), math.inf, part.lots)]
        self._may_add_searches, self._sought_conflict = True, False
        self._steps = self._steps_at_best = 0.0
        self._cost, self._rounds = math.inf, 0
        self.prover: Prover | None = None
        self.milp_steps = FIRST_MILP_STEPS
        self.exchange(0)

    @property
    def search_is_exhausted(self) -> bool:
        patience = PATIENCE * (float(self.part.book.fewest_lots.sum()) + 2) ** 3
        return self._steps - self._steps_at_best >= max(patience, self._steps_at_best)

    @property
    def can_prove(self) -> bool:
        return self.prover is not None and not self.prover.is_stuck

    def start(self, share: float) -> None:
        part, run = self.part, self._run
        steps = min(OPENING_STEPS_PER_ORDER * len(part.book.orders), share * OPENING_STEPS)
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

    def add_prover(self) -> None:
        self.prover = Prover(self.part, self._memory_limit)

    def tasks(self, threads: int, searching: bool) -> list[Task]:
        """One round's work. Far from a proof, the prover leaves every other round to the search."""
        proofs: list[Task] = []
        self._rounds += 1
        if self.prover and self.can_prove:
            is_due = self._rounds % 2 or self.prover.is_near or threads > 2
            if is_due or not searching or self.search_is_exhausted:
                proofs.append(self.prover.advance)
        searches = searching * max(threads - len(proofs), 1)
        while self._may_add_searches and (count := len(self._searches)) < searches:
            memory = self._memory_limit / (8 * searches)
            try:
                self._searches.append(
                    Search(self.part.book, self._seed(count), memory, self.part.lots)
                )
            except MemoryError:
                self._may_add_searches = False
        enough = self.part.bound
        return proofs + [partial(own.advance, enough=enough) for own in self._searches[:searches]]

    def exchange(self, steps: float) -> None:
        """After a round, in a fixed order, so that the result repeats."""
        part = self.part
        self._steps += steps
        for search in self._searches:
            if lots := search.news():
                part.offer(lots)
        if self.prover:
            self.prover.exchange()
        if part.lots and part.cost < self._cost:
            self._cost, self._steps_at_best = part.cost, self._steps
            for search in self._searches:
                search.learn(part.lots, part.cost)

    def _seed(self, index: int) -> int:
        return (self._run.seed * 0x2545F4914F6CDD1D + index * 0xD1342543DE82EF95) % 2**64


def auto(problem: OrdersProblem, run: Run) -> None:
    _work_in_rounds(_start(problem, run), run, searching=True, proving=True)


def local_search(problem: OrdersProblem, run: Run) -> None:
    _work_in_rounds(_start(problem, run), run, searching=True, proving=False)


def labeling(problem: OrdersProblem, run: Run) -> None:
    _work_in_rounds(_start(problem, run), run, searching=False, proving=True)


def milp_alone(problem: OrdersProblem, run: Run) -> None:
    teams = _start(problem, run)
    for team in sorted(teams, key=lambda team: len(team.part.book.orders)):
        if not (run.done or team.part.is_settled):
            milp.solve(team.part, run, run.control, partial(_report, teams, run))
            _report(teams, run)


def _start(problem: OrdersProblem, run: Run) -> list[Team]:
    """A first plan and bound under any limit; no teams if the answer is evident."""
    book = whole_book(problem)
    if not len(book.orders):
        run.offer(0, list)
        run.prove_optimal()
        return []
    conflict = conflicts.order_without_room(book)
    parts = [] if conflict else split_up(book, run)
    if conflict := conflict or next(filter(None, map(conflicts.evident, parts)), None):
        run.prove_infeasible(conflict)
        return []
    shares = [len(part.book.orders) / len(book.orders) for part in parts]
    teams = [
        Team(part, run, share * run.memory_limit) for part, share in zip(parts, shares, strict=True)
    ]
    _report(teams, run)
    for team, share in zip(teams, shares, strict=True):
        team.start(share)
    _report(teams, run)
    return teams


def _work_in_rounds(teams: list[Team], run: Run, *, searching: bool, proving: bool) -> None:
    for team in teams if proving and not run.done else ():
        team.add_prover()
    steps = FIRST_ROUND
    while not run.done:
        busy = [team for team in teams if not team.part.is_settled]
        if proving and searching:
            for team in filter(_needs_milp, busy):
                with run.control.slice(team.milp_steps) as control:
                    milp.solve(team.part, run, control, partial(_report, teams, run))
                team.milp_steps *= 4
        for team in busy if proving else ():
            if conflict := team.seek_conflict():
                run.prove_infeasible(conflict)
                return
        busy = [t for t in busy if t.can_prove or (searching and not t.search_is_exhausted)]
        if not busy:
            break
        threads = -(-run.threads // len(busy))
        tasks = [task for team in busy for task in team.tasks(threads, searching)]
        each = max(steps * min(run.threads / len(tasks), 1), FIRST_ROUND)
        run.parallel(tasks, each)
        for team in busy:
            team.exchange(each)
        _report(teams, run)
        steps = min(1.5 * steps, LONGEST_ROUND)
    for team in teams:
        if team.prover and team.prover.shortage and not run.satisfied:
            run.out_of_memory(f"the memory limit stopped the proof: {team.prover.shortage}")


def _needs_milp(team: Team) -> bool:
    """Where many sizes are equally good, dividing intervals never ends, but an LP does."""
    prover, structure = team.prover, team.part.structure
    return (
        prover is not None
        and prover.refinements >= REFINEMENTS_BEFORE_MILP
        and structure.useful_lots.sum() <= MAX_LOTS_FOR_MILP
        and prover.steps >= team.milp_steps / 16
    )


def _report(teams: list[Team], run: Run) -> None:
    parts = [team.part for team in teams]
    for part in parts:
        if part.bound == math.inf and not (run.infeasible or run.fault):
            run.prove_infeasible(conflicts.explain(part, run.control, run.memory_limit))
    report(parts, run)
