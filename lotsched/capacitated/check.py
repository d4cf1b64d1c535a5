"""Scores a `capacitated` plan from the problem's own fields. It shares no code with any method."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotsched.base.decimals import LARGEST_EXACT, Floats, plain
from lotsched.capacitated.problem import CapacitatedProblem
from lotsched.checking import Report
from lotsched.errors import shown
from lotsched.plans.annotations import PERIOD_NAME
from lotsched.plans.rows import PlanColumn
from lotsched.result import Row
from lotsched.schema.values import listed

PLAN_COLUMNS = (
    PlanColumn("machine", text=True),
    PlanColumn("period"),
    PlanColumn("product", text=True),
    PlanColumn("quantity"),
)
# Sizes come from linear programs, so a rule may be missed by this share of its natural scale.
TOLERANCE = 1e-9
# A figure this close to a decimal of so many digits, both as shares of its scale, is that decimal.
NOISE, DIGITS = 2e-15, 13
COLD = -1
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Lots(NamedTuple):
    """The rows with known names, by machine and period. `row` counts from 1."""

    row: Index
    machine: Index
    period: Index
    product: Index
    quantity: Floats


class Steps(NamedTuple):
    """For each lot, what the machine was set up for, and what the lot takes; inf if it may not."""

    previous: Index
    opens_period: Mask
    changes: Mask
    setup_time: Floats
    setup_cost: Floats
    unit_time: Floats


def check(problem: CapacitatedProblem, rows: list[Row]) -> Report:
    """The plan's costs, its broken rules, and its stock and load in each period."""
    violations: list[str] = []
    lots = _lots(problem, rows, violations)
    steps = _steps(problem, lots)
    violations += _broken_lots(problem, lots, steps)
    load = _load(problem, lots, steps, violations)
    stock = _stock(problem, lots, violations)

    products, machines = problem.products, problem.machines
    backlog_cost = np.where(products.backlog_cost < math.inf, products.backlog_cost, 0)
    unit_costs = machines.unit_cost[lots.machine, lots.product] * lots.quantity
    costs = {
        "holding_cost": _total(products.holding_cost[:, None] * stock["stock"]),
        "backlog_cost": _total(backlog_cost[:, None] * stock["backlog"]),
        "setup_cost": _total(steps.setup_cost),
        "unit_cost": _total(unit_costs),
    }
    objective = _total(list(costs.values())) if len(lots.row) == len(rows) else None
    parts = {"setups": int(steps.changes.sum()), "setup_time": _total(load["setup_time"]), **costs}
    by_machine = {key: load[key].sum(axis=1) for key in ("lots", "processing_time", "setup_time")}
    for key, values in (("setup_cost", steps.setup_cost), ("unit_cost", unit_costs)):
        by_machine[key] = np.bincount(lots.machine, values, len(machines))
    by_machine["capacity"] = machines.capacity.sum(axis=1)
    tables = {
        "stock": _by_period(problem, "product", products.name, stock),
        "load": _by_period(problem, "machine", machines.name, load),
    }
    return Report(
        objective, violations, parts, _rows({"machine": machines.name}, by_machine), tables
    )


def _lots(problem: CapacitatedProblem, rows: list[Row], violations: list[str]) -> Lots:
    count = problem.products.demand.shape[1]
    positions: dict[str, dict[Any, int]] = {
        "machine": problem.machines.position,
        "period": {index + 1: index for index in range(count)},
        "product": problem.products.position,
    }
    index = np.array(
        [[known.get(row[key], -1) for row in rows] for key, known in positions.items()], np.intp
    )
    for number, column in np.argwhere(index.T < 0).tolist():
        key = list(positions)[column]
        violations.append(f"row {number + 1}: there is no {key} {shown(rows[number][key])}")
    order = np.lexsort((index[1], index[0]))
    order = order[index.min(axis=0)[order] >= 0]
    quantity = np.array([row["quantity"] for row in rows], np.float64)
    return Lots(order + 1, index[0, order], index[1, order], index[2, order], quantity[order])


