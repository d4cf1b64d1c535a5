"""From an assignment to cycles and plan rows, and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched._core.cyclic.data import Model
from lotsched.base.decimals import Floats, plain
from lotsched.cyclic.instance import Assignment, Instance
from lotsched.errors import shown
from lotsched.result import Row

# Where no best cycle exists, the plan's cost exceeds its limit by this share.
ALLOWANCE = 1e-7


class Timetable(NamedTuple):
    """A machine's runs: the item, and its start and its lot as shares of the cycle."""

    cost: float
    cycle: float
    runs: list[tuple[int, float, float]]


class Rotation:
    """An assignment with its best cycles, in which each item runs once."""

    def __init__(self, instance: Instance, assignment: Assignment) -> None:
        self.instance, self.assignment = instance, assignment
        holding = instance.holding_on(assignment)
        shortest = np.zeros(instance.m)
        if instance.timed:
            setups = np.bincount(assignment, instance.setup_time, instance.m)
            load = np.bincount(assignment, instance.load / instance.speed[assignment], instance.m)
            np.divide(setups, 1 - load, out=shortest, where=setups > 0)
        # The items of a group share a cycle.
        group = assignment
        if instance.model == Model.COMMON:
            group, shortest = np.zeros_like(assignment), shortest.max(keepdims=True)
        elif instance.model == Model.INDEPENDENT:
            group, shortest = np.arange(instance.n, dtype=np.intc), np.zeros(instance.n)
        group_setups = np.bincount(group, instance.setup_cost, len(shortest))
        group_holding = np.bincount(group, holding, len(shortest))
        cycles, endless = _best_cycles(group_setups, group_holding, shortest)
        self.cycle = cycles[group]
        self.item_cost = instance.setup_cost / self.cycle + holding * self.cycle
        self.cost = float(self.item_cost.sum())
        self.note = self._explain(int(endless[group].argmax())) if endless.any() else ""

    def rows(self, timetables: Mapping[int, Timetable]) -> list[Row]:
        instance, problem = self.instance, self.instance.problem
        names = [problem.items.name[row] for row in instance.items.tolist()]
        demand = problem.items.demand_rate[instance.items].tolist()
        load = (instance.load / instance.speed[self.assignment]).tolist()
        setup_time, cycles = instance.setup_time.tolist(), self.cycle.tolist()
        members: list[list[int]] = [[] for _ in range(instance.m)]
        for j, i in enumerate(self.assignment.tolist()):
            members[i].append(j)

        def row(machine: str, j: int, cycle: float, start: float | None, lot: float) -> Row:
            end = None if start is None else min(cycle, start + load[j] * lot * cycle)
            return {
                "machine": machine,
                "item": names[j],
                "cycle": plain(cycle),
                "quantity": plain(demand[j] * lot * cycle),
                "start": None if start is None else plain(min(cycle, start)),
                "end": None if end is None else plain(end),
            }

        rows = []
        for i in np.argsort(instance.machines).tolist():
            machine = problem.machines.name[instance.machines[i]]
            if instance.model == Model.INDEPENDENT:
                rows += [row(machine, j, cycles[j], None, 1) for j in members[i]]
            elif i in timetables:
                _, cycle, runs = timetables[i]
                rows += [row(machine, j, cycle, start * cycle, lot) for j, start, lot in runs]
            else:
                clock = 0.0
                for j in members[i]:
                    rows.append(row(machine, j, cycles[j], clock + setup_time[j], 1))
                    clock = rows[-1]["end"]
        return rows

    def _explain(self, j: int) -> str:
        name = shown(self.instance.problem.items.name[self.instance.items[j]])
        too_long = self.cycle[j] > 1
        lack, way = ("holding cost", "longer") if too_long else ("setup cost or time", "shorter")
        return (
            f"no best plan exists: the cycle of item {name} bears no {lack}, so a {way} one always "
            f"costs less; the plan uses {self.cycle[j]:.3g}, where little is left to gain"
        )


def assignment_of(instance: Instance, rows: list[Row]) -> Assignment:
    """The assignment in a feasible plan."""
    problem = instance.problem
    index = {problem.machines.name[row]: i for i, row in enumerate(instance.machines.tolist())}
    home = {row["item"]: index[row["machine"]] for row in rows}
    given = [home[problem.items.name[row]] for row in instance.items.tolist()]
    return np.maximum(np.array(given, dtype=np.intc), instance.slowest)


def _best_cycles(
    setup_cost: NDArray[Any], holding: NDArray[Any], shortest: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """Each group's cycle, and whether it only stands in for a limit of 0 or infinity."""
    held = holding > 0
    ratio = np.divide(setup_cost, holding, out=np.ones(len(holding)), where=held)
    cycle = np.maximum(np.sqrt(ratio), shortest)
    endless = np.where(held, cycle == 0, setup_cost > 0)
    if endless.any():
        rest = ~endless
        limit = (setup_cost[rest] / cycle[rest] + holding[rest] * cycle[rest]).sum()
        weight = (setup_cost + holding)[endless]
        factor = min(max(weight.sum() / (ALLOWANCE * (limit or weight.sum())), 1e3), 1e60)
        cycle[endless] = np.where(held, 1 / factor, np.maximum(factor, shortest))[endless]
    return cycle, endless
