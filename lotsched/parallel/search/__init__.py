"""The anytime local search: a first plan at once, and better ones for as long as it may run."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial

from lotsched._core.common.control import Control
from lotsched._core.parallel.search.annealer import Annealer
from lotsched._core.parallel.search.tables import Tables
from lotsched.parallel import incumbent
from lotsched.parallel.bounds import quick_bound
from lotsched.parallel.instance import Instance, Lots
from lotsched.run import Run

# Threads compare plans after each round. Rounds start short, so that early plans are reported
# early, and grow, since a thread that is woken may share a core for a while.
FIRST_ROUND = 2e6
USUAL_ROUND = 6e7
LONGEST_ROUND = 3e8
# The most that `start` anneals, and what it spends under any limit if it has no plan yet.
OPENING_STEPS = 5e6
RESCUE_STEPS = 2e7


class Search:
    """Annealers that share the best plan of a run, whichever method found it.

    The tables and the first annealer are needed for any plan. They are about as large as the
    problem, and like it they do not count against the memory limit.

    Attributes
    ----------
    patience
        The steps without a better plan after which one has become unlikely.
    """

    def __init__(self, instance: Instance, run: Run) -> None:
        self._instance, self._run = instance, run
        self._tables = Tables(instance, placing_order(instance))
        self._annealers = [Annealer(self._tables, self._seed(0), math.inf)]
        self._reported = [0]
        self._may_hire = True
        self._shared = math.inf
        self._steps_at_best = 0
        m, n = instance.m, instance.n
        self.patience = max(5e6, 2e3 * (m + n) ** 3, m * n * min(5.0 * n**5, 2e8))

    @property
    def is_exhausted(self) -> bool:
        """Whether the plan has stood for longer than its patience, and than it took to find."""
        if self._run.objective == math.inf:
            return self._steps >= min(self.patience, 5e9)
        return self._steps - self._steps_at_best >= max(self.patience, self._steps_at_best)

    def start(self) -> None:
        """Offers a first plan under any limit, unless the rules make one hard to find."""
        run, annealer = self._run, self._annealers[0]
        if warm_start := incumbent.best_lots(self._instance, run):
            incumbent.offer(self._instance, run, warm_start)  # without any idle time or surplus
        annealer.construct(run.control)
        self.improve(min(300 * self._instance.n**2 * self._instance.m, OPENING_STEPS))
        if run.objective == math.inf and run.done:
            annealer.advance(Control(budget=RESCUE_STEPS), enough=sys.float_info.max)
            self.report()

    def improve(self, steps: float) -> None:
        """Searches on this thread."""
        (task,) = self.tasks([0])
        with self._run.control.slice(steps) as control:
            task(control)
        self.report()

    def hire(self, count: int) -> int:
        """Adds annealers up to `count`, as memory allows, and returns how many there are."""
        while self._may_hire and (index := len(self._annealers)) < count:
            memory, stretch = self._run.memory_limit / (8 * count), 2 ** (index / count)
            try:
                self._annealers.append(Annealer(self._tables, self._seed(index), memory, stretch))
            except MemoryError:
                self._may_hire = False
            else:
                self._reported.append(0)
                self._shared = math.inf
        return len(self._annealers)

    def tasks(self, annealers: Iterable[int]) -> list[Callable[[Control], None]]:
        """One round's work for these annealers; call `report` after it."""
        if self._run.objective < self._shared and (
            lots := incumbent.best_lots(self._instance, self._run)
        ):
            self._share(lots)
        enough = self._instance.from_user(self._run.bound)
        # In single precision a plan can seem to meet a bound that it misses.
        if any(annealer.value <= enough for annealer in self._annealers):
            enough = -math.inf
        return [partial(self._annealers[index].advance, enough=enough) for index in annealers]

    def report(self) -> None:
        """Offers what the annealers have found since the last call."""
        for index, annealer in enumerate(self._annealers):
            if annealer.improvements > self._reported[index]:
                self._reported[index] = annealer.improvements
                lots = annealer.best_lots()
                if lots is not None and incumbent.offer(self._instance, self._run, lots):
                    self._share(lots)

    @property
    def _steps(self) -> int:
        return sum(annealer.steps for annealer in self._annealers)

    def _share(self, lots: Lots) -> None:
        self._shared, self._steps_at_best = self._run.objective, self._steps
        for annealer in self._annealers:
            annealer.adopt(lots)

    def _seed(self, index: int) -> int:
        return (self._run.seed * 0x2545F4914F6CDD1D + index * 0xD1342543DE82EF95) % 2**64


def placing_order(instance: Instance) -> list[int]:
    """Predecessors first, else by due date, else the largest first."""
    demand, due = instance.demand.tolist(), instance.due.tolist()
    fastest = instance.unit_time.min(axis=0).tolist()
    order = sorted(range(instance.n), key=lambda j: (due[j], demand[j] and -demand[j] * fastest[j]))
    if len(instance.precedence):
        from graphlib import CycleError, TopologicalSorter

        sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(order, ()))
        for before, after in instance.precedence.tolist():
            if demand[after]:
                sorter.add(after, before)
        with suppress(CycleError):  # then no order is feasible
            order = list(sorter.static_order())
    return order


def round_lengths() -> Iterator[float]:
    """The steps for each thread in one round after another, without end."""
    steps = FIRST_ROUND
    while True:
        yield steps
        steps = min(steps * (1.25 if steps < USUAL_ROUND else 1.04), LONGEST_ROUND)


def first_plan(instance: Instance, run: Run) -> None:
    """Offers a quick plan, for a method to start from."""
    Search(instance, run).start()


def local_search(instance: Instance, run: Run) -> None:
    """Anneals on every thread until a limit, the quick bound, or the end of its patience."""
    search = Search(instance, run)
    search.start()
    instance.raise_bound(run, quick_bound(instance))
    for steps in round_lengths():
        if run.done or search.is_exhausted:
            return
        run.parallel(search.tasks(range(search.hire(run.threads))), steps)
        search.report()
