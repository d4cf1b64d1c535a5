"""An order book as it stands at a later moment, if a plan has been followed until then."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from fractions import Fraction
from functools import partial
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

from lotsched.base.decimals import exact, plain
from lotsched.base.display import cell_text
from lotsched.base.notes import note, taking_notes, warn
from lotsched.errors import Faults, InputError, shown
from lotsched.orders.check import PLAN_COLUMNS
from lotsched.orders.check.hours import WorkingHours, exceeds
from lotsched.orders.problem import OrdersProblem
from lotsched.orders.replan.repair import EDITING
from lotsched.plans.annotations import annotated, short_date_text
from lotsched.plans.editing import PlanShape, with_times
from lotsched.plans.rows import PlanLike, read_rows
from lotsched.result import Row
from lotsched.schema import Problem, Start
from lotsched.schema.clock import Clock
from lotsched.schema.forms import ByEntry, plain_scalar
from lotsched.schema.times import COMPACT_DATE, ClockTime, read_time, time_text
from lotsched.schema.values import NumberRule

_MOMENT = NumberRule(None, None, signed=True, time="moment")


def roll(
    problem: Problem, plan: PlanLike, moment: float | Start
) -> tuple[OrdersProblem, list[Row]]:
    """Rolls an order book forward to a moment, taking the plan to have been followed until then.

    Lots that have ended count as made. So does a lot under way, which stays where it is: its
    machine is free when it ends. A lot is under way from when its setup has to begin. Orders shrink
    by what is made, and leave when complete. The clock stays, so every date keeps its number.

    Parameters
    ----------
    problem
        An ``orders`` problem. It may have changed since the plan was made.
    plan
        A list of rows, a data frame of them, or a result. Edit it to what really happened.
    moment
        A time of the problem, or a date and time if the problem has a `start`.

    Returns
    -------
    problem : OrdersProblem
        What is left to plan. Its `notes` say what has left, and name the lots under way.
    rows : list of dict
        The lots not yet begun, for the `initial` of `solve`.

    Raises
    ------
    InputError
        For another kind, a moment before the start, or a machine whose product cannot be told.
    """
    if not isinstance(problem, OrdersProblem):
        raise InputError(f"only an 'orders' problem can be rolled forward, not {shown(problem)}")
    with taking_notes() as doubts:
        now = _time_of(problem, moment)
    shape, rows = PlanShape(problem, PLAN_COLUMNS), read_rows(plan, PLAN_COLUMNS, problem)
    for number, row in enumerate(rows):
        if shape.lacks_times(row) and (key := shape.unknown_key(row)):
            raise InputError(f"there is no {key} {shown(row[key])}", ("plan", number, key))
    if any(map(shape.lacks_times, rows)):
        rows = with_times(problem, shape, EDITING, rows)
    rows, bygone = _split_at_availability(problem, rows)
    begun: list[Row] = []
    rest: list[Row] = []
    machines: dict[str, Row] = {
        name: {"available_from": max(now, plain(free))}
        for name, free in zip(problem.machines.name, problem.machines.available_from, strict=True)
    }
    for name, group in groupby(shape.arranged(rows), itemgetter("machine")):
        own = list(group)
        count = _begun(problem, own, now)
        begun, rest = begun + own[:count], rest + own[count:]
        if count and name in machines:
            machines[name] = _state_after(problem, own[:count], machines[name]["available_from"])
    orders = dict(_orders_left(problem, begun))
    past = (problem.downtime.end <= now) & (problem.downtime.every == math.inf)
    rolled = problem.replace(
        orders=ByEntry(orders),
        machines=ByEntry(machines),
        downtime={problem.downtime.name[row]: None for row in past.nonzero()[0].tolist()},
    )
    with taking_notes() as notes:
        _tell(problem, now, begun, orders)
        _doubt_overlaps(problem, begun)
        if not bygone:
            _doubt_late_start(problem, shape, rows)
        if bygone:
            warn(
                f"did not count {len(bygone)} of the plan's lots, such as that of "
                f"{shown(bygone[0]['order'])}, as they end before their machine's available_from"
            )
    rolled._attach(notes=(*problem.notes, *doubts, *notes))
    return rolled, annotated(
        rolled, [row for row in rest if row["order"] in rolled.orders.position]
    )


def _time_of(problem: OrdersProblem, moment: Any) -> float:
    moment = plain_scalar(moment)
    blame, text = partial(InputError, place="moment"), time_text(moment) or moment
    if isinstance(text, str):
        try:
            moment = float(text)
        except ValueError:
            moment = _read_moment(problem, text)
        else:
            if problem.start and COMPACT_DATE.fullmatch(text):
                moment = _read_moment(problem, f"{text[:4]}-{text[4:6]}-{text[6:]}")
    time = _MOMENT.number(moment, ("moment",))
    if time < 0:
        raise blame(f"{shown(text)} lies before the start, {_when(problem, 0)}")
    return plain(time)


def _read_moment(problem: OrdersProblem, text: str) -> float:
    blame, time = partial(InputError, place="moment"), read_time(text)
    # A time of day or a weekday would not say which.
    if time is None or (isinstance(time, ClockTime) and not time.is_duration):
        raise blame(f"must be a number or a date and time like 2026-12-22T06:00, not {shown(text)}")
    if problem.time_unit is None or (isinstance(time, date) and problem.start is None):
        raise blame(f"{shown(text)} needs the settings 'start' and 'time_unit'; or give a number")
    clock, faults = Clock.of(problem.time_unit, problem.start), Faults()
    clock.notice(time, _MOMENT, None, blame)
    clock.settle(faults)
    faults.raise_any()
    return clock.convert(time, _MOMENT, None)


def _split_at_availability(problem: OrdersProblem, rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Lots from before a machine is available come second: an earlier roll has counted them."""
    free = dict(zip(problem.machines.name, problem.machines.available_from.tolist(), strict=True))
    current: list[Row] = []
    bygone: list[Row] = []
    for row in rows:
        since = free.get(row["machine"], 0)
        is_bygone = exceeds(since, row["start"]) and not exceeds(row["end"], since)
        (bygone if is_bygone else current).append(row)
    return current, bygone


