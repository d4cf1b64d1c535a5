"""The linear part of a plan, which the search and the exact model share: lots, stock, backlog."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lotsched.base.decimals import Floats
from lotsched.capacitated.instance import Indices, Instance, power_of_two
from lotsched.highs import Model

Term = tuple[ArrayLike, ArrayLike]  # columns, of which -1 is none, and their coefficients


class Flows(NamedTuple):
    """Columns, by route or by product, and by period."""

    made: Indices
    stock: Indices
    backlog: Indices


def optional_columns(model: Model, where: ArrayLike, **details: ArrayLike) -> Indices:
    """Variables where the mask holds, and -1 elsewhere."""
    mask = np.asarray(where)
    chosen = {key: np.broadcast_to(value, mask.shape)[mask] for key, value in details.items()}
    columns = np.full(mask.shape, -1)
    columns[mask] = model.variables(int(mask.sum()), **chosen)
    return columns


def add_rows(
    model: Model,
    shape: tuple[int, ...],
    terms: list[Term],
    low: ArrayLike = -math.inf,
    high: ArrayLike = math.inf,
    where: ArrayLike = True,
) -> None:
    """Rows of this shape. A term with a further axis is summed over it."""
    mask = np.broadcast_to(where, shape)
    if not mask.any():
        return
    columns, weights = [], []
    for given, coefficients in terms:
        own = np.asarray(given)
        factors = np.where(own >= 0, coefficients, 0.0)
        if own.ndim <= len(shape):
            own, factors = own[..., None], factors[..., None]
        columns.append(np.broadcast_to(own, shape + own.shape[-1:])[mask])
        weights.append(np.broadcast_to(factors, shape + own.shape[-1:])[mask])
    limits = (np.broadcast_to(side, shape)[mask] for side in (low, high))
    model.rows(np.hstack(columns), np.hstack(weights), *limits)


def members(groups: Indices, count: int) -> Indices:
    """A row for each group, which lists the places that hold it and is padded with -1."""
    sizes = np.bincount(groups, minlength=count)
    table = np.full((count, sizes.max(initial=0)), -1)
    table[np.arange(table.shape[1]) < sizes[:, None]] = np.argsort(groups, kind="stable")
    return table


def gathered(columns: Indices, table: Indices) -> Indices:
    """From columns by member and period, those by group, period and member."""
    padded = np.vstack([columns, np.full(columns.shape[1], -1)])
    return padded[table].transpose(0, 2, 1)


def most_stock(instance: Instance, visits: Floats) -> Floats:
    """By product. Some best plan makes no more than the demand and its minimum lots."""
    forced = np.bincount(instance.product_of, instance.min_lot * visits, instance.products)
    most: Floats = instance.demand.sum(axis=1) + instance.periods * forced
    return most[:, None]


def add_balances(model: Model, instance: Instance, flows: Flows, *stores: Indices) -> None:
    """A row for each product and period. `stores` are further kinds of stock."""
    routes = members(instance.product_of, instance.products)
    terms: list[Term] = [(gathered(flows.made, routes), 1)]
    for columns, sign in [(flows.backlog, -1), *((own, 1) for own in (flows.stock, *stores))]:
        before = np.hstack([np.full((instance.products, 1), -1), columns[:, :-1]])
        terms += [(before, sign), (columns, -sign)]
    add_rows(model, instance.demand.shape, terms, instance.demand, instance.demand)


def add_storage(model: Model, instance: Instance, stores: list[Indices], *others: Term) -> None:
    scale = power_of_two(instance.scale.max())
    terms: list[Term] = [(columns.T, instance.scale / scale) for columns in stores]
    room = instance.storage_room
    add_rows(model, room.shape, [*terms, *others], high=room / scale, where=room < math.inf)
