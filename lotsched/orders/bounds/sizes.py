"""The lots that paths may run: each order whole and, if it may be split, in steps of its quantity.

An order's largest lot is its *main* one, and any others are *extras*. A part of an order is rounded
down to whole steps, both in length and in what it covers. The main lot is credited with all that
this can lose, including extras that are too short to be seen at all.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.orders.instance import Flags, Indices, Instance

# Where unseen lots could make more than this share of an order, only its least main lot is run.
MAX_CREDIT = 0.15
SLACK = 1e-9


class MachineLots(NamedTuple):
    position: Indices  # of the order, among those of the machine
    is_main: Flags
    quantity: Floats  # the least that such a lot makes
    cover: Floats  # the share of the order that it counts for
    share: Floats  # of the order's lateness cost
    extras: Floats  # the number that it allows, or -1 for an extra

    def take(self, rows: Indices) -> MachineLots:
        return MachineLots._make(np.take(column, rows) for column in self)


class Sizes:
    """All attributes are by order.

    Attributes
    ----------
    hidden
        Whether even its main lot may be too short to see, so that no path runs it.
    main_lengths, has_unseen_lots
        By machine too: the length of its least main lot, and whether some lot may not be seen.
    unseen_count
        The most lots of a plan that are not seen.
    extras
        The most that it may have.
    credit
        The share that a partial main lot covers beyond its own steps.
    uncounted
        The share by which any of its lots together may cover less than they make.
    least_cover
        What its own steps cover at least.
    least_share
        The least share of the lateness cost that a lot pays for each share that it covers.
    """

    def __init__(
        self, instance: Instance, lots: Floats, shortest: Floats, shortest_part: Floats, steps: int
    ) -> None:
        """Lengths under `shortest`, by machine, are not seen; nor parts under `shortest_part`."""
        self._instance, self.is_split = instance, lots > 1
        self.extras, self._most_steps = lots - 1, steps
        quantity, usable = instance.orders.quantity, instance.usable
        pace = np.maximum(instance.by_order(instance.machines.unit_time), 1e-200)
        smallest = instance.by_order(instance.machines.smallest)
        roomiest = np.clip(instance.largest.max(axis=0), 1e-200, quantity)
        self._whole = np.maximum(quantity, smallest)
        self._low = np.maximum(smallest, quantity - (lots - 1) * roomiest)
        # With surplus, every lot is at its minimum; without, the others take at least theirs.
        least_lot = smallest.min(axis=0, where=usable, initial=math.inf)
        self._high = np.minimum(instance.largest, np.maximum(quantity - least_lot, smallest))
        most_made = np.maximum(quantity, lots * smallest.max(axis=0, where=usable, initial=0))
        self.least_share = np.where(self.is_split, quantity / most_made, 1)

        visible = shortest_part[:, None] / pace
        tiny = usable & self.is_split & (self._low < visible)
        unseen = np.minimum(visible, quantity).max(axis=0, where=tiny, initial=0) / quantity
        # Steps that are finer than the unseen lots would lose no less.
        wanted = np.ceil(steps * quantity / roomiest * (1 - SLACK))
        self._steps = np.maximum(np.minimum(wanted, np.floor(1 / np.maximum(unseen, 1e-12))), lots)
        self._steps = np.where((lots - 1) * unseen > MAX_CREDIT, lots, self._steps)
        self._first_extra = np.ceil(unseen * self._steps)
        lost = np.maximum(self._first_extra, 1) / self._steps  # by each lot, at most
        self._first_main = np.floor(self._steps / lots)
        self.credit = np.minimum((lots - 1) * lost, 1)
        self.uncounted = lots * lost
        self.least_cover = np.where(self.is_split, self._first_main / self._steps, 1)

        least_main = np.maximum(self._low, self.least_cover * quantity * (1 - SLACK))
        self.main_lengths = np.where(
            usable, pace * np.where(self.is_split, least_main, self._whole), math.inf
        )
        too_short = self.main_lengths < shortest[:, None] * (1 - SLACK)
        self.hidden: Flags = np.asarray(too_short.any(axis=0))
        rounded_away = self.is_split & (
            self._low * self._steps < self._first_extra * quantity * (1 + 2 * SLACK)
        )
        # Where the least main lot counts for the whole order, the paths need no extras at all.
        self._is_main_enough = self.is_split & (self.least_cover + self.credit >= 1)
        self.has_unseen_lots = usable & (self.hidden | rounded_away | self._is_main_enough)
        self.unseen_count = float(
            np.where(self.hidden, lots, lots - 1)[self.has_unseen_lots.any(axis=0)].sum()
        )

    @property
    def counts(self) -> Floats:
        """By order: roughly how many kinds of lot it has on a machine."""
        return np.where(self.is_split, np.minimum(self._steps, self._most_steps), 1)

    def lots(self, machine: int, orders: Indices) -> MachineLots:
        """The whole lots of these orders, then their main lots, then their extras."""
        instance = self._instance
        quantity, steps = instance.orders.quantity[orders], self._steps[orders]
        holds = instance.largest[machine, orders] >= quantity - instance.rounding[orders]
        whole = np.flatnonzero(holds & ~self.hidden[orders])
        low, high = self._low[machine, orders], self._high[machine, orders]
        is_parted = (self.is_split & ~self.hidden)[orders] & (low <= high * (1 + SLACK))

        def steps_in(size: Floats, slack: float) -> Floats:
            whole: Floats = np.floor(np.minimum(size / quantity, 1) * steps * (1 + slack))
            return whole

        first, last = steps_in(low, -SLACK), steps_in(high, SLACK)
        last_extra = steps_in(np.minimum(np.maximum(quantity / 2, low), high), SLACK)
        first_main = np.maximum(first, self._first_main[orders])
        # Larger main lots would cover no more than the whole.
        full = np.maximum(np.ceil(steps * (1 - self.credit[orders]) * (1 - SLACK)), first_main)
        needs_extras = is_parted & ~self._is_main_enough[orders]
        mains = _ranges(first_main, np.minimum(last, full), is_parted)
        extras = _ranges(np.maximum(first, self._first_extra[orders]), last_extra, needs_extras)
        position, count = (np.concatenate(pair) for pair in zip(mains, extras, strict=True))
        is_main = np.arange(len(position)) < len(mains[0])
        cover = count / steps[position]
        size = np.maximum(cover * quantity[position] * (1 - SLACK), low[position])
        credited = np.minimum(cover + self.credit[orders[position]], 1)
        ones = np.ones(len(whole))
        return MachineLots(
            position=np.append(whole, position),
            is_main=np.append(ones > 0, is_main),
            quantity=np.append(self._whole[machine, orders[whole]], size),
            cover=np.append(ones, np.where(is_main, credited, cover)),
            share=np.append(ones, size / quantity[position] * self.least_share[orders[position]]),
            extras=np.append(0 * ones, np.where(is_main, self.extras[orders[position]], -1)),
        )


def _ranges(first: Floats, last: Floats, wanted: Flags) -> tuple[Indices, Floats]:
    """Each wanted position, with each whole number from its first to its last."""
    counts = np.where(wanted, np.maximum(last - first + 1, 0), 0).astype(np.int64)
    position = np.repeat(np.arange(len(counts)), counts)
    rank = np.arange(len(position)) - np.repeat(np.cumsum(counts) - counts, counts)
    return position, first[position] + rank
