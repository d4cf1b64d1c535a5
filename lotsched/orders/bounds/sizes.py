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

# Past this credit an order's lots say little, and it is hidden instead.
MAX_CREDIT = 0.45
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
    has_unseen_lots
        By machine too.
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
        self.extras = lots - 1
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

        self._steps = np.ceil(steps * quantity / roomiest * (1 - SLACK))
        visible = shortest_part[:, None] / pace
        tiny = usable & self.is_split & (self._low < visible)
        unseen = np.minimum(visible, self._whole).max(axis=0, where=tiny, initial=0) / quantity
        # Steps as large as the unseen lots lose no more than finer ones.
        fitting = np.floor(1 / np.maximum(unseen, 1e-9))
        self._steps = np.maximum(np.minimum(self._steps, fitting), 1)
        self.credit = (lots - 1) / self._steps
        self.uncounted = lots / self._steps
        self._first_main = np.maximum(np.floor(self._steps / lots), 1)
        self.least_cover = np.where(self.is_split, self._first_main / self._steps, 1)

        too_short = usable & (self._whole * pace < shortest[:, None] * (1 - SLACK))
        self.hidden = too_short.any(axis=0) | (self.credit > MAX_CREDIT) | (self._steps < lots)
        self.has_unseen_lots = usable & (self.hidden | tiny)
        self.unseen_count = float(
            np.where(self.hidden, lots, lots - 1)[self.has_unseen_lots.any(axis=0)].sum()
        )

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

        first, last = np.maximum(steps_in(low, -SLACK), 1), steps_in(high, SLACK)
        last_extra = steps_in(np.minimum(np.maximum(quantity / 2, low), high), SLACK)
        mains = _ranges(np.maximum(first, self._first_main[orders]), last, is_parted)
        extras = _ranges(first, last_extra, is_parted)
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
