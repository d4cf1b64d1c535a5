"""Scores a `parallel` plan from the problem's own fields. It shares no code with any method."""

from __future__ import annotations

import math
from collections.abc import Iterator

from lotsched.base.decimals import LARGEST_EXACT, plain
from lotsched.checking import Report
from lotsched.errors import shown
from lotsched.parallel.problem import ParallelProblem
from lotsched.plans.rows import PlanColumn, running_order, time_columns
from lotsched.result import Row

PLAN_COLUMNS = (
    PlanColumn("machine", text=True),
    PlanColumn("product", text=True),
    PlanColumn("quantity"),
    *time_columns("start", "end"),
)
# Relative allowance for rounding. Whole numbers in a discrete problem get none.
TOLERANCE = 1e-9


def check(problem: ParallelProblem, rows: list[Row]) -> Report:
    """The plan's objective, its broken rules, and the use of each machine."""
    violations: list[str] = []
    stations: list[list[tuple[int, Row]]] = [[] for _ in problem.machines.name]
    for number, row in enumerate(rows, 1):
        machine = problem.machines.position.get(row["machine"])
        product = problem.products.position.get(row["product"])
        if machine is None:
            violations.append(f"row {number}: there is no machine {shown(row['machine'])}")
        if product is None:
            violations.append(f"row {number}: there is no product {shown(row['product'])}")
        if machine is not None and product is not None:
            stations[machine].append((product, row))
    scorable = not violations
    for own in stations:
        own[:] = [own[at] for at in running_order([row for _, row in own], ("start", "end"))]

    machines = [
        _check_machine(problem, machine, lots, violations) for machine, lots in enumerate(stations)
    ]
    lots = [lot for station in stations for lot in station]
    made = [0.0] * len(problem.products)
    for product, row in lots:
        made[product] += row["quantity"]
    violations.extend(_check_totals(problem, made))
    violations.extend(_check_precedence(problem, lots))

    makespan = max((row["end"] for _, row in lots), default=0)
    objective = makespan if problem.objective == "makespan" else _lateness(problem, lots)
    surplus = sum(
        total - demand
        for total, demand in zip(made, problem.products.demand.tolist(), strict=True)
        if _below(problem, demand, total)
    )
    parts = {
        "makespan": plain(makespan),
        "processing_time": plain(sum(machine["processing_time"] for machine in machines)),
        "setup_time": plain(sum(machine["setup_time"] for machine in machines)),
        "surplus": plain(surplus),
    }
    return Report(plain(objective) if scorable else None, violations, parts, machines)


def _check_machine(
    problem: ParallelProblem, machine: int, lots: list[tuple[int, Row]], violations: list[str]
) -> Row:
    data, names = problem.machines, problem.products.name
    processing_time = setup_time = ready = 0.0
    previous: int | None = None
    seen: set[int] = set()
    for number, (product, row) in enumerate(lots, 1):
        faults = list(_check_lot(problem, machine, product, row))
        if previous is None:
            setup = data.initial_setup.item(machine, product)
        else:
            setup = data.setup.item(machine, previous, product)
        if product == previous:
            faults.append("it follows a lot of the same product")
        elif problem.one_lot_per_machine and product in seen:
            faults.append("the product returns, although one_lot_per_machine is set")
        if setup == math.inf:
            setup = 0
            faults.append(
                "the machine may not start with it"
                if previous is None
                else f"the changeover from {shown(names[previous])} is forbidden"
            )
        if _below(problem, row["start"], ready, setup):
            faults.append(
                f"it starts at {row['start']}, before its setup ends at {plain(ready + setup)}"
            )
        violations.extend(
            f"lot {number} on {shown(data.name[machine])} ({shown(names[product])}): {fault}"
            for fault in faults
        )
        processing_time += row["end"] - row["start"]
        setup_time += setup
        ready, previous = row["end"], product
        seen.add(product)
    return {
        "machine": data.name[machine],
        "lots": len(lots),
        "processing_time": plain(processing_time),
        "setup_time": plain(setup_time),
        "end": plain(ready),
    }


def _check_lot(problem: ParallelProblem, machine: int, product: int, row: Row) -> Iterator[str]:
    quantity, start, end = row["quantity"], row["start"], row["end"]
    unit_time = problem.machines.unit_time.item(machine, product)
    min_lot = problem.machines.min_lot.item(machine, product)
    if problem.quantities == "discrete" and (quantity < 1 or quantity % 1):
        yield f"its quantity {quantity} is not a whole number of at least 1"
    elif _below(problem, quantity, min_lot):
        yield f"its quantity {quantity} is below the minimum lot of {plain(min_lot)}"
    if unit_time == math.inf:
        yield "the machine cannot make this product"
        return
    needed = unit_time * quantity
    if _below(problem, end, start, needed) or _below(problem, start, end, -needed):
        yield f"it runs from {start} to {end}, but its quantity takes {plain(needed)}"


def _check_totals(problem: ParallelProblem, made: list[float]) -> Iterator[str]:
    products = problem.products
    limits = zip(products.demand.tolist(), products.max_quantity.tolist(), strict=True)
    for name, total, (demand, most) in zip(products.name, made, limits, strict=True):
        if _below(problem, total, demand):
            yield f"{shown(name)} totals {plain(total)}, below its demand of {plain(demand)}"
        if most < math.inf and _below(problem, most, total):
            yield f"{shown(name)} totals {plain(total)}, above its max_quantity of {plain(most)}"


def _check_precedence(problem: ParallelProblem, lots: list[tuple[int, Row]]) -> Iterator[str]:
    names = problem.products.name
    places: dict[int, list[int]] = {}
    for place, (product, _) in enumerate(lots):
        places.setdefault(product, []).append(place)
    for before, after in problem.precedence:
        if before == after:
            continue
        lead = 0
        for place in sorted(places.get(before, []) + places.get(after, [])):
            product, row = lots[place]
            lead += row["quantity"] if product == before else -row["quantity"]
            if lead < 0:
                yield (
                    f"on {shown(row['machine'])}, {shown(names[after])} gets {plain(-lead)} ahead "
                    f"of {shown(names[before])}, which must precede it"
                )
                break


def _lateness(problem: ParallelProblem, lots: list[tuple[int, Row]]) -> float:
    due = problem.products.due.tolist()
    ends = [(row["end"], due[product]) for product, row in lots]
    end, date = max(ends, key=lambda pair: pair[0] - pair[1], default=(0, 0))
    if end % 1 or date % 1:
        from decimal import Context, Decimal

        # Subtracting the decimals as written gives 0.1 where floats give 0.09999999999999998.
        return float(Context(prec=40).subtract(Decimal(repr(end)), Decimal(repr(date))))
    return float(end - date)


def _below(problem: ParallelProblem, value: float, least: float, more: float = 0) -> bool:
    """Whether `value` falls short of ``least + more`` by more than rounding explains."""
    if value >= least + more:
        return False
    size = max(abs(value), abs(least), abs(more))
    whole = size <= LARGEST_EXACT and not (value % 1 or least % 1 or more % 1)
    return (whole and problem.quantities == "discrete") or least + more - value > TOLERANCE * size
