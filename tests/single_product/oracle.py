"""Exhaustive searches in exact arithmetic, which share nothing with the methods."""

import math
from fractions import Fraction
from itertools import product

import numpy as np


def number(value):
    return Fraction(str(value))


def machines_of(document):
    """Each machine's unit time, least lot and largest lot (None for no limit)."""
    return [
        (
            number(machine["unit_time"]),
            number(machine.get("min_lot", 0)),
            None if machine.get("max_lot") is None else number(machine["max_lot"]),
        )
        for machine in document["machines"]
    ]


def optimum(document):
    """Tries every number of lots on every machine. None if there is no plan."""
    demand, machines = number(document["demand"]), machines_of(document)
    choices = []
    for _, low, top in machines:
        top = demand + low if top is None else top
        most = 1 if document.get("one_lot_per_machine") or not top else math.ceil(demand / top)
        choices.append([(lots * low, lots * top) for lots in range(most + 1)])
    if document.get("objective") == "total_time":
        value = _total_time
    else:
        value = _continuous_makespan if document.get("quantities") == "continuous" else _makespan
    times = [machine[0] for machine in machines]
    return min(
        (
            value(times, windows, demand)
            for windows in product(*choices)
            if sum(top for _, top in windows) >= demand
        ),
        default=None,
    )


def _total_time(times, windows, demand):
    cost = sum(time * low for time, (low, _) in zip(times, windows, strict=True))
    left = demand - sum(low for low, _ in windows)
    for time, (low, top) in sorted(zip(times, windows, strict=True)):
        more = max(0, min(left, top - low))
        cost, left = cost + time * more, left - more
    return cost


def _makespan(times, windows, demand):
    """Each further unit goes where it ends first."""
    volumes = [low for low, _ in windows]
    while sum(volumes) < demand:
        with_room = [i for i, (_, top) in enumerate(windows) if volumes[i] < top]
        volumes[min(with_room, key=lambda i: times[i] * (volumes[i] + 1))] += 1
    return max(time * volume for time, volume in zip(times, volumes, strict=True))


def _continuous_makespan(times, windows, demand):
    """Shares the demand by speed, taking out the machines that this would overfill."""
    least = max(time * low for time, (low, _) in zip(times, windows, strict=True))
    pairs = [(time, top) for time, (_, top) in zip(times, windows, strict=True)]
    left = demand - sum(top for time, top in pairs if not time)
    pairs = [pair for pair in pairs if pair[0]]
    while left > 0:
        level = left / sum(1 / time for time, _ in pairs)
        full = [pair for pair in pairs if pair[0] * pair[1] < level]
        if not full:
            return max(least, level)
        left -= sum(top for _, top in full)
        pairs = [pair for pair in pairs if pair not in full]
    return least


def total_time_by_volume(document):
    """For whole data of middling size: the least cost of every volume, a machine at a time."""
    demand = document["demand"]
    wanted = np.arange(demand + 1)
    cost = np.where(wanted == 0, 0, np.inf)
    for machine in document["machines"]:
        before = cost.copy()
        for size in range(max(1, machine["min_lot"]), machine["max_lot"] + 1):
            for lots in range(1, 2 if document["one_lot_per_machine"] else demand // size + 2):
                source = before if document["one_lot_per_machine"] else cost
                volume = lots * size
                with_lots = source[np.maximum(wanted - volume, 0)] + machine["unit_time"] * volume
                cost = np.minimum(cost, with_lots)
    return None if cost[demand] == np.inf else int(cost[demand])


def capacity(document, time):
    """The most that the machines can make in whole units by this time."""
    total = 0
    for unit_time, low, top in machines_of(document):
        units = time // unit_time
        lots = units // max(low, 1)
        total += min(units, top * (min(lots, 1) if document["one_lot_per_machine"] else lots))
    return total
