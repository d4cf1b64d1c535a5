"""The times of lots in a given order, and a feasible plan near one for another problem."""

from __future__ import annotations

import math
from graphlib import CycleError, TopologicalSorter

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.parallel.problem import ParallelProblem
from lotsched.plans.editing import Editing, end_to_end, tidy
from lotsched.plans.sequences.shop import HOME, ITEM, QUANTITY, Insertion, Lane, shifted
from lotsched.plans.sequences.sizes import Limits, LotShop, lots_of
from lotsched.result import Row
from lotsched.running.run import Run

# Of places that leave the objective alone, the one that adds the least time is best.
TIME_WEIGHT = 1e-3
# So many products may be deferred, and so many bridges laid, under any limit.
STEPS_UNDER_ANY_LIMIT = 100


def timed(problem: ParallelProblem, rows: list[Row]) -> list[Row]:
    """Rows in running order with the times that they lack. What is forbidden takes no time."""
    data, plan = problem.machines, []
    last: dict[int, tuple[int, float]] = {}
    for row in rows:
        machine, product = data.position[row["machine"]], problem.products.position[row["product"]]
        before, free = last.get(machine, (-1, 0))
        setups = data.initial_setup[machine] if before < 0 else data.setup[machine, before]
        times = setups.item(product), data.unit_time.item(machine, product)
        setup, unit_time = (time if time < math.inf else 0 for time in times)
        plan.append(row | end_to_end(row, tidy(free + setup), unit_time * row["quantity"]))
        last[machine] = product, plan[-1]["end"]
    return plan


def repair(problem: ParallelProblem, rows: list[Row], run: Run) -> list[Row] | None:
    shop = _Shop(problem, run)
    longest_first = -problem.products.demand * problem.machines.unit_time.min(axis=0).clip(0, 1e30)
    urgency = longest_first if problem.objective == "makespan" else problem.products.due
    if not (shop.take_up(shop.lots(rows), urgency.item) and shop.keep_precedence()):
        return None
    return shop.plan_near(rows) if shop.relieve() or shop.bridge() else None


def approach(problem: ParallelProblem, plan: list[Row], rows: list[Row], run: Run) -> list[Row]:
    shop = _Shop(problem, run)
    shop.adopt(shop.lots(plan), shop.lots(rows))
    return shop.plan_near(rows)


