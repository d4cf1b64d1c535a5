"""A feasible split near one for another problem."""

from __future__ import annotations

import math
from fractions import Fraction

from lotsched.base.decimals import exact, plain
from lotsched.plans.editing import Editing
from lotsched.result import Row
from lotsched.running.run import Run
from lotsched.single_product.problem import SingleProductProblem


def repair(problem: SingleProductProblem, rows: list[Row], run: Run) -> list[Row] | None:
    """Brings each lot within its limits, and gives what is short to as few machines as can be."""
    data, discrete = problem.machines, problem.quantities == "discrete"
    plan: list[list[Row]] = [[] for _ in data.name]
    for row in rows:
        machine = data.position.get(row["machine"])
        if machine is not None and not (problem.one_lot_per_machine and plan[machine]):
            size = max(round(row["size"]) if discrete else row["size"], data.min_lot.item(machine))
            size = plain(min(size, data.max_lot.item(machine)))
            count = min(round(row["count"]), 1 if problem.one_lot_per_machine else math.inf)
            if size and count > 0:
                plan[machine].append(row | {"size": size, "count": count})
    volumes = [sum(_exact(row["size"]) * row["count"] for row in own) for own in plan]
    short = _exact(problem.demand) - sum(volumes)
    largest = data.max_lot.tolist()
    room = [most if problem.one_lot_per_machine or not most else math.inf for most in largest]

    def merit(machine: int) -> tuple[bool, float]:
        volume = volumes[machine] + short
        busy = volume if problem.objective == "makespan" else short
        return volume > room[machine], data.unit_time.item(machine) * float(busy)

    for machine in sorted(range(len(data)), key=merit):
        if short <= (0 if discrete else 1e-12 * problem.demand):
            break
        volume = volumes[machine] + short
        volume = _exact(room[machine]) if volume > room[machine] else volume
        if volume > volumes[machine]:
            plan[machine] = _lots(problem, machine, volume)
            short -= volume - volumes[machine]
    return [row for own in plan for row in own]


def _exact(value: float) -> int | Fraction:
    """Whole numbers stay ints, which are many times quicker."""
    number = plain(value)
    return number if isinstance(number, int) else exact(number)


def _lots(problem: SingleProductProblem, machine: int, volume: int | Fraction) -> list[Row]:
    """The fewest lots that hold a volume, as equal as can be."""
    data = problem.machines
    most = data.max_lot.item(machine)
    count = 1 if most == math.inf else math.ceil(volume / exact(most))
    volume = max(volume, count * exact(data.min_lot.item(machine)))
    counts = {float(volume / count): count}
    if problem.quantities == "discrete":
        size, larger = divmod(int(volume), count)
        counts = {size + 1: larger, size: count - larger}
    name = data.name[machine]
    return [{"machine": name, "size": plain(s), "count": n} for s, n in counts.items() if n]


EDITING = Editing(repair)
