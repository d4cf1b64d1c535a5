"""Edited cyclic plans: times for runs in a given order, rounded figures, and repairs."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from lotsched.cyclic.problem import CyclicProblem
from lotsched.plans.editing import Editing, end_to_end, tidy
from lotsched.result import Row
from lotsched.running.run import Run

# Figures count as rounded at this many decimals or more, and by no more than this share.
FEWEST_DECIMALS, MOST_ROUNDING = 2, 0.05
FULL = 1 - 1e-12


class _Item(NamedTuple):
    demand_rate: float
    production_rate: float
    holding_cost: float
    setup_cost: float
    setup_time: float


class _Plant:
    def __init__(self, problem: CyclicProblem) -> None:
        columns = (getattr(problem.items, key).tolist() for key in _Item._fields)
        self.items = dict(zip(problem.items.name, map(_Item, *columns), strict=True))
        speeds: list[float] = problem.machines.speed.tolist()
        self.speeds = dict(zip(problem.machines.name, speeds, strict=True))
        self.model = problem.model
        self.has_times = problem.model != "independent"

    def rate(self, machine: str, item: str) -> float:
        return self.items[item].production_rate * self.speeds.get(machine, 0)

    def load(self, machine: str, item: str) -> float:
        """Infinite if the machine cannot keep up with the item."""
        rate, demand = self.rate(machine, item), self.items[item].demand_rate
        return demand / rate if demand < rate * FULL else math.inf

    def length(self, run: Row) -> float:
        rate = self.rate(run["machine"], run["item"])
        return run["quantity"] / rate if rate else 0

    def shortest_cycle(self, runs: list[Row]) -> float:
        """For the runs of one machine; infinite if they leave no time for their setups."""
        items = {run["item"]: self.load(run["machine"], run["item"]) for run in runs}
        load = math.fsum(items.values())
        setups = self.has_times * math.fsum(self.items[run["item"]].setup_time for run in runs)
        if load > (FULL if setups else 2 - FULL):
            return math.inf
        return setups and setups / (1 - load)

    def sharing_a_cycle(self, rows: list[Row]) -> Iterable[list[Row]]:
        if self.model == "common_cycle":
            return [rows] if rows else []
        return _grouped(rows, "machine" if self.has_times else "item").values()

    def laid_out(self, runs: list[Row], cycle: float) -> list[Row]:
        """Runs that share a cycle: each item's make what it uses, near their old starts."""
        plan: list[Row] = []
        for own in _grouped(runs, "machine").values():
            by_item = _grouped(own, "item")
            new = []
            for run in own:
                sizes = [max(other["quantity"], 0) for other in by_item[run["item"]]]
                share = max(run["quantity"], 0) / sum(sizes) if any(sizes) else 1 / len(sizes)
                quantity = tidy(self.items[run["item"]].demand_rate * cycle * share)
                new.append(run | {"cycle": tidy(cycle), "quantity": quantity})
            plan += self._spaced(new, own, cycle) if self.has_times else new
        return plan

    def _spaced(self, runs: list[Row], old: list[Row], cycle: float) -> list[Row]:
        steps = [(self.items[run["item"]].setup_time, self.length(run)) for run in runs]
        spare = max(cycle - math.fsum(map(sum, steps)), 0)
        busy = idle = 0.0
        plan = []
        for run, was, (setup, length) in zip(runs, old, steps, strict=True):
            wanted = (was["start"] or 0) * cycle / was["cycle"] if was["cycle"] > 0 else 0
            idle = min(max(idle, wanted - busy - setup), spare)
            start, busy = idle + busy + setup, busy + setup + length
            plan.append(run | {"start": tidy(start), "end": tidy(start + length)})
        return plan


def _grouped(rows: Iterable[Row], key: str) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[key]].append(row)
    return groups


def timed(problem: CyclicProblem, rows: list[Row]) -> list[Row]:
    """Rows in running order with the times that they lack, each as early as it can be."""
    plant, plan = _Plant(problem), []
    if not plant.has_times:
        return rows
    free: dict[str, float] = defaultdict(int)
    for row in rows:
        earliest = tidy(free[row["machine"]] + plant.items[row["item"]].setup_time)
        plan.append(row | end_to_end(row, earliest, plant.length(row)))
        free[row["machine"]] = plan[-1]["end"]
    return plan


def unrounded(problem: CyclicProblem, rows: list[Row]) -> list[Row] | None:
    """The exact plan, if rounding at the last decimals shown explains all that is amiss."""
    plant, plan = _Plant(problem), []
    keys = ("cycle", "start", "end") if plant.has_times else ("cycle",)
    times = [row[key] for row in rows for key in keys]
    if not rows or None in times or min(row["cycle"] for row in rows) <= 0:
        return None
    quantities = [row["quantity"] for row in rows]
    if max(map(_decimals, times)) < FEWEST_DECIMALS:  # they may be short by themselves
        times += quantities
    if max(map(_decimals, times)) < FEWEST_DECIMALS or min(quantities) < 0:
        return None
    time_error, quantity_error = _Rounding(times, FEWEST_DECIMALS), _Rounding(quantities, 0)
    for runs in plant.sharing_a_cycle(rows):
        cycle = runs[0]["cycle"]
        error = min(time_error(cycle), MOST_ROUNDING * cycle)
        low, high = cycle - error, cycle + error
        if any(abs(run["cycle"] - cycle) > 1e-9 * cycle for run in runs):
            return None
        errors = {
            id(run): min(quantity_error(run["quantity"]), max(run["quantity"] / 100, error))
            for run in runs
        }
        for name, own in _grouped(runs, "item").items():
            made, doubt = sum(run["quantity"] for run in own), sum(errors[id(run)] for run in own)
            if demand := plant.items[name].demand_rate:
                low, high = max(low, (made - doubt) / demand), min(high, (made + doubt) / demand)
            elif made:
                return None
        for own in _grouped(runs, "machine").values() if plant.has_times else ():
            low, free = max(low, plant.shortest_cycle(own)), -error
            for run in own:
                rate = plant.rate(run["machine"], run["item"])
                misfit = abs(run["end"] - run["start"] - plant.length(run))
                overlap = free + plant.items[run["item"]].setup_time - run["start"]
                if not rate or misfit > 2 * error + errors[id(run)] / rate or overlap > error:
                    return None
                free = run["end"] - error
            if free > cycle + error:
                return None
        if low > high * (1 + 1e-12):
            return None
        plan += plant.laid_out(runs, min(max(cycle, low), max(low, high)))
    return plan


