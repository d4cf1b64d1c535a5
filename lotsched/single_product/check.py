"""Scores a `single_product` plan from the problem's own fields. It shares no code with any method.

A plan may have hundreds of thousands of rows, so the rules are applied to whole columns.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import compress, repeat
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsched.base.decimals import LARGEST_EXACT, Floats, plain
from lotsched.checking import Report
from lotsched.errors import shown
from lotsched.plans.rows import PlanColumn
from lotsched.result import Row
from lotsched.single_product.problem import SingleProductProblem

PLAN_COLUMNS = (PlanColumn("machine", text=True), PlanColumn("size"), PlanColumn("count"))
# Relative allowance for rounding. Discrete quantities get none.
TOLERANCE = 1e-9
# Below this, 15 digits hold every whole number and a decimal place.
ROUNDED_BELOW = 1e14


class _Report(Report):
    """Lists the machines only when asked, as that can take longer than solving."""

    _columns: tuple[Any, ...]

    def __init__(
        self, objective: float, violations: list[str], parts: dict[str, float], columns: Any
    ) -> None:
        vars(self).update(objective=objective, violations=violations, parts=parts, _columns=columns)
        vars(self)["tables"] = {}

    @cached_property
    def machines(self) -> list[Row]:
        names, *figures = self._columns
        keys = ("machine", "lots", "quantity", "processing_time", "setup_time")
        rows = zip(names, *map(_listed, figures), repeat(0))
        return [dict(zip(keys, row, strict=True)) for row in rows]


def check(problem: SingleProductProblem, rows: list[Row]) -> Report:
    """The plan's objective, its broken rules, and the use of each machine."""
    data = problem.machines
    found = map(data.position.get, map(itemgetter("machine"), rows), repeat(-1))
    machine = np.fromiter(found, np.int64, len(rows))
    if (machine < 0).any():
        strangers = np.flatnonzero(machine < 0).tolist()
        return Report(
            None,
            [f"row {i + 1}: there is no machine {shown(rows[i]['machine'])}" for i in strangers],
        )
    size = np.fromiter(map(itemgetter("size"), rows), np.float64, len(rows))
    count = np.fromiter(map(itemgetter("count"), rows), np.float64, len(rows))
    lots = np.bincount(machine, count, len(data))
    volume = np.bincount(machine, size * count, len(data))
    time = volume * data.unit_time
    made = float(volume.sum())

    violations = list(_check_rows(problem, rows, machine, size, count))
    if problem.one_lot_per_machine:
        violations.extend(
            f"{shown(data.name[i])} runs {plain(lots[i])} lots, although one_lot_per_machine is set"
            for i in np.flatnonzero(lots > 1).tolist()
        )
    if made < problem.demand * (1 - _tolerance(problem)):
        violations.append(
            f"the plan makes {_rounded(made)}, below the demand of {plain(problem.demand)}"
        )

    parts = {"makespan": _rounded(time.max()), "total_time": _rounded(time.sum())}
    objective = parts[problem.objective]
    if objective >= ROUNDED_BELOW and not (size % 1).any() and not (count % 1).any():
        counted = time >= (objective * (1 - TOLERANCE) if problem.objective == "makespan" else 0)
        objective = _exact_objective(problem, list(compress(rows, counted[machine].tolist())))
        parts[problem.objective] = objective
    surplus = made - problem.demand
    parts["surplus"] = _rounded(surplus) if surplus > problem.demand * _tolerance(problem) else 0
    return _Report(objective, violations, parts, (data.name, lots, volume, time))


def _check_rows(
    problem: SingleProductProblem,
    rows: list[Row],
    machine: NDArray[np.int64],
    size: Floats,
    count: Floats,
) -> Iterator[str]:
    least, most = problem.machines.min_lot[machine], problem.machines.max_lot[machine]
    tolerance = _tolerance(problem)
    rules = {
        "its count {count} is not a whole number of lots": (count < 0) | (count != np.floor(count)),
        "its size {size} is below the minimum lot of {least}": size < least * (1 - tolerance),
        "its size {size} is above the maximum lot of {most}": size > most * (1 + tolerance),
    }
    if problem.quantities == "discrete":
        rules["its size {size} is not a whole number"] = size != np.floor(size)
    broken = np.array(list(rules.values())) & (count != 0)
    for i in np.flatnonzero(broken.any(axis=0)).tolist():
        row = rows[i]
        for rule in compress(rules, broken[:, i]):
            fault = rule.format(
                size=row["size"], count=row["count"], least=plain(least[i]), most=plain(most[i])
            )
            yield f"row {i + 1}, on {shown(row['machine'])}: {fault}"


def _exact_objective(problem: SingleProductProblem, rows: list[Row]) -> float:
    """The value of whole lots, where floats would lose its last digits."""
    from decimal import Context, Decimal, localcontext

    volumes: dict[str, int] = {}
    for row in rows:
        name = row["machine"]
        volumes[name] = volumes.get(name, 0) + int(row["size"]) * int(row["count"])
    position = problem.machines.position
    unit_times = problem.machines.unit_time[[position[name] for name in volumes]]
    with localcontext(Context(prec=400)):
        times = [
            volume * (unit if isinstance(unit, int) else Decimal(repr(unit)))
            for volume, unit in zip(volumes.values(), _listed(unit_times), strict=True)
        ]
        value = max(times) if problem.objective == "makespan" else sum(times)
    return int(value) if value == int(value) else float(value)


def _tolerance(problem: SingleProductProblem) -> float:
    return 0 if problem.quantities == "discrete" else TOLERANCE


def _rounded(value: float) -> float:
    """Drops the noise of float arithmetic, so that 3 lots of 0.1 give 0.3."""
    return plain(float(f"{value:.15g}") if abs(value) < ROUNDED_BELOW else value)


def _listed(values: Floats) -> Any:
    whole = (values == np.floor(values)).all() and np.abs(values).max() <= LARGEST_EXACT
    return (values.astype(np.int64) if whole else values).tolist()
