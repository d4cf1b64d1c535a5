"""From an assignment to cycles and plan rows, and reporting plans and bounds to a run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched._core.cyclic.plant import Model
from lotsched.base.decimals import Floats, plain
from lotsched.cyclic.instance import Assignment, Instance
from lotsched.errors import shown
from lotsched.result import Row
from lotsched.running.run import Run

# Costs are square roots, so a proof holds to this relative precision.
PRECISION = 1e-9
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
        sums = [np.bincount(group, part, len(shortest)) for part in (instance.setup_cost, holding)]
        cycles, endless = _best_cycles(sums[0], sums[1], shortest)
        self.cycle = cycles[group]
        self.item_cost = instance.setup_cost / self.cycle + holding * self.cycle
        self.cost = float(self.item_cost.sum())
        self.note = self._explain(int(endless[group].argmax())) if endless.any() else ""

    def offer(self, run: Run, timetables: Mapping[int, Timetable] | None = None) -> None:
        """Offers the plan, with timetables in place of some machines' rotations."""
        cost, better = self.cost, {}
        if timetables:
            costs = np.bincount(self.assignment, self.item_cost).tolist()
            better = {i: t for i, t in timetables.items() if t.cost < costs[i] * (1 - PRECISION)}
            cost = math.fsum(better[i].cost if i in better else c for i, c in enumerate(costs))
        if run.offer(cost, lambda: self.rows(better)):
            run.message = self.note
            raise_bound(run, run.bound)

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


def raise_bound(run: Run, bound: float) -> None:
    """Reports a bound, which is a proof once it is within `PRECISION` of the plan."""
    run.raise_bound(bound * (1 - 1e-12))
    if run.bound >= run.objective * (1 - PRECISION):
        run.prove_optimal()