class _Shop(LotShop):
    """The lots under repair. Each product is an item, and a family of its own."""

    def __init__(self, problem: ParallelProblem, run: Run) -> None:
        self.problem, data, products = problem, problem.machines, problem.products
        shape = data.unit_time.shape
        times = data.unit_time, data.initial_setup, data.setup
        window = np.broadcast_to(0.0, shape), np.broadcast_to(math.inf, shape)
        super().__init__(run, np.arange(len(products), dtype=np.int64), *times, *window)
        discrete = problem.quantities == "discrete"
        smallest = np.maximum(data.min_lot, discrete)
        usable = (data.unit_time < math.inf) & (smallest <= products.max_quantity)
        self.limits = Limits(
            smallest=smallest,
            largest=np.where(usable, math.inf, -1),
            wanted=products.demand,
            most=products.max_quantity,
            max_lots=np.full(len(products), math.inf),
            discrete=discrete,
        )
        self._due = products.due if problem.objective == "max_lateness" else np.zeros(len(products))
        self._earlier: dict[int, list[int]] = {}
        self._later: dict[int, list[int]] = {}
        for before, after in problem.precedence:
            if before != after:
                self._earlier.setdefault(after, []).append(before)
                self._later.setdefault(before, []).append(after)
        self._minds_later = False

    def lots(self, rows: list[Row]) -> list[tuple[int, int, float, int]]:
        problem = self.problem
        return lots_of(rows, problem.machines.position, "product", problem.products.position)

    def plan_near(self, rows: list[Row]) -> list[Row]:
        machines, products = self.problem.machines, self.problem.products
        self._minds_later = True
        self.restore([machines.position.get(row["machine"], -1) for row in rows])
        return self.rows(
            rows,
            lambda machine, item: {
                "machine": machines.name[machine],
                "product": products.name[item],
            },
        )

    def joined(self, lots: Floats) -> Floats:
        """Neighbours of one product are one lot; so are all of them, if it may not return."""
        item = lots[:, ITEM]
        if self.problem.one_lot_per_machine:
            _, firsts, groups = np.unique(item, return_index=True, return_inverse=True)
        else:
            opens = item != shifted(item, -1)[:-1]
            firsts, groups = np.flatnonzero(opens), np.cumsum(opens) - 1
        if len(firsts) == len(lots):
            return lots
        joined = lots[firsts]
        joined[:, QUANTITY] = np.bincount(groups, lots[:, QUANTITY])
        np.maximum.at(joined[:, HOME], groups, lots[:, HOME])
        return joined[np.argsort(firsts)]

    def positions(self, lane: Lane, item: int) -> range:
        """The places open to a lot. On a line, they keep to the precedence."""
        first, last = 0, len(lane)
        if self.problem.one_lot_per_machine and (own := np.flatnonzero(lane.item == item)).size:
            first = last = own.item(0)
        if earlier := self._earlier.get(item):
            if any(np.isin(other.item, earlier).any() for other in self.lanes[lane.machine + 1 :]):
                return range(0)
            first = max(first, np.flatnonzero(np.isin(lane.item, earlier)).max(initial=-1) + 1)
        if self._minds_later and (later := self._later.get(item)):
            if any(np.isin(other.item, later).any() for other in self.lanes[: lane.machine]):
                return range(0)
            last = min(last, np.flatnonzero(np.isin(lane.item, later)).min(initial=last))
        return range(first, last + 1)

    def finish(self, lane: Lane) -> None:
        lane.finish = lane.ends.max(initial=0)
        lane.cost = (lane.ends - self._due[lane.item]).max(initial=-math.inf)

    def rise(self, old: Lane, new: Lane) -> float:
        return max(new.cost, self._worst()) + TIME_WEIGHT * (new.finish - old.finish)

    def _worst(self) -> float:
        return max(-float(self._due.max()), *(lane.cost for lane in self.lanes))

    def prices(self, lane: Lane, insertion: Insertion) -> Floats:
        value = insertion.ends - self._due[insertion.item]
        later = np.maximum.accumulate((lane.ends - self._due[lane.item])[::-1])[::-1]
        value[:-1] = np.maximum(value[:-1], later + insertion.delay)
        added = np.append(insertion.delay, insertion.ends[-1] - lane.finish)
        prices: Floats = np.maximum(value, self._worst()) + TIME_WEIGHT * added
        return prices

    def keep_precedence(self) -> bool:
        """Takes each product of a line in turn, and defers what it makes too soon."""
        try:
            order = list(TopologicalSorter(self._earlier).static_order())
        except CycleError:
            return False
        for done, item in enumerate(order):
            if self._must_stop(done) or (item in self._earlier and not self._defer(item)):
                return False
        self._minds_later = True
        return True

    def _must_stop(self, steps_done: int) -> bool:
        return steps_done >= STEPS_UNDER_ANY_LIMIT and self.run.control.poll()

    def _defer(self, item: int) -> bool:
        made = dict.fromkeys((item, *self._earlier[item]), 0.0)
        owed, home = 0.0, -1 - len(self.family) - item
        for lane in list(self.lanes):
            lots, kept = lane.lots.copy(), np.ones(len(lane), bool)
            for at in np.flatnonzero(np.isin(lane.item, list(made))).tolist():
                if lane.item[at] == item:
                    owed += lots[at, QUANTITY]
                    size = min(owed, min(made[other] for other in self._earlier[item]) - made[item])
                    least = self.limits.smallest[lane.machine, item]
                    if size < least:
                        size, kept[at], home = 0, False, int(lots[at, HOME])
                    lots[at, QUANTITY], owed = size, owed - size
                made[lane.item.item(at)] += lots[at, QUANTITY]
            if not np.array_equal(lots, lane.lots):
                self.lanes[lane.machine] = self.lane(lane.machine, lots[kept])
        return not owed or self.add((item, owed, home))

    def bridge(self) -> bool:
        """Puts a least lot of another product in each forbidden changeover, if it may be made."""
        limits, made = self.limits, np.zeros(len(self.family))
        bridges = 0
        for lane in self.lanes:
            np.add.at(made, lane.item, lane.lots[:, QUANTITY])
        for machine, smallest in enumerate(limits.smallest):
            while (lane := self.lanes[machine]).fault:
                if self._must_stop(bridges):
                    return False
                bridges += 1
                at = int(lane.forbidden.argmax())
                way = self.setups(machine, shifted(lane.family, -1)[at : at + 1], self.family)
                way += self.setups(machine, self.family, lane.family[at])
                usable = (limits.largest[machine] > 0) & (made + smallest <= limits.most)
                if self.problem.one_lot_per_machine:
                    usable[lane.item] = False
                way += np.where(usable, self.unit_time[machine].clip(0, 1e30) * smallest, math.inf)
                if way[item := int(way.argmin())] == math.inf:
                    return False
                made[item] += smallest[item]
                lots = np.insert(lane.lots, at, (item, smallest[item], -1), axis=0)
                self.lanes[machine] = self.lane(machine, lots)
        return True


EDITING = Editing(repair, timed, approach=approach)
