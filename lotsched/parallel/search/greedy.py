"""The order in which first plans place the products, and a plan that needs no search tables."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from lotsched.parallel.instance import Instance, Lots


def placing_order(instance: Instance) -> list[int]:
    """Predecessors first, else by due date, else the largest first."""
    demand, due = instance.demand.tolist(), instance.due.tolist()
    fastest = instance.unit_time.min(axis=0).tolist()
    order = sorted(range(instance.n), key=lambda j: (due[j], demand[j] and -demand[j] * fastest[j]))
    if len(instance.precedence):
        from graphlib import CycleError, TopologicalSorter

        sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(order, ()))
        for before, after in instance.precedence.tolist():
            if demand[after]:
                sorter.add(after, before)
        with suppress(CycleError):  # then no order is feasible
            order = list(sorter.static_order())
    return order


def list_schedule(instance: Instance) -> Lots | None:
    """Appends each demand, as one lot, to the machine that ends it soonest; None at a dead end."""
    lots: Lots = [[] for _ in range(instance.m)]
    machines, ends, last = np.arange(instance.m), np.zeros(instance.m), np.full(instance.m, -1)
    predecessors: dict[int, list[int]] = {}
    for before, after in instance.precedence.tolist():
        predecessors.setdefault(after, []).append(before)
    station: dict[int, int] = {}
    for product in placing_order(instance):
        if not instance.demand[product]:
            continue
        sizes = np.maximum(instance.demand[product], instance.min_lot[:, product])
        changeovers = instance.changeover[machines, last, product]
        setups = np.where(last < 0, instance.initial_setup[:, product], changeovers)
        trials = ends + setups + instance.unit_time[:, product] * sizes
        # A predecessor that has no station yet is part of a cycle.
        stations = [station.get(before, instance.m) for before in predecessors.get(product, ())]
        trials[: max(stations, default=0)] = np.inf
        machine = station[product] = int(trials.argmin())
        if trials[machine] == np.inf:
            return None
        lots[machine].append((product, float(sizes[machine])))
        ends[machine], last[machine] = trials[machine], product
    return lots
