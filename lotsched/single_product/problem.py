"""The `single_product` problem: one quantity split over unrelated machines."""

from __future__ import annotations

from math import inf

from lotsched.schema import Choice, Flag, Number, Numbers, Problem, Rows, Table, TableLike


class Machines(Table):
    unit_time = Numbers()
    min_lot = Numbers(0)
    max_lot = Numbers(inf)


class SingleProductProblem(Problem):
    """One quantity split into lots over unrelated machines."""

    kind = "single_product"
    demand = Number()
    objective = Choice("makespan", "total_time")
    quantities = Choice("discrete", "continuous")
    one_lot_per_machine = Flag()
    machines = Rows(Machines)

    def __init__(
        self,
        demand: float,
        machines: TableLike,
        *,
        objective: str = "makespan",
        quantities: str = "discrete",
        one_lot_per_machine: bool = False,
        name: str | None = None,
    ) -> None:
        self._load(locals())

    def _validate(self) -> None:
        if self.quantities == "discrete":
            self._require_whole("demand")
            self._require_whole("machines", "min_lot")
            self._require_whole("machines", "max_lot")
