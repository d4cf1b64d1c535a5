"""What the two mixed-integer models share: units, the objective and the products' totals."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.highs import Model
from lotsched.parallel.instance import Indices, Instance, Lots
from lotsched.parallel.trimming import trim
from lotsched.running.watch import Watch

# HiGHS works to absolute tolerances, so it can tell whole numbers apart only up to about here.
MAX_WHOLE = 1e6
# The error allowed for in its bounds, relative to the longest time in the model.
PRECISION = 1e-7


class Formulation(ABC):
    """A model of the plans whose value lies between `lower`, a proved bound, and `upper`.

    Its objective is the excess over `lower`. Times count in `time_unit`, and each product in its
    `quantity_unit`. Quantities too large to be kept whole are relaxed, and rounded in `plan`.
    """

    # Whether its bounds hold for the problem as stated.
    covers_all_plans = False

    def __init__(self, instance: Instance, lower: float, upper: float, watch: Watch) -> None:
        self.instance, self.lower = instance, lower
        self.span = time_span(instance, upper)
        self.whole = instance.integral and self.span <= MAX_WHOLE
        self.time_unit = 1.0
        if not self.whole and self.span:
            self.time_unit = 2.0 ** math.ceil(math.log2(self.span) - 14)
        least_time = instance.min_lot * np.where(instance.eligible, instance.unit_time, 0)
        self.usable = instance.eligible & (least_time <= self.span)
        size = np.maximum(instance.demand, (instance.min_lot * self.usable).max(axis=0))
        self.counted = instance.discrete & (size <= MAX_WHOLE)
        self.quantity_unit = np.where(self.counted | (size == 0), 1, size / 1024)
        self.model = Model(watch)
        if upper == math.inf:
            upper = self.span - float(instance.due.min())
        most = (upper - lower) / self.time_unit * (1 + PRECISION) + PRECISION
        self.excess = self.model.variables(high=most, cost=1, integer=self.whole)
        self._amounts: list[list[int]] = [[] for _ in range(instance.n)]
        self._visits: list[list[int]] = [[] for _ in range(instance.n)]

    @abstractmethod
    def add_machine(self, machine: int) -> None:
        """Adds a machine's variables and rows; machines come in order."""

    @abstractmethod
    def _decode(self, values: Floats) -> Lots | None: ...

    @abstractmethod
    def _encode(self, lots: Lots, values: Floats) -> None:
        """Sets the integer variables; raises LookupError if the model lacks this plan."""

    def close(self) -> None:
        """Adds the rows that span the machines."""
        demand = self.instance.demand / self.quantity_unit
        most = self.instance.max_quantity / self.quantity_unit
        for product, columns in enumerate(self._amounts):
            self.model.rows(columns, 1, demand[product], most[product])
            if demand[product]:
                self.model.rows(self._visits[product], 1, low=1)

    def bound(self, excess: float) -> float:
        """The bound that a bound of HiGHS proves, in the instance's units."""
        return self.lower + excess * self.time_unit - PRECISION * self.span

    def start(self, lots: Lots | None) -> Floats | None:
        """A plan as a warm start, whose continuous variables HiGHS fills in."""
        if lots is None:
            return None
        values = np.where(self.model.arrays()["integer"], 0, np.nan)
        try:
            self._encode(lots, values)
        except LookupError:
            return None
        if self.whole:
            values[self.excess] = self.instance.value(lots) - self.lower
        return values

    def plan(self, values: Floats) -> Lots | None:
        """A solution's lots with the solver's rounding mended, or None if they break a rule."""
        instance, lots = self.instance, self._decode(values)
        if lots is None:
            return None
        places: list[list[tuple[float, int, int]]] = [[] for _ in range(instance.n)]
        for machine, own in enumerate(lots):
            for at, (product, size) in enumerate(own):
                size = round(size) if instance.discrete else float(f"{size:.13g}")
                size = max(size, instance.min_lot.item(machine, product))
                own[at] = product, size
                places[product].append((size, machine, at))
        for product, found in enumerate(places):
            shortfall = instance.demand.item(product) - sum(size for size, _, _ in found)
            if found and shortfall > 0:
                size, machine, at = max(found)
                lots[machine][at] = product, size + shortfall
        lots = trim(instance, lots)
        return lots if _keeps_quantity_rules(instance, lots) else None

    def _add_amounts(self, products: Indices, visited: Indices, most: Floats) -> Indices:
        """Adds quantities of up to `most` beside `visited`, whose last axis is over `products`."""
        amounts = np.empty_like(visited)
        for whole in (False, True):
            chosen = self.counted[products] == whole
            shape = visited[..., chosen].shape
            amounts[..., chosen] = self.model.variables(shape, high=most[chosen], integer=whole)
        for at, product in enumerate(products.tolist()):
            self._amounts[product] += amounts[..., at].ravel().tolist()
            self._visits[product] += visited[..., at].ravel().tolist()
        return amounts

    def _setups(self, machine: int, tails: Indices, heads: Indices) -> tuple[Floats, Floats]:
        """Which changeovers are open (1 or 0), and their times."""
        instance = self.instance
        products = np.flatnonzero(instance.eligible[machine])
        # The start is n, and so comes after all products.
        places = np.ix_(products.searchsorted(tails), products.searchsorted(heads))
        setup = instance.machine_setup(machine, products)[places]
        is_open = setup <= self.span
        return is_open.astype(np.float64), np.where(is_open, setup, 0) / self.time_unit

    def _lot_limits(self, machine: int, products: Indices) -> tuple[Floats, Floats, Floats]:
        """The least and the greatest useful lot, and the time per unit, in the model's units."""
        instance, unit = self.instance, self.quantity_unit[products]
        least, unit_time = (
            instance.min_lot[machine, products],
            instance.unit_time[machine, products],
        )
        with np.errstate(divide="ignore", over="ignore"):
            fits = (self.span or 1) / unit_time
        most = np.minimum(instance.demand[products], np.ceil(fits) if instance.discrete else fits)
        return least / unit, np.maximum(least, most) / unit, unit_time * unit / self.time_unit


