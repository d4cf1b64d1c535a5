"""Checks a cyclic plan, and computes its cost from the stock levels. It uses no solver code."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

from lotsched.checking import Report
from lotsched.cyclic.problem import CyclicProblem
from lotsched.errors import shown
from lotsched.plans.rows import PlanColumn, time_columns
from lotsched.result import Row

PLAN_COLUMNS = (
    PlanColumn("machine", text=True),
    PlanColumn("item", text=True),
    PlanColumn("cycle"),
    PlanColumn("quantity"),
    *time_columns("start", "end"),
)

SLACK = 1e-9  # on times and quantities, relative to the cycle
LOAD_SLACK = 1e-12  # a load this near to 1 is exactly 1; doubt at its edge favours the plan


class _Item(NamedTuple):
    demand_rate: float
    production_rate: float
    holding_cost: float
    setup_cost: float
    setup_time: float


def check(problem: CyclicProblem, rows: list[Row]) -> Report:
    """The setup and holding cost per unit of time, and the rules that the plan breaks."""
    columns = (getattr(problem.items, key).tolist() for key in _Item._fields)
    items = dict(zip(problem.items.name, map(_Item, *columns), strict=True))
    speeds = dict(zip(problem.machines.name, problem.machines.speed.tolist(), strict=True))
    timed = problem.model != "independent"
    violations = [
        f"row {number}: {fault}"
        for number, row in enumerate(rows, 1)
        if (fault := _unreadable(row, items, speeds, timed))
    ]
    if violations:
        return Report(None, violations)

    on_machine: dict[str, list[Row]] = {name: [] for name in speeds}
    in_order = sorted(rows, key=lambda row: (row["start"], row["end"])) if timed else rows
    for row in in_order:
        on_machine[row["machine"]].append(row)
    violations += _misplaced(problem.model, items, rows)
    if problem.model == "common_cycle" and not _one_cycle(rows):
        violations.append(f"all machines must share one cycle, not {_cycles(rows)}")
    machines = [
        _machine(name, speeds[name], runs, items, timed, violations)
        for name, runs in on_machine.items()
    ]
    parts = {key: math.fsum(row[key] for row in machines) for key in ("setup_cost", "holding_cost")}
    return Report(parts["setup_cost"] + parts["holding_cost"], violations, parts, machines)


def _unreadable(
    row: Row, items: dict[str, _Item], speeds: dict[str, float], timed: bool
) -> str | None:
    """Why a row cannot be scored at all."""
    if row["machine"] not in speeds:
        return f"there is no machine {shown(row['machine'])}"
    if row["item"] not in items:
        return f"there is no item {shown(row['item'])}"
    if not row["cycle"] >= 1e-99:
        return f"the cycle must be above 0, not {row['cycle']}"
    if row["quantity"] < 0:
        return f"the quantity {row['quantity']} is negative"
    if timed and (row["start"] is None or row["end"] is None):
        return "a run needs a start and an end"
    if not items[row["item"]].production_rate * speeds[row["machine"]]:
        return f"machine {shown(row['machine'])} makes item {shown(row['item'])} at a rate of 0"
    return None


def _misplaced(model: str, items: dict[str, _Item], rows: list[Row]) -> list[str]:
    homes: dict[str, list[str]] = {name: [] for name in items}
    for row in rows:
        homes[row["item"]].append(row["machine"])
    faults = []
    for name, machines in homes.items():
        if not machines and items[name].demand_rate > 0:
            faults.append(f"item {shown(name)} is never made")
        elif len(set(machines)) > 1:
            listed = " and ".join(map(shown, dict.fromkeys(machines)))
            faults.append(f"item {shown(name)} must stay on one machine, but is on {listed}")
        elif len(machines) > 1 and model != "free":
            faults.append(f"item {shown(name)} has {len(machines)} runs, but {model} allows one")
    return faults


def _one_cycle(rows: list[Row]) -> bool:
    cycles = [row["cycle"] for row in rows]
    return not rows or bool(max(cycles) <= min(cycles) * (1 + SLACK))


def _cycles(rows: list[Row]) -> str:
    cycles = [row["cycle"] for row in rows]
    return f"{min(cycles):.10g} and {max(cycles):.10g}"


def _machine(
    name: str,
    speed: float,
    runs: list[Row],
    items: dict[str, _Item],
    timed: bool,
    violations: list[str],
) -> Row:
    """One machine's figures; its times are per cycle, or without a timetable per unit of time."""
    faults: list[str] = []
    by_item = defaultdict(list)
    for run in runs:
        by_item[run["item"]].append(run)
    loads, setup_costs, holding_costs = [], [], []
    for item_name, own in by_item.items():
        item, cycle = items[item_name], own[0]["cycle"]
        load = item.demand_rate / item.production_rate / speed
        if load > 1 - LOAD_SLACK / 2:
            faults.append(f"item {shown(item_name)} is made no faster than it is used")
        made, used = math.fsum(run["quantity"] for run in own), item.demand_rate * cycle
        if abs(made - used) > SLACK * used:
            faults.append(f"a cycle makes {made:.10g} of {shown(item_name)} and uses {used:.10g}")
        loads.append(load)
        setup_costs.append(item.setup_cost * len(own) / cycle)
        holding_costs.append(item.holding_cost * _mean_stock(item, speed, load, own, timed))

    load = math.fsum(loads)
    setup_time = math.fsum(items[run["item"]].setup_time for run in runs) if timed else 0
    if load > 1 + 2 * LOAD_SLACK:
        faults.append(f"its items need {100 * load:.14g} % of its time")
    elif setup_time and load > 1 - LOAD_SLACK / 2:
        faults.append("its items need all of its time, which leaves none for setups")
    if timed and not _one_cycle(runs):
        faults.append(f"its runs must share one cycle, not {_cycles(runs)}")
    if timed:
        faults += _timing(runs, items, speed)
    violations += [f"machine {shown(name)}: {fault}" for fault in faults]
    period = runs[0]["cycle"] if runs and timed else None
    return {
        "machine": name,
        "items": len(by_item),
        "runs": len(runs),
        "cycle": period,
        "load": load,
        "processing_time": load * (period or 1),
        "setup_time": setup_time,
        "setup_cost": math.fsum(setup_costs),
        "holding_cost": math.fsum(holding_costs),
    }


