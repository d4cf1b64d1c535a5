"""Says what the closest attempt missed, when a solve ends with no plan and no proof of none."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from lotsched.base.decimals import Floats, plain
from lotsched.errors import shown
from lotsched.orders.conflicts import moment_text
from lotsched.orders.instance import ROUNDING, Instance, Lots

MOST_NAMED = 5


def closest_misses(attempts: Iterable[tuple[Instance, Lots]]) -> str:
    """For each part's closest attempt; the worst misses come first. Empty if there are none."""
    misses = sorted(
        (miss for instance, lots in attempts for miss in _misses(instance, lots)),
        key=lambda miss: -miss[0],
    )
    if not misses:
        return ""
    texts = list(dict.fromkeys(text for _, text in misses))
    rest = f", and {len(texts) - MOST_NAMED:,} more" if len(texts) > MOST_NAMED else ""
    return f"no plan was found; in the closest attempt, {', '.join(texts[:MOST_NAMED])}{rest}"


def _misses(instance: Instance, lots: Lots) -> Iterator[tuple[float, str]]:
    """Each broken rule, with the time that it is missed by: infinite for one of sequence."""
    problem, orders, machines = instance.problem, instance.orders, instance.machines
    able = instance.able_to_time(lots)
    ends = able.timetable(lots).end

    def order(lot: int) -> str:
        return shown(problem.orders.name[orders.index[lots.order[lot]]])

    def machine(index: int) -> str:
        return shown(problem.machines.name[machines.index[index]])

    for lot in np.flatnonzero(_setup_times(instance, lots) == math.inf).tolist():
        own = lots.machine[lot]
        place = f"follows {order(lot - 1)}" if lot and lots.machine[lot - 1] == own else "is first"
        yield math.inf, f"{order(lot)} {place} on {machine(own)}, which is forbidden"
    for own in np.flatnonzero(able.machines.pauses & ~machines.pauses).tolist():
        yield math.inf, f"a lot or setup on {machine(own)} fits no stretch of working time"

    deadlines = orders.deadline[lots.order]
    limits = np.minimum(deadlines, np.array([c.until for c in instance.calendars])[lots.machine])
    unit = f" {problem.time_unit}" if problem.time_unit else ""
    missed = np.flatnonzero(ends * (1 - ROUNDING) > limits)
    last_lots = {lots.order[lot]: lot for lot in missed[np.argsort(ends[missed])].tolist()}
    for lot in last_lots.values():
        by, limit = ends[lot] - limits[lot], moment_text(instance, limits[lot])
        rule = f"its deadline of {limit}"
        if limits[lot] < deadlines[lot]:
            rule = f"{machine(lots.machine[lot])} stops at {limit}"
        rounded = plain(float(f"{by:.4g}"))
        yield by, f"{order(lot)} ends {rounded:,}{unit} after {rule}"


def _setup_times(instance: Instance, lots: Lots) -> Floats:
    products, rows = instance.orders.product[lots.order], instance.machines.index[lots.machine]
    return np.where(
        np.diff(lots.machine, prepend=-1) != 0,
        instance.machines.first_time[lots.machine, products],
        instance.setup_time[rows, np.roll(products, 1), products],
    )
