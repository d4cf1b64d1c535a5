"""Scores `batch` and `dlsp` plans from the problem's fields. It shares no code with any method."""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import Context, Decimal, localcontext
from functools import cache
from typing import NamedTuple

import numpy as np

from lotsched.base.decimals import plain, whole_scale
from lotsched.batch.problem import BatchProblem, DlspProblem
from lotsched.checking import Report
from lotsched.errors import shown
from lotsched.plans.rows import PlanColumn, as_written, time_columns
from lotsched.result import Row

BATCH_COLUMNS = (
    PlanColumn("job", text=True),
    PlanColumn("family", text=True, optional=True),
    *time_columns("start", "end"),
)
DLSP_COLUMNS = (
    *time_columns("period"),
    PlanColumn("activity", text=True),
    PlanColumn("item", text=True, optional=True),
)
# The allowance for rounding, as a share of the last deadline. Whole numbers get none.
TOLERANCE = Decimal("1e-13")

# Sums are made on the decimals as written, so that 0.1 + 0.2 is 0.3.
Number = int | Decimal
ARITHMETIC = Context(prec=60)


class Setup(NamedTuple):
    cost: Number
    time: Number
    rigid: bool  # whether the machine must not idle as well


# A job as the plan has it: its end, its deadline, its duration, and the gap and setup before it.
Placed = tuple[Number, Number, Number, Number, Setup]


def check_batch(problem: BatchProblem, rows: list[Row]) -> Report:
    """The plan's cost, its broken rules, and the use of the machine."""
    with localcontext(ARITHMETIC):
        return _check_batch(problem, rows)


def check_dlsp(problem: DlspProblem, rows: list[Row]) -> Report:
    """The plan's cost, its broken rules, and the use of the machine."""
    with localcontext(ARITHMETIC):
        return _check_dlsp(problem, rows)


def _check_batch(problem: BatchProblem, rows: list[Row]) -> Report:
    jobs, names = problem.jobs, problem.families.name
    violations = list(_check_job_rows(problem, rows))
    known = [row for row in rows if row["job"] in jobs.position]
    allowance = TOLERANCE * as_written(jobs.deadline.max(initial=0))
    rates = [as_written(rate) for rate in problem.families.holding_cost.tolist()]
    ways: dict[tuple[int | None, int], list[Setup]] = {}
    close_fit: Number = 0
    placed: list[Placed] = []
    weights: list[Number] = []
    rounded = False
    free: Number = 0
    previous: int | None = None
    last_of: dict[int, tuple[float, int]] = {}
    for row in sorted(known, key=lambda row: (row["start"], row["end"])):
        job = jobs.position[row["job"]]
        family, faults = jobs.family.item(job), []
        start, end = as_written(row["start"]), as_written(row["end"])
        duration, deadline = (
            as_written(jobs.duration.item(job)),
            as_written(jobs.deadline.item(job)),
        )
        if misfit := end - start - duration:
            rounded = True
            if not _negligible(misfit, allowance):
                faults.append(f"it runs from {start} to {end}, but takes {duration}")
        if end != deadline and _negligible(end - deadline, allowance):
            rounded = True
        elif end > deadline:
            faults.append(f"it ends at {end}, after its deadline of {deadline}")
        turn = (jobs.deadline.item(job), job)
        if turn < last_of.get(family, turn):
            faults.append(
                f"it runs after {shown(jobs.name[last_of[family][1]])}, "
                f"but family {shown(names[family])} must run in deadline order"
            )
        before = None if previous is None else jobs.family.item(previous)
        if (before, family) not in ways:
            ways[before, family] = _setups(problem, before, family)
        gap, wanted = start - free, ways[before, family]
        allowed = _fitting(wanted, gap, allowance)
        for setup in allowed:
            if gap != setup.time and _negligible(gap - setup.time, allowance):
                rounded = True
                if len(allowed) > 1:
                    close_fit = close_fit or _close_fit(problem)
                    allowed = _fitting(allowed, gap, close_fit) or allowed
        if not allowed:
            after = "time 0" if previous is None else shown(jobs.name[previous])
            faults.append(
                f"it starts at {start}, before {after}" + ("" if previous is None else " ends")
                if start < free
                else f"it starts {gap} after {after}, but {_need(wanted)}"
            )
        violations.extend(f"job {shown(row['job'])}: {fault}" for fault in faults)
        placed.append((end, deadline, duration, gap, min(allowed or wanted)))
        weights.append(rates[family] * duration)
        free, previous, last_of[family] = end, job, turn
    ends = [job[0] for job in placed]
    if rounded and not violations:
        ends = _exact_ends(placed, _resolution(problem))
    holding = sum(
        weight * (job[1] - end)
        for weight, job, end in zip(weights, placed, ends, strict=True)
        if end < job[1]
    )
    setups, processing = [job[4] for job in placed], sum(job[2] for job in placed)
    return _report(violations, len(known) == len(rows), setups, holding, processing, free)