def _timing(runs: list[Row], items: dict[str, _Item], speed: float) -> list[str]:
    faults = []
    free_from, previous = 0, None
    for run in runs:
        item, start, end = items[run["item"]], run["start"], run["end"]
        slack = SLACK * run["cycle"]
        needed = run["quantity"] / (item.production_rate * speed)
        fault = None
        if abs(end - start - needed) > slack:
            fault = f"lasts {end - start:.10g}, but its quantity takes {needed:.10g}"
        elif start - item.setup_time < free_from - slack:
            after = (
                f"{shown(previous)} ends at {free_from:.10g}" if previous else "the cycle begins"
            )
            fault = f"must start at least {item.setup_time:.10g} after {after}"
        elif end > run["cycle"] + slack:
            fault = f"ends at {end:.10g}, after the cycle of {run['cycle']:.10g}"
        if fault:
            faults.append(f"the run of {shown(run['item'])} at {start:.10g} {fault}")
        if end >= free_from:
            free_from, previous = end, run["item"]
    return faults


def _mean_stock(item: _Item, speed: float, load: float, runs: list[Row], timed: bool) -> float:
    """Follows the stock through one cycle, and lifts it so that its lowest point is 0."""
    cycle: float = runs[0]["cycle"]
    starts = [run["start"] if timed else 0 for run in runs]
    level = lowest = area = 0.0
    for run, start, following in zip(runs, starts, [*starts[1:], starts[0] + cycle], strict=True):
        making = run["quantity"] / (item.production_rate * speed)
        peak = level + run["quantity"] * (1 - load)
        waiting = following - start - making
        trough = 0.0 if run is runs[-1] else peak - item.demand_rate * waiting
        area += (level + peak) / 2 * making + (peak + trough) / 2 * waiting
        level, lowest = trough, min(lowest, trough)
    return area / cycle - lowest
