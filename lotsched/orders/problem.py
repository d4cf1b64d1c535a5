"""The `orders` problem: an order book on parallel machines, with dates and downtime."""

from __future__ import annotations

from math import inf
from typing import Literal

import numpy as np

from lotsched.base.decimals import Floats, plain
from lotsched.errors import InputError
from lotsched.schema import (
    Choice,
    Flags,
    Number,
    Numbers,
    Problem,
    Reference,
    Rows,
    Start,
    Table,
    TableLike,
    TimeUnit,
    TimeZone,
)
from lotsched.schema.units import whole_days
from lotsched.schema.zones import is_fixed

# How long after the start downtime is known to follow the wall clock. No plan may go further.
WALL_CLOCK_YEARS = 30
BY_PRODUCT, FROM_TO = ("products",), ("products", "products")


class Products(Table):
    pass


class Machines(Table):
    unit_time = Numbers(over=BY_PRODUCT, null=inf, time="per_unit")
    min_lot = Numbers(0, over=BY_PRODUCT)
    max_lot = Numbers(inf, over=BY_PRODUCT)
    unit_cost = Numbers(0, over=BY_PRODUCT)
    setup_time = Numbers(0, over=FROM_TO, null=inf, diagonal=True, time="duration")
    setup_cost = Numbers(0, over=FROM_TO, diagonal=True)
    initial_product = Reference("products", optional=True)
    initial_setup_time = Numbers(0, over=BY_PRODUCT, null=inf, time="duration")
    initial_setup_cost = Numbers(0, over=BY_PRODUCT)
    available_from = Numbers(0, time="moment")
    available_until = Numbers(inf, time="until")
    pauses = Flags(True)


class Orders(Table):
    product = Reference("products")
    quantity = Numbers()
    release = Numbers(0, time="moment")
    due = Numbers(inf, signed=True, time="until")
    deadline = Numbers(inf, time="until")
    tardiness_cost = Numbers(1, time="per_time")
    late_cost = Numbers(0)
    machine = Reference("machines", optional=True)
    max_lots = Numbers(inf, positive=True, whole=True)  # infinity stands for "the fewest"


class Downtime(Table):
    machine = Reference("machines", optional=True)
    start = Numbers(time="opens")
    end = Numbers(time="closes")
    every = Numbers(inf, positive=True, time="duration")


class OrdersProblem(Problem):
    """An order book on parallel machines, with changeovers, dates and downtime.

    Parameters
    ----------
    products
        Entries, or a mapping of columns, with a `name`.
    orders
        Likewise, with `name`, `product` and `quantity`, and optionally `release`, `due`,
        `deadline`, `tardiness_cost`, `late_cost`, `machine` and `max_lots`.
    machines
        Likewise, with `name` and, by product, `unit_time` (None: not eligible). Optionally
        `min_lot`, `max_lot`, `unit_cost`, `initial_setup_time` and `initial_setup_cost` by product;
        the from-to matrices `setup_time` (a None entry: forbidden) and `setup_cost`, whose diagonal
        counts; and `initial_product`, `available_from`, `available_until` and `pauses`.
    downtime
        Entries with `start` and `end`, and optionally `machine` and the interval `every` at which
        they repeat. In a `time_zone`, whole days go by the wall clock.
    quantities
        Whether lots are whole units.
    setup_time_cost
        The cost of a unit of setup time.
    makespan_cost
        The cost of a unit of time until the last lot ends.
    name
        A title for reports.
    time_unit, start
        The unit of its times, and the date and time of 0. With them, dates may stand for moments.
    time_zone
        The plant's zone, such as ``"Europe/Berlin"``. Times are then real time since `start`.
    """

    kind = "orders"
    quantities = Choice("discrete", "continuous")
    setup_time_cost = Number(1, time="per_time")
    makespan_cost = Number(0, time="per_time")
    products = Rows(Products)
    machines = Rows(Machines)
    orders = Rows(Orders, least=0)
    downtime = Rows(Downtime, least=0, named=False, optional=True)

    def __init__(
        self,
        products: TableLike,
        orders: TableLike,
        machines: TableLike,
        *,
        downtime: TableLike = (),
        quantities: Literal["discrete", "continuous"] = "discrete",
        setup_time_cost: float = 1,
        makespan_cost: float = 0,
        name: str | None = None,
        time_unit: TimeUnit | None = None,
        start: Start | None = None,
        time_zone: TimeZone | None = None,
    ) -> None:
        self._load(locals())

    def _wall_clock_days(self, every: Floats) -> Floats:
        """The days after which rows repeat by the wall clock; 0 for those that go by real time."""
        if self.start is None or is_fixed(self.start.tzinfo):
            return np.zeros(len(every))
        return whole_days(every, self.time_unit)

    def _validate(self) -> None:
        if self.quantities == "discrete":
            self._require_whole("orders", "quantity")
            self._require_whole("machines", "min_lot")
            self._require_whole("machines", "max_lot")
        starts, ends = self.downtime.start, self.downtime.end
        for row in np.flatnonzero(ends < starts).tolist():
            cause = f"is {plain(ends[row])}, before the start at {plain(starts[row])}"
            raise InputError(cause, ("downtime", row, "end"))
