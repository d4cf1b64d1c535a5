"""The priority rules of Haksöz and Pinedo. Each loads the slowest machine first.

A packing takes a cycle that every machine's runs and setups must fit, and leaves -1 for an item
that it cannot place. Without setup times that cycle does not matter, as in the paper.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from lotsched._core.common.control import Control
from lotsched._core.cyclic import search as kernels
from lotsched._core.cyclic.data import TOLERANCE, Model
from lotsched.base.decimals import Floats
from lotsched.cyclic import tuning
from lotsched.cyclic.bounds import shortest_common_cycle
from lotsched.cyclic.instance import Assignment, Indices, Instance

Packing = Callable[[Instance, float, Control], Assignment]


def apply_rule(instance: Instance, packing: Packing, control: Control) -> Assignment | None:
    """The rule's assignment, if it packs the items.

    A machine filled to the brim needs a very long cycle for its setups, so with setup times the
    rule is also tried for rising limits on the cycle, and the cheapest packing counts.
    """
    packings = [packing(instance, math.inf, control)]
    if instance.timed:
        cycle, successes = likely_cycle(instance), 0
        for trial in range(tuning.MAX_TRIAL_CYCLES):
            if successes == tuning.ENOUGH_PACKINGS or control.poll(10_000):
                break
            packings.append(packing(instance, cycle, control))
            successes += packings[-1].min() >= 0
            cycle *= tuning.FIRST_RATIO + tuning.RATIO_STEP * trial
    complete = [assignment for assignment in packings if assignment.min() >= 0]
    best = min(complete, key=instance.data.cost, default=None)
    return best if best is not None and instance.data.cost(best) < math.inf else None


def likely_cycle(instance: Instance) -> float:
    """The best common cycle if items could be split between machines."""
    holding = instance.least_holding.sum()
    natural = math.sqrt(instance.setup_cost.sum() / holding) if holding else 0
    return max(natural, shortest_common_cycle(instance))


def _falling(*keys: Floats) -> Indices:
    """The items by falling first key, then second key, then as listed."""
    return np.lexsort([-key for key in reversed(keys)]).astype(np.intc)


def _first_fit(instance: Instance, order: Indices, cycle: float, control: Control) -> Assignment:
    assignment = np.full(instance.n, -1, dtype=np.intc)
    kernels.first_fit(instance.data, order, cycle, assignment, control)
    return assignment


def _by_index(keys: Callable[[Instance], tuple[Floats, ...]]) -> Packing:
    return lambda instance, cycle, control: _first_fit(
        instance, _falling(*keys(instance)), cycle, control
    )


def _cost(instance: Instance) -> Floats:
    """The paper's index K h D, in the same order as an item's own cost."""
    return instance.setup_cost * instance.holding


def _weights(instance: Instance, i: int, cycle: float) -> Floats:
    """Each item's share of machine i; over 1 where the machine is too slow."""
    weight = instance.load / instance.speed[i] + instance.setup_time / cycle
    return np.where(instance.slowest <= i, weight, 2)


def _capacity(instance: Instance, cycle: float) -> float:
    return 1 - 2 * TOLERANCE if instance.timed and cycle == math.inf else 1 + TOLERANCE / 2


def shortest_first(instance: Instance, cycle: float, control: Control) -> Assignment:
    """Loads the smallest items first, then fills each machine by swaps with the next."""
    order = _falling(-instance.load)
    assignment = _first_fit(instance, order, cycle, control)
    for i in range(instance.m - 1):
        here, there = _weights(instance, i, cycle), _weights(instance, i + 1, cycle)
        while not control.poll(30_000 + 50 * instance.n):
            mine, theirs = (assignment == i).nonzero()[0], (assignment == i + 1).nonzero()[0]
            if not (mine.size and theirs.size):
                break
            theirs = theirs[np.argsort(here[theirs], kind="stable")]
            room = _capacity(instance, cycle) - here[mine].sum()
            position = np.searchsorted(here[theirs], here[mine] + room, side="right") - 1
            partner = theirs[position]
            fits = there[mine] - there[partner] <= _capacity(instance, cycle) - there[theirs].sum()
            gain = np.where((position >= 0) & fits, here[partner] - here[mine], 0)
            best = gain.argmax()
            if gain[best] <= TOLERANCE:
                break
            assignment[mine[best]], assignment[partner[best]] = i + 1, i
        if control.poll():
            break
    # The swaps may have made room for items that were left over.
    kernels.first_fit(instance.data, order, cycle, assignment, control)
    return assignment


def knapsack(instance: Instance, cycle: float, control: Control) -> Assignment:
    """Gives each machine in turn the set that saves most over an infinitely fast machine."""
    assignment = np.full(instance.n, -1, dtype=np.intc)
    for i in range(instance.m - 1):
        if control.poll(30_000 + 100 * instance.n):
            break
        free = ((assignment < 0) & (instance.slowest <= i)).nonzero()[0]
        load = instance.load[free] / instance.speed[i]
        if instance.model == Model.COMMON:
            saving = instance.holding[free] * load
        else:
            saving = np.sqrt(_cost(instance)[free]) * load / (1 + np.sqrt(1 - load))
        weight = _weights(instance, i, cycle)[free]
        order = _falling(saving / weight)
        taken = np.zeros(len(free), dtype=np.uint8)
        with control.slice(tuning.KNAPSACK_STEPS) as own:
            capacity = _capacity(instance, cycle)
            kernels.knapsack(saving[order], weight[order], capacity, taken, own)
        assignment[free[order[taken > 0]]] = i
    kernels.first_fit(instance.data, _falling(instance.load), cycle, assignment, control)
    return assignment


def setups_first(instance: Instance, control: Control) -> Assignment | None:
    """A start for when setups set the cycle: the packing for the shortest cycle, by bisection.

    Speed does not shorten a setup, so the slow machines take the items with most setup per load.
    """
    order = _falling(instance.setup_time / instance.load)
    best, low, high = None, shortest_common_cycle(instance), math.inf
    for _ in range(tuning.BISECTIONS):
        cycle = 2 * low if best is None else math.sqrt(low * high)
        assignment = _first_fit(instance, order, cycle, control)
        if assignment.min() >= 0:
            best, high = assignment, cycle
        else:
            low = cycle
        if control.poll(10_000):
            break
    return best


RULES: dict[str, Packing] = {
    "holding_decreasing": _by_index(lambda x: (x.holding,)),
    "holding_increasing": _by_index(lambda x: (-x.holding,)),
    "cycle_decreasing": _by_index(lambda x: (x.own_cycle, _cost(x))),
    "cycle_increasing": _by_index(lambda x: (-x.own_cycle, _cost(x))),
    "cost_decreasing": _by_index(lambda x: (_cost(x),)),
    "cost_load_decreasing": _by_index(lambda x: (_cost(x) * x.load,)),
    "cost_per_load_decreasing": _by_index(lambda x: (_cost(x) / x.load,)),
    "first_fit_decreasing": _by_index(lambda x: (x.load,)),
    "shortest_first": shortest_first,
    "knapsack": knapsack,
}

# The rule that the paper recommends for each model.
RECOMMENDED = {
    Model.COMMON: "holding_decreasing",
    Model.MACHINE: "cycle_increasing",
    Model.INDEPENDENT: "cost_decreasing",
    Model.RELAXED: "cost_decreasing",
}
