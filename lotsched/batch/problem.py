"""The `batch` and `dlsp` problems: families of jobs with deadlines on one machine."""

from __future__ import annotations

from types import MappingProxyType
from typing import Any, Literal

from lotsched.errors import InputError
from lotsched.schema import (
    Choice,
    MatrixLike,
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

Idle = Literal["keeps_setup", "resets_setup"]
# Beyond this a float cannot tell the start of a short job from its end.
MAX_DEADLINE = 1e15


class Families(Table):
    holding_cost = Numbers(
        0, time="per_time", means="Cost of a unit of a job's duration ending a unit of time early."
    )
    initial_setup_time = Numbers(
        0, time="duration", means="Time to set up from cold, before the first lot. Empty: 0."
    )
    initial_setup_cost = Numbers(
        0, means="Cost of setting up from cold, before the first lot. Empty: 0."
    )


class Jobs(Table):
    family = Reference("families", means="The job's family, from the table 'families'. Required.")
    duration = Numbers(time="duration", means="How long the job runs. Required.")
    deadline = Numbers(time="until", means="When it must have ended. Required.")


class Items(Table):
    holding_cost = Numbers(
        0, time="per_time", means="Cost of holding a period's output for one period. Empty: 0."
    )
    initial_setup_time = Numbers(
        0,
        whole=True,
        time="duration",
        means="Time to set up from cold, before the first lot. Empty: 0.",
    )
    initial_setup_cost = Numbers(
        0, means="Cost of setting up from cold, before the first lot. Empty: 0."
    )
    demand = Numbers(
        over=("periods",),
        whole=True,
        means="Periods' worth of output that is due at the end of each period. Empty: 0.",
    )


class BatchProblem(Problem):
    """Jobs in families with deadlines on one machine.

    Parameters
    ----------
    families
        Entries or columns: `name`, `holding_cost`, `initial_setup_time`, `initial_setup_cost`.
    jobs
        Entries or columns: `name`, `family`, `duration`, `deadline`.
    setup_time, setup_cost
        From the row's family to the column's; one number stands for all.
    idle
        ``"keeps_setup"``, or ``"resets_setup"`` if an idle machine needs an initial setup again.
    name
        A label for results and files.
    time_unit, start
        The unit of its times, and the date and time of 0. With them, dates may stand for moments.
    time_zone
        The plant's zone, such as ``"Europe/Berlin"``. Times are then real time since `start`.
    """

    kind = "batch"
    idle = Choice(
        "keeps_setup",
        "resets_setup",
        means="Whether an idle machine keeps its setup, or needs an initial setup again.",
    )
    families = Rows(Families)
    jobs = Rows(Jobs, least=0, ordered=True)
    setup_time = Numbers(
        0,
        over=("families", "families"),
        time="duration",
        means="Changeover time from the row's family to the column's.",
    )
    setup_cost = Numbers(
        0, over=("families", "families"), means="Cost of changing over from the row to the column."
    )

    def __init__(
        self,
        families: TableLike,
        jobs: TableLike,
        *,
        setup_time: MatrixLike = 0,
        setup_cost: MatrixLike = 0,
        idle: Idle = "keeps_setup",
        name: str | None = None,
        time_unit: TimeUnit | None = None,
        start: Start | None = None,
        time_zone: TimeZone | None = None,
    ) -> None:
        self._load(locals())

    def _validate(self) -> None:
        deadlines = self.jobs.deadline
        if deadlines.max(initial=0) > MAX_DEADLINE:
            job = int(deadlines.argmax())
            cause = f"must be at most {MAX_DEADLINE:g}, not {deadlines[job]:g}"
            raise InputError(cause, ("jobs", job, "deadline"), entry=self.jobs.name[job])


class DlspProblem(Problem):
    """Discrete lot sizing: one machine makes at most one item in each period.

    Parameters
    ----------
    items
        Entries or columns: the fields of a family, and `demand`, the periods' worth of output due
        at the end of each period.
    setup_time, setup_cost, idle
        As for `BatchProblem`, with times in whole periods.
    name
        A label for results and files.
    time_unit, start
        The unit of its times, and the date and time of 0. With them, dates may stand for moments.
    time_zone
        The plant's zone, such as ``"Europe/Berlin"``. Times are then real time since `start`.
    """

    kind = "dlsp"
    _meanings = MappingProxyType({"time_unit": "The length of one period. Optional."})
    idle = Choice(
        "keeps_setup",
        "resets_setup",
        means="Whether an idle machine keeps its setup, or needs an initial setup again.",
    )
    items = Rows(Items)
    setup_time = Numbers(
        0,
        over=("items", "items"),
        whole=True,
        time="duration",
        means="Whole periods to change over from the row's item to the column's.",
    )
    setup_cost = Numbers(
        0, over=("items", "items"), means="Cost of changing over from the row to the column."
    )

    def __init__(
        self,
        items: TableLike,
        *,
        setup_time: MatrixLike = 0,
        setup_cost: MatrixLike = 0,
        idle: Idle = "keeps_setup",
        name: str | None = None,
        time_unit: TimeUnit | None = None,
        start: Start | None = None,
        time_zone: TimeZone | None = None,
    ) -> None:
        self._load(locals())

    def _times_of(self, rows: list[dict[str, Any]]) -> list[tuple[float | None, float | None]]:
        return [(row["period"] - 1, row["period"]) for row in rows]
