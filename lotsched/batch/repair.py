"""A feasible sequence of jobs near one for another problem."""

from __future__ import annotations

from collections import defaultdict, deque
from operator import itemgetter
from typing import Any

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.batch.convert import unit_jobs
from lotsched.batch.problem import BatchProblem, DlspProblem
from lotsched.batch.timing import timed_jobs, timed_periods
from lotsched.plans.differences import rising
from lotsched.plans.editing import Editing
from lotsched.plans.sequences.shop import Insertion, Lane, Shop, shifted
from lotsched.result import Row
from lotsched.running.run import Run

Problem = BatchProblem | DlspProblem


def repair(problem: Problem, rows: list[Row], run: Run) -> list[Row] | None:
    if (
        isinstance(problem, DlspProblem)
        and problem.items.demand.sum() > problem.items.demand.shape[1]
    ):
        return None
    shop = _Shop(problem, run)
    homes = shop.homes(rows)
    by_family: dict[int, list[int]] = defaultdict(list)
    for job in homes:
        by_family[shop.family.item(job)].append(shop.turn.item(job))
    # The most jobs that are still in their family's order stay.
    turns = {turn for own in by_family.values() for turn in rising(own)}
    shop.load([[shop.lot(job, homes) for job in homes if shop.turn[job] in turns]])
    for job in np.argsort(shop.turn).tolist():
        if shop.turn[job] not in turns and not shop.add(shop.lot(job, homes)):
            return None
    return shop.plan_near(rows) if shop.relieve() else None


def approach(problem: Problem, plan: list[Row], rows: list[Row], run: Run) -> list[Row]:
    shop = _Shop(problem, run)
    homes = shop.homes(rows)
    shop.load([[shop.lot(job, homes) for job in shop.homes(plan)]])
    return shop.plan_near(rows)


class _Shop(Shop):
    """One machine, whose items are jobs with their durations as quantities.

    A sequence can meet its deadlines if it does so with the shortest gap before every job.
    """

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem = problem
        table: Any
        if isinstance(problem, DlspProblem):
            table, (family, deadline) = problem.items, unit_jobs(problem)
            self._duration = np.ones(len(family))
        else:
            table, family, deadline = problem.families, problem.jobs.family, problem.jobs.deadline
            self._duration = problem.jobs.duration
        gaps = problem.setup_time
        if problem.idle == "resets_setup":
            gaps = np.minimum(gaps, table.initial_setup_time)
        times = np.ones((1, len(table))), table.initial_setup_time[None], gaps[None]
        super().__init__(run, family, *times, np.zeros((1, len(family))), deadline[None])
        self.turn = np.argsort(np.argsort(deadline, kind="stable"))
        self._weight = table.holding_cost[family] * self._duration
        self._costs = np.vstack((problem.setup_cost, table.initial_setup_cost))

    def lot(self, job: int, homes: dict[int, int]) -> tuple[int, float, int]:
        return job, self._duration.item(job), homes.get(job, -1 - job)

    def homes(self, rows: list[Row]) -> dict[int, int]:
        """The number of each job's row, in running order."""
        homes: dict[int, int] = {}
        if isinstance(self.problem, BatchProblem):
            for number, row in enumerate(rows):
                if row["job"] in self.problem.jobs.position:
                    homes.setdefault(self.problem.jobs.position[row["job"]], number)
            return homes
        due: dict[str, deque[int]] = defaultdict(deque)
        for job, item in enumerate(self.family.tolist()):
            due[self.problem.items.name[item]].append(job)
        periods: dict[str, deque[tuple[float, int]]] = defaultdict(deque)
        for number, row in enumerate(rows):
            if row["activity"] == "produce":
                periods[row["item"]].append((row["period"] or 0, number))
        for item, made in periods.items():
            jobs = due[item]
            while len(made) > len(jobs) > 0:  # the periods too many are those too late for any job
                period, number = made.pop()
                if period <= self.deadline[0, jobs[-1]]:
                    homes[jobs.pop()] = number
            while jobs and made:
                job = jobs.popleft()
                if len(jobs) < len(made) or made[0][0] <= self.deadline[0, job]:  # else it is new
                    homes[job] = made.popleft()[1]
        return dict(sorted(homes.items(), key=itemgetter(1)))

    def plan_near(self, rows: list[Row]) -> list[Row]:
        self.restore([0] * len(rows))
        plan = []
        for _, job, _, home in self.sequences():
            if isinstance(self.problem, DlspProblem):
                item = self.problem.items.name[self.family[job]]
                new = {"period": None, "activity": "produce", "item": item}
            else:
                new = {"job": self.problem.jobs.name[job]} | dict.fromkeys(
                    ("family", "start", "end")
                )
            plan.append((rows[home] if home >= 0 else {}) | new)
        return plan

    def positions(self, lane: Lane, item: int) -> range:
        own = np.flatnonzero(lane.family == self.family[item])
        is_earlier = self.turn[lane.item[own]] < self.turn[item]
        return range(
            own[is_earlier].max(initial=-1) + 1, own[~is_earlier].min(initial=len(lane)) + 1
        )

    def finish(self, lane: Lane) -> None:
        held = self.deadline[0][lane.item] - lane.ends - self.room(lane)
        setups = self._costs[shifted(lane.family, -1)[:-1], lane.family]
        lane.cost = float(setups.sum() + self._weight[lane.item] @ np.maximum(held, 0))

    def prices(self, lane: Lane, insertion: Insertion) -> Floats:
        job, before = insertion.item, insertion.before
        family, deadline = self.family[job], self.deadline[0, job]
        price: Floats = self._costs[before, family]
        price[:-1] += self._costs[family, lane.family] - self._costs[before[:-1], lane.family]
        next_starts = lane.ends + self.room(lane) - lane.duration
        price[:-1] += self._weight[job] * np.maximum(deadline - next_starts, 0)
        # Jobs before it must end by its start.
        pulled = shifted(next_starts + lane.duration, 0) - (deadline - insertion.quantity)
        price += shifted(self._weight[lane.item], 0) * np.maximum(pulled, 0)
        return price


BATCH_EDITING: Editing[BatchProblem] = Editing(repair, timed_jobs, approach=approach)
DLSP_EDITING: Editing[DlspProblem] = Editing(repair, timed_periods, approach=approach)
