"""The local search's workers, one for each thread, and how they share the best plan."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial

from lotsched._core.common.control import Control
from lotsched._core.parallel.search.local_search import LotExchanger, RouteAnnealer, SearchTables
from lotsched.parallel import incumbent, tuning
from lotsched.parallel.bounds import quick_bound
from lotsched.parallel.instance import Instance, Lots
from lotsched.parallel.search.greedy import list_schedule, placing_order
from lotsched.running.rounds import Round, Task, round_lengths, work_in_rounds
from lotsched.running.run import Run


class LocalSearch:
    """Workers that share the best plan of a run, whoever found it.

    Each has an annealer, and an exchanger too if the plan suits one.

    Attributes
    ----------
    patience
        The steps without a better plan after which one has become unlikely.
    spare_memory
        What the tables and the first worker leave of the run's limit.

    Raises
    ------
    MemoryError
        If those two do not fit.
    """

    def __init__(self, instance: Instance, run: Run) -> None:
        self._instance, self._run = instance, run
        memory = max(run.memory_limit, tuning.MIN_MEMORY)
        self._tables = tables_for(instance, memory)
        self._annealers = [RouteAnnealer(self._tables, self._seed(0), memory - self._tables.memory)]
        used = self._tables.memory + self._annealers[0].memory
        self.spare_memory = max(run.memory_limit - used, 0)
        self._exchangers: dict[int, LotExchanger | None] = {}
        self._exchanger_share = 0.5
        self._reported: dict[RouteAnnealer | LotExchanger, int] = {}
        self._has_room = True
        self._shared = math.inf
        self._steps_at_best = 0
        m, n = instance.m, instance.n
        self.patience = max(5e6, 2e3 * (m + n) ** 3, m * n * min(5.0 * n**5, 2e8))

    @property
    def is_exhausted(self) -> bool:
        """Whether the plan has stood for longer than its patience, and than it took to find."""
        if self._run.objective == math.inf:
            return self._steps >= min(self.patience, tuning.MAX_PATIENCE_WITHOUT_PLAN)
        return self._steps - self._steps_at_best >= max(self.patience, self._steps_at_best)

    def start(self) -> None:
        """Offers a first plan under any limit, unless the rules make one hard to find."""
        run, annealer = self._run, self._annealers[0]
        annealer.construct(run.control)
        self.improve(min(300 * self._instance.n**2 * self._instance.m, tuning.OPENING_STEPS))
        if run.objective == math.inf and run.done:
            annealer.advance(Control(budget=tuning.RESCUE_STEPS), enough=sys.float_info.max)
            self.report()

    def improve(self, steps: float) -> None:
        """Searches on this thread."""
        (task,) = self.tasks([0])
        with self._run.control.slice(steps) as control:
            task(control)
        self.report()

    def next_round(self, steps: float) -> Round[None] | None:
        """Gives every thread a worker, until the search is exhausted."""
        if self.is_exhausted:
            return None
        return Round(self.tasks(range(self.add_workers(self._run.threads))), steps)

    def exchange(self, findings: list[None], steps: float) -> None:
        self.report()

    def add_workers(self, count: int) -> int:
        """Adds annealers up to `count`, as memory allows, and returns how many there are."""
        while self._has_room and (index := len(self._annealers)) < count:
            memory = tuning.WORKERS_MEMORY * self.spare_memory / count
            stretch = 2 ** (index / count)
            try:
                self._annealers.append(
                    RouteAnnealer(self._tables, self._seed(index), memory, stretch)
                )
            except MemoryError:
                self._has_room = False
            else:
                self._shared = math.inf
        return len(self._annealers)

    def tasks(self, annealers: Iterable[int]) -> list[Task[None]]:
        """Returns one round's work for these annealers; call `report` after it."""
        if self._run.objective < self._shared and (
            lots := incumbent.best_lots(self._instance, self._run)
        ):
            self._share(lots)
        enough = self._instance.from_user(self._run.bound)
        # In single precision a plan can seem to meet a bound that it misses.
        if any(search.value <= enough for search in self._searches):
            enough = -math.inf
        return [partial(self._work, index, self._exchanger(index), enough) for index in annealers]

    def report(self) -> None:
        """Offers what the workers have found since the last call."""
        for search in self._searches:
            if search.improvements > self._reported.get(search, 0):
                self._reported[search] = search.improvements
                lots = search.best_lots()
                if lots is not None and incumbent.offer(self._instance, self._run, lots):
                    self._share(lots)
                    if self._exchangers:
                        self._reward(search)

    def _reward(self, finder: RouteAnnealer | LotExchanger) -> None:
        """Shifts the workers' time towards the kind of search that found a better plan."""
        most = tuning.MAX_SEARCH_SHARE
        share = most if isinstance(finder, LotExchanger) else 1 - most
        self._exchanger_share = (self._exchanger_share + share) / 2

    @property
    def _searches(self) -> list[RouteAnnealer | LotExchanger]:
        return [*filter(None, self._exchangers.values()), *self._annealers]

    @property
    def _steps(self) -> int:
        return sum(search.steps for search in self._searches)

    def _work(
        self, index: int, exchanger: LotExchanger | None, enough: float, control: Control
    ) -> None:
        if exchanger is not None:
            with control.slice(self._exchanger_share * control.budget) as own:
                exchanger.advance(own, enough)
            if exchanger.value <= enough:
                return
        self._annealers[index].advance(control, enough)

    def _exchanger(self, index: int) -> LotExchanger | None:
        is_due = index not in self._exchangers and self._steps >= tuning.EXCHANGERS_START
        if is_due and (lots := incumbent.best_lots(self._instance, self._run)):
            self._exchangers[index] = None
            if LotExchanger.suits(self._tables, lots):
                memory = tuning.WORKERS_MEMORY * self.spare_memory / self._run.threads
                with suppress(MemoryError):
                    exchanger = LotExchanger(self._tables, lots, self._seed(index), memory)
                    self._exchangers[index] = exchanger
        return self._exchangers.get(index)

    def _share(self, lots: Lots) -> None:
        self._shared, self._steps_at_best = self._run.objective, self._steps
        for search in self._searches:
            search.adopt(lots)

    def _seed(self, index: int) -> int:
        return (self._run.seed * 0x2545F4914F6CDD1D + index * 0xD1342543DE82EF95) % 2**64


