"""The two exact searches, as tasks that can share a round with others."""

from __future__ import annotations

import heapq
import math

from lotsched._core.common.control import Control
from lotsched._core.streaming.bounds import BoundTable
from lotsched._core.streaming.data import Plan
from lotsched._core.streaming.search import BranchAndBound, Sweep
from lotsched.streaming import tuning
from lotsched.streaming.bounds import onward_rates
from lotsched.streaming.incumbent import Finding, Incumbent
from lotsched.streaming.instance import TOLERANCE, Cuts, Instance


def just_above(instance: Instance, cutoff: float) -> float:
    """The bound that follows if no plan reaches `cutoff`."""
    return cutoff + 1 if instance.exact else cutoff * (1 + 1e-14)


def sweep_size(instance: Instance) -> float:
    """The bits in a state's key; infinite if the sweep does not apply."""
    bits = instance.stages * math.log2(instance.units + 1)
    return (
        bits
        if instance.discrete and instance.units <= tuning.MAX_SWEEP_UNITS and bits < 63
        else math.inf
    )


def new_sweep(instance: Instance, memory_limit: float, control: Control) -> Sweep | None:
    """Builds the sweep and the bounds that it prunes by; None if stopped."""
    tables = ([[0.0]] * len(instance.unit), 1.0)
    if sweep_size(instance) > tuning.TRIVIAL_BITS:
        if (rates := onward_rates(instance, memory_limit, control)) is None:
            return None
        tables = rates
    return Sweep(instance.data, instance.counted, *tables, sum(instance.max_lots), memory_limit)


class UnitSearch:
    """The sweep over whole units: fast for small batches, however many lots they have."""

    def __init__(self, incumbent: Incumbent, memory_limit: float) -> None:
        self.instance, self.memory_limit = incumbent.instance, memory_limit
        self.sweep: Sweep | None = None
        self.finished = False

    def advance(self, cutoff: float, control: Control) -> Finding:
        instance, found = self.instance, None
        self.sweep = self.sweep or new_sweep(instance, self.memory_limit, control)
        if self.sweep is None:
            return Finding()
        # Rounding must not hide a plan at the cutoff. The margin is far less than the tolerance.
        margin = 0 if instance.exact else instance.margin
        while cuts := self.sweep.find(cutoff + margin, instance.spare, control):
            found, value = cuts, Plan(instance.data, cuts).makespan()
            cutoff = value - 1 if instance.exact else value * (1 - TOLERANCE)
            control.poll(5000 + 100 * sum(map(len, cuts)))
        self.finished = self.sweep.exhausted
        return Finding(found, just_above(instance, cutoff) if self.finished else 0)


def economise(incumbent: Incumbent) -> None:
    """Looks for the cheapest plan that is as fast, with about as much work again as the proof."""
    instance, run = incumbent.instance, incumbent.run
    if (
        sweep_size(instance) > tuning.PROMISING_BITS
        or not incumbent.cost
        or instance.whole != instance.exact
    ):
        return
    with run.control.slice(max(tuning.MIN_ECONOMISING_STEPS, run.control.spent)) as control:
        try:
            sweep = new_sweep(instance, run.memory_limit / 2, control)
        except MemoryError:
            return
        limit = incumbent.value if instance.exact else incumbent.value * (1 + 1e-14)
        cost = incumbent.cost
        while sweep and cost:
            spare = cost - 1 if instance.whole_costs else cost * (1 - 1e-9)
            if (cuts := sweep.find(limit, spare, control)) is None:
                break
            incumbent.offer(cuts)
            control.poll(20_000 + 300 * sum(map(len, cuts)))
            cost = min(incumbent.cost, instance.extra_cost(cuts))


class LotSearch:
    """Takes the allocations of lots to stages in order of their bound, and searches each.

    Its work depends on the lots and hardly on the quantity.
    """

    def __init__(self, incumbent: Incumbent, table: BoundTable, memory_limit: float) -> None:
        self.instance, self.table, self.memory_limit = incumbent.instance, table, memory_limit
        self.base = incumbent.bound
        self.margin = self.instance.margin
        self.open: list[tuple[float, tuple[int, ...]]] = []
        self.seen: set[tuple[int, ...]] = set()
        self.listed_below = self.base  # no allocation with a lower bound is still unseen
        self.batch = tuning.FIRST_ALLOCATIONS
        self.max_listed = min(
            tuning.MAX_ALLOCATIONS, memory_limit / (1000 + 100 * self.instance.stages)
        )
        self.unresolved = math.inf
        self.finished = False

    @property
    def bound(self) -> float:
        return min(self.open[0][0] if self.open else math.inf, self.listed_below, self.unresolved)

    def advance(self, cutoff: float, control: Control) -> Finding:
        found = None
        while not control.poll():
            if self.open and self.open[0][0] <= min(cutoff, self.listed_below):
                if cuts := self._search_lowest(cutoff, control):
                    found, value = cuts, Plan(self.instance.data, cuts).makespan()
                    cutoff = value - 1 if self.instance.exact else value * (1 - TOLERANCE)
            elif self.listed_below <= cutoff and self.batch <= self.max_listed:
                self._list_more(cutoff, control)
            else:
                self.finished = True
                break
        return Finding(found, min(self.bound, just_above(self.instance, cutoff)))

    def _list_more(self, cutoff: float, control: Control) -> None:
        above = just_above(self.instance, cutoff)
        listing = self.table.lowest(self.batch, above + 2 * self.margin, control)
        if listing is not None:
            for bound, counts in listing[0]:
                self._add(bound - self.margin, counts)
            self.listed_below = max(self.listed_below, listing[1] - self.margin)
            self.batch *= tuning.ALLOCATION_GROWTH
            control.poll(1000 * len(listing[0]))

    def _add(self, bound: float, counts: tuple[int, ...]) -> None:
        if counts not in self.seen:
            self.seen.add(counts)
            heapq.heappush(self.open, (bound, counts))

    def _search_lowest(self, cutoff: float, control: Control) -> Cuts | None:
        instance = self.instance
        known, counts = self.open[0]
        cuts, bound = None, None
        if sum(counts) - len(counts) > tuning.MAX_CUTS or len(self.seen) > 2 * self.max_listed:
            bound = known
        else:
            tolerance = 0 if instance.exact else TOLERANCE
            tree = BranchAndBound(
                instance.data,
                counts,
                self.base,
                instance.discrete,
                tolerance,
                self.memory_limit / 2,
            )
            cuts, bound = tree.search(cutoff, control)
            control.poll(20_000)
        if bound is not None:
            heapq.heappop(self.open)
            self.unresolved = min(self.unresolved, max(known, bound))
            if instance.min_lot > 1 and self.unresolved > known:
                # A lot cannot always be split, so fewer lots may be better.
                for stage, count in enumerate(counts):
                    if count > 1:
                        fewer = (*counts[:stage], count - 1, *counts[stage + 1 :])
                        self._add(self.table.of(fewer) - self.margin, fewer)
        return cuts
