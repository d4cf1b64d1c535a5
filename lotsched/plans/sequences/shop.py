"""Machines with sequences of lots, and the few moves that make them feasible again.

A lot is a row of three numbers: its item (an order, product or job), its quantity, and its home,
which is its number in the old plan or negative. Times are on each machine's working clock, so that
lengths add up and all positions for a lot are judged at once.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched.base.decimals import Floats
from lotsched.plans.differences import rising
from lotsched.running.run import Run

Indices = NDArray[np.int64]
ITEM, QUANTITY, HOME = range(3)

# Positions that are timed exactly for a lot: at least, and at most.
FEW_TRIALS, MANY_TRIALS = 4, 24
# Lots that are tried for each reason to move one.
CANDIDATES = 6
# Moves that may gain nothing in a row, and the most for which a lot then stays where it was put.
PATIENCE, TENURE = 150, 10
# After so many such moves they are taken back, so that short chains are found before long ones.
FRESH_STARTS = (3, 6, 9, 14, 19, 24, 32, 40, 50, 65, 90)
STEPS_PER_LANE, STEPS_PER_LOT = 120_000, 60


@dataclass
class Lane:
    """One machine's lots, each as early as it can be. A forbidden setup takes no time.

    Attributes
    ----------
    overdue
        By lot, the time past its deadline.
    fault
        All that is overdue, and a penalty for each forbidden setup.
    cost, finish
        Its share of the objective, roughly; and when it ends, by the calendar.
    """

    machine: int
    lots: Floats
    item: Indices
    family: Indices
    setup: Floats
    forbidden: NDArray[np.bool_]
    duration: Floats
    ends: Floats
    overdue: Floats
    fault: float = 0
    cost: float = 0
    finish: float = 0
    room: Floats | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.item)


class Insertion(NamedTuple):
    """By position in a lane: the families around a new lot, its end, and the next lot's delay."""

    item: int
    quantity: float
    before: Indices
    ends: Floats
    delay: Floats


class Placing(NamedTuple):
    fault: float  # how much the fault rises
    cost: float
    lane: Lane


@dataclass(order=True)
class _Move:
    """A lot's move, ranked by its first three fields, and the lanes that result."""

    fault: float  # how much the fault rises
    disturbs: bool  # false for a lot that is new, or has moved already
    cost: float
    lanes: tuple[Lane, Lane] = field(compare=False)
    home: float = field(compare=False)


