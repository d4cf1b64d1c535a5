"""The linear program that sizes the lots of given setups, with a price on every broken limit."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched.base.decimals import Floats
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
from lotsched.highs import Model

# Stock is never quite free, so that none is made without need.
LEAST_HOLDING_COST = 1e-7
# A broken limit first costs this many typical lots, for a typical lot's worth.
PENALTY = 2
MAX_OVERTIME = 1e4  # in capacities
FORBIDDEN_PENALTY = 5
# Near an old plan, a lot's worth of change costs so many lots, and penalties so many times more.
CHANGE_PRICE, STRICTNESS = 30, 200


class Sizing(NamedTuple):
    """`penalties` has the machine, product and period of each of the last columns, or -1."""

    arrays: dict[str, NDArray[Any]]
    most: Floats
    penalties: Indices
    forbidden_price: float


def sizing_model(instance: Instance, near: Floats | None = None) -> Sizing:
    """Laid out as the kernels need it. Quantities that differ from `near` pay for that."""
    model, shape = Model(), instance.demand.shape
    may_backlog = np.broadcast_to(instance.may_backlog[:, None], shape)
    owed = np.cumsum(instance.demand, axis=1)
    widths = np.array([4 * line.size + 4 for line in instance.lines])
    most = most_stock(instance, np.minimum(widths[instance.machine_of], instance.max_lots))
    holding = np.maximum(instance.holding_cost, LEAST_HOLDING_COST)[:, None]
    change, strictness = (0, 1) if near is None else (CHANGE_PRICE * instance.lot_cost, STRICTNESS)
    unit_cost = instance.unit_cost[:, None] + change
    made = model.variables((instance.routes, shape[1]), high=0, cost=unit_cost)
    stock = model.variables(shape, high=np.minimum(most, instance.stock_room), cost=holding)
    backlog = optional_columns(model, may_backlog, high=owed, cost=instance.backlog_cost[:, None])
    if near is not None:
        near = np.minimum(near, most[instance.product_of])
        cut = optional_columns(model, near > 0, high=near, cost=2 * change)

    first_penalty, price = model.size, strictness * PENALTY * instance.lot_cost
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
    if near is not None:
        add_rows(model, near.shape, [(made, -1), (cut, -1)], high=-near, where=near > 0)

    penalties = np.full((model.size - first_penalty, 3), -1)
    for columns, axes in ((short, [1, 2]), (excess, [1, 2]), (overtime, [0, 2]), (spill, [2])):
        penalties[columns[columns >= 0, None] - first_penalty, axes] = np.argwhere(columns >= 0)
    largest = np.minimum(instance.useful, instance.fitting())
    forbidden_price = strictness * FORBIDDEN_PENALTY * instance.lot_cost
    return Sizing(model.arrays(), largest, penalties, forbidden_price)