def _resolution(problem: BatchProblem) -> Number:
    """What a difference of two times can lose by their being floats."""
    return Decimal(4 * math.ulp(problem.jobs.deadline.max()))


def _close_fit(problem: BatchProblem) -> Number:
    """A setup that fits to within this goes before a cheaper one that needs the whole allowance.

    Only times of more than 15 digits need rounding, at that digit of the stretch that has the work.
    """
    deadline, duration = problem.jobs.deadline, problem.jobs.duration
    last, used = deadline.max(), np.unique(problem.jobs.family)
    setups = np.append(problem.setup_time[used][:, used], problem.families.initial_setup_time[used])
    setups = setups[setups <= last]
    if whole_scale(deadline, duration, setups):
        return _resolution(problem)
    busy = duration.sum() + (len(duration) + 1) * setups.max(initial=0)
    stretch = min(last, 2 * (last - deadline.min() + busy + 2))
    return _resolution(problem) + Decimal(2e-14 * stretch)


def _exact_ends(placed: list[Placed], resolution: Number) -> list[Number]:
    """The ends that rounded times stand for, so that rounding neither saves nor costs anything.

    Jobs with rigid setups between them form a block. A block that touches a deadline or the next
    setup, to within `resolution`, ends exactly there. No block ends later than it exactly can.
    """
    ends: list[Number] = []
    leads: list[Number] = []  # of each job's end over its block's, for the block so far
    lead: Number = 0
    latest: Number = Decimal("inf")  # for the block's end
    slack = latest  # as written
    for end, deadline, duration, gap, setup in reversed(placed):
        if not leads:
            written = end
        leads.append(lead)
        latest, slack = min(latest, deadline + lead), min(slack, deadline - end)
        lead += duration + setup.time
        if not setup.rigid:
            if slack > 0 and not _negligible(slack, resolution):
                latest = min(latest, written)
            ends.extend([latest - ahead for ahead in leads])
            latest, slack = latest - lead, gap - setup.time
            leads, lead = [], 0
    return ends[::-1]


def _check_job_rows(problem: BatchProblem, rows: list[Row]) -> Iterator[str]:
    jobs, seen = problem.jobs, set()
    for number, row in enumerate(rows, 1):
        job = jobs.position.get(row["job"])
        if job is None:
            yield f"row {number}: there is no job {shown(row['job'])}"
            continue
        family = problem.families.name[jobs.family.item(job)]
        if row["family"] not in (None, family):
            given = shown(row["family"])
            yield f"job {shown(row['job'])} is of family {shown(family)}, not {given}"
        if job in seen:
            yield f"job {shown(row['job'])} runs more than once"
        seen.add(job)
    for job, name in enumerate(jobs.name):
        if job not in seen:
            yield f"job {shown(name)} is missing"


def _check_dlsp(problem: DlspProblem, rows: list[Row]) -> Report:
    items = problem.items
    violations: list[str] = []
    periods, scorable = _read_periods(problem, rows, violations)
    made: list[list[int]] = [[] for _ in items.name]
    setups: list[Setup] = []
    marked: list[tuple[int, int]] = []  # the periods of setup since the last production
    previous: int | None = None
    free = 0

    @cache
    def setups_for(before: int | None, item: int, gap: int) -> tuple[list[Setup], list[Setup]]:
        ways = _setups(problem, before, item)
        return ways, _fitting(ways, gap, 0)

    for period, (activity, item) in sorted(periods.items()):
        if activity == "setup":
            marked.append((period, item))
            continue
        wanted, allowed = setups_for(previous, item, period - 1 - free)
        own = sum(target == item for _, target in marked) if marked else 0
        fault = ""
        if not allowed:
            after = "the start" if previous is None else shown(items.name[previous])
            fault = f"{period - 1 - free} after {after}, but {_need(wanted)}"
        elif own < (shortest := min(setup.time for setup in allowed)):
            fault = f"after {own} of its {shortest} periods of setup"
        if fault:
            violations.append(f"period {period} makes {shown(items.name[item])} {fault}")
        if own < len(marked):
            violations.extend(_stray_setups(problem, marked, item))
        setups.append(min(allowed or wanted))
        made[item].append(period)
        marked, previous, free = [], item, period
    violations.extend(_stray_setups(problem, marked, None))

    holding: Number = 0
    for item, name in enumerate(items.name):
        change = np.bincount(np.array(made[item], int), minlength=items.demand.shape[1] + 1)[1:]
        stock = np.cumsum(change - items.demand[item])
        if (stock < 0).any():
            short = int((stock < 0).argmax())
            violations.append(f"{shown(name)} is {-stock[short]:.0f} short in period {short + 1}")
        if stock.size and stock[-1] > 0:
            violations.append(f"{shown(name)} ends with {stock[-1]:.0f} more than its demand")
        holding += as_written(items.holding_cost.item(item)) * int(stock[stock > 0].sum())
    return _report(violations, scorable, setups, holding, len(setups), free)


