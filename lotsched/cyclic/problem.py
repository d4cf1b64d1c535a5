"""The `cyclic` problem: economic lot scheduling on machines of different speeds."""

from __future__ import annotations

from typing import Literal

from lotsched.schema import (
    Choice,
    Numbers,
    Problem,
    Rows,
    Start,
    Table,
    TableLike,
    TimeUnit,
    TimeZone,
)


class Machines(Table):
    speed = Numbers(1, means="Multiplies the items' production rates. Empty: 1.")


class Items(Table):
    demand_rate = Numbers(time="per_time", means="Units used per unit of time. Required.")
    production_rate = Numbers(
        time="per_time", means="Units made per unit of time at speed 1. Required."
    )
    holding_cost = Numbers(time="per_time", means="Cost of holding one unit for one unit of time.")
    setup_cost = Numbers(means="Cost of setting up for each run. Required.")
    setup_time = Numbers(0, time="duration", means="Time to set up before running. Empty: 0.")


class CyclicProblem(Problem):
    """Items with steady demand, made in repeating cycles on machines of different speeds.

    Parameters
    ----------
    machines
        Each has a ``name`` and a ``speed``, 1 by default, which multiplies production rates.
    items
        Each has a ``name``, a ``demand_rate``, a ``production_rate`` at speed 1, a
        ``holding_cost`` per unit and unit of time, and a ``setup_cost`` and ``setup_time`` per run.
    model
        ``machine_cycles``: each machine runs its items once in a cycle of its own.
        ``common_cycle``: the same, with one cycle for all machines.
        ``independent``: each item has its own cycle; a bound without setup times or a timetable.
        ``free``: any repeating timetable.
    name
        A label, which the result repeats.
    time_unit, start
        The unit of its times, and the date and time of 0. With them, dates may stand for moments.
    time_zone
        The plant's zone, such as ``"Europe/Berlin"``. Times are then real time since `start`.
    """

    kind = "cyclic"
    model = Choice(
        "machine_cycles",
        "common_cycle",
        "independent",
        "free",
        means="One cycle for each machine, one for all, one for each item (only a bound), or any "
        "repeating timetable (free).",
    )
    machines = Rows(Machines)
    items = Rows(Items)

    def __init__(
        self,
        machines: TableLike,
        items: TableLike,
        *,
        model: Literal["machine_cycles", "common_cycle", "independent", "free"] = "machine_cycles",
        name: str | None = None,
        time_unit: TimeUnit | None = None,
        start: Start | None = None,
        time_zone: TimeZone | None = None,
    ) -> None:
        self._load(locals())
