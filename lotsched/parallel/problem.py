"""The `parallel` problem: products in lots on unrelated machines with changeovers."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

from lotsched.decimals import plain
from lotsched.errors import InputError, shown
from lotsched.schema import (
    Choice,
    Flag,
    Numbers,
    Pairs,
    Problem,
    Rows,
    Start,
    Table,
    TableLike,
    TimeUnit,
)


class Products(Table):
    demand = Numbers()
    max_quantity = Numbers(inf)
    due = Numbers(0, signed=True, time="until")


class Machines(Table):
    unit_time = Numbers(over=("products",), null=inf, time="per_unit")
    min_lot = Numbers(0, over=("products",))
    initial_setup = Numbers(0, over=("products",), null=inf, time="duration")
    setup = Numbers(0, over=("products", "products"), null=inf, time="duration")


class ParallelProblem(Problem):
    """Products made in lots on unrelated parallel machines with changeovers.

    Parameters
    ----------
    products
        Entries, or a mapping of columns, with `name`, `demand`, and optionally `max_quantity`
        and `due`.
    machines
        Likewise, with `name`, and by product `unit_time` (None: not eligible), `min_lot`,
        `initial_setup` and the from-to matrix `setup` (a None entry: forbidden).
    objective
        ``"makespan"`` or ``"max_lateness"``.
    quantities
        ``"discrete"`` or ``"continuous"``.
    one_lot_per_machine
        Whether a product may not return on a machine.
    precedence
        Pairs of product names, before and after, which make the machines the stations of a line.
    name
        A title for reports.
    time_unit, start
        The unit of its times, and the date and time of 0. With them, dates may stand for moments.
    """

    kind = "parallel"
    objective = Choice("makespan", "max_lateness")
    quantities = Choice("discrete", "continuous")
    one_lot_per_machine = Flag()
    products = Rows(Products)
    machines = Rows(Machines, ordered=True)
    precedence = Pairs("products", ("before", "after"))

    def __init__(
        self,
        products: TableLike,
        machines: TableLike,
        *,
        objective: str = "makespan",
        quantities: str = "discrete",
        one_lot_per_machine: bool = False,
        precedence: Sequence[Sequence[str]] = (),
        name: str | None = None,
        time_unit: TimeUnit | None = None,
        start: Start | None = None,
    ) -> None:
        self._load(locals())

    def _validate(self) -> None:
        if self.quantities == "discrete":
            self._require_whole("products", "demand")
            self._require_whole("products", "max_quantity")
            self._require_whole("machines", "min_lot")
        if self.precedence:
            self._validate_line_design()

    def _validate_line_design(self) -> None:
        for key, needed in (("quantities", "discrete"), ("objective", "makespan")):
            if getattr(self, key) != needed:
                raise InputError(f"must be {needed!r} in a problem with precedence", (key,))
        names, demand = self.products.name, self.products.demand
        for number, (before, after) in enumerate(self.precedence):
            if demand[before] != demand[after]:
                raise InputError(
                    f"the demands must be equal, but {shown(names[before])} has "
                    f"{plain(demand[before])} and {shown(names[after])} has {plain(demand[after])}",
                    ("precedence", number),
                )
            for product in (before, after):
                if self.products.max_quantity[product] != demand[product]:
                    raise InputError(
                        f"must equal the demand, {plain(demand[product])}, "
                        "for a product with precedence",
                        ("products", product, "max_quantity"),
                        entry=names[product],
                    )
