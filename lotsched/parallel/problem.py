"""The `parallel` problem: products in lots on unrelated machines with changeovers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import Any, Literal

from lotsched.base.decimals import plain
from lotsched.errors import InputError, shown
from lotsched.schema import (
    Choice,
    Flag,
    FrameLike,
    Numbers,
    Pairs,
    Problem,
    Rows,
    Start,
    Table,
    TableLike,
    TimeUnit,
    TimeZone,
)


class Products(Table):
    demand = Numbers(means="The least to make. Required.")
    max_quantity = Numbers(
        inf, means="The most to make, as minimum lots can force a surplus. Empty: no limit."
    )
    due = Numbers(
        0,
        signed=True,
        time="until",
        means="When the last lot should end; counts only for max_lateness. Empty: 0.",
    )


class Machines(Table):
    unit_time = Numbers(
        over=("products",),
        null=inf,
        time="per_unit",
        means="Time to make one unit. Empty: the machine cannot make the product. A table called "
        "'rates' gives units per time instead.",
    )
    min_lot = Numbers(0, over=("products",), means="The smallest lot. Empty: none.")
    initial_setup = Numbers(
        0,
        over=("products",),
        null=inf,
        time="duration",
        means="Time before a machine's first lot, or 'forbidden' if it may not start so.",
    )
    setup = Numbers(
        0,
        over=("products", "products"),
        null=inf,
        time="duration",
        means="Changeover time from the row's product to the column's, or 'forbidden'.",
    )


class ParallelProblem(Problem):
    """Products made in lots on unrelated parallel machines with changeovers.

    Parameters
    ----------
    products
        A list of entries, a mapping of columns or a data frame, with these fields:

        - `name`: unique; numbered if absent.
        - `demand`: the least total quantity to make.
        - `max_quantity`: the greatest total quantity; by default no limit.
        - `due`: the time from which lateness counts; 0 by default.
    machines
        Likewise. Lists and matrices follow the order of the products.

        - `name`: unique; numbered if absent.
        - `unit_time`: by product, the time for one unit, or None if the machine cannot make it.
        - `min_lot`: by product, the smallest lot; 0 by default.
        - `initial_setup`: by product, the time before it can run first; 0 by default.
        - `setup`: the changeover times, from a row to a column; 0 by default. A matrix that all
          machines share is stored once.

        A None entry in `initial_setup` or `setup` forbids that start or changeover.
    objective
        What to minimise: the last end, or the greatest end less `due` of any lot.
    quantities
        Whether lots are whole numbers of at least one unit, or any amount.
    one_lot_per_machine
        Whether a product may not return on a machine.
    precedence
        Pairs of product names, before and after, which make the machines the stations of a line.
        They need discrete quantities, the makespan, equal demands within a pair, and a
        `max_quantity` equal to the demand.
    name
        A title for reports.
    time_unit, start
        The unit of its times, and the date and time of 0. With them, dates may stand for moments.
    time_zone
        The plant's zone, such as ``"Europe/Berlin"``. Times are then real time since `start`.

    Raises
    ------
    InputError
        For a missing, unknown or invalid field, naming its place.

    Examples
    --------
    >>> import lotsched
    >>> problem = lotsched.ParallelProblem(
    ...     {"name": ["White", "Black"], "demand": [30, 10]},
    ...     [{"name": "Mixer", "unit_time": [1, 2], "setup": [[0, 5], [40, 0]]}],
    ... )
    >>> lotsched.solve(problem).objective
    55
    """

    kind = "parallel"
    objective = Choice(
        "makespan",
        "max_lateness",
        means="Finish everything soonest (makespan), or be least late (max_lateness).",
    )
    quantities = Choice(
        "discrete",
        "continuous",
        means="Whether lots are whole units (discrete) or any amount (continuous).",
    )
    one_lot_per_machine = Flag(means="If true, a machine makes each product in at most one lot.")
    products = Rows(Products)
    machines = Rows(Machines, ordered=True)
    precedence = Pairs(
        "products",
        ("before", "after"),
        means="Only for designing a line: 'after' is never made ahead of 'before'.",
    )

    def __init__(
        self,
        products: TableLike,
        machines: TableLike,
        *,
        objective: Literal["makespan", "max_lateness"] = "makespan",
        quantities: Literal["discrete", "continuous"] = "discrete",
        one_lot_per_machine: bool = False,
        precedence: Sequence[Sequence[str]] | FrameLike = (),
        name: str | None = None,
        time_unit: TimeUnit | None = None,
        start: Start | None = None,
        time_zone: TimeZone | None = None,
    ) -> None:
        self._load(locals())

    def _validate(self) -> None:
        if self.quantities == "discrete":
            self._require_whole("products", "demand")
            self._require_whole("products", "max_quantity")
            self._require_whole("machines", "min_lot")
        if self.precedence:
            self._validate_line_design()

    def _doubts(self, document: Mapping[str, Any]) -> Iterator[tuple[InputError, bool]]:
        given = document["products"]
        dues = given.get("due") if isinstance(given, Mapping) else [p.get("due") for p in given]
        if not isinstance(dues, list) or not self.products.due.any():
            return
        if document.get("objective") is None:
            row = int(self.products.due.nonzero()[0][0])
            cause = (
                "has no effect on the makespan; set objective=max_lateness, "
                "or use the kind 'orders'"
            )
            yield InputError(cause, ("products", row, "due")), False
        elif self.objective == "max_lateness" and None in dues:
            row = dues.index(None)
            cause = (
                "is empty, so it is 0, and the product is due at once; "
                "in the kind 'orders' an order may have no due date"
            )
            yield InputError(cause, ("products", row, "due"), entry=self.products.name[row]), True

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
