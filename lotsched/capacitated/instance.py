"""A `capacitated` problem as the methods see it: net of stock, by route, and scaled."""

from __future__ import annotations

import itertools
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lotsched._core.capacitated.data import ProblemData
from lotsched._core.common.control import Alarm
from lotsched.base.decimals import Floats
from lotsched.capacitated.bridges import Ways, best_ways
from lotsched.capacitated.lines import ROUNDING, read_line, typical_entries
from lotsched.capacitated.problem import CapacitatedProblem
from lotsched.running.watch import Watch

LEAST_STEP = 1e-10  # as a share of a plan's cost
FINEST_PARTS = 10**15  # of a unit of money
TYPICAL_COST = 16  # of a lot, once scaled
HIGHEST_PRICE = 1000  # of a scaled unit, in ceilings
BYTES_PER_CHANGEOVER = 64


class Prices(NamedTuple):
    """The costs of a scaled unit: by product, by product, and by route."""

    holding: Floats
    backlog: Floats
    unit: Floats


def prepare(
    problem: CapacitatedProblem,
    memory_limit: float = math.inf,
    alarm: Alarm | None = None,
    *,
    shortcuts: bool = True,
    ceiling: float = math.inf,
) -> Instance:
    """Builds the arrays that the methods work on; a MemoryError if they would not fit.

    Once the alarm rings, this and any later pass over large changeovers raises `Stopped`.
    """
    counts = (problem.machines.unit_time < math.inf).sum(axis=1)
    if (needed := BYTES_PER_CHANGEOVER * int((counts**2).sum())) > max(memory_limit, 2**20):
        raise MemoryError(f"the changeovers need {needed:,} bytes")
    return Instance(problem, Watch(alarm), shortcuts, ceiling)


