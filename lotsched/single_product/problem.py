"""The `single_product` problem: one quantity split over unrelated machines."""

from __future__ import annotations

from math import inf
from typing import Any, Literal

from lotsched._core.single_product.data import MAX_DEMAND
from lotsched.base.decimals import plain
from lotsched.errors import InputError
from lotsched.schema import (
    Choice,
    Flag,
    Number,
    Numbers,
    Problem,
    Rows,
    Start,
    Table,
    TableLike,
    TimeUnit,
    TimeZone,
)

Objective = Literal["makespan", "total_time"]
Quantities = Literal["discrete", "continuous"]


class Machines(Table):
    unit_time = Numbers(
        time="per_unit",
        means="Time to make one unit. Required; or head it 'rate', for units per time.",
    )
    min_lot = Numbers(0, means="The smallest lot. Empty: none.")
    max_lot = Numbers(inf, means="The largest lot. Empty: no limit.")


class SingleProductProblem(Problem):
    """One quantity split into lots over unrelated machines.

    Parameters
    ----------
    demand
        The least to make.
    machines
        Entries, or a mapping of columns: ``name``, ``unit_time``, ``min_lot`` and ``max_lot``.
    objective
        ``makespan``, or ``total_time`` for the sum of the machines' times.
    quantities
        ``discrete`` or ``continuous``.
    one_lot_per_machine
        Whether a machine may run only one lot.
    name
        A label for results and files.
    time_unit, start
        The unit of its times, and the date and time of 0. With them, dates may stand for moments.
    time_zone
        The plant's zone, such as ``"Europe/Berlin"``. Times are then real time since `start`.
    """

    kind = "single_product"
    demand = Number(means="The least to make. Required.")
    objective = Choice(
        "makespan",
        "total_time",
        means="Finish soonest (makespan), or use the least machine time in all.",
    )
    quantities = Choice(
        "discrete",
        "continuous",
        means="Whether lots are whole units (discrete) or any amount (continuous).",
    )
    one_lot_per_machine = Flag(means="If true, a machine makes each product in at most one lot.")
    machines = Rows(Machines)

    def __init__(
        self,
        demand: float,
        machines: TableLike,
        *,
        objective: Objective = "makespan",
        quantities: Quantities = "discrete",
        one_lot_per_machine: bool = False,
        name: str | None = None,
        time_unit: TimeUnit | None = None,
        start: Start | None = None,
        time_zone: TimeZone | None = None,
    ) -> None:
        self._load(locals())

    def _validate(self) -> None:
        machines = self.machines
        if self.quantities == "discrete":
            if self.demand > MAX_DEMAND:
                cause = f"must be at most 2**52 with discrete quantities, not {plain(self.demand)}"
                raise InputError(cause, "demand")
            self._require_whole("demand")
            self._require_whole("machines", "min_lot")
            self._require_whole("machines", "max_lot")
        reversed_window = machines.min_lot > machines.max_lot
        if reversed_window.any():
            row = int(reversed_window.argmax())
            least, most = plain(machines.min_lot[row]), plain(machines.max_lot[row])
            cause = f"{least} is above the max_lot of {most}"
            raise InputError(cause, ("machines", row, "min_lot"), entry=machines.name[row])

    def _times_of(self, rows: list[dict[str, Any]]) -> list[tuple[float | None, float | None]]:
        machines, busy = self.machines, dict.fromkeys(self.machines.name, 0.0)
        times: list[tuple[float | None, float | None]] = []
        for row in rows:
            name, start = row["machine"], busy[row["machine"]]
            busy[name] += machines.unit_time[machines.position[name]] * row["size"] * row["count"]
            times.append((start, busy[name]))
        return times