def tables_for(instance: Instance, memory_limit: float) -> SearchTables:
    return SearchTables(
        setups=instance.setups,
        shortest_into=instance.extremes.shortest_into,
        longest_setup=float(instance.longest_setup.max()),
        unit_time=instance.unit_time,
        min_lot=instance.min_lot,
        demand=instance.demand,
        max_quantity=instance.max_quantity,
        due=instance.due,
        precedence=instance.precedence,
        order=placing_order(instance),
        discrete=instance.discrete,
        integral=instance.integral,
        lateness=instance.lateness,
        one_lot=instance.one_lot,
        memory_limit=memory_limit,
    )


def growing_rounds() -> Iterator[float]:
    """Yields the steps for each thread in one round after another, without end."""

    def grow(steps: float) -> float:
        return steps * (tuning.EARLY_GROWTH if steps < tuning.USUAL_ROUND else tuning.LATE_GROWTH)

    return round_lengths(tuning.FIRST_ROUND, tuning.MAX_ROUND, grow)


def first_plan(instance: Instance, run: Run) -> LocalSearch | None:
    """Offers a quick plan, and returns the search that found it.

    If the search does not fit in memory there is none, and the plan is a list schedule.
    """
    if warm_start := incumbent.best_lots(instance, run):
        incumbent.offer(instance, run, warm_start)  # without any idle time or surplus
    try:
        search = LocalSearch(instance, run)
    except MemoryError as shortage:
        run.out_of_memory(f"the local search does not fit in memory: {shortage}")
        if lots := list_schedule(instance):
            incumbent.offer(instance, run, lots)
        return None
    search.start()
    return search


def local_search(instance: Instance, run: Run) -> None:
    """Anneals on every thread until a limit, the quick bound, or the end of its patience."""
    search = first_plan(instance, run)
    incumbent.raise_bound(instance, run, quick_bound(instance))
    if search is not None:
        work_in_rounds(run, search, growing_rounds())
