"""Finds why a book has no plan, and says so in the user's names."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lotsched._core.common.control import Control
from lotsched.decimals import plain
from lotsched.errors import listed_names, shown
from lotsched.orders.book import Book, Indices
from lotsched.orders.part import Part
from lotsched.orders.prover import Prover
from lotsched.plan_rows import date_text

NEIGHBOURS = 10
# What each trial without some orders may spend, and all of them together.
STEPS_PER_TRIAL, STEPS_TO_EXPLAIN = 1e8, 2e9
MAX_PRODUCTS_TO_EXPLAIN = 200


def order_without_room(book: Book) -> str | None:
    """An order that its machines cannot hold, whatever the dates."""
    orders, problem = book.orders, book.problem
    for order in np.flatnonzero(~book.usable.any(axis=0))[:1].tolist():
        name = shown(problem.orders.name[orders.index[order]])
        product = shown(problem.products.name[orders.product[order]])
        tied, largest = orders.machine[order], book.largest[:, order].max()
        if largest > 0:
            lots = plain(orders.max_lots[order])
            stated = problem.machines.max_lot[:, orders.product[order]]
            cause = (
                "max_lot"
                if largest == stated[book.largest[:, order].argmax()]
                else "the longest stretch of working time on a machine that does not pause"
            )
            return (
                f"{name} needs {plain(orders.quantity[order])} of {product} in at most {lots} "
                f"lot{'s' * (lots != 1)}, but a lot can hold only {largest:.10g}, given {cause}; "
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
    book = part.book
    for order in np.flatnonzero(part.quick.least_cost[0] == math.inf)[:1].tolist():
        name = shown(book.problem.orders.name[book.orders.index[order]])
        machine = int(part.quick.earliest_end[:, order].argmin())
        end, deadline = part.quick.earliest_end[machine, order], book.orders.deadline[order]
        if end == math.inf:
            return f"{name} cannot be made: every setup to its product is forbidden"
        hint = _machines_too_small(book, np.array([order]))
        if end <= deadline:
            stop = "its machines stop for good"
            return f"{name} cannot end before {stop}, even if it runs first{hint}"
        return (
            f"{name} cannot end before {_moment(book, end)}, even if it runs first, "
            f"but its deadline is {_moment(book, deadline)}{hint}"
        )
    groups = [np.arange(len(book.machines)), *np.arange(len(book.machines))[:, None]]
    return next(filter(None, (_overload(book, group) for group in groups)), None)


def _overload(book: Book, machines: Indices) -> str | None:
    """Compares the work that only these machines can do with their time, at each deadline."""
    usable = book.usable[machines]
    own = np.flatnonzero(usable.sum(axis=0) == book.usable.sum(axis=0))
    latest = np.array([book.latest_ends(machine)[own] for machine in machines])
    if not len(own) or latest.max(axis=0).min() == math.inf:
        return None
    by_date = np.argsort(book.orders.deadline[own], kind="stable")
    own, latest = own[by_date], latest[:, by_date]
    pace = np.where(
        usable[:, own], book.by_order(book.machines.unit_time)[machines][:, own], math.inf
    )
    work = np.cumsum(pace.min(axis=0) * book.orders.quantity[own])
    time = np.sum([book.shop.work_at(*pair) for pair in zip(machines, latest, strict=True)], axis=0)
    for last in np.flatnonzero(work > time * (1 + 1e-11))[:1].tolist():
        deadline = book.orders.deadline[own[last]]
        date = f" by {_moment(book, deadline)}" if deadline < math.inf else ""
        unit = f" {book.problem.time_unit}" if book.problem.time_unit else ""
        return (
            f"{_orders(book, own[: last + 1])} cannot be made{date}: the work takes at least "
            f"{work[last]:.10g}{unit}, but the working time on {_machines(book, machines)} "
            f"is {round(time[last], 5):.10g}{_machines_too_small(book, own[: last + 1])}"
        )
    return None


def explain(part: Part, control: Control, memory_limit: float) -> str:
    """For a part with no plan, names a few orders that have none even by themselves."""
    kept = np.arange(len(part.book.orders))
    if relaxed := _relaxed(part):
        with control.slice(STEPS_TO_EXPLAIN) as budget:
            kept = _needed_for_conflict(relaxed, kept, budget, memory_limit)
    return _no_sequence(part, kept)


def among_neighbours(part: Part, control: Control, memory_limit: float) -> str | None:
    """Looks for a few orders with near deadlines that have no plan, in a large book."""
    book = part.book
    if len(book.orders) <= NEIGHBOURS or not (relaxed := _relaxed(part)):
        return None
    by_date = np.lexsort((book.orders.release, book.orders.deadline))
    by_date = by_date[book.orders.deadline[by_date] < math.inf]
    # The orders that only some machines can make compete for them whatever the others do.
    choices = sorted(np.unique(book.usable, axis=1).T, key=np.count_nonzero)
    with control.slice(STEPS_TO_EXPLAIN) as budget:
        for machines in [*choices[: 2 * len(book.machines)], np.ones(len(book.machines), bool)]:
            rivals = by_date[~book.usable[~machines][:, by_date].any(axis=0)]
            for start in range(0, len(rivals) - 1, NEIGHBOURS // 2):
                window = np.sort(rivals[start : start + NEIGHBOURS])
                if budget.poll():
                    return None
                if _has_no_plan(relaxed, window, budget, memory_limit):
                    kept = _needed_for_conflict(relaxed, window, budget, memory_limit)
                    return _no_sequence(part, kept)
    return None


def _relaxed(part: Part) -> Book | None:
    """A book in which leaving out an order takes away no bridge between two others."""
    if not part.structure.bridging:
        return part.book
    small = part.book.setup_time.shape[1] <= MAX_PRODUCTS_TO_EXPLAIN
    return _with_all_bridges(part.book) if small else None


def _no_sequence(part: Part, kept: Indices) -> str:
    book = part.book
    machines = np.flatnonzero(book.usable[:, kept].any(axis=1))
    deadlines = sorted(set(book.orders.deadline[kept].tolist()) - {math.inf})
    limits = []
    if deadlines:
        dates = listed_names(_moment(book, deadline) for deadline in deadlines)
        limits.append(f"the deadline{'s' * (len(deadlines) > 1)} {dates}")
    if any(book.calendars[machine].until < math.inf for machine in machines):
        limits.append("the time until the machines stop")
    if not part.structure.runs_through[machines].all():
        limits.append("the stretches of working time")
    if any(
        np.isinf(book.changeovers(m, np.unique(book.orders.product[kept]))[0]).any()
        for m in machines.tolist()
    ):
        limits.append("the changeovers that are allowed")
    together = {1: "", 2: "both "}.get(len(kept), "all ")
    return (
        f"{_orders(book, kept)} cannot {together}be made on "
        f"{_machines(book, machines)}: with their setups, no sequence keeps to "
        f"{listed_names(limits)}{_machines_too_small(book, kept)}"
    )


def _machines_too_small(book: Book, kept: Indices) -> str:
    """A hint, as the default of max_lots suits the roomiest machine and may bar all others."""
    machines, orders = book.problem.machines, book.orders.take(kept)
    room = machines.max_lot[:, orders.product]
    able = (machines.unit_time[:, orders.product] < math.inf) & (room > 0) & (orders.machine < 0)
    barred = able & (room * orders.max_lots < orders.quantity - book.rounding[kept])
    if not barred.any():
        return ""
    names = listed_names(shown(machines.name[row]) for row in np.flatnonzero(barred.any(axis=1)))
    return (
        f"; with a higher max_lots, {_orders(book, kept[barred.any(axis=0)])} could fit on {names}"
    )


def _needed_for_conflict(
    book: Book, kept: Indices, control: Control, memory_limit: float
) -> Indices:
    kept = kept[np.argsort(-book.orders.deadline[kept], kind="stable")]
    size = max(len(kept) // 2, 1)
    while size:
        start = 0
        while start < len(kept) and not control.poll():
            rest = np.delete(kept, slice(start, start + size))
            if len(rest) and _has_no_plan(book, np.sort(rest), control, memory_limit):
                kept = rest
            else:
                start += size
        size //= 2
    return np.sort(kept)


def _has_no_plan(book: Book, orders: Indices, control: Control, memory_limit: float) -> bool:
    part = Part(book.part(orders, np.flatnonzero(book.usable[:, orders].any(axis=1))))
    with control.slice(STEPS_PER_TRIAL) as trial:
        trial.poll(1_000_000)
        if evident(part):
            return True
        prover = Prover(part, memory_limit)
        prover.advance(trial)
        prover.exchange()
    return part.bound == math.inf


def _with_all_bridges(book: Book) -> Book:
    """A relaxation: machines pause, and each setup takes the shortest way through any products."""
    setup_time, first_time = np.array(book.setup_time), book.machines.first_time.copy()
    for machine, row in enumerate(book.machines.index):
        time = np.vstack([setup_time[row], first_time[machine]])
        for via in book.products_on(machine):
            time = np.minimum(time, time[:, via, None] + time[via])
        setup_time[row], first_time[machine] = time[:-1], time[-1]
    machines = replace(
        book.machines, first_time=first_time, pauses=np.ones_like(book.machines.pauses)
    )
    return replace(book, setup_time=setup_time, machines=machines)


def _moment(book: Book, moment: float) -> str:
    date = date_text(book.problem, moment)
    return date.replace("T", " ").removesuffix(":00") if date else f"{moment:.12g}"


def _orders(book: Book, orders: Indices) -> str:
    return listed_names(shown(book.problem.orders.name[row]) for row in book.orders.index[orders])


def _machines(book: Book, machines: Indices) -> str:
    return listed_names(
        shown(book.problem.machines.name[row]) for row in book.machines.index[machines]
    )
