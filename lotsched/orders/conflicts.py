"""Finds why a book has no plan, and says so in the user's names."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lotsched._core.common.control import Control
from lotsched.base.decimals import Floats, plain
from lotsched.errors import listed_names, shown
from lotsched.orders.exact.prover import Prover
from lotsched.orders.incumbent import Part
from lotsched.orders.instance import Indices, Instance
from lotsched.plans.annotations import short_date_text

NEIGHBOURS = 10
# What each trial without some orders may spend, and all of them together.
STEPS_PER_TRIAL, STEPS_TO_EXPLAIN = 1e8, 2e9
MAX_PRODUCTS_TO_EXPLAIN = 200
# A way to a product that is still getting shorter after so many lots is not followed further.
LONGEST_LEAD_IN = 8


def order_without_room(instance: Instance) -> str | None:
    """An order that its machines cannot hold, whatever the dates."""
    orders, problem = instance.orders, instance.problem
    for order in np.flatnonzero(~instance.usable.any(axis=0))[:1].tolist():
        name = shown(problem.orders.name[orders.index[order]])
        product = shown(problem.products.name[orders.product[order]])
        tied, largest = orders.machine[order], instance.largest[:, order].max()
        if largest > 0:
            lots = plain(orders.max_lots[order])
            noun = "lot" if lots == 1 else "lots"
            stated = problem.machines.max_lot[:, orders.product[order]]
            cause = (
                "max_lot"
                if largest == stated[instance.largest[:, order].argmax()]
                else "the longest stretch of working time on a machine that does not pause"
            )
            return (
                f"{name} needs {plain(orders.quantity[order])} of {product} in at most {lots} "
                f"{noun}, but a lot can hold only {largest:.10g}, given {cause}; "
                "raise its max_lots"
            )
        able = problem.machines.unit_time[:, orders.product[order]] < math.inf
        who = f"its machine {shown(problem.machines.name[tied])}" if tied >= 0 else "every machine"
        if able[tied] if tied >= 0 else able.any():
            return f"{name} cannot be made: on {who}, no lot fits the lot limits and the hours"
        return f"{name} cannot be made: {who} lacks a unit time for {product}"
    return None


def evident(part: Part) -> str | None:
    """A conflict that needs no search: one order that is late alone, or too much work by a date."""
    instance = part.instance
    ends = _earliest_ends(part)
    latest = np.array([instance.latest_ends(machine) for machine in range(len(ends))])
    for order in np.flatnonzero(((ends > latest) | (ends == math.inf)).all(axis=0))[:1].tolist():
        name = shown(instance.problem.orders.name[instance.orders.index[order]])
        end, deadline = ends[:, order].min(), instance.orders.deadline[order]
        if end == math.inf:
            return f"{name} cannot be made: every setup to its product is forbidden"
        hint = _machines_too_small(instance, np.array([order]))
        if end <= deadline:
            stop = "its machines stop for good"
            return f"{name} cannot end before {stop}, even if it runs first{hint}"
        return (
            f"{name} cannot end before {moment_text(instance, end)}, even if it runs first, "
            f"but its deadline is {moment_text(instance, deadline)}{hint}"
        )
    groups = [np.arange(len(instance.machines)), *np.arange(len(instance.machines))[:, None]]
    return next(filter(None, (_overload(instance, group) for group in groups)), None)


def _earliest_ends(part: Part) -> Floats:
    """By machine and order. Where there are limits, they allow for the way to its first setup."""
    instance, ends = part.instance, part.quick.earliest_end
    orders = instance.orders
    has_limits = min(orders.deadline.min(), *(own.until for own in instance.calendars)) < math.inf
    if not (has_limits and part.structure.is_small):
        return ends
    sharing = np.minimum(orders.max_lots, instance.usable.sum(axis=0))
    durations = instance.by_order(instance.machines.unit_time) * orders.quantity / sharing
    later = []
    for machine, duration in enumerate(durations):
        worked = _lead_ins(instance, machine)[orders.product] + duration
        later.append(instance.data.time_at(machine, worked))
    return np.maximum(ends, later)


def _lead_ins(instance: Instance, machine: int) -> Floats:
    """By product: the least working time until the machine is set up for it, by way of any lots."""
    products = instance.products_on(machine)
    time = instance.changeovers(machine, products)[0]
    ready, through = time[-1], _shortest_lots(instance, machine)[products, None] + time[:-1]
    for _ in range(LONGEST_LEAD_IN):
        sooner = np.minimum(ready, (ready[:, None] + through).min(axis=0))
        if (sooner == ready).all():
            break
        ready = sooner
    else:
        ready = time.min(axis=0)
    lead_ins = np.zeros(instance.machines.unit_time.shape[1])
    lead_ins[products] = ready
    return lead_ins


def _shortest_lots(instance: Instance, machine: int) -> Floats:
    """By product: the least duration of a lot; infinite if the machine has none to make."""
    orders, machines, usable = instance.orders, instance.machines, instance.usable[machine]
    least = np.where(orders.max_lots > 1, 0, orders.quantity - instance.rounding)
    least = np.maximum(least, machines.smallest[machine, orders.product])
    durations = least * machines.unit_time[machine, orders.product]
    shortest = np.full(machines.unit_time.shape[1], math.inf)
    np.minimum.at(shortest, orders.product[usable], durations[usable])
    return shortest


def _overload(instance: Instance, machines: Indices) -> str | None:
    """Compares the work that only these machines can do with their time, at each deadline."""
    usable = instance.usable[machines]
    own = np.flatnonzero(usable.sum(axis=0) == instance.usable.sum(axis=0))
    latest = np.array([instance.latest_ends(machine)[own] for machine in machines])
    if not len(own) or latest.max(axis=0).min() == math.inf:
        return None
    by_date = np.argsort(instance.orders.deadline[own], kind="stable")
    own, latest = own[by_date], latest[:, by_date]
    pace = instance.pace[np.ix_(machines, own)]
    work = np.cumsum(pace.min(axis=0) * instance.orders.quantity[own])
    time = np.sum(
        [instance.data.work_at(*pair) for pair in zip(machines, latest, strict=True)], axis=0
    )
    for last in np.flatnonzero(work > time * (1 + 1e-11))[:1].tolist():
        deadline = instance.orders.deadline[own[last]]
        date = f" by {moment_text(instance, deadline)}" if deadline < math.inf else ""
        unit = f" {instance.problem.time_unit}" if instance.problem.time_unit else ""
        return (
            f"{_orders(instance, own[: last + 1])} cannot be made{date}: the work takes at least "
            f"{work[last]:.10g}{unit}, but the working time on {_machines(instance, machines)} "
            f"is {round(time[last], 5):.10g}{_machines_too_small(instance, own[: last + 1])}"
        )
    return None


def explain(part: Part, control: Control, memory_limit: float) -> str:
    """For a part with no plan, names a few orders that have none even by themselves."""
    kept = np.arange(len(part.instance.orders))
    if relaxed := _relaxed(part):
        with control.slice(STEPS_TO_EXPLAIN) as budget:
            kept = _needed_for_conflict(relaxed, kept, budget, memory_limit)
    return _no_sequence(part, kept)


def among_neighbours(part: Part, control: Control, memory_limit: float) -> str | None:
    """Looks for a few orders with near deadlines that have no plan, in a large book."""
    instance = part.instance
    if len(instance.orders) <= NEIGHBOURS or not (relaxed := _relaxed(part)):
        return None
    by_date = np.lexsort((instance.orders.release, instance.orders.deadline))
    by_date = by_date[instance.orders.deadline[by_date] < math.inf]
    # The orders that only some machines can make compete for them whatever the others do.
    choices = sorted(np.unique(instance.usable, axis=1).T, key=np.count_nonzero)
    with control.slice(STEPS_TO_EXPLAIN) as budget:
        for machines in [
            *choices[: 2 * len(instance.machines)],
            np.ones(len(instance.machines), bool),
        ]:
            rivals = by_date[~instance.usable[~machines][:, by_date].any(axis=0)]
            for start in range(0, len(rivals), NEIGHBOURS // 2):
                window = np.sort(rivals[start : start + NEIGHBOURS])
                if budget.poll():
                    return None
                if _has_no_plan(relaxed, window, budget, memory_limit):
                    kept = _needed_for_conflict(relaxed, window, budget, memory_limit)
                    return _no_sequence(part, kept)
    return None


def _relaxed(part: Part) -> Instance | None:
    """A book in which leaving out an order takes away no bridge between two others."""
    if not part.structure.bridging:
        return part.instance
    small = part.instance.setup_time.shape[1] <= MAX_PRODUCTS_TO_EXPLAIN
    return _with_all_bridges(part.instance) if small else None


def _no_sequence(part: Part, kept: Indices) -> str:
    instance = part.instance
    machines = np.flatnonzero(instance.usable[:, kept].any(axis=1))
    deadlines = sorted(set(instance.orders.deadline[kept].tolist()) - {math.inf})
    limits = []
    if deadlines:
        dates = listed_names(moment_text(instance, deadline) for deadline in deadlines)
        limits.append(f"the deadlines {dates}" if len(deadlines) > 1 else f"the deadline {dates}")
    if any(instance.calendars[machine].until < math.inf for machine in machines):
        limits.append("the time until the machines stop")
    if not part.structure.runs_through[machines].all():
        limits.append("the stretches of working time")
    if any(
        np.isinf(instance.changeovers(m, np.unique(instance.orders.product[kept]))[0]).any()
        for m in machines.tolist()
    ):
        limits.append("the changeovers that are allowed")
    together = {1: "", 2: "both "}.get(len(kept), "all ")
    return (
        f"{_orders(instance, kept)} cannot {together}be made on "
        f"{_machines(instance, machines)}: with their setups, no sequence keeps to "
        f"{listed_names(limits)}{_machines_too_small(instance, kept)}"
    )


def _machines_too_small(instance: Instance, kept: Indices) -> str:
    """A hint, as the default of max_lots suits the roomiest machine and may bar all others."""
    machines, orders = instance.problem.machines, instance.orders.take(kept)
    room = machines.max_lot[:, orders.product]
    able = (machines.unit_time[:, orders.product] < math.inf) & (room > 0) & (orders.machine < 0)
    barred = able & (room * orders.max_lots < orders.quantity - instance.rounding[kept])
    if not barred.any():
        return ""
    names = listed_names(shown(machines.name[row]) for row in np.flatnonzero(barred.any(axis=1)))
    barred_orders = _orders(instance, kept[barred.any(axis=0)])
    return f"; with a higher max_lots, {barred_orders} could fit on {names}"


def _needed_for_conflict(
    instance: Instance, kept: Indices, control: Control, memory_limit: float
) -> Indices:
    kept = kept[np.argsort(-instance.orders.deadline[kept], kind="stable")]
    size = max(len(kept) // 2, 1)
    while size:
        start = 0
        while start < len(kept) and not control.poll():
            rest = np.delete(kept, slice(start, start + size))
            if len(rest) and _has_no_plan(instance, np.sort(rest), control, memory_limit):
                kept = rest
            else:
                start += size
        size //= 2
    return np.sort(kept)


def _has_no_plan(
    instance: Instance, orders: Indices, control: Control, memory_limit: float
) -> bool:
    part = Part(instance.part(orders, np.flatnonzero(instance.usable[:, orders].any(axis=1))))
    with control.slice(STEPS_PER_TRIAL) as trial:
        trial.poll(1_000_000)
        if evident(part):
            return True
        prover = Prover(part, memory_limit)
        prover.advance(trial)
        prover.exchange()
    return part.bound == math.inf


def _with_all_bridges(instance: Instance) -> Instance:
    """A relaxation: machines pause, and each setup takes the shortest way by any other lots."""
    setup_time, first_time = np.array(instance.setup_time), instance.machines.first_time.copy()
    for machine, row in enumerate(instance.machines.index):
        time = np.vstack([setup_time[row], first_time[machine]])
        shortest = _shortest_lots(instance, machine)
        for via in instance.products_on(machine):
            time = np.minimum(time, time[:, via, None] + shortest[via] + time[via])
        setup_time[row], first_time[machine] = time[:-1], time[-1]
    machines = replace(
        instance.machines, first_time=first_time, pauses=np.ones_like(instance.machines.pauses)
    )
    return replace(instance, setup_time=setup_time, machines=machines)


def moment_text(instance: Instance, moment: float) -> str:
    return short_date_text(instance.problem, moment, " ") or f"{moment:.12g}"


def _orders(instance: Instance, orders: Indices) -> str:
    return listed_names(
        shown(instance.problem.orders.name[row]) for row in instance.orders.index[orders]
    )


def _machines(instance: Instance, machines: Indices) -> str:
    return listed_names(
        shown(instance.problem.machines.name[row]) for row in instance.machines.index[machines]
    )
