"""The `capacitated` problem: stock plans by period, with lots and sequences."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, timedelta
from math import inf
from types import MappingProxyType
from typing import Any, Literal

import numpy as np

from lotsched.errors import InputError, shown
from lotsched.schema import (
    Choice,
    Flag,
    Headings,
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
from lotsched.schema.period_dates import judge_start, period_bounds
from lotsched.schema.units import SECONDS
from lotsched.schema.zones import elapsed

BY_PERIOD, BY_PRODUCT, FROM_TO = ("periods",), ("products",), ("products", "products")


class Products(Table):
    demand = Numbers(
        over=BY_PERIOD,
        per_period=True,
        means="What is needed by the end of each period. Head periods with numbers, weeks such as "
        "2027-W03, months or dates. Empty: 0.",
        also_called=(
            "sales forecast",
            "demand forecast",
            "demand plan",
            "sales plan",
            "requirements",
        ),
    )
    holding_cost = Numbers(
        0,
        per_period=True,
        means="Cost of each unit in stock at a period's end. Empty: 0.",
        also_called=("holding cost per unit", "storage cost", "stock cost"),
    )
    backlog_cost = Numbers(
        inf,
        per_period=True,
        means="Cost of each unit still owed at a period's end. Empty: none may be owed.",
        also_called=("backorder cost", "shortage cost", "backlog cost per unit"),
    )  # infinity stands for "no backlog"
    initial_stock = Numbers(
        0,
        means="The stock before the first period. Empty: 0.",
        also_called=(
            "opening inventory",
            "initial inventory",
            "starting stock",
            "current stock",
            "on hand",
            "stock",
            "inventory",
        ),
    )
    min_stock = Numbers(
        0,
        means="The safety stock at each period's end; not with backlog_cost. Empty: 0.",
        also_called=("minimum stock", "min inventory", "minimum inventory", "buffer stock"),
    )
    max_stock = Numbers(
        inf,
        means="The most stock at a period's end. Empty: no limit.",
        also_called=("maximum stock", "max inventory", "maximum inventory", "stock limit"),
    )


class Machines(Table):
    capacity = Numbers(
        inf,
        over=BY_PERIOD,
        time="duration",
        per_period=True,
        means="A machine's time for lots and setups in each period, or 'unlimited'. A column "
        "'capacity' in the table of machines holds for all periods.",
        also_called=(
            "capacities",
            "available",
            "available time",
            "available capacity",
            "working",
            "working time",
            "time",
        ),
    )
    unit_time = Numbers(
        over=BY_PRODUCT,
        null=inf,
        time="per_unit",
        means="Time to make one unit. Empty: the machine cannot make the product. A table called "
        "'rates' gives units per time instead.",
    )
    min_lot = Numbers(
        0, over=BY_PRODUCT, means="The least to make in the period of a setup. Empty: none."
    )
    unit_cost = Numbers(
        0, over=BY_PRODUCT, means="Cost of making one unit on this machine. Empty: 0."
    )
    setup_time = Numbers(
        0,
        over=FROM_TO,
        null=inf,
        time="duration",
        means="Changeover time from the row's product to the column's, or 'forbidden'.",
    )
    setup_cost = Numbers(0, over=FROM_TO, means="Cost of changing over from the row to the column.")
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
        means="Time to set up a cold machine, or 'forbidden'.",
    )
    initial_setup_cost = Numbers(
        0, over=BY_PRODUCT, means="Cost of setting up from cold, before the first lot. Empty: 0."
    )


class CapacitatedProblem(Problem):
    """Demand by period, met from stock and from lots on machines with limited time.

    Parameters
    ----------
    products
        Entries, or a mapping of columns, with `name` and `demand` by period. Optionally
        `holding_cost` and `backlog_cost` (None: no backlog) for a unit and a period,
        `initial_stock`, `min_stock` and `max_stock`.
    machines
        Likewise, with `name` and, by product, `unit_time` (None: not eligible). Optionally
        `capacity`, the time in each period (None: no limit); `min_lot`, `unit_cost`,
        `initial_setup_time` and `initial_setup_cost` by product; the from-to matrices `setup_time`
        (a None entry: forbidden) and `setup_cost`; and `initial_product`.
    periods
        A heading for each period, such as ``"2027-W03"``, which plans show beside its number.
    quantities
        Whether lots are any amount, or whole units.
    carry_over
        Whether a machine keeps its setup into the next period.
    storage_capacity
        The most stock of all products together at a period's end.
    max_lots_per_period
        The most lots on one machine in one period.
    name
        A title for reports.
    time_unit, start
        The unit of its capacities and times, and when the first period begins.
    time_zone
        The plant's zone, such as ``"Europe/Berlin"``. Times are then real time since `start`.
    """

    kind = "capacitated"
    _sign = "a 'capacitated' problem, as it has demand by period"
    _meanings = MappingProxyType(
        {
            "time_unit": "What capacities and plain times are in.",
            "start": "When the first period begins. Optional; adds dates to the plan.",
        }
    )
    quantities = Choice(
        "continuous",
        "discrete",
        means="Whether lots are whole units (discrete) or any amount (continuous).",
    )
    carry_over = Flag(
        True, means="If true, a machine keeps its setup into the next period; if false, it is cold."
    )
    storage_capacity = Number(
        inf,
        means="The most stock of all products at a period's end. Empty: no limit.",
        also_called=("warehouse capacity", "storage limit"),
    )
    max_lots_per_period = Number(
        inf,
        positive=True,
        whole=True,
        means="The most lots on one machine in one period. Empty: no limit.",
    )
    periods = Headings(
        means="Optional. Lists the periods in order, if their headings are no unbroken run of "
        "numbers, weeks, months or dates."
    )
    products = Rows(Products, implied=True)
    machines = Rows(Machines, implied=True)

    def __init__(
        self,
        products: TableLike,
        machines: TableLike,
        *,
        periods: Sequence[str | int | date] | None = None,
        quantities: Literal["continuous", "discrete"] = "continuous",
        carry_over: bool = True,
        storage_capacity: float | None = None,
        max_lots_per_period: int | None = None,
        name: str | None = None,
        time_unit: TimeUnit | None = None,
        start: Start | None = None,
        time_zone: TimeZone | None = None,
    ) -> None:
        self._load(locals())

    def _times_of(self, rows: list[dict[str, Any]]) -> list[tuple[float | None, float | None]]:
        """The bounds of each row's period, if the headings and the start tell."""
        start = self.start
        bounds = start and period_bounds(self.periods, start)
        if not (start and self.time_unit and bounds):
            return [(None, None)] * len(rows)
        unit = timedelta(seconds=float(SECONDS[self.time_unit] or 1))
        times = {
            period: (
                elapsed(start, first.replace(tzinfo=start.tzinfo)) / unit,
                elapsed(start, last.replace(tzinfo=start.tzinfo)) / unit,
            )
            for period, (first, last) in enumerate(bounds, 1)
        }
        return [times.get(row["period"], (None, None)) for row in rows]

    def _attach(self, **values: Any) -> None:
        super()._attach(**values)
        if values.get("start"):
            judge_start(self.periods, values["start"])

    def _period_text(self, index: int) -> str:
        """How a message names the period with this index from 0."""
        return f"period {index + 1}" + (f" ({shown(self.periods[index])})" if self.periods else "")

    def _validate(self) -> None:
        products = self.products
        if not products.demand.shape[1]:
            raise InputError("needs at least one period", ("products", 0, "demand"))
        for row in np.flatnonzero((products.min_stock > 0) & (products.backlog_cost < inf))[:1]:
            cause = "cannot be kept by a product that may be backlogged; drop it or backlog_cost"
            raise InputError(cause, ("products", int(row), "min_stock"), entry=products.name[row])
        if self.quantities == "discrete":
            for key in ("demand", "initial_stock", "min_stock", "max_stock"):
                self._require_whole("products", key)
            self._require_whole("machines", "min_lot")
            self._require_whole("storage_capacity")
