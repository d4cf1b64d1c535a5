"""Between lots in arrays and the rows that users see."""

from __future__ import annotations

import math

import numpy as np

from lotsched.base.decimals import Floats, plain
from lotsched.errors import InputError
from lotsched.orders.calendars import MAX_BREAKS
from lotsched.orders.instance import ROUNDING, Instance, Lots
from lotsched.result import Row

# Each trial of a plan without one of its lots times the whole plan.
MAX_TRIALS = 200


def without_surplus(instance: Instance, lots: Lots) -> Lots:
    """Shrinks lots, and drops those that buy nothing, until only minimum lots force a surplus."""
    orders = instance.orders
    smallest = instance.machines.smallest[lots.machine, orders.product[lots.order]]
    quantity = np.maximum(lots.quantity, smallest)
    surplus = np.bincount(lots.order, quantity, len(orders)) - orders.quantity
    surplus[surplus < instance.rounding] = 0
    lots = lots._replace(quantity=quantity)
    kept = np.ones(len(quantity), bool)
    for lot in np.flatnonzero(quantity <= surplus[lots.order])[:MAX_TRIALS].tolist():
        if quantity[lot] <= surplus[lots.order[lot]]:
            cost = instance.cost(lots.take(kept))
            kept[lot] = False
            kept[lot] = not instance.cost(lots.take(kept)) <= cost
            surplus[lots.order[lot]] -= 0 if kept[lot] else quantity[lot]
    for lot in np.flatnonzero(kept & (surplus[lots.order] > 0) & (quantity > smallest))[::-1]:
        cut = min(surplus[lots.order[lot]], quantity[lot] - smallest[lot])
        quantity[lot] = max(quantity[lot] - cut, smallest[lot])
        surplus[lots.order[lot]] -= cut
    return lots.take(kept)


def with_fewer_lots(instance: Instance, lots: Lots, trials: int) -> Lots:
    """Joins lots of one order where that costs nothing: the search is blind to needless splits."""
    limit = instance.cost(lots) * (1 + ROUNDING)
    joined = _joined_in_a_row(instance, lots)
    if instance.cost(joined) <= limit:
        lots = joined
    quantity, kept = lots.quantity.copy(), np.ones(len(lots.order), bool)
    largest = instance.largest[lots.machine, lots.order]
    split = np.flatnonzero(np.bincount(lots.order)[lots.order] > 1)
    for lot in split[np.argsort(quantity[split], kind="stable")][:trials].tolist():
        kept[lot] = False
        hosts = kept & (lots.order == lots.order[lot]) & (quantity + quantity[lot] <= largest)
        for host in np.flatnonzero(hosts)[: max(trials, 0)].tolist():
            trials -= 1
            trial = quantity.copy()
            trial[host] += quantity[lot]
            if instance.cost(lots._replace(quantity=trial).take(kept)) <= limit:
                quantity = trial
                break
        else:
            kept[lot] = True
    return lots._replace(quantity=quantity).take(kept)


def _joined_in_a_row(instance: Instance, lots: Lots) -> Lots:
    """Each run of one order's lots as a single lot, where the machine pauses and has room."""
    opens = (np.diff(lots.order, prepend=-1) != 0) | (np.diff(lots.machine, prepend=-1) != 0)
    total = np.add.reduceat(lots.quantity, np.flatnonzero(opens))[np.cumsum(opens) - 1]
    opens |= (total > instance.largest[lots.machine, lots.order]) | ~instance.machines.pauses[
        lots.machine
    ]
    return lots.take(opens)._replace(quantity=np.add.reduceat(lots.quantity, np.flatnonzero(opens)))


def topped_up(instance: Instance, lots: Lots) -> Lots | None:
    """Adds what an order lacks to its last lots with room; None if there is too little."""
    quantity, wanted = lots.quantity.copy(), instance.orders.quantity
    missing = wanted - np.bincount(lots.order, quantity, len(wanted))
    for lot in np.flatnonzero(missing[lots.order] > 0)[::-1]:
        order = lots.order[lot]
        added = max(
            min(missing[order], instance.largest[lots.machine[lot], order] - quantity[lot]), 0
        )
        quantity[lot] += added
        missing[order] -= added
    return lots._replace(quantity=quantity) if (missing <= 10 * instance.rounding).all() else None


def read_lots(instance: Instance, rows: list[Row]) -> Lots:
    """The rows of a checked plan that belong to this book."""
    problem = instance.problem
    machines = {
        problem.machines.name[row]: k for k, row in enumerate(instance.machines.index.tolist())
    }
    orders = {problem.orders.name[row]: k for k, row in enumerate(instance.orders.index.tolist())}
    own = [row for row in rows if row["order"] in orders and row["machine"] in machines]
    own.sort(key=lambda row: (machines[row["machine"]], row["start"], row["end"]))
    return Lots(
        np.array([machines[row["machine"]] for row in own], np.int64),
        np.array([orders[row["order"]] for row in own], np.int64),
        np.array([row["quantity"] for row in own], np.float64),
    )


def plan_rows(plans: list[tuple[Instance, Lots]]) -> list[Row]:
    """The rows of all parts, by machine."""
    rows = [pair for instance, lots in plans for pair in _rows(instance, lots)]
    return [row for _, row in sorted(rows, key=lambda pair: pair[0])]


def _rows(instance: Instance, lots: Lots) -> list[tuple[int, Row]]:
    problem, orders = instance.problem, instance.orders
    _, setup, start, end = instance.timetable(lots)
    shortest = problem.downtime.every.min(initial=math.inf)
    if (setup + end - start).max() > MAX_BREAKS / (1 + len(problem.downtime)) * shortest / 8:
        cause = "repeats too often beside a lot or setup of this length; check their units"
        raise InputError(cause, ("downtime",))
    start, end, due = _tidy(start, start), _tidy(end, end), orders.due[lots.order]
    lateness = _tidy(np.where(due < math.inf, end - due, 0), end)
    machines = instance.machines.index[lots.machine].tolist()
    columns = {
        "machine": [problem.machines.name[row] for row in machines],
        "order": [problem.orders.name[row] for row in orders.index[lots.order].tolist()],
        "product": [problem.products.name[row] for row in orders.product[lots.order].tolist()],
        "quantity": _listed(_tidy(lots.quantity, lots.quantity)),
        "start": _listed(start),
        "end": _listed(end),
        "setup_time": _listed(setup),
        "due": _listed(due),
        "lateness": _listed(np.where(due < math.inf, lateness, math.inf)),
    }
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return list(zip(machines, rows, strict=True))


def _tidy(values: Floats, size: Floats) -> Floats:
    """0.3 for 0.30000000000000004: the short decimal that sums of this size have strayed from."""
    near = np.round(np.minimum(values, 1e15), 9)
    return np.where(np.abs(near - values) <= np.minimum(1e-14 * np.abs(size), 1e-9), near, values)


def _listed(values: Floats) -> list[float | None]:
    return [plain(value) if value < math.inf else None for value in values.tolist()]
