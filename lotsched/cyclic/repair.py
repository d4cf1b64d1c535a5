"""A feasible assignment and timetable near those for another problem."""

from __future__ import annotations

import math

from lotsched.cyclic.problem import CyclicProblem
from lotsched.cyclic.timing import FULL, Rates, grouped, timed, unrounded
from lotsched.plans.editing import Editing
from lotsched.result import Row
from lotsched.running.run import Run

STEPS_PER_LOAD = 1000  # to work out one item's load on one machine


def repair(problem: CyclicProblem, rows: list[Row], run: Run) -> list[Row] | None:
    """Keeps each item's machine and each machine's cycle, unless the work no longer fits."""
    rates = Rates(problem)
    wanted = [name for name, item in rates.items.items() if item.demand_rate]
    given = grouped(rows, "item")
    machines: dict[str, list[Row]] = {name: [] for name in rates.speeds}
    for row in rows:
        if row["item"] in rates.items and rates.items[row["item"]].demand_rate:
            first = given[row["item"]][0]
            is_allowed = row is first or (
                rates.model == "free" and row["machine"] == first["machine"]
            )
            if is_allowed and rates.load(row["machine"], row["item"]) < math.inf:
                machines[row["machine"]].append(row)
    for name, runs in machines.items():
        while rates.shortest_cycle(runs) == math.inf:
            if run.control.poll(STEPS_PER_LOAD * len(runs)):
                return None
            loads = {each["item"]: rates.load(name, each["item"]) for each in runs}
            over = math.fsum(loads.values()) - FULL
            enough = [item for item, load in loads.items() if load > over]
            leaving = (
                min(enough, key=loads.__getitem__) if enough else max(loads, key=loads.__getitem__)
            )
            runs[:] = [each for each in runs if each["item"] != leaving]
    placed = {each["item"] for runs in machines.values() for each in runs}
    fastest = max(rates.speeds, key=rates.speeds.__getitem__)
    homeless = sorted(set(wanted) - placed, key=lambda item: (-rates.load(fastest, item), item))
    bookings = {name: _Booking(rates, name, runs) for name, runs in machines.items()}
    for item in homeless:
        if run.control.poll(STEPS_PER_LOAD * len(bookings)):
            return None
        name = min(bookings, key=lambda name: bookings[name].strain(item))
        bookings[name].add(item)
        new = {"machine": name, "item": item, "cycle": 0, "quantity": 0, "start": None, "end": None}
        machines[name].append((given[item][0] if given[item] else {}) | new)
    if any(rates.shortest_cycle(runs) == math.inf for runs in machines.values()):
        return None
    groups = rates.sharing_a_cycle([each for runs in machines.values() for each in runs])
    return [row for runs in groups for row in rates.laid_out(runs, _cycle(rates, runs))]


class _Booking:
    """The share of a machine's time that its items take, and that their setups take too."""

    def __init__(self, rates: Rates, machine: str, runs: list[Row]) -> None:
        self._rates, self._machine = rates, machine
        self._cycle = runs[0]["cycle"] if runs and rates.has_times else 0
        self._load = math.fsum(rates.load(machine, item) for item in grouped(runs, "item"))
        self._setups = math.fsum(rates.items[run["item"]].setup_time for run in runs)

    def strain(self, item: str) -> tuple[bool, float]:
        """Whether the item would not fit in the cycle as it is, and the load with it."""
        load = self._load + self._rates.load(self._machine, item)
        setups = self._setups + self._rates.items[item].setup_time
        return load + (setups / self._cycle if self._cycle > 0 else 0) > 2 - FULL, load

    def add(self, item: str) -> None:
        self._load += self._rates.load(self._machine, item)
        self._setups += self._rates.items[item].setup_time


def _cycle(rates: Rates, runs: list[Row]) -> float:
    """The old cycle, or for new runs the best one, stretched if the setups need it."""
    cycle = next((run["cycle"] for run in runs if run["cycle"] >= 1e-99), None)
    if cycle is None:
        setups = holding = 0.0
        for run in runs:
            item, load = rates.items[run["item"]], rates.load(run["machine"], run["item"])
            setups += item.setup_cost
            holding += item.holding_cost * item.demand_rate * (1 - load) / 2
        cycle = math.sqrt(setups / holding) if setups and holding else 1
    return float(max(cycle, *map(rates.shortest_cycle, grouped(runs, "machine").values())))


EDITING = Editing(repair, timed, unrounded)