def time_span(instance: Instance, upper: float) -> float:
    """A time by which an optimal plan has ended, given a plan of value `upper`."""
    latest = float(instance.due.max())
    return min(instance.horizon, upper + latest + 1e-12 * (abs(upper) + abs(latest)))


def max_lots(instance: Instance, machine: int, span: float) -> int:
    """How many lots a machine has at most in an optimal plan with the fewest lots.

    A stretch between two lots of one product can be cut out, unless it holds the last lot of
    another product or a lot with precedence.
    """
    eligible, returning = instance.eligible[machine], instance.may_return[machine]
    count = int(eligible.sum())
    if not returning.any():
        return count
    paired = np.isin(np.arange(instance.n), instance.precedence) & eligible
    fixed = int((instance.demand[paired] // instance.min_lot[machine, paired]).sum())
    free = count - int(paired.sum())
    most = fixed + fixed * free + free * (free + 1) // 2
    least_lot = instance.min_lot[machine, eligible] * instance.unit_time[machine, eligible]
    lead_in = np.minimum(instance.initial_setup[machine], instance.extremes.shortest_into[machine])
    quickest = float((lead_in[eligible] + least_lot).min())
    return int(min(most, span / quickest * (1 + 1e-12))) if quickest else most


def _keeps_quantity_rules(instance: Instance, lots: Lots) -> bool:
    made = np.zeros(instance.n)
    before, after = instance.precedence.T
    for own in lots:
        for product, size in own:
            made[product] += size
            if before.size and (made[after] > made[before]).any():
                return False
    slack = 1 if instance.discrete else 1 + 1e-11
    return bool(((instance.demand <= made * slack) & (made <= instance.max_quantity * slack)).all())
