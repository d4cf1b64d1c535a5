"""The `parallel` problem: products in lots on unrelated machines with changeovers."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

from lotsched.schema import Choice, Flag, Numbers, Pairs, Problem, Rows, Table, TableLike


class Products(Table):
    demand = Numbers()
    max_quantity = Numbers(inf)
    due = Numbers(0, signed=True)


class Machines(Table):
    unit_time = Numbers(over=("products",), null=inf)
    min_lot = Numbers(0, over=("products",))
    initial_setup = Numbers(0, over=("products",), null=inf)
    setup = Numbers(0, over=("products", "products"), null=inf)


class ParallelProblem(Problem):
    """Products made in lots on unrelated parallel machines with changeovers."""

    kind = "parallel"
    objective = Choice("makespan", "max_lateness")
    quantities = Choice("discrete", "continuous")
    one_lot_per_machine = Flag()
    products = Rows(Products)
    machines = Rows(Machines)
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
    ) -> None:
        self._load(locals())

    def _validate(self) -> None:
        if self.quantities == "discrete":
            self._require_whole("products", "demand")
            self._require_whole("products", "max_quantity")
            self._require_whole("machines", "min_lot")