class Instance:
    """A route is a product on a machine that can make it; they are listed by machine.

    Opening and minimum stocks are netted out of `demand`. What they hold in any plan costs
    `base_cost`, and has been taken from `stock_room` and `storage_room`. A product's quantities are
    in multiples of its `scale`, and costs of `cost_scale`; both are powers of two, so exact.
    Without `shortcuts`, only a forbidden changeover goes by way of another product.

    Only plans that cost less than `ceiling` count. Dearer changeovers are forbidden, and the
    methods see far higher `prices` lowered, which keeps their bounds valid and rounding small.
    `dearest` is the highest cost that they do see.
    """

    def __init__(
        self, problem: CapacitatedProblem, watch: Watch, shortcuts: bool, ceiling: float
    ) -> None:
        self.ceiling = ceiling
        self.problem, self.watch, self._shortcuts = problem, watch, shortcuts
        products, machines = problem.products, problem.machines
        self.products, self.periods = products.demand.shape
        self.machines = len(machines)
        self.carry_over, self.discrete = problem.carry_over, problem.quantities == "discrete"
        self.max_lots = problem.max_lots_per_period
        self.machine_of, self.product_of = routes = np.nonzero(machines.unit_time < math.inf)
        self.routes = len(self.product_of)
        self.route_of = np.full(machines.unit_time.shape, -1)
        self.route_of[routes] = np.arange(self.routes)

        demand, self.base_stock = _net_demand(problem)
        self.base_cost = math.fsum(products.holding_cost * self.base_stock.sum(axis=1))
        self.storage_room = _room(problem.storage_capacity, self.base_stock.sum(axis=0))
        mean = demand.sum(axis=1) / np.maximum((demand > 0).sum(axis=1), 1)
        least = np.zeros(self.products)
        np.maximum.at(least, self.product_of, machines.min_lot[routes])
        self.scale = power_of_two(np.where(mean > 0, mean, least))
        scale = self.scale[self.product_of]
        self.demand = demand / self.scale[:, None]
        room = _room(products.max_stock[:, None], self.base_stock)
        self.stock_room = room / self.scale[:, None]
        self.unit_time = machines.unit_time[routes] * scale
        self.min_lot = machines.min_lot[routes] / scale
        self.capacity = machines.capacity
        self.time_scale = power_of_two(self.capacity)
        self.may_backlog = products.backlog_cost < math.inf

        edges = np.searchsorted(self.machine_of, np.arange(self.machines + 1)).tolist()
        self.lines = lines = [
            read_line(problem, machine, own, self.product_of[own], ceiling, watch)
            for machine, own in enumerate(map(slice, edges, edges[1:]))
        ]
        self._scale_costs()
        self.entry_time = np.concatenate(
            [typical_entries(line, line.time, watch) for line in lines]
        )
        self.lot_time = _typical(self.entry_time + self.unit_time) or 1.0
        self.cost_step = self._cost_step() if self.discrete else 0

    def _scale_costs(self) -> None:
        """Chooses `cost_scale` so that a typical lot's costs, `lot_cost`, come to a fixed size."""
        products, machines, watch = self.problem.products, self.problem.machines, self.watch
        prices = Prices(
            products.holding_cost * self.scale,
            products.backlog_cost * self.scale,
            machines.unit_cost[self.machine_of, self.product_of] * self.scale[self.product_of],
        )
        holding, backlog, unit = (_typical(own[own <= self.ceiling]) for own in prices)
        setups = np.concatenate([typical_entries(line, line.cost, watch) for line in self.lines])
        lot_cost = _typical(setups) + holding
        if not lot_cost:
            lot_cost = backlog + unit
        if not lot_cost and self.ceiling < math.inf:
            lot_cost = self.ceiling
        self.cost_scale = float(power_of_two(lot_cost / TYPICAL_COST))
        self.lot_cost = lot_cost / self.cost_scale or 1.0
        self.entry_cost = setups / self.cost_scale
        self.prices = Prices(*(own / self.cost_scale for own in prices))
        highest = HIGHEST_PRICE * self.ceiling / self.cost_scale
        self.holding_cost, backlog_cost, self.unit_cost = (
            np.minimum(own, highest) for own in self.prices
        )
        self.backlog_cost = np.where(self.may_backlog, backlog_cost, math.inf)
        seen = [self.holding_cost, backlog_cost[self.may_backlog], self.unit_cost]
        self.dearest = float(np.concatenate(seen).max())
        for line in self.lines:
            for rows in watch.blocks(*line.cost.shape):
                line.cost[rows] /= self.cost_scale
                self.dearest = max(self.dearest, line.cost[rows].max(initial=0))

    @cached_property
    def ways(self) -> list[Ways]:
        """Each machine's changeovers, by way of other products where that is better."""
        holding = self.holding_cost[self.product_of] * self.periods / 2
        lot_time, lot_cost = (
            self.min_lot * self.unit_time,
            self.min_lot * (self.unit_cost + holding),
        )
        is_limited = self.stock_room.min(axis=1) < math.inf
        is_limited |= self.problem.storage_capacity < math.inf
        is_free = ((self.min_lot == 0) | ~is_limited[self.product_of]) & self._shortcuts
        return [
            best_ways(
                line.time,
                line.cost,
                lot_time[line.routes],
                lot_cost[line.routes],
                is_free[line.routes] & (self.max_lots > 2 * line.size),
                self.lot_cost / self.lot_time / 4,
                100 * self.lot_cost,
                self.watch,
            )
            for line in self.lines
        ]

    @cached_property
    def data(self) -> ProblemData:
        return ProblemData(self)

    def least_by_product(self, by_route: Floats) -> Floats:
        """The least figure among each product's routes; infinite if it has none."""
        least = np.full(self.products, math.inf)
        np.minimum.at(least, self.product_of, by_route)
        return least

    def sum_by_product(self, by_route: Floats) -> Floats:
        """Adds up figures by route and period into figures by product and period."""
        total = np.zeros((self.products, self.periods))
        np.add.at(total, self.product_of, by_route)
        return total

    def sum_by_machine(self, by_route: Floats) -> Floats:
        """Adds up figures by route and period into figures by machine and period."""
        total = np.zeros((self.machines, self.periods))
        np.add.at(total, self.machine_of, by_route)
        return total

    @property
    def demand_so_far(self) -> Floats:
        """By product and period, the most that can be owed."""
        return np.cumsum(self.demand, axis=1)

    @cached_property
    def useful(self) -> Floats:
        """By route and period, the most that demand can take of a lot."""
        later = np.cumsum(self.demand[:, ::-1], axis=1)[:, ::-1]
        useful: Floats = np.where(self.may_backlog[:, None], later[:, :1], later)
        return useful[self.product_of]

    def fitting(self, setup_time: Floats | float = 0) -> Floats:
        """By route and period, the most that there is time for after such a setup."""
        capacity, pace = self.capacity[self.machine_of], self.unit_time[:, None]
        with np.errstate(all="ignore"):
            time = np.maximum(capacity - setup_time, 0)
            most = np.where((pace > 0) & (capacity < math.inf), time / pace, math.inf)
            if self.discrete:
                scale = self.scale[self.product_of, None]
                slack = np.where(most < math.inf, ROUNDING * capacity / pace, 0)
                most = np.floor((most + slack) * scale) / scale
        return most

    def _cost_step(self) -> float:
        """What the cost of a plan in whole units is a multiple of, or 0; see `cost_step_at`.

        A price too high for any plan that the step applies to has no say in it.
        """
        products, machines = self.problem.products, self.problem.machines
        prices = [products.holding_cost, products.backlog_cost, machines.unit_cost]
        setups = (
            line.cost[rows] * self.cost_scale
            for line in self.lines
            for rows in self.watch.blocks(*line.cost.shape)
        )
        parts = 1
        for costs in itertools.chain(prices, setups):
            while not _are_multiples(costs[costs * parts <= 2 / LEAST_STEP], parts):
                parts *= 10
                if parts > FINEST_PARTS:
                    return 0
        return 1 / parts

    def cost_step_at(self, cost: float) -> float:
        """The `cost_step`, or 0 if rounding could hide it in a real cost of this size."""
        return self.cost_step if cost * LEAST_STEP <= self.cost_step else 0

    def real_cost(self, scaled: float) -> float:
        return scaled * self.cost_scale + self.base_cost

    def scaled_cost(self, real: float) -> float:
        return (real - self.base_cost) / self.cost_scale


