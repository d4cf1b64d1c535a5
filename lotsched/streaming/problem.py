"""The `streaming` problem: transfer lots of one batch down a line."""

from __future__ import annotations

from functools import cached_property
from math import inf
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from lotsched.errors import InputError, shown, unknown
from lotsched.schema import (
    Choice,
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
from lotsched.schema.columns import one_each
from lotsched.schema.forms import is_missing
from lotsched.schema.record import Axes
from lotsched.schema.values import as_name


class LaterMachine(Reference):
    """The name of a machine further down the list, or null, which is held as -1."""

    def read_column(self, cells: Any, table: str, axes: Axes) -> NDArray[np.int64]:
        names = axes[table]
        cells = one_each(cells, table, axes)
        position = {name: row for row, name in enumerate(names)}
        column = [-1] * len(names)
        for row, cell in enumerate(cells):
            if not is_missing(cell):
                name = as_name(cell, (row,))
                if name not in position:
                    raise InputError(unknown("machine", name, names[row + 1 :]), (row,))
                if position[name] <= row:
                    raise InputError(f"{shown(name)} must be listed after this machine", (row,))
                column[row] = position[name]
        return np.array(column, dtype=np.int64)


class Machines(Table):
    unit_time = Numbers(
        time="per_unit",
        means="Time to make one unit. Required; or head it 'rate', for units per time.",
    )
    setup_time = Numbers(0, time="duration", means="Time to set up before running. Empty: 0.")
    transfer_cost = Numbers(1, means="Cost of each lot that leaves this machine. Empty: 1.")
    transfer_time = Numbers(
        0, time="duration", means="Time to move a lot to the next machine. Empty: 0."
    )
    max_transfers = Numbers(
        inf, whole=True, means="The most lots that may leave this machine. Empty: no limit."
    )
    unit_transfer_cost = Numbers(0, means="Cost of each unit that leaves this machine. Empty: 0.")
    feeds = LaterMachine(
        "machines",
        optional=True,
        means="A later machine that receives the lots. Empty: the next one.",
    )


class StreamingProblem(Problem):
    """One batch moved down a line of machines in transfer lots, under a budget.

    Parameters
    ----------
    quantity
        The size of the batch.
    machines
        In line order, each with ``name``, ``unit_time`` and ``setup_time``, and for the move to
        the next machine ``transfer_cost``, ``unit_transfer_cost``, ``transfer_time`` and
        ``max_transfers``. ``feeds`` names that machine if it is not the next in the list; a
        machine with several feeders assembles one unit from each.
    quantities
        ``"discrete"`` or ``"continuous"``.
    budget
        For all transfers; None for no limit.
    min_transfer
        The smallest lot.
    name
        A label, which the result repeats.
    time_unit, start
        The unit of its times, and the date and time of 0. With them, dates may stand for moments.
    time_zone
        The plant's zone, such as ``"Europe/Berlin"``. Times are then real time since `start`.
    """

    kind = "streaming"
    quantity = Number(positive=True, means="How many units to make. Required.")
    quantities = Choice(
        "discrete",
        "continuous",
        means="Whether lots are whole units (discrete) or any amount (continuous).",
    )
    budget = Number(inf, means="What all transfers together may cost. Empty: no limit.")
    min_transfer = Number(0, means="The smallest lot that may be moved. Empty: none.")
    machines = Rows(Machines, ordered=True)

    def __init__(
        self,
        quantity: float,
        machines: TableLike,
        *,
        quantities: Literal["discrete", "continuous"] = "discrete",
        budget: float | None = None,
        min_transfer: float = 0,
        name: str | None = None,
        time_unit: TimeUnit | None = None,
        start: Start | None = None,
        time_zone: TimeZone | None = None,
    ) -> None:
        self._load(locals())

    @cached_property
    def successor(self) -> tuple[int, ...]:
        """For each machine but the last, the position of the machine that it feeds."""
        feeds = self.machines.feeds[:-1].tolist()
        return tuple(row + 1 if target < 0 else target for row, target in enumerate(feeds))

    def _validate(self) -> None:
        machines = self.machines
        if self.quantities == "discrete":
            self._require_whole("quantity")
            self._require_whole("min_transfer")
        elif self.min_transfer == 0:
            for row, name in enumerate(machines.name[:-1]):
                priced = self.budget < inf and machines.transfer_cost[row] > 0
                if not priced and machines.max_transfers[row] == inf:
                    raise InputError(
                        "with continuous quantities something must limit its lots: a budget with "
                        "a transfer_cost, max_transfers or min_transfer",
                        ("machines", row),
                        entry=name,
                    )

    def _times_of(self, rows: list[dict[str, Any]]) -> list[tuple[float | None, float | None]]:
        return [(row.get("depart"), row.get("arrive")) for row in rows]
