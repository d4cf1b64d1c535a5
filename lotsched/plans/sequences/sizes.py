"""Lots that must total what is wanted of each item: which stay, their sizes, and new ones."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lotsched.base.decimals import Floats, exact
from lotsched.plans.editing import tidy
from lotsched.plans.sequences.shop import QUANTITY, Lane, Shop, shifted
from lotsched.result import Row

# Continuous totals that are this close, relative to their size, are equal.
ROUNDING = 1e-12
# More new lots than this, and than there are old ones, are sooner placed by a solver.
MANY_NEW_LOTS = 500


@dataclass
class _Lot:
    machine: int
    item: int
    quantity: float
    home: int
    is_bridge: bool = False
    is_kept: bool = True


@dataclass(frozen=True)
class Limits:
    """The limits on lots.

    `smallest` and `largest` are by machine and item, the latter negative where no lot may go.
    """

    smallest: Floats
    largest: Floats
    wanted: Floats
    most: Floats
    max_lots: Floats
    discrete: bool


class LotShop(Shop):
    """A shop whose items are made in lots of any number and size, within `limits`."""

    limits: Limits

    def size_on(self, machine: int, item: int, quantity: float) -> float | None:
        limits = self.limits
        size = max(quantity, limits.smallest.item(machine, item))
        spare = limits.most.item(item) - limits.wanted.item(item)
        fits = size <= limits.largest.item(machine, item) and size - quantity <= spare
        return size if fits else None

    def take_up(
        self, lots: Iterable[tuple[int, int, float, int]], urgency: Callable[[int], float]
    ) -> bool:
        """Loads old lots, with -1 for a machine that is gone, and makes the totals right."""
        limits, given = self.limits, [_Lot(*lot) for lot in lots]
        homes: dict[int, list[int]] = defaultdict(list)
        for lot in given:
            if lot.machine < 0 or limits.largest[lot.machine, lot.item] < 0:
                lot.is_kept = False
            else:
                size = round(lot.quantity) if limits.discrete else lot.quantity
                size = max(size, limits.smallest.item(lot.machine, lot.item))
                lot.quantity = min(size, limits.largest.item(lot.machine, lot.item))
        kept = [lot for lot in given if lot.is_kept]
        self._load(kept)
        for lane, own in zip(self.lanes, self._by_machine(kept), strict=True):
            if len(own) == len(lane):
                for lot, is_bridge in zip(own, self._bridges(lane), strict=True):
                    lot.is_bridge = is_bridge
        if self.run.control.poll():
            return False
        by_item = self._by_item(kept)
        sizes = [self._fit(item, by_item[item]) for item in range(len(limits.wanted))]
        for lot in given:
            if not lot.is_kept:
                homes[lot.item].append(lot.home)
        self._load([lot for lot in kept if lot.is_kept])
        if sum(len(new or ()) for new in sizes) > max(MANY_NEW_LOTS, len(kept)):
            return False
        numbers = itertools.count(-1, -1)
        for item in sorted((item for item, own in enumerate(sizes) if own != []), key=urgency):
            if (new := sizes[item]) is None:
                return False
            for size, home in zip(new, itertools.chain(homes[item], numbers), strict=False):
                if not self.add((item, size, home)):
                    return False
        return True

    def adopt(
        self,
        lots: Iterable[tuple[int, int, float, int]],
        old: Iterable[tuple[int, int, float, int]],
    ) -> None:
        """Loads another plan. Its lots stand for the old ones of their items, in turn."""
        homes: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for machine, item, _, home in old:
            homes[item].append((machine, home))
        new = [_Lot(machine, item, size, -1 - number) for machine, item, size, number in lots]
        for anywhere in (False, True):
            for lot in (lot for lot in new if lot.home < 0):
                free = homes[lot.item]
                if pair := next((p for p in free if anywhere or p[0] == lot.machine), None):
                    free.remove(pair)
                    lot.home = pair[1]
        self._load(new)

    def rows(self, old: list[Row], names: Callable[[int, int], Row]) -> list[Row]:
        """The plan without times, less the surplus that moves to larger minimum lots have left."""
        lots = [_Lot(*lot) for lot in self.sequences()]
        for item, own in self._by_item(lots).items():
            self._resize(item, own)
        return [
            (old[lot.home] if lot.home >= 0 else {})
            | names(lot.machine, lot.item)
            | {"quantity": tidy(lot.quantity), "start": None, "end": None}
            for lot in lots
        ]

    def _load(self, lots: list[_Lot]) -> None:
        by_machine = self._by_machine(lots)
        self.load([[(lot.item, lot.quantity, lot.home) for lot in own] for own in by_machine])

    def _by_machine(self, lots: list[_Lot]) -> list[list[_Lot]]:
        lists: list[list[_Lot]] = [[] for _ in self.unit_time]
        for lot in lots:
            lists[lot.machine].append(lot)
        return lists

    def _by_item(self, lots: list[_Lot]) -> Mapping[int, list[_Lot]]:
        """The lots that had best grow come first: on the least busy machine, and there the last."""
        lists: dict[int, list[_Lot]] = defaultdict(list)
        for lot in sorted(lots, key=lambda lot: -self.lanes[lot.machine].finish)[::-1]:
            lists[lot.item].append(lot)
        return lists

    def _bridges(self, lane: Lane) -> list[bool]:
        """By lot, whether the next one would start later without it."""
        direct = self.setups(lane.machine, shifted(lane.family, -1)[:-2], lane.family[1:])
        least = self.limits.smallest[lane.machine][lane.item] / np.maximum(
            lane.lots[:, QUANTITY], 1e-300
        )
        through = (lane.setup + lane.duration * least)[:-1] + lane.setup[1:]
        return [*(direct > through).tolist(), False][: len(lane)]

    def _fit(self, item: int, lots: list[_Lot]) -> list[float] | None:
        """Drops and resizes an item's lots. Returns the sizes of new ones; None if none help."""
        limits = self.limits
        wanted, most, count = (a.item(item) for a in (limits.wanted, limits.most, limits.max_lots))
        if len(lots) <= count and math.isclose(_total(lots), wanted, rel_tol=self._rounding):
            return []
        smallest, largest = limits.smallest[:, item].tolist(), limits.largest[:, item].tolist()
        roomiest = max(largest)
        lots = sorted(lots, key=lambda lot: (-largest[lot.machine], -lot.quantity))

        def can_hold() -> bool:
            room = sum(largest[lot.machine] for lot in lots)
            room += (count - len(lots)) * roomiest if count > len(lots) and roomiest > 0 else 0
            least = sum(smallest[lot.machine] for lot in lots)
            slack = 1 + self._rounding
            return len(lots) <= count and room * slack >= wanted and least <= most * slack

        while lots and not can_hold():
            lots.pop().is_kept = False
        surplus = _total(lots) - wanted * (1 - self._rounding)
        for lot in lots[::-1]:
            if 0 < lot.quantity <= surplus and not lot.is_bridge:
                lot.is_kept, surplus = False, surplus - lot.quantity
        kept = [lot for lot in lots if lot.is_kept]
        short = self._resize(item, sorted(kept, key=lambda lot: self.lanes[lot.machine].finish))
        if short <= wanted * self._rounding:
            return []
        if roomiest <= 0:
            return None
        if short <= roomiest:
            return [short]
        full, rest = divmod(exact(short), exact(roomiest))
        sizes = [roomiest] * min(full, 10**6)
        return [*sizes, float(rest)] if rest > wanted * self._rounding else sizes

    def _resize(self, item: int, lots: Sequence[_Lot]) -> float:
        """Grows the first lots, or shrinks the last. Returns what is still short."""
        limits = self.limits
        wanted = limits.wanted.item(item)
        if math.isclose(_total(lots), wanted, rel_tol=self._rounding):
            return 0
        short = exact(wanted) - sum(exact(lot.quantity) for lot in lots)
        in_turn = lots if short > 0 else lots[::-1]
        for lot in in_turn:
            size = max(float(exact(lot.quantity) + short), limits.smallest.item(lot.machine, item))
            size = min(size, limits.largest.item(lot.machine, item))
            short -= exact(size) - exact(lot.quantity)
            lot.quantity = size
            if abs(short) <= wanted * self._rounding:
                return 0
        return float(short)

    @property
    def _rounding(self) -> float:
        return 0 if self.limits.discrete else ROUNDING


def _total(lots: Sequence[_Lot]) -> float:
    return math.fsum(lot.quantity for lot in lots)


def lots_of(
    rows: list[Row], machines: Mapping[str, int], key: str, items: Mapping[str, int]
) -> list[tuple[int, int, float, int]]:
    """The machine (-1 if it is gone), item, quantity and number of each row of a known item."""
    return [
        (machines.get(row["machine"], -1), items[row[key]], row["quantity"], number)
        for number, row in enumerate(rows)
        if row[key] in items
    ]