def power_of_two(values: ArrayLike) -> Floats:
    """The power of two at or just below each value; 1 for zero and infinity."""
    sizes = np.asarray(values, np.float64)
    usable = (sizes > 0) & (sizes < math.inf)
    return np.asarray(np.ldexp(1.0, np.frexp(np.where(usable, sizes, 1))[1] - 1))


def _net_demand(problem: CapacitatedProblem) -> tuple[Floats, Floats]:
    """What must be made for each period, and the stock that is left if no more is."""
    products = problem.products
    initial, floor = products.initial_stock[:, None], products.min_stock[:, None]
    left = initial - np.cumsum(products.demand, axis=1)
    is_short = floor - left > np.minimum(ROUNDING * initial, 0.25)
    was_short = np.pad(is_short, ((0, 0), (1, 0)))[:, :-1]
    demand = np.where(was_short, products.demand, np.where(is_short, floor - left, 0))
    return demand, np.maximum(left, floor)


def _room(limit: Floats | float, taken: Floats) -> Floats:
    """What is left of a limit; negative only where it is passed by more than rounding."""
    room: Floats = limit - taken
    return np.where(room < -np.minimum(ROUNDING * taken, 0.25), room, np.maximum(room, 0))


def _are_multiples(values: Floats, parts: int) -> bool:
    return bool((np.rint(values * parts) / parts == values).all())


def _typical(values: Floats) -> float:
    """The median of the positive, finite ones, or 0."""
    values = np.sort(values[(values > 0) & (values < math.inf)])
    return float(values[len(values) // 2]) if len(values) else 0.0