class Shop:
    """The rules that are common to kinds. A subclass adds its costs, and may add rules.

    Parameters
    ----------
    family
        By item, its row and column in the setups.
    unit_time, first_time, setup_time
        By machine and family. A forbidden setup is infinite.
    release, deadline
        By machine and item.
    """

    def __init__(
        self,
        run: Run,
        family: Indices,
        unit_time: Floats,
        first_time: Floats,
        setup_time: Floats,
        release: Floats,
        deadline: Floats,
    ) -> None:
        self.run, self.family, self.unit_time = run, family, unit_time
        self.first_time, self.setup_time = first_time, setup_time
        self.release, self.deadline = release, deadline
        self.lanes: list[Lane] = []
        self.penalty = 1 + 10 * float(deadline.max(initial=0, where=deadline < math.inf))

    # What kinds differ in

    def size_on(self, machine: int, item: int, quantity: float) -> float | None:
        """The size that a lot would have on a machine; None if it cannot go there."""
        return quantity

    def positions(self, lane: Lane, item: int) -> range:
        """Where a lot may stand."""
        return range(len(lane) + 1)

    def joined(self, lots: Floats) -> Floats:
        """A machine's lots after those that must be one are made one."""
        return lots

    def finish(self, lane: Lane) -> None:
        """Sets a new lane's cost, and corrects its times if the working clock is not exact."""
        raise NotImplementedError

    def prices(self, lane: Lane, insertion: Insertion) -> Floats:
        """By position, an estimate of what a lot adds to the cost."""
        raise NotImplementedError

    def rise(self, old: Lane, new: Lane) -> float:
        return new.cost - old.cost

    # Lanes

    def load(self, sequences: Sequence[Sequence[Sequence[float]]]) -> None:
        lots = (np.array(own, np.float64).reshape(-1, 3) for own in sequences)
        self.lanes = [self.lane(machine, own) for machine, own in enumerate(lots)]

    def lane(self, machine: int, lots: Floats) -> Lane:
        lots = self.joined(lots)
        item = lots[:, ITEM].astype(np.int64)
        family = self.family[item]
        setup = self.setups(machine, shifted(family, -1)[:-1], family)
        forbidden = setup == math.inf
        setup[forbidden] = 0
        duration = self.unit_time[machine][family] * lots[:, QUANTITY]
        busy = np.cumsum(setup + duration)
        waited = np.maximum(self.release[machine][item] + duration - busy, 0)
        ends = busy + np.maximum.accumulate(waited)
        overdue = excess(ends, self.deadline[machine][item])
        lane = Lane(machine, lots, item, family, setup, forbidden, duration, ends, overdue)
        self.finish(lane)
        lane.fault = float(lane.overdue.sum() + self.penalty * np.count_nonzero(forbidden))
        self.run.control.poll(STEPS_PER_LANE + STEPS_PER_LOT * len(item))
        return lane

    def setups(self, machine: int, before: Indices, after: Indices | int) -> Floats:
        """The setup times between families; `before` is -1 at the start."""
        first, later = self.first_time[machine][after], self.setup_time[machine][before, after]
        times: Floats = np.where(before < 0, first, later)
        return times

    def without(self, lane: Lane, at: int) -> Lane:
        return self.lane(lane.machine, np.concatenate((lane.lots[:at], lane.lots[at + 1 :])))

    def room(self, lane: Lane) -> Floats:
        """By lot, how much later it can end before anything is overdue, or more so."""
        if lane.room is None:
            busy = np.cumsum(lane.setup + lane.duration)
            limit = np.maximum(self.deadline[lane.machine][lane.item], lane.ends)
            lane.room = np.minimum.accumulate((limit - busy)[::-1])[::-1] + busy - lane.ends
        return lane.room

    @property
    def fault(self) -> float:
        return sum(lane.fault for lane in self.lanes)

    def sequences(self) -> Iterator[tuple[int, int, float, int]]:
        """The machine, item, quantity and home of each lot."""
        for lane in self.lanes:
            for item, quantity, home in lane.lots.tolist():
                yield lane.machine, int(item), quantity, int(home)

    # Moves

    def add(self, lot: Sequence[float]) -> bool:
        """Puts a lot where it breaks least, and then costs least. False if it can go nowhere."""
        best = None if self.run.control.poll() else self._best_place(lot, self.lanes)
        if best:
            self.lanes[best.lane.machine] = best.lane
        return best is not None

    def relieve(self) -> bool:
        """Moves lots until no rule is broken, and says whether it got there."""
        best, least = list(self.lanes), self.fault
        moves: list[float] = []
        dice, in_vain = random.Random(0), 0
        patience = min(PATIENCE, 5 * sum(map(len, self.lanes)))
        while least and in_vain < patience and not self.run.control.poll():
            lane = dice.choice([lane for lane in self.lanes if lane.fault])
            faulty = lane.forbidden | (lane.overdue > 0)
            # Later faults may be the wake of the first, or have causes of their own.
            firsts = np.flatnonzero(faulty & ~shifted(faulty, False)[:-1]).tolist()
            first = dice.choice(firsts) if in_vain else firsts[0]
            barred = moves[len(moves) - min(in_vain, dice.randint(1, TENURE), len(moves)) :]
            # The least harm is often to shuffle the same few lots, so now and then look elsewhere.
            targets = range(len(self.lanes))
            if in_vain in FRESH_STARTS or (in_vain and not in_vain % TENURE):
                targets = targets[dice.choice(targets) :][:1]
            if (home := self._move_one(lane, first, targets, set(barred), set(moves))) is not None:
                moves.append(home)
            in_vain += 1
            if self.fault < least * (1 - 1e-9):
                best, least, in_vain = list(self.lanes), self.fault, 0
            elif in_vain in FRESH_STARTS:
                self.lanes = list(best)
        self.lanes = best
        return not least

    def restore(self, machine_of: Sequence[int]) -> None:
        """Moves lots back to their old machines and places, wherever that breaks no rule."""
        settled = np.zeros(len(machine_of) + 1, bool)  # the last stands for lots that are new
        for lane in self.lanes:
            homes = [int(home) for home in lane.lots[:, HOME] if home >= 0]
            settled[rising([home for home in homes if machine_of[home] == lane.machine])] = True
        has_gained = True
        while has_gained:
            has_gained = False
            for machine, _, _, home in list(self.sequences()):
                if home >= 0 and machine_of[home] >= 0 and not settled[home]:
                    if self.run.control.poll():
                        return
                    settled[home] = self._send_home(machine, home, machine_of[home], settled)
                    has_gained |= bool(settled[home])

    def _send_home(self, source: int, home: int, target: int, settled: NDArray[np.bool_]) -> bool:
        lanes = list(self.lanes)
        found = np.flatnonzero(lanes[source].lots[:, HOME] == home)
        if not found.size:  # it has been joined to another
            return False
        lot = lanes[source].lots[found[0]].tolist()
        lanes[source] = self.without(lanes[source], int(found[0]))
        homes = np.maximum(lanes[target].lots[:, HOME], -1).astype(np.int64)
        first = np.flatnonzero(settled[homes] & (homes < home)).max(initial=-1) + 1
        last = np.flatnonzero(settled[homes] & (homes > home)).min(initial=len(homes))
        best = self._best_place(lot, [lanes[target]], range(first, last + 1))
        if best:
            lanes[target] = best.lane
        if not best or lanes[source].fault or lanes[target].fault:
            return False
        self.lanes = lanes
        return True

    def _move_one(
        self, lane: Lane, first: int, targets: range, barred: set[float], moved: set[float]
    ) -> float | None:
        """Makes the best move for the fault at `first`, even a bad one. Returns the lot's home."""
        removals: list[tuple[float, int, Lane, int, Lane]] = []
        for source, at in self._suspects(lane, first):
            if source.lots[at, HOME] not in barred:
                rest = self.without(source, at)
                floor = rest.fault - source.fault
                if source is not lane:  # a bridge, which may mend a forbidden setup
                    floor -= self.penalty
                removals.append((floor, len(removals), source, at, rest))
        best: _Move | None = None
        for trials, (floor, _, source, at, rest) in enumerate(sorted(removals)):
            if best and trials >= FEW_TRIALS and best.fault <= floor + 1e-9 * abs(floor):
                break
            lot = source.lots[at].tolist()
            lanes = [rest if k == source.machine else self.lanes[k] for k in targets]
            if place := self._best_place(lot, lanes, unlike=source):
                move = _Move(
                    fault=float(f"{rest.fault - source.fault + place.fault:.9g}"),
                    disturbs=lot[HOME] >= 0 and lot[HOME] not in moved,
                    cost=self.rise(source, rest) + place.cost,
                    lanes=(rest, place.lane),
                    home=lot[HOME],
                )
                if best is None or move < best:
                    best = move
        if best is None:
            return None
        for changed in best.lanes:
            self.lanes[changed.machine] = changed
        return best.home

    def _suspects(self, lane: Lane, first: int) -> list[tuple[Lane, int]]:
        """The lots whose moving might mend the fault at `first`."""
        machine, family = lane.machine, lane.family
        before = shifted(family, -1)
        own = [first, *range(max(first - 2, 0), first), *range(first + 1, len(lane))[:1]]
        bridges: list[tuple[Lane, int]] = []
        if lane.forbidden[first]:
            for other in self.lanes:
                way = self.setups(machine, before[first : first + 1], other.family)
                way += self.setups(machine, other.family, family[first])
                way += self.unit_time[machine][other.family]
                bridges += [(other, at) for at in np.flatnonzero(way < math.inf).tolist()]
        elif first:
            saved = (lane.setup + lane.duration)[:first] + lane.setup[1 : first + 1]
            saved -= self.setups(machine, before[:first], family[1 : first + 1])
            # A wait for a release takes up what is saved before it.
            idle = np.diff(lane.ends[: first + 1]) - (lane.setup + lane.duration)[1 : first + 1]
            saved[: np.flatnonzero(idle > 1e-9 * lane.ends[first]).max(initial=0)] = 0
            deadline = self.deadline[machine][lane.item[:first]]
            enough = np.minimum(saved, lane.overdue.max())
            for keys in ((saved,), (deadline, enough), (deadline, saved > 0)):
                own += np.lexsort(keys)[::-1][:CANDIDATES].tolist()
        suspects = [(lane, at) for at in dict.fromkeys(own)]
        return (
            suspects
            + [(o, at) for o, at in bridges if o is not lane or at not in own][: 2 * CANDIDATES]
        )

    def _best_place(
        self,
        lot: Sequence[float],
        lanes: Sequence[Lane],
        within: range | None = None,
        unlike: Lane | None = None,
    ) -> Placing | None:
        """Ranks all positions by estimates, and times the first few exactly."""
        item = int(lot[ITEM])
        options: list[tuple[float, float, int, int, float, Lane]] = []
        for lane in lanes:
            quantity = self.size_on(lane.machine, item, lot[QUANTITY])
            if quantity is None:
                continue
            span = self.positions(lane, item)
            if within is not None:
                span = range(max(span.start, within.start), min(span.stop, within.stop))
            if span:
                fault, price = self._estimates(lane, item, quantity)
                own = slice(span.start, span.stop)
                ranked = np.lexsort((price[own], fault[own]))[:MANY_TRIALS] + span.start
                options += [
                    (fault.item(at), price.item(at), at, lane.machine, quantity, lane)
                    for at in ranked.tolist()
                ]
        best: Placing | None = None
        ranking = sorted(options, key=lambda option: option[:4])[:MANY_TRIALS]
        for trials, (estimate, _, at, machine, quantity, lane) in enumerate(ranking):
            if best and best.fault <= estimate and (trials >= FEW_TRIALS or best.fault < estimate):
                break
            lots = np.concatenate((lane.lots[:at], [(item, quantity, lot[HOME])], lane.lots[at:]))
            if unlike and unlike.machine == machine and np.array_equal(lots, unlike.lots):
                continue
            new = self.lane(machine, lots)
            placing = Placing(new.fault - lane.fault, self.rise(lane, new), new)
            if best is None or (placing.fault, placing.cost) < (best.fault, best.cost):
                best = placing
        return best

    def _estimates(self, lane: Lane, item: int, quantity: float) -> tuple[Floats, Floats]:
        """By position, what a lot would add to the fault and to the cost."""
        machine, family = lane.machine, self.family[item]
        before = shifted(lane.family, -1)
        entering = self.setups(machine, before, family)
        leaving = self.setup_time[machine][family][lane.family]
        forbidden = (entering == math.inf).astype(float)
        forbidden[:-1] += (leaving == math.inf).astype(float) - lane.forbidden
        entering[entering == math.inf] = leaving[leaving == math.inf] = 0
        starts = np.maximum(shifted(lane.ends, 0) + entering, self.release[machine, item])
        ends = starts + self.unit_time[machine, family] * quantity
        delay = np.maximum(ends[:-1] + leaving, self.release[machine][lane.item])
        delay += lane.duration - lane.ends
        fault = excess(ends, self.deadline[machine, item]) + self.penalty * forbidden
        harm = excess(lane.ends + delay, lane.ends + self.room(lane))
        fault[:-1] += harm * np.maximum(from_here_on(lane.overdue > 0), 1)
        self.run.control.poll(STEPS_PER_LANE + STEPS_PER_LOT * len(lane))
        return fault, self.prices(lane, Insertion(item, quantity, before, ends, delay))


def shifted(values: NDArray[Any], first: int) -> NDArray[Any]:
    """By position in a lane, the value of the lot before."""
    return np.concatenate(((first,), values))


def from_here_on(values: NDArray[Any]) -> NDArray[Any]:
    return np.cumsum(values[::-1])[::-1]


def excess(times: Floats, limits: Floats | float) -> Floats:
    """How far each time passes its limit, where rounding does not explain it."""
    over = times - limits
    return np.where(over > np.minimum(1e-13 * times, 0.25), over, 0)
