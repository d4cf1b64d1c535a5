"""The `batch` and `dlsp` problems: families of jobs with deadlines on one machine."""

from __future__ import annotations

from numpy.typing import ArrayLike

from lotsched.schema import Choice, Numbers, Problem, Reference, Rows, Table, TableLike


class Families(Table):
    holding_cost = Numbers(0)
    initial_setup_time = Numbers(0)
    initial_setup_cost = Numbers(0)


class Jobs(Table):
    family = Reference("families")
    duration = Numbers()
    deadline = Numbers()


class Items(Table):
    holding_cost = Numbers(0)
    initial_setup_time = Numbers(0, whole=True)
    initial_setup_cost = Numbers(0)
    demand = Numbers(over=("periods",), whole=True)


class BatchProblem(Problem):
    """Jobs in families with deadlines on one machine."""

    kind = "batch"
    idle = Choice("keeps_setup", "resets_setup")
    families = Rows(Families)
    jobs = Rows(Jobs, least=0)
    setup_time = Numbers(0, over=("families", "families"))
    setup_cost = Numbers(0, over=("families", "families"))

    def __init__(
        self,
        families: TableLike,
        jobs: TableLike,
        *,
        setup_time: ArrayLike = 0,
        setup_cost: ArrayLike = 0,
        idle: str = "keeps_setup",
        name: str | None = None,
    ) -> None:
        self._load(locals())


class DlspProblem(Problem):
    """Discrete lot sizing: one machine makes at most one item in each period."""

    kind = "dlsp"
    idle = Choice("keeps_setup", "resets_setup")
    items = Rows(Items)
    setup_time = Numbers(0, over=("items", "items"), whole=True)
    setup_cost = Numbers(0, over=("items", "items"))

    def __init__(
        self,
        items: TableLike,
        *,
        setup_time: ArrayLike = 0,
        setup_cost: ArrayLike = 0,
        idle: str = "keeps_setup",
        name: str | None = None,
    ) -> None:
        self._load(locals())