def _begun(problem: OrdersProblem, lots: list[Row], now: float) -> int:
    """How many of a machine's lots have started, or have a setup that cannot wait until now."""
    count = sum(exceeds(now, lot["start"]) or not exceeds(lot["end"], now) for lot in lots)
    data, machine = problem.machines, problem.machines.position.get(lots[0]["machine"])
    if machine is None or count == len(lots) or lots[count]["order"] not in problem.orders.position:
        return count
    free = max([data.available_from.item(machine), *(lot["end"] for lot in lots[:count])])
    if free >= now:
        return count
    before = _product(problem, lots[count - 1]) if count else data.initial_product.item(machine)
    after = _product(problem, lots[count])
    setups = data.initial_setup_time[machine] if before < 0 else data.setup_time[machine, before]
    hours, start = WorkingHours(problem, machine), lots[count]["start"]
    # A setup that never fitted is a fault of the plan, and no sign of work.
    fits = [hours.fits(setups.item(after), begin, max(start, now)) for begin in (free, now)]
    return count + 1 if fits == [True, False] else count


def _product(problem: OrdersProblem, lot: Row) -> int:
    if (order := problem.orders.position.get(lot["order"])) is not None:
        return problem.orders.product.item(order)
    if lot["product"] not in problem.products.position:
        cause = f"{shown(lot['machine'])} last made {shown(lot['order'])}, which is not in the book"
        raise InputError(f"{cause}; give that row a known product", "plan")
    return problem.products.position[lot["product"]]


def _state_after(problem: OrdersProblem, lots: list[Row], free: float) -> Row:
    return {
        "available_from": max(free, *(lot["end"] for lot in lots)),
        "initial_product": problem.products.name[_product(problem, lots[-1])],
    }


