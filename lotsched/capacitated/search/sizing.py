"""The linear program that sizes the lots of given setups, with a price on every broken limit."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsched.base.decimals import Floats
from lotsched.capacitated.flows import Flows
from lotsched.capacitated.instance import Instance
from lotsched.capacitated.lines import Indices
from lotsched.capacitated.programs import Term, add_rows, optional_columns
from lotsched.highs import Model

# Stock is never quite free, so that none is made without need.
LEAST_HOLDING_COST = 1e-7
# A broken limit first costs this many typical lots, for a typical lot's worth.
PENALTY = 2
MAX_OVERTIME = 1e4  # in capacities
FORBIDDEN_PENALTY = 5
# Near an old plan, a lot's worth of change costs so many lots, and penalties so many times more.
CHANGE_PRICE, STRICTNESS = 30, 200


class Penalties(NamedTuple):
    """For each column that breaks a limit, where that limit lies; -1 if it has no such place."""

    machine: Indices
    product: Indices
    period: Indices


class Sizing(NamedTuple):
    """The program, whose last columns are the `penalties`. `most` is by route and period."""

    arrays: dict[str, NDArray[Any]]
    first_capacity_row: int
    most: Floats
    penalties: Penalties
    forbidden_price: float


def sizing_model(instance: Instance, near: Floats | None = None) -> Sizing:
    """Builds the program with every lot closed. Quantities that differ from `near` pay for that."""
    model = Model(instance.watch)
    may_backlog = np.broadcast_to(instance.may_backlog[:, None], instance.demand.shape)
    widths = np.array([line.most_setups for line in instance.lines])
    visits = np.minimum(widths[instance.machine_of], instance.max_lots)
    change, strictness = (0, 1) if near is None else (CHANGE_PRICE * instance.lot_cost, STRICTNESS)
    flows = Flows(
        model,
        instance,
        0,
        visits,
        may_backlog,
        surcharge=change,
        least_holding_cost=LEAST_HOLDING_COST,
    )
    most = flows.most_stock
    if near is not None:
        near = np.minimum(near, most[instance.product_of])
        cut = optional_columns(model, near > 0, high=near, cost=2 * change)

    first_penalty, price = model.size, strictness * PENALTY * instance.lot_cost
    dearest = np.zeros(instance.products)
    np.maximum.at(dearest, instance.product_of, instance.unit_cost + instance.entry_cost)
    late = instance.backlog_cost[instance.may_backlog]
    time_price = (price + (late.mean() if len(late) else 0)) / instance.lot_time
    short = optional_columns(
        model, ~may_backlog, high=instance.demand_so_far, cost=price + 2 * dearest[:, None]
    )
    excess = optional_columns(
        model, instance.stock_room < most, high=most, cost=flows.holding_cost + price
    )
    is_limited = instance.capacity < math.inf
    cost = time_price * np.where(instance.capacity > 0, instance.time_scale, 1)
    overtime = optional_columns(model, is_limited, high=MAX_OVERTIME, cost=cost)
    spill = optional_columns(
        model,
        instance.storage_room < math.inf,
        high=most.sum(),
        cost=price * instance.scale.max() / np.sort(instance.scale)[instance.products // 2],
    )

    flows.add_balances(short, excess)
    first_capacity_row = model.row_count
    for machine in range(instance.machines):
        flows.add_capacity(machine, Term(overtime[machine], -1), every_period=True)
    flows.add_storage(excess, spill)
    if near is not None:
        terms = [Term(flows.made, -1), Term(cut, -1)]
        add_rows(model, near.shape, terms, high=-near, where=near > 0)

    penalties = Penalties(*np.full((3, model.size - first_penalty), -1))
    for columns, places in (
        (short, (penalties.product, penalties.period)),
        (excess, (penalties.product, penalties.period)),
        (overtime, (penalties.machine, penalties.period)),
        (spill, (penalties.period,)),
    ):
        for place, indices in zip(places, np.nonzero(columns >= 0), strict=True):
            place[columns[columns >= 0] - first_penalty] = indices
    largest = np.minimum(instance.useful, instance.fitting())
    forbidden_price = strictness * FORBIDDEN_PENALTY * instance.lot_cost
    return Sizing(model.arrays(), first_capacity_row, largest, penalties, forbidden_price)
