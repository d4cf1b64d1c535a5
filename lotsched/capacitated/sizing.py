"""The linear program that sizes the lots of given setups, with a price on every broken limit."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched.capacitated.flows import (
    Flows,
    Term,
    add_balances,
    add_rows,
    add_storage,
    gathered,
    members,
    most_stock,
    optional_columns,
)
from lotsched.capacitated.instance import Indices, Instance
from lotsched.decimals import Floats
from lotsched.highs import Model

# Stock is never quite free, so that none is made without need.
LEAST_HOLDING_COST = 1e-7
# A broken limit first costs this many typical lots, for a typical lot's worth.
PENALTY = 2
MAX_OVERTIME = 1e4  # in capacities


class Sizing(NamedTuple):
    """`penalties` has the machine, product and period of each of the last columns, or -1."""

    arrays: dict[str, NDArray[Any]]
    most: Floats
    penalties: Indices


def sizing_model(instance: Instance) -> Sizing:
    """Laid out as the kernel's `Schedule` and `Annealer` need it."""
    model, shape = Model(), instance.demand.shape
    may_backlog = np.broadcast_to(instance.may_backlog[:, None], shape)
    owed = np.cumsum(instance.demand, axis=1)
    widths = np.array([4 * line.size + 4 for line in instance.lines])
    most = most_stock(instance, np.minimum(widths[instance.machine_of], instance.max_lots))
    holding = np.maximum(instance.holding_cost, LEAST_HOLDING_COST)[:, None]
    made = model.variables((instance.routes, shape[1]), high=0, cost=instance.unit_cost[:, None])
    stock = model.variables(shape, high=np.minimum(most, instance.stock_room), cost=holding)
    backlog = optional_columns(model, may_backlog, high=owed, cost=instance.backlog_cost[:, None])

    first_penalty, price = model.size, PENALTY * instance.lot_cost
    dearest = np.zeros(instance.products)
    np.maximum.at(dearest, instance.product_of, instance.unit_cost + instance.entry_cost)
    late = instance.backlog_cost[instance.may_backlog]
    time_price = (price + (late.mean() if len(late) else 0)) / instance.lot_time
    short = optional_columns(model, ~may_backlog, high=owed, cost=price + 2 * dearest[:, None])
    excess = optional_columns(model, instance.stock_room < most, high=most, cost=holding + price)
    is_limited = instance.capacity < math.inf
    cost = time_price * np.where(instance.capacity > 0, instance.time_scale, 1)
    overtime = optional_columns(model, is_limited, high=MAX_OVERTIME, cost=cost)
    spill = optional_columns(
        model,
        instance.storage_room < math.inf,
        high=most.sum(),
        cost=price * instance.scale.max() / np.sort(instance.scale)[shape[0] // 2],
    )

    add_balances(model, instance, Flows(made, stock, np.maximum(backlog, short)), excess)
    routes = members(instance.machine_of, instance.machines)
    pace = np.append(instance.unit_time, 0)[routes][:, None] / instance.time_scale[..., None]
    terms: list[Term] = [(gathered(made, routes), pace * is_limited[..., None]), (overtime, -1)]
    add_rows(model, is_limited.shape, terms, high=instance.capacity / instance.time_scale)
    add_storage(model, instance, [stock, excess], (spill, -1))

    penalties = np.full((model.size - first_penalty, 3), -1)
    for columns, axes in ((short, [1, 2]), (excess, [1, 2]), (overtime, [0, 2]), (spill, [2])):
        penalties[columns[columns >= 0, None] - first_penalty, axes] = np.argwhere(columns >= 0)
    return Sizing(model.arrays(), np.minimum(instance.useful, instance.fitting()), penalties)