class _Rounding:
    """How far each of a column's figures may be off: it shows so many decimals, or digits."""

    def __init__(self, values: list[float], fewest: int) -> None:
        self._fewest = fewest
        self._decimals = max(fewest, *map(_decimals, values))
        self._digits = max(len(_short(value).as_tuple().digits) for value in values)

    def __call__(self, value: float) -> float:
        decimals = min(
            self._decimals, max(self._digits - _short(value).adjusted() - 1, self._fewest)
        )
        return float(0.5001 * 10.0**-decimals)


def _short(value: float) -> Decimal:
    return Decimal(repr(value)).normalize()


def _decimals(value: float) -> int:
    return max(-int(_short(value).as_tuple().exponent), 0)


def repair(problem: CyclicProblem, rows: list[Row], run: Run) -> list[Row] | None:
    """Keeps each item's machine and each machine's cycle, unless the work no longer fits."""
    plant = _Plant(problem)
    wanted = [name for name, item in plant.items.items() if item.demand_rate]
    given = _grouped(rows, "item")
    machines: dict[str, list[Row]] = {name: [] for name in plant.speeds}
    for row in rows:
        if row["item"] in plant.items and plant.items[row["item"]].demand_rate:
            first = given[row["item"]][0]
            is_allowed = row is first or (
                plant.model == "free" and row["machine"] == first["machine"]
            )
            if is_allowed and plant.load(row["machine"], row["item"]) < math.inf:
                machines[row["machine"]].append(row)
    for name, runs in machines.items():
        while plant.shortest_cycle(runs) == math.inf:
            loads = {each["item"]: plant.load(name, each["item"]) for each in runs}
            over = math.fsum(loads.values()) - FULL
            enough = [item for item, load in loads.items() if load > over]
            leaving = (
                min(enough, key=loads.__getitem__) if enough else max(loads, key=loads.__getitem__)
            )
            runs[:] = [each for each in runs if each["item"] != leaving]
    placed = {each["item"] for runs in machines.values() for each in runs}
    fastest = max(plant.speeds, key=plant.speeds.__getitem__)
    homeless = sorted(set(wanted) - placed, key=lambda item: (-plant.load(fastest, item), item))
    bookings = {name: _Booking(plant, name, runs) for name, runs in machines.items()}
    for item in homeless:
        name = min(bookings, key=lambda name: bookings[name].strain(item))
        bookings[name].add(item)
        new = {"machine": name, "item": item, "cycle": 0, "quantity": 0, "start": None, "end": None}
        machines[name].append((given[item][0] if given[item] else {}) | new)
    if any(plant.shortest_cycle(runs) == math.inf for runs in machines.values()):
        return None
    groups = plant.sharing_a_cycle([each for runs in machines.values() for each in runs])
    return [row for runs in groups for row in plant.laid_out(runs, _cycle(plant, runs))]


class _Booking:
    """The share of a machine's time that its items take, and that their setups take too."""

    def __init__(self, plant: _Plant, machine: str, runs: list[Row]) -> None:
        self._plant, self._machine = plant, machine
        self._cycle = runs[0]["cycle"] if runs and plant.has_times else 0
        self._load = math.fsum(plant.load(machine, item) for item in _grouped(runs, "item"))
        self._setups = math.fsum(plant.items[run["item"]].setup_time for run in runs)

    def strain(self, item: str) -> tuple[bool, float]:
        """Whether the item would not fit in the cycle as it is, and the load with it."""
        load = self._load + self._plant.load(self._machine, item)
        setups = self._setups + self._plant.items[item].setup_time
        return load + (setups / self._cycle if self._cycle > 0 else 0) > 2 - FULL, load

    def add(self, item: str) -> None:
        self._load += self._plant.load(self._machine, item)
        self._setups += self._plant.items[item].setup_time


def _cycle(plant: _Plant, runs: list[Row]) -> float:
    """The old cycle, or for new runs the best one, stretched if the setups need it."""
    cycle = next((run["cycle"] for run in runs if run["cycle"] >= 1e-99), None)
    if cycle is None:
        setups = holding = 0.0
        for run in runs:
            item, load = plant.items[run["item"]], plant.load(run["machine"], run["item"])
            setups += item.setup_cost
            holding += item.holding_cost * item.demand_rate * (1 - load) / 2
        cycle = math.sqrt(setups / holding) if setups and holding else 1
    return float(max(cycle, *map(plant.shortest_cycle, _grouped(runs, "machine").values())))


EDITING = Editing(repair, timed, unrounded)
