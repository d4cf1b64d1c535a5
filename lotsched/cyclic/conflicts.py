"""Why a cyclic problem has no plan, in the user's names."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lotsched._core.cyclic.data import TOLERANCE
from lotsched.cyclic.instance import Instance
from lotsched.errors import shown


def simple_conflict(instance: Instance) -> str | None:
    """A reason that needs no search: it would hold even if items could be split."""
    problem, m = instance.problem, instance.m
    if instance.slowest.max() == m:
        row = instance.items[instance.slowest.argmax()]
        rate = problem.items.production_rate[row] * problem.machines.speed.max()
        return (
            f"no machine makes item {shown(problem.items.name[row])} faster than it is used: "
            f"the best rate is {rate:.12g}, and demand is {problem.items.demand_rate[row]:.12g}"
        )
    # For each machine: it and the faster ones, against the items that no slower one can make.
    need = np.bincount(instance.slowest, instance.load, m)[::-1].cumsum()[::-1]
    have = instance.speed[::-1].cumsum()[::-1]
    for first in (need > have * (1 - 2 * TOLERANCE)).nonzero()[0].tolist():
        confined = instance.slowest >= first
        if need[first] > have[first] * (1 + 2 * TOLERANCE + 1e-15 * instance.n):
            verdict = f"{100 * need[first] / have[first]:.14g} % of the time"
        elif (
            have[first] - need[first] <= TOLERANCE * instance.speed[first]
            and have[first] < 1000 * instance.speed[first]  # else rounding could hide spare time
            and instance.setup_time[confined].any()
        ):
            verdict = "all of the time, leaving none for setups,"
        else:
            continue
        items = _listed(problem.items.name, instance.items[confined].tolist())
        machines = _listed(problem.machines.name, instance.machines[first:].tolist())
        return f"items {items} need {verdict} on the machines that can make them: {machines}"
    return None


def no_packing(instance: Instance) -> str:
    """The reason after a search has tried every assignment."""
    largest = instance.items[np.argsort(-instance.load, kind="stable")].tolist()
    share = 100 * instance.load.sum() / instance.speed.sum()
    setups = " or leaves it no time for setups" if instance.timed else ""
    return (
        f"the items need {share:.6g} % of all capacity, but each must stay on one machine, and "
        f"every assignment overloads a machine{setups}; the largest items are "
        f"{_listed(instance.problem.items.name, largest)}"
    )


def _listed(names: Sequence[str], rows: list[int]) -> str:
    more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
    return ", ".join(shown(names[row]) for row in rows[:5]) + more