def _orders_left(problem: OrdersProblem, begun: list[Row]) -> Iterator[tuple[str, Row | None]]:
    """The change to each order that has been worked on; None if it is complete."""
    orders, machines = problem.orders, problem.machines
    sizes: dict[str, list[Fraction]] = defaultdict(list)
    for lot in begun:
        if lot["order"] in orders.position:
            sizes[lot["order"]].append(exact(max(lot["quantity"], 0)))
    for name, own in sizes.items():
        order = orders.position[name]
        wanted = orders.quantity.item(order)
        product, tied = orders.product.item(order), orders.machine.item(order)
        if not exceeds(wanted, float(sum(own))):
            yield name, None
            continue
        left, lots = exact(wanted) - sum(own), orders.max_lots.item(order) - len(own)
        quantity = math.ceil(left) if problem.quantities == "discrete" else float(left)
        usable = slice(None) if tied < 0 else slice(tied, tied + 1)
        largest = machines.max_lot[usable, product].max(
            initial=0, where=machines.unit_time[usable, product] < math.inf
        )
        # After a short lot the rest must still be made, in as few as can hold it.
        is_enough = 0 < lots < math.inf and not exceeds(quantity, lots * largest)
        yield name, {"quantity": quantity, "max_lots": lots if is_enough else None}


def _tell(problem: OrdersProblem, now: float, begun: list[Row], orders: dict[str, Any]) -> None:
    done = sum(change is None for change in orders.values())
    note(
        f"rolled forward to {_when(problem, now)}: {done} of {len(problem.orders)} orders are "
        f"made or under way, and {len(orders) - done} more in part"
    )
    for lot in begun:
        order, machine = shown(lot["order"]), shown(lot["machine"])
        if exceeds(lot["end"], now):
            note(f"{order} is under way on {machine} until {_when(problem, lot['end'])}")
    if strangers := [lot["order"] for lot in begun if lot["order"] not in orders]:
        others = f", nor {len(strangers) - 1} more" if len(strangers) > 1 else ""
        warn(f"the plan has begun {shown(strangers[0])}, but the book has no such order{others}")


def _doubt_overlaps(problem: OrdersProblem, begun: list[Row]) -> None:
    """Warns of begun lots that overlap, as when one end was corrected but no later time."""
    for first, second in pairwise(begun):
        # Times may have been rounded, or typed to the minute.
        slack = 0.01 * (second["end"] - second["start"])
        if first["machine"] == second["machine"] and exceeds(first["end"], second["start"] + slack):
            return warn(
                f"counted {shown(second['order'])} as begun on {shown(second['machine'])} at "
                f"{_when(problem, second['start'])}, though {shown(first['order'])} runs there "
                f"until {_when(problem, first['end'])}; correct or clear the times that are stale"
            )
    return None


def _doubt_late_start(problem: OrdersProblem, shape: PlanShape, rows: list[Row]) -> None:
    """A plan that was made after a roll lacks the work before it, which would be planned again."""
    known = shape.arranged([row for row in rows if not shape.unknown_key(row)])
    planned: dict[str, float] = defaultdict(float)
    for row in known:
        planned[row["order"]] += row["quantity"]
    wanted = zip(problem.orders.name, problem.orders.quantity.tolist(), strict=True)
    lacking = [name for name, quantity in wanted if exceeds(quantity, planned[name])]
    if not (known and lacking):
        return
    first, earliest = (
        min(row["start"] for row in plan)
        for plan in (known, EDITING.timed(problem, shape.without_times(known)))
    )
    if exceeds(first, earliest * (1 + 1e-6)):
        warn(
            f"the plan begins only at {_when(problem, first)}, and lacks work for {len(lacking)} "
            f"of the orders, such as {shown(lacking[0])}, which is planned anew; if the plan "
            "came from an earlier roll, use the book of that roll"
        )


def _when(problem: OrdersProblem, time: float) -> str:
    return short_date_text(problem, time) or cell_text(time)
