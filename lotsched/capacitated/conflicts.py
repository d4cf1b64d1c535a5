"""Why a problem has no plan, in the user's names."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lotsched._core.common.control import Control
from lotsched.base.decimals import Floats
from lotsched.capacitated.exact.formulation import Formulation
from lotsched.capacitated.exact.prover import Prover
from lotsched.capacitated.instance import Instance
from lotsched.capacitated.lines import Indices, Line
from lotsched.errors import listed_names, shown
from lotsched.running.watch import Stopped, Watch

MARGIN = 1e-8  # wider than what the checker allows
STEPS_PER_TRIAL, STEPS_TO_EXPLAIN = 1e8, 1e9


def evident(instance: Instance) -> str | None:
    """Describes a conflict that needs no search, if there is one."""
    return next(_evident(instance), None)


def _evident(instance: Instance) -> Iterator[str]:
    problem, when = instance.problem, instance.problem._period_text
    products, stock = problem.products, instance.base_stock
    is_over = stock > products.max_stock[:, None] * (1 + MARGIN)
    for product, period in np.argwhere(is_over).tolist():
        yield (
            f"at the end of {when(period)}, {shown(products.name[product])} has at least "
            f"{stock[product, period]:.10g} in stock, above its max_stock of "
            f"{products.max_stock[product]:.10g}"
        )
    for period in np.flatnonzero(
        stock.sum(axis=0) > problem.storage_capacity * (1 + MARGIN)
    ).tolist():
        yield (
            f"at the end of {when(period)}, the opening and minimum stocks of "
            f"{_products(instance, np.flatnonzero(stock[:, period]))} total "
            f"{stock[:, period].sum():.10g}, above the storage capacity of "
            f"{problem.storage_capacity:.10g}"
        )
    needed = np.where(instance.may_backlog[:, None], 0, instance.demand_so_far)
    is_needed, able = needed[:, -1] > 0, instance.route_of >= 0
    is_reached = np.zeros(instance.products, bool)
    for line in instance.lines:
        starts = [line.initial] if instance.carry_over else [line.initial, line.cold]
        is_reached[instance.product_of[line.routes]] |= _reached(line, starts, instance.watch)
    for product in np.flatnonzero(is_needed & ~is_reached).tolist():
        cause = "no machine can make it"
        if able[:, product].any():
            cause = "every way to set it up is forbidden or takes longer than a period"
        first = int((needed[product] > 0).argmax())
        yield f"{shown(products.name[product])} is needed in {when(first)}, but {cause}"
    yield from _overloads(instance, needed)


def _reached(line: Line, starts: list[int], watch: Watch) -> NDArray[np.bool_]:
    """For each lot, whether allowed changeovers lead to it from one of these states."""
    reached, new = np.zeros(line.size, bool), np.array(starts)
    while len(new) and not reached.all():
        before = reached.copy()
        for rows in watch.blocks(len(new), line.size):
            reached |= (line.time[new[rows]] < math.inf).any(axis=0)
        new = np.flatnonzero(reached & ~before)
    return reached


def _overloads(instance: Instance, needed: Floats) -> Iterator[str]:
    """Finds groups of machines with too little time for the products that only they can make."""
    able = instance.route_of >= 0
    pace = np.nan_to_num(instance.least_by_product(instance.unit_time), posinf=0)
    groups = set(map(tuple, np.vstack([able.T[needed[:, -1] > 0], able.any(axis=1)]).tolist()))
    unit = f" {instance.problem.time_unit}" if instance.problem.time_unit else ""
    for machines in map(np.array, sorted(groups, reverse=True)):
        confined = np.flatnonzero(~able[~machines].any(axis=0))
        instance.watch.count(able.size + len(confined) * instance.periods)
        work = (pace[confined, None] * needed[confined]).sum(axis=0)
        time = np.cumsum(instance.capacity[machines].sum(axis=0))
        for period in np.flatnonzero(work > time * (1 + MARGIN)).tolist():
            yield (
                f"the demand for {_products(instance, confined[needed[confined, period] > 0])} "
                f"up to {instance.problem._period_text(period)} takes {work[period]:.10g}{unit} "
                f"without any setup, but the capacity of {_machines(instance, machines)} until "
                f"then is {time[period]:.10g}"
            )


def explain(instance: Instance, control: Control, memory_limit: float) -> str:
    """Names the first period and the few products at fault, in a problem proved infeasible."""
    kept = np.flatnonzero(instance.demand.any(axis=1) & ~instance.may_backlog)
    first, last = 0, instance.periods - 1
    # Finding the period takes proofs that are about as hard as the first.
    steps = max(STEPS_PER_TRIAL, control.spent / 2)
    while first < last:
        middle = (first + last) // 2
        if _has_no_plan(instance, kept, middle, control.slice(steps), memory_limit):
            last = middle
        else:
            first = middle + 1
    with control.slice(STEPS_TO_EXPLAIN) as own:
        kept = kept[instance.demand[kept, : last + 1].any(axis=1)]
        for product in kept.tolist():
            if len(kept) > 1 and _has_no_plan(
                instance, kept[kept != product], last, own.slice(STEPS_PER_TRIAL), memory_limit
            ):
                kept = kept[kept != product]
    machines = np.asarray((instance.route_of[:, kept] >= 0).any(axis=1))
    own_routes, lines = machines[instance.machine_of], np.flatnonzero(machines)
    rules = {
        "the capacity": (instance.capacity[machines] < math.inf).any(),
        "the minimum lots": instance.min_lot[own_routes].any(),
        "the changeovers that are allowed": any(math.inf in instance.lines[m].time for m in lines),
        "max_lots_per_period": instance.max_lots < math.inf,
        "max_stock": (instance.stock_room < math.inf).any(),
        "the storage capacity": instance.problem.storage_capacity < math.inf,
    }
    return (
        f"the demand for {_products(instance, kept)} up to {instance.problem._period_text(last)} "
        f"cannot be met on {_machines(instance, machines)}: with their setups, no lots keep to "
        f"{listed_names(rule for rule, applies in rules.items() if applies)}"
    )


def _has_no_plan(
    instance: Instance, kept: Indices, last: int, control: Control, memory_limit: float
) -> bool:
    """Tries to prove that these products alone cannot be on time up to this period.

    `control` is a slice for this trial alone.
    """
    if control.poll():
        return False
    eased = copy.copy(instance)
    for cached in ("data", "useful"):
        vars(eased).pop(cached, None)
    eased.demand = np.where(np.arange(instance.periods) <= last, instance.demand, 0)
    eased.may_backlog = ~np.isin(np.arange(instance.products), kept)
    eased.backlog_cost = np.where(eased.may_backlog, 0, math.inf)
    try:
        prover = Prover(Formulation(eased), memory_limit)
        with control as own:
            own.poll(3_000_000 + 300 * prover.lp.columns)
            has_plan = prover.tree.advance(own, math.inf)
    except (MemoryError, Stopped):
        return False
    return not has_plan and prover.tree.bound == math.inf


def _products(instance: Instance, products: Indices) -> str:
    return listed_names(shown(instance.problem.products.name[index]) for index in products)


def _machines(instance: Instance, machines: NDArray[np.bool_]) -> str:
    names = instance.problem.machines.name
    return listed_names(shown(names[index]) for index in np.flatnonzero(machines))
