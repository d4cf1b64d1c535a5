"""The `cyclic` problem: economic lot scheduling on machines of different speeds."""

from __future__ import annotations

from lotsched.schema import Choice, Numbers, Problem, Rows, Table, TableLike


class Machines(Table):
    speed = Numbers(1)


class Items(Table):
    demand_rate = Numbers()
    production_rate = Numbers()
    holding_cost = Numbers()
    setup_cost = Numbers()
    setup_time = Numbers(0)


class CyclicProblem(Problem):
    """Items with steady demand, made in repeating cycles on machines of different speeds."""

    kind = "cyclic"
    model = Choice("machine_cycles", "common_cycle", "independent", "free")
    machines = Rows(Machines)
    items = Rows(Items)

    def __init__(
        self,
        machines: TableLike,
        items: TableLike,
        *,
        model: str = "machine_cycles",
        name: str | None = None,
    ) -> None:
        self._load(locals())