def _steps(problem: CapacitatedProblem, lots: Lots) -> Steps:
    data, machine, product = problem.machines, lots.machine, lots.product
    opens_machine = np.diff(machine, prepend=-1) != 0
    opens_period = opens_machine | (np.diff(lots.period, prepend=-1) != 0)
    previous = np.where(opens_machine, data.initial_product[machine], np.roll(product, 1))
    if not problem.carry_over:
        previous[opens_period & (lots.period > 0)] = COLD

    def setups(initial: Floats, between: Floats) -> Floats:
        return np.where(
            previous == COLD, initial[machine, product], between[machine, previous, product]
        )

    return Steps(
        previous,
        opens_period,
        previous != product,
        setups(data.initial_setup_time, data.setup_time),
        setups(data.initial_setup_cost, data.setup_cost),
        data.unit_time[machine, product],
    )


def _broken_lots(problem: CapacitatedProblem, lots: Lots, steps: Steps) -> Iterator[str]:
    names, quantity = problem.products.name, lots.quantity
    least = np.where(steps.changes, problem.machines.min_lot[lots.machine, lots.product], 0)
    is_forbidden = steps.setup_time == math.inf
    rules = {
        "the machine cannot make it": steps.unit_time == math.inf,
        "the machine may not start with it": is_forbidden & (steps.previous == COLD),
        "the changeover from {previous} is forbidden": is_forbidden & (steps.previous != COLD),
        "it follows a lot of the same product; join them": ~(steps.changes | steps.opens_period),
        "its quantity {quantity} is negative": quantity < 0,
        "its quantity {quantity} is below the minimum lot of {least}": (quantity >= 0)
        & (least - quantity > _allowance(least, least, quantity)),
        "its quantity {quantity} is not a whole number": (problem.quantities == "discrete")
        & (quantity != np.floor(quantity)),
    }
    for lot, rule in np.argwhere(np.column_stack(list(rules.values()))).tolist():
        fault = list(rules)[rule].format(
            previous=shown(names[steps.previous[lot]]),
            quantity=plain(quantity[lot]),
            least=plain(least[lot]),
        )
        yield (
            f"row {lots.row[lot]} ({shown(names[lots.product[lot]])} on "
            f"{shown(problem.machines.name[lots.machine[lot]])} in "
            f"{problem._period_text(lots.period[lot])}): {fault}"
        )


def _load(
    problem: CapacitatedProblem, lots: Lots, steps: Steps, violations: list[str]
) -> dict[str, Floats]:
    """The columns of the table of load, by machine and period."""
    capacity = problem.machines.capacity
    setup_time, unit_time = (
        np.nan_to_num(t, posinf=0) for t in (steps.setup_time, steps.unit_time)
    )
    counts, running, setting_up = (
        _sums(capacity.shape, lots.machine, lots.period, values)
        for values in (np.ones(len(lots.row)), unit_time * lots.quantity, setup_time)
    )
    used = running + setting_up
    allowance = _allowance(capacity, capacity, lots.quantity, unit_time, setup_time)
    rules = (
        (used - capacity > allowance, "needs a time of {}, but its capacity is {}", used, capacity),
        (
            counts > problem.max_lots_per_period,
            "has {} lots, but may have {}",
            counts,
            np.broadcast_to(problem.max_lots_per_period, counts.shape),
        ),
    )
    for is_broken, fault, found, limit in rules:
        violations += (
            f"in {problem._period_text(period)}, {shown(problem.machines.name[machine])} "
            + fault.format(_total(found[machine, period]), plain(limit[machine, period]))
            for machine, period in np.argwhere(is_broken).tolist()
        )
    return {
        "lots": counts,
        "processing_time": running,
        "setup_time": setting_up,
        "load": used,
        "capacity": capacity,
    }


