"""The times of runs in a given order, and the exact figures that rounded ones stand for."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from lotsched.cyclic.problem import CyclicProblem
from lotsched.plans.editing import end_to_end, tidy
from lotsched.result import Row

# Figures count as rounded at this many decimals or more, and by no more than this share.
FEWEST_DECIMALS, MOST_ROUNDING = 2, 0.05
FULL = 1 - 1e-12


class _Item(NamedTuple):
    demand_rate: float
    production_rate: float
    holding_cost: float
    setup_cost: float
    setup_time: float


class Rates:
    """The items and machines by name, and what follows from their rates."""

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
        """The share of the machine's time that the item takes; infinite if it cannot keep up."""
        rate, demand = self.rate(machine, item), self.items[item].demand_rate
        return demand / rate if demand < rate * FULL else math.inf

    def length(self, run: Row) -> float:
        rate = self.rate(run["machine"], run["item"])
        return run["quantity"] / rate if rate else 0

    def shortest_cycle(self, runs: list[Row]) -> float:
        """The cycle that one machine's runs need; infinite if they leave no time for setups."""
        items = {run["item"]: self.load(run["machine"], run["item"]) for run in runs}
        load = math.fsum(items.values())
        setups = 0.0
        if self.has_times:
            setups = math.fsum(self.items[run["item"]].setup_time for run in runs)
        if load > (FULL if setups else 2 - FULL):
            return math.inf
        return setups / (1 - load) if setups else 0

    def sharing_a_cycle(self, rows: list[Row]) -> Iterable[list[Row]]:
        if self.model == "common_cycle":
            return [rows] if rows else []
        return grouped(rows, "machine" if self.has_times else "item").values()

    def laid_out(self, runs: list[Row], cycle: float) -> list[Row]:
        """Sizes runs that share a cycle to meet their items' use, near their old starts."""
        plan: list[Row] = []
        for own in grouped(runs, "machine").values():
            by_item = grouped(own, "item")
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


def grouped(rows: Iterable[Row], key: str) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[key]].append(row)
    return groups


def timed(problem: CyclicProblem, rows: list[Row]) -> list[Row]:
    """Rows in running order with the times that they lack, each as early as it can be."""
    rates, plan = Rates(problem), []
    if not rates.has_times:
        return rows
    free: dict[str, float] = defaultdict(int)
    for row in rows:
        earliest = tidy(free[row["machine"]] + rates.items[row["item"]].setup_time)
        plan.append(row | end_to_end(row, earliest, rates.length(row)))
        free[row["machine"]] = plan[-1]["end"]
    return plan


def unrounded(problem: CyclicProblem, rows: list[Row]) -> list[Row] | None:
    """The exact plan, if rounding at the last decimals shown explains all that is amiss."""
    rates, plan = Rates(problem), []
    keys = ("cycle", "start", "end") if rates.has_times else ("cycle",)
    times = [row[key] for row in rows for key in keys]
    if not rows or None in times or min(row["cycle"] for row in rows) <= 0:
        return None
    quantities = [row["quantity"] for row in rows]
    if max(map(_decimals, times)) < FEWEST_DECIMALS:  # they may be short by themselves
        times += quantities
    if max(map(_decimals, times)) < FEWEST_DECIMALS or min(quantities) < 0:
        return None
    time_error, quantity_error = _Rounding(times, FEWEST_DECIMALS), _Rounding(quantities, 0)
    for runs in rates.sharing_a_cycle(rows):
        cycle = runs[0]["cycle"]
        error = min(time_error(cycle), MOST_ROUNDING * cycle)
        low, high = cycle - error, cycle + error
        if any(abs(run["cycle"] - cycle) > 1e-9 * cycle for run in runs):
            return None
        errors = {
            id(run): min(quantity_error(run["quantity"]), max(run["quantity"] / 100, error))
            for run in runs
        }
        for name, own in grouped(runs, "item").items():
            made, doubt = sum(run["quantity"] for run in own), sum(errors[id(run)] for run in own)
            if demand := rates.items[name].demand_rate:
                low, high = max(low, (made - doubt) / demand), min(high, (made + doubt) / demand)
            elif made:
                return None
        if rates.has_times:
            for own in grouped(runs, "machine").values():
                if not _nearly_fit(rates, own, cycle, error, errors):
                    return None
                low = max(low, rates.shortest_cycle(own))
        if low > high * (1 + 1e-12):
            return None
        plan += rates.laid_out(runs, min(max(cycle, low), max(low, high)))
    return plan


def _nearly_fit(
    rates: Rates, runs: list[Row], cycle: float, time_error: float, errors: dict[int, float]
) -> bool:
    """Whether one machine's runs fit, but for rounding. `errors` has each quantity's, by `id`."""
    free = -time_error
    for run in runs:
        rate = rates.rate(run["machine"], run["item"])
        misfit = abs(run["end"] - run["start"] - rates.length(run))
        overlap = free + rates.items[run["item"]].setup_time - run["start"]
        if not rate or misfit > 2 * time_error + errors[id(run)] / rate or overlap > time_error:
            return False
        free = run["end"] - time_error
    return free <= cycle + time_error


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
