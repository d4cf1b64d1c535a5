"""The `streaming` problem: transfer lots of one batch down a line."""

from __future__ import annotations

from math import inf

from lotsched.schema import Choice, Number, Numbers, Problem, Rows, Table, TableLike


class Machines(Table):
    unit_time = Numbers()
    setup_time = Numbers(0)
    transfer_cost = Numbers(1)
    transfer_time = Numbers(0)
    max_transfers = Numbers(inf, whole=True)


class StreamingProblem(Problem):
    """One batch moved down a line of machines in transfer lots, under a budget."""

    kind = "streaming"
    quantity = Number()
    quantities = Choice("discrete", "continuous")
    budget = Number(inf)
    min_transfer = Number(0)
    machines = Rows(Machines)

    def __init__(
        self,
        quantity: float,
        machines: TableLike,
        *,
        quantities: str = "discrete",
        budget: float | None = None,
        min_transfer: float = 0,
        name: str | None = None,
    ) -> None:
        self._load(locals())

    def _validate(self) -> None:
        if self.quantities == "discrete":
            self._require_whole("quantity")
            self._require_whole("min_transfer")
