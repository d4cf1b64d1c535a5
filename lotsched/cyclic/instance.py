"""A cyclic problem as the methods see it: items in demand, and working machines slowest first."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lotsched._core.cyclic.data import TOLERANCE, Model, ProblemData
from lotsched.base.decimals import Floats
from lotsched.cyclic.problem import CyclicProblem

Indices = NDArray[np.intc]
Assignment = Indices  # each item's machine

# A free timetable starts from a rotation on each machine.
MODELS = {
    "common_cycle": Model.COMMON,
    "machine_cycles": Model.MACHINE,
    "independent": Model.INDEPENDENT,
    "free": Model.MACHINE,
}


@dataclass(frozen=True)
class Instance:
    """The arrays that the methods work on.

    `machines` and `items` are rows of the problem's tables; other arrays follow their order.

    Attributes
    ----------
    load
        The share of a machine of speed 1 that each item needs.
    holding
        Half the holding cost times the demand rate: a cycle T holds stock at a cost of
        ``holding * (1 - load / speed) * T``.
    slowest
        The first machine that makes each item faster than it is used; `m` if none does.
    """

    problem: CyclicProblem
    model: Model
    machines: NDArray[np.intp]
    items: NDArray[np.intp]
    speed: Floats
    load: Floats
    holding: Floats
    setup_cost: Floats
    setup_time: Floats
    slowest: Indices

    @property
    def m(self) -> int:
        return len(self.machines)

    @property
    def n(self) -> int:
        return len(self.items)

    @cached_property
    def timed(self) -> bool:
        return bool(self.setup_time.any())

    @cached_property
    def data(self) -> ProblemData:
        return ProblemData(
            self.model,
            self.speed,
            self.load,
            self.holding,
            self.setup_cost,
            self.setup_time,
            self.slowest,
        )

    @cached_property
    def least_holding(self) -> Floats:
        """Each item's holding rate on the slowest machine that can make it."""
        return self.holding_on(self.slowest)

    @cached_property
    def own_cycle(self) -> Floats:
        """Each item's best cycle there; infinite without a holding cost."""
        ratio = np.full(self.n, np.inf)
        np.divide(self.setup_cost, self.least_holding, out=ratio, where=self.holding > 0)
        cycle: Floats = np.sqrt(ratio)
        return cycle

    @cached_property
    def pace(self) -> Floats:
        """An estimate of each item's best cycle, above 0 and finite.

        Setups pay the price of time at which they would all fit into the plant's spare time.
        """
        holding = self.least_holding + 1e-12 * (self.holding.mean() or 1)
        setup_cost = self.setup_cost + 1e-12 * (self.setup_cost.mean() or 1)
        spare = max(1e-9, self.m * (1 - self.load.sum() / self.speed.sum()))
        price = 0.01 * setup_cost.sum() / self.setup_time.sum() if self.timed else 0
        for _ in range(40):
            pace: Floats = np.sqrt((setup_cost + price * self.setup_time) / holding)
            crowding = (self.setup_time / pace).sum() / spare
            if crowding < 1.05:
                break
            price *= crowding * crowding
        return pace

    def holding_on(self, assignment: Assignment) -> Floats:
        return self.holding * (1 - self.load / self.speed[assignment])

    def relaxed(self) -> Instance:
        """The model in which each item keeps its own cycle, which bounds every timetable."""
        return replace(self, model=Model.RELAXED if self.timed else Model.INDEPENDENT)

    def part(self, machines: NDArray[np.intp], items: NDArray[np.intp]) -> Instance:
        """The same model on some of the machines, in rising order, and some of the items."""
        columns = (self.load, self.holding, self.setup_cost, self.setup_time)
        load, holding, setup_cost, setup_time = (column[items] for column in columns)
        return replace(
            self,
            machines=self.machines[machines],
            items=self.items[items],
            speed=self.speed[machines],
            load=load,
            holding=holding,
            setup_cost=setup_cost,
            setup_time=setup_time,
            slowest=np.searchsorted(machines, self.slowest[items]).astype(np.intc),
        )


def prepare(problem: CyclicProblem) -> Instance:
    table, model = problem.items, MODELS[problem.model]
    machines = np.argsort(problem.machines.speed, kind="stable")
    machines = machines[problem.machines.speed[machines] > 0]
    items = table.demand_rate.nonzero()[0]
    speed, demand = problem.machines.speed[machines], table.demand_rate[items]
    rate = table.production_rate[items]
    load = np.divide(demand, rate, out=np.full(len(items), np.inf), where=rate > 0)
    return Instance(
        problem,
        model,
        machines,
        items,
        speed,
        load,
        table.holding_cost[items] * demand / 2,
        table.setup_cost[items],
        np.zeros(len(items)) if model == Model.INDEPENDENT else table.setup_time[items],
        np.searchsorted(speed * (1 - TOLERANCE), load, side="right").astype(np.intc),
    )
