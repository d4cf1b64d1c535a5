"""A Lagrangian bound on the total time, from the number of lots.

The linear relaxation runs between k - 1 and k lots. A real plan runs at most k - 1, or at least k.
In either case, relax the demand with a multiplier, the `price` of a unit: the demand at that price,
plus the cheapest such lots less the price of what they make, is a bound. It closes the gap where
the time of a lot follows its size, as with economies of scale.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lotsched._core.common.control import Control
from lotsched._core.single_product.total_time import Search
from lotsched.base.decimals import Floats
from lotsched.single_product.tuning import BISECTION_STEPS

ROUNDING = 2**-50


def counting_bound(search: Search, control: Control) -> float:
    """Bounds the plans on the sources of a search that is not settled, in the kernel's units."""
    unit_time, low, top = np.empty((3, search.count))
    search.write_sources(unit_time, low, top)
    need, many = search.need, search.data.many
    if many:
        critical, lots = 0, math.ceil(need / top[0])
        fewer_suffice = (lots - 1) * top.max() >= need
    else:
        critical = min(int(np.searchsorted(top.cumsum(), need)), search.count - 1)
        lots = critical + 1
        fewer_suffice = math.fsum(np.sort(top)[::-1][:critical].tolist()) >= need
    price = float(unit_time[critical])
    bound = _Case(unit_time, low, top, need, many, lots, True).best(0, price, control)
    if fewer_suffice:
        fewer = _Case(unit_time, low, top, need, many, lots - 1, False)
        bound = min(bound, fewer.best(price, 4 * float(unit_time[-1]), control))
    return bound


@dataclass(frozen=True)
class _Case:
    """The plans with at least `lots` lots, or with at most that many."""

    unit_time: Floats
    low: Floats
    top: Floats
    need: float
    many: bool
    lots: int
    at_least: bool

    def best(self, cheap: float, dear: float, control: Control) -> float:
        """Bisects for the best price. The bound rises while its lots fall short of the demand."""
        for _ in range(BISECTION_STEPS):
            if control.poll(20_000 + 10 * len(self.top)):
                break
            price = (cheap + dear) / 2
            if self._cheapest(price)[1].sum() < self.need:
                cheap = price
            else:
                dear = price
        costs = self._cheapest(cheap)[0]
        worth = cheap * self.need
        return worth + math.fsum(costs.tolist()) - ROUNDING * (worth + float(np.abs(costs).sum()))

    def _cheapest(self, price: float) -> tuple[Floats, Floats]:
        """The net costs and volumes of the best lots.

        For at least so many lots with no limit per machine, the price must let none of them gain.
        """
        size = np.where(self.unit_time < price, self.top, self.low)
        cost = (self.unit_time - price) * size
        gaining = int(np.count_nonzero(cost < 0))
        if self.many:
            best = [int(cost.argmin())]
            lots = self.lots if self.at_least or gaining else 0
            return cost[best] * lots, size[best] * lots
        lots = max(self.lots, gaining) if self.at_least else min(self.lots, gaining)
        chosen = np.argpartition(cost, max(lots - 1, 0))[:lots]
        return cost[chosen], size[chosen]
