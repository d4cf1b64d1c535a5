"""A problem in the kernels' terms: whole units, scaled times, and a budget for further lots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from lotsched._core.streaming.data import ProblemData
from lotsched.base.decimals import exact, plain, whole_scale
from lotsched.streaming.problem import StreamingProblem

if TYPE_CHECKING:
    from fractions import Fraction

# For each machine but the last, the units that it has shipped after each of its lots.
Cuts = list[list[int]]

# Sums and quotients of whole numbers up to here are exact in doubles.
EXACT_RANGE = 2**51
# Where times are not whole, a proof holds to this share. Plans within half of it count as equal,
# which leaves the rest for the grid.
PRECISION = 1e-9
TOLERANCE = PRECISION / 2
# A continuous batch is cut on a grid of this many digits.
GRID_DIGITS = 12
# Numbers that are not whole may be rounded, as 7/60 is. So that three lots of 7/60 still fit in
# 0.35, such a budget or batch stretches by one part in so many. The checker forgives more.
STRETCH = 10**13


def _rational(value: float) -> int | Fraction:
    number = plain(value)
    return number if isinstance(number, int) else exact(number)


def first_lots_cost(problem: StreamingProblem) -> int | Fraction:
    """The least that any plan costs."""
    machines = problem.machines
    per_unit = sum(map(_rational, machines.unit_transfer_cost[:-1].tolist()))
    per_lot = sum(map(_rational, machines.transfer_cost[:-1].tolist()))
    return per_lot + per_unit * _rational(problem.quantity)


def _stretched(limit: float) -> Fraction:
    return exact(limit) * (STRETCH + 1) / STRETCH


def spare_budget(problem: StreamingProblem) -> int | Fraction:
    """What a finite budget leaves after one lot on each stage."""
    machines = problem.machines
    per_unit = machines.unit_transfer_cost[:-1].tolist()
    figures = [problem.budget, *machines.transfer_cost[:-1].tolist(), *per_unit]
    if any(per_unit):
        figures.append(problem.quantity)
    whole = all(figure % 1 == 0 for figure in figures)
    return (_rational if whole else _stretched)(problem.budget) - first_lots_cost(problem)


def lots_that_fit(problem: StreamingProblem) -> float:
    """How many of the smallest lots the batch holds."""
    if problem.quantities == "discrete":
        return int(problem.quantity) // max(1, int(problem.min_transfer))
    if not problem.min_transfer:
        return math.inf
    return _stretched(problem.quantity) // exact(problem.min_transfer)


class Instance:
    """A feasible problem, ready for the kernels.

    Attributes
    ----------
    units, min_lot
        The batch and the smallest lot, in whole units or steps of the grid.
    unit, setup, transit
        Times, multiplied by `scale`; ints if `whole`, and `exact` if doubles hold their sums.
    margin
        The most by which rounding can raise a bound that is computed in doubles.
    cost, spare
        Of one lot on each stage, and the budget beyond the first lots; with `whole_costs`, in the
        largest currency unit that keeps the costs whole.
    max_lots, counted
        The lots that each stage could have, and whether `max_transfers` is what limits them.
    """

    def __init__(self, problem: StreamingProblem) -> None:
        self.problem = problem
        self.successor = problem.successor
        self.stages = len(self.successor)
        self.serial = all(target == stage + 1 for stage, target in enumerate(self.successor))
        self.discrete = problem.quantities == "discrete"
        self._count_units()
        fitting = min(self.units, lots_that_fit(problem))
        self._scale_times()
        self._scale_costs()
        self.max_lots: list[int] = []
        self.counted: list[bool] = []
        for cost, cap in zip(self.cost, problem.machines.max_transfers.tolist(), strict=False):
            max_lots = min(fitting, self.affordable(cost, self.spare))
            self.max_lots.append(int(min(max_lots, cap)))
            self.counted.append(cap < max_lots)
        self.data = ProblemData(
            self.unit,
            self.setup,
            self.transit,
            self.cost,
            self.max_lots,
            self.successor,
            self.units,
            self.min_lot,
            self.spare,
            self.exact,
        )

    def _count_units(self) -> None:
        quantity, min_lot = self.problem.quantity, self.problem.min_transfer
        if self.discrete:
            self.units, self.min_lot = int(quantity), max(1, int(min(min_lot, quantity)))
            return
        digits = GRID_DIGITS - math.ceil(math.log10(quantity))
        self.units = round(quantity * 10.0**digits)
        share = exact(min(min_lot, quantity)) / exact(quantity)
        self.min_lot = max(1, math.floor(share * self.units))

    def _scale_times(self) -> None:
        machines = self.problem.machines
        columns = (machines.unit_time, machines.setup_time, machines.transfer_time[:-1])
        unit, setup, transit = (column.tolist() for column in columns)
        horizon = self.units * sum(unit) + max(setup) + sum(transit)
        scale = None
        if self.discrete and all(map(float.is_integer, unit + setup + transit)):
            scale = 1
        elif self.discrete:
            scale = whole_scale(*columns)
            if scale and scale * horizon > EXACT_RANGE:
                scale = None
        self.whole = scale is not None
        self.exact = self.whole and horizon <= EXACT_RANGE
        self.scale: float = scale or self.units / self.problem.quantity
        if scale:
            unit, setup, transit = ([round(t * scale) for t in ts] for ts in (unit, setup, transit))
        else:
            setup, transit = ([t * self.scale for t in ts] for ts in (setup, transit))
        self.unit: list[float] = unit
        self.setup: list[float] = setup
        self.transit: list[float] = transit
        horizon = self.units * sum(unit) + max(setup) + sum(transit)
        # A term loses up to two digits to cancellation, and long sums add a rounding a stage.
        self.margin = (2e-13 + 4e-16 * max(0, self.stages - 50)) * horizon

    def _scale_costs(self) -> None:
        costs = [_rational(cost) for cost in self.problem.machines.transfer_cost[:-1].tolist()]
        scale = math.lcm(*(cost.denominator for cost in costs))
        whole = [int(cost * scale) for cost in costs]
        coin = math.gcd(*whole) or 1
        self.spare: float = math.inf
        if self.problem.budget < math.inf and any(whole):
            left = spare_budget(self.problem)
            self.spare = left * scale // coin
        self.cost: list[float] = [min(cost // coin, self.spare + 1) for cost in whole]
        largest = max(self.cost, default=0) if self.spare == math.inf else self.spare
        self.whole_costs = largest <= 2**53
        if not self.whole_costs:
            self.cost = [float(cost) for cost in costs]
            if self.spare < math.inf:
                # Rounded sums must not refuse a plan that is exactly on budget, unless the
                # prices are whole, when the checker forgives nothing.
                self.spare = float(left) * (1 + 1e-13 if scale > 1 else 1)

    @staticmethod
    def affordable(cost: float, spare: float) -> float:
        """The lots that `spare` pays for at this cost, with the first."""
        return 1 + spare // cost if cost > 0 and spare < math.inf else math.inf

    def extra_cost(self, cuts: Cuts) -> float:
        return sum(cost * (len(ends) - 1) for cost, ends in zip(self.cost, cuts, strict=True))

    def allows(self, cuts: Cuts) -> bool:
        return self.extra_cost(cuts) <= self.spare and all(
            len(ends) <= max_lots for ends, max_lots in zip(cuts, self.max_lots, strict=True)
        )

    def to_user(self, time: float) -> float:
        return time if self.scale == 1 else plain(time / self.scale)

    def chain(self, machine: int) -> list[int]:
        """The machines from this one to the last."""
        machines = [machine]
        while machines[-1] < self.stages:
            machines.append(self.successor[machines[-1]])
        return machines

    def spaced(self, ends: Sequence[int]) -> list[int]:
        """One stage's cuts, without those that would make a lot too small."""
        kept, previous = [], 0
        for end in ends:
            if previous + self.min_lot <= end <= self.units - self.min_lot:
                kept.append(previous := end)
        return [*kept, self.units]


def prepare(problem: StreamingProblem) -> Instance:
    """The instance of a problem that has no conflict."""
    return Instance(problem)