def _stock(problem: CapacitatedProblem, lots: Lots, violations: list[str]) -> dict[str, Floats]:
    """The columns of the table of stock, by product and period."""
    products = problem.products
    demand, initial = products.demand, products.initial_stock[:, None]
    made = _sums(demand.shape, lots.product, lots.period, lots.quantity)
    flow = np.maximum(initial + abs(made).sum(axis=1)[:, None], demand.sum(axis=1)[:, None])
    balance = _rounded(initial + np.cumsum(made - demand, axis=1), flow)
    stock = np.maximum(balance, 0)
    least = np.where(products.backlog_cost < math.inf, -math.inf, products.min_stock)
    limits = (products.min_stock, products.max_stock, problem.storage_capacity)
    allowance = _allowance(flow, lots.quantity, demand, initial, *limits)

    is_short = least[:, None] - balance > allowance
    is_over = balance - products.max_stock[:, None] > allowance
    for product, period in np.argwhere(is_short | is_over).tolist():
        found = plain(balance[product, period])
        if is_over[product, period]:
            fault = f"has {found} in stock, above its limit of {plain(products.max_stock[product])}"
        elif found < 0:
            fault = f"is {-found} short, and may not be backlogged"
        else:
            fault = f"has {found} in stock, below its minimum of {plain(least[product])}"
        name = shown(products.name[product])
        violations.append(f"at the end of {problem._period_text(period)}, {name} {fault}")
    # A product with no stock lends the store none of its allowance.
    stored, allowed = stock.sum(axis=0), np.minimum(stock, allowance).sum(axis=0)
    violations += (
        f"at the end of {problem._period_text(period)}, the stock totals {_total(stored[period])}, "
        f"above the storage capacity of {plain(problem.storage_capacity)}"
        for period in np.flatnonzero(stored - problem.storage_capacity > allowed).tolist()
    )
    backlog = np.where(is_short | (least[:, None] < 0), stock - balance, 0)
    return {"demand": demand, "made": made, "stock": stock, "backlog": backlog}


def _allowance(scale: Floats, *figures: ArrayLike) -> Floats:
    """By how much a rule of this scale may be missed: not at all if its figures are whole."""
    is_whole = all((np.floor(values) == values).all() for values in figures)
    return np.where(is_whole & (scale < LARGEST_EXACT), 0, TOLERANCE * scale)


def _sums(shape: tuple[int, ...], rows: Index, periods: Index, values: Floats) -> Floats:
    sums = np.bincount(rows * shape[1] + periods, values, math.prod(shape))
    return sums.astype(np.float64).reshape(shape)


def _rounded(values: Floats, scale: Floats) -> Floats:
    """Rid of the noise in sums of this scale, so that 0.3 - 0.1 - 0.2 is 0."""
    places = DIGITS - np.ceil(np.log10(np.clip(scale, 1e-100, 1e100)))
    power = 10.0 ** np.maximum(places, 0)
    short = np.rint(np.nan_to_num(values, posinf=0) * power) / power + 0.0
    return np.where((places > 0) & (abs(short - values) <= NOISE * scale), short, values)


def _total(values: ArrayLike) -> float:
    total = np.array(math.fsum(np.ravel(values).tolist()))
    return plain(_rounded(total, abs(total)).item())


def _by_period(
    problem: CapacitatedProblem, noun: str, names: tuple[str, ...], figures: dict[str, Floats]
) -> list[Row]:
    count = problem.products.demand.shape[1]
    keys: dict[str, Any] = {
        noun: [name for name in names for _ in range(count)],
        "period": list(range(1, count + 1)) * len(names),
    }
    if problem.periods:
        keys[PERIOD_NAME] = problem.periods * len(names)
    return _rows(keys, figures)


def _rows(keys: dict[str, Any], figures: dict[str, Floats]) -> list[Row]:
    columns = keys | {key: listed(_rounded(v, abs(v)).ravel()) for key, v in figures.items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