def _read_periods(
    problem: DlspProblem, rows: list[Row], violations: list[str]
) -> tuple[dict[int, tuple[str, int]], bool]:
    """The activity and item of each busy period, and whether every row made sense."""
    count = problem.items.demand.shape[1]
    busy: dict[int, tuple[str, int]] = {}
    seen: set[int] = set()
    for number, row in enumerate(rows, 1):
        period, activity = row["period"], row["activity"]
        if period % 1 or not 1 <= period <= count:
            violations.append(f"row {number}: there is no period {plain(period)}")
            continue
        if period in seen:
            violations.append(f"period {int(period)} has more than one row")
        elif activity not in ("produce", "setup", "idle"):
            violations.append(f"row {number}: {shown(activity)} is not produce, setup or idle")
        elif activity != "idle" and row["item"] not in problem.items.position:
            violations.append(f"row {number}: there is no item {shown(row['item'])}")
        elif activity != "idle":
            busy[int(period)] = activity, problem.items.position[row["item"]]
        seen.add(int(period))
    scorable = not violations
    violations.extend(f"period {gap} has no row" for gap in range(1, count + 1) if gap not in seen)
    return busy, scorable


def _stray_setups(
    problem: DlspProblem, marked: list[tuple[int, int]], item: int | None
) -> Iterator[str]:
    for period, target in marked:
        if target != item:
            name = shown(problem.items.name[target])
            yield f"period {period} sets up for {name}, which is not made next"


def _setups(problem: BatchProblem | DlspProblem, before: int | None, family: int) -> list[Setup]:
    """The ways to get from one family to another."""
    table = problem.items if isinstance(problem, DlspProblem) else problem.families
    ways: list[Setup] = []
    if before is not None:
        cost, time = (
            problem.setup_cost.item(before, family),
            problem.setup_time.item(before, family),
        )
        ways.append(Setup(as_written(cost), as_written(time), problem.idle == "resets_setup"))
    if before is None or problem.idle == "resets_setup":
        cost, time = table.initial_setup_cost.item(family), table.initial_setup_time.item(family)
        ways.append(Setup(as_written(cost), as_written(time), False))
    return ways


def _fitting(ways: list[Setup], gap: Number, allowance: Number) -> list[Setup]:
    return [
        setup
        for setup in ways
        if (not setup.rigid and gap > setup.time) or _negligible(gap - setup.time, allowance)
    ]


def _need(ways: list[Setup]) -> str:
    if len(ways) == 1:
        return f"its setup takes {ways[0].time}"
    return f"the gap must be exactly {ways[0].time}, or at least {ways[1].time} for a new setup"


def _negligible(difference: Number, allowance: Number) -> bool:
    return not difference or (isinstance(difference, Decimal) and abs(difference) <= allowance)


def _report(
    violations: list[str],
    scorable: bool,
    setups: list[Setup],
    holding: Number,
    processing: Number,
    end: Number,
) -> Report:
    def shown_as(number: Number) -> float:
        return plain(number if isinstance(number, int) else float(number))

    setup_cost = sum(setup.cost for setup in setups)
    machine = {
        "machine": "machine",
        "processing_time": shown_as(processing),
        "setup_time": shown_as(sum(setup.time for setup in setups)),
        "end": shown_as(end),
    }
    parts = {"setup_cost": shown_as(setup_cost), "holding_cost": shown_as(holding)}
    return Report(
        shown_as(setup_cost + holding) if scorable else None, violations, parts, [machine]
    )
