"""Exhaustive search and simulation for cyclic documents, sharing no code with the package."""

import itertools
import math
from fractions import Fraction
from functools import cache

import numpy as np


def optimum(document, model=None):
    """The infimum of the cost over all assignments, or None if none fits.

    The model "relaxed" gives each item its own cycle and time for its setups.
    """
    model = model or document["model"]
    items = [item for item in document["items"] if item["demand_rate"]]
    speeds = [machine["speed"] for machine in document["machines"]]

    @cache
    def machine(speed, members):
        return _machine(speed, [items[j] for j in members], model)

    costs = []
    for homes in itertools.product(range(len(speeds)), repeat=len(items)):
        parts = [
            machine(speed, tuple(j for j, home in enumerate(homes) if home == i))
            for i, speed in enumerate(speeds)
        ]
        if None in parts:
            continue
        if model == "common_cycle":
            setup, holding, shortest = zip(*parts, strict=True)
            costs.append(_rotation(sum(setup), sum(holding), max(shortest)))
        else:
            costs.append(sum(parts))
    return min(costs, default=None)


def _machine(speed, items, model):
    rates = [Fraction(str(speed)) * Fraction(str(item["production_rate"])) for item in items]
    if 0 in rates:
        return None
    loads = [Fraction(str(item["demand_rate"])) / r for item, r in zip(items, rates, strict=True)]
    times = [0 if model == "independent" else item.get("setup_time", 0) for item in items]
    spare = 1 - sum(loads)
    if any(load >= 1 for load in loads) or spare < 0 or (spare == 0 and any(times)):
        return None
    setups = [item["setup_cost"] for item in items]
    holdings = [
        item["holding_cost"] * item["demand_rate"] * float(1 - load) / 2
        for item, load in zip(items, loads, strict=True)
    ]
    if model in ("independent", "relaxed"):
        return _own_cycles(setups, holdings, times, float(spare))
    sums = sum(setups), sum(holdings), sum(times) / float(spare) if any(times) else 0
    return sums if model == "common_cycle" else _rotation(*sums)


def _rotation(setup, holding, shortest):
    if not holding:
        return 0
    cycle = max(math.sqrt(setup / holding), shortest)
    return setup / cycle + holding * cycle if cycle else 0


def _own_cycles(setups, holdings, times, spare):
    """Bisects on the price of time until the setups fit, and adds up the costs at those cycles."""
    held = [
        item for item in zip(setups, holdings, times, strict=True) if item[1] and any(item[::2])
    ]

    def cycles(price):
        return [math.sqrt((setup + price * time) / holding) for setup, holding, time in held]

    low, high = 1e-80, 1e80
    for _ in range(70 if any(times) else 0):
        middle = math.sqrt(low * high)
        used = sum(item[2] / cycle for item, cycle in zip(held, cycles(middle), strict=True))
        low, high = (middle, high) if used > spare else (low, middle)
    return sum(k / t + f * t for (k, f, _), t in zip(held, cycles(high), strict=True))


def simulated_cost(document, plan, steps=20_000):
    """A timetable's cost from stock levels sampled through the cycle."""
    total = 0
    for item in document["items"]:
        if runs := [row for row in plan if row["item"] == item["name"]]:
            cycle = runs[0]["cycle"]
            ends = [row[key] for row in runs for key in ("start", "end")]
            clock = np.union1d(np.linspace(0, cycle, steps), ends)
            stock = -item["demand_rate"] * clock
            for row in runs:
                stock += np.interp(clock, [row["start"], row["end"]], [0, row["quantity"]])
            mean = (stock[1:] + stock[:-1]) @ np.diff(clock) / 2 / cycle - stock.min()
            total += item["holding_cost"] * mean + item["setup_cost"] * len(runs) / cycle
    return total
