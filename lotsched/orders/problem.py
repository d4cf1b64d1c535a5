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
DATES_OF_SALES = (
    *("requested delivery date", "requested date", "req date", "promise date", "promised date"),
    *("deliv date", "due dt", "need by", "finish by", "ship date"),
)


class Products(Table):
    pass


class Machines(Table):
    unit_time = Numbers(
        over=BY_PRODUCT,
        null=inf,
        time="per_unit",
        means="Time to make one unit. Empty: the machine cannot make the product. A table called "
        "'rates' gives units per time instead.",
    )
    min_lot = Numbers(0, over=BY_PRODUCT, means="The smallest lot. Empty: none.")
    max_lot = Numbers(inf, over=BY_PRODUCT, means="The largest lot. Empty: no limit.")
    unit_cost = Numbers(
        0, over=BY_PRODUCT, means="Cost of making one unit on this machine. Empty: 0."
    )
    setup_time = Numbers(
        0,
        over=FROM_TO,
        null=inf,
        diagonal=True,
        time="duration",
        means="Changeover time from the row's product to the column's, or 'forbidden'. The "
        "diagonal lies between two lots of one product.",
    )
    setup_cost = Numbers(
        0, over=FROM_TO, diagonal=True, means="Cost of changing over from the row to the column."
    )
    initial_product = Reference(
        "products",
        optional=True,
        means="What the machine is set up for at the start. Empty: it starts cold.",
    )
    initial_setup_time = Numbers(
        0,
        over=BY_PRODUCT,
        null=inf,
        time="duration",
        means="Time before the first lot of a machine with no initial_product, or 'forbidden'.",
    )
    initial_setup_cost = Numbers(
        0, over=BY_PRODUCT, means="Cost of setting up from cold, before the first lot. Empty: 0."
    )
    available_from = Numbers(0, time="moment", means="When the machine is free. Empty: at once.")
    available_until = Numbers(
        inf, time="until", means="When its last lot must have ended. Empty: no limit."
    )
    pauses = Flags(
        True,
        means="If true, work stops for downtime and resumes; if false, it must fit in between.",
    )


class Orders(Table):
    product = Reference("products", means="What is ordered. Required.")
    quantity = Numbers(means="How many units to make. Required.")
    release = Numbers(0, time="moment", means="The earliest that a lot may start. Empty: at once.")
    due = Numbers(
        inf,
        signed=True,
        time="until",
        also_called=DATES_OF_SALES,
        means="When it should have ended; later costs money. Empty: any time.",
    )
    deadline = Numbers(
        inf, time="until", means="When it must have ended, at any cost. Empty: none."
    )
    tardiness_cost = Numbers(
        1, time="per_time", means="Cost of each unit of time past the due date. Empty: 1."
    )
    late_cost = Numbers(0, means="Cost of being late at all. Empty: 0.")
    machine = Reference(
        "machines", optional=True, means="The machine that must make it. Empty: any."
    )
    max_lots = Numbers(
        inf,
        positive=True,
        whole=True,
        means="How many lots it may be split into. Empty: the fewest that can hold it.",
    )  # infinity stands for "the fewest"


class Downtime(Table):
    machine = Reference("machines", optional=True, means="The machine that is down. Empty: all.")
    start = Numbers(
        time="opens",
        means="When the downtime begins: a time, a date, or such as 22:00 or Sat 06:00.",
    )
    end = Numbers(
        time="closes", means="When it ends. A date without a time means the end of that day."
    )
    every = Numbers(
        inf,
        positive=True,
        time="duration",
        means="The interval at which it repeats, such as 'daily' or 'weekly'. Empty: once.",
    )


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
    _sign = "an 'orders' problem, as it has a table of orders"
    quantities = Choice(
        "discrete",
        "continuous",
        means="Whether lots are whole units (discrete) or any amount (continuous).",
    )
    setup_time_cost = Number(1, time="per_time", means="Cost of one unit of setup time. Empty: 1.")
    makespan_cost = Number(
        0, time="per_time", means="Cost of each unit of time until the last lot ends. Empty: 0."
    )
    products = Rows(Products, implied=True)
    machines = Rows(Machines, implied=True)
    orders = Rows(Orders, least=0, lines=True)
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
