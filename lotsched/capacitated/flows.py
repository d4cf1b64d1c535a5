"""The linear part of a plan, which the search and the exact model share: lots, stock, backlog.

A rule on quantities is declared here, once. The search may break a limit at a price, so each kind
of row takes the columns by which it gives way; the exact model passes none.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lotsched.base.decimals import Floats
from lotsched.capacitated.instance import Instance, power_of_two
from lotsched.capacitated.lines import Indices
from lotsched.capacitated.programs import Term, add_rows, optional_columns
from lotsched.highs import Model


class Flows:
    """Adds its columns to an empty model, as the kernels count on `made` being the first.

    Parameters
    ----------
    most_made
        By route and period, the bound on a lot.
    visits
        By route, the most setups in one period.
    may_owe
        By product and period, where there is a column for backlog.
    surcharge, least_holding_cost
        What is added to each unit cost, and what any holding cost is raised to.

    Attributes
    ----------
    made
        Columns by route and period.
    stock, backlog
        Columns by product and period, or -1.
    most_stock, holding_cost
        By product, on an axis of their own.
    """

    def __init__(
        self,
        model: Model,
        instance: Instance,
        most_made: ArrayLike,
        visits: Floats,
        may_owe: ArrayLike,
        *,
        surcharge: float = 0,
        least_holding_cost: float = 0,
    ) -> None:
        self._model, self._instance = model, instance
        # Some best plan makes no more than the demand and its minimum lots.
        forced = np.bincount(instance.product_of, instance.min_lot * visits, instance.products)
        self.most_stock = (instance.demand.sum(axis=1) + instance.periods * forced)[:, None]
        self.holding_cost = np.maximum(instance.holding_cost, least_holding_cost)[:, None]
        self.made = model.variables(
            (instance.routes, instance.periods),
            high=most_made,
            cost=instance.unit_cost[:, None] + surcharge,
        )
        room = np.minimum(self.most_stock, instance.stock_room)
        self.stock = model.variables(room.shape, high=room, cost=self.holding_cost)
        self.backlog = optional_columns(
            model, may_owe, high=instance.demand_so_far, cost=instance.backlog_cost[:, None]
        )

    def add_balances(self, short: Indices | None = None, excess: Indices | None = None) -> None:
        """Adds a row by product and period. `short` is forbidden backlog, and `excess` stock."""
        instance = self._instance
        owed = self.backlog if short is None else np.maximum(self.backlog, short)
        terms = [Term(self.made, into=instance.product_of), *_carried_on(owed, -1)]
        for columns in self._stores(excess):
            terms += _carried_on(columns, 1)
        add_rows(self._model, instance.demand.shape, terms, instance.demand, instance.demand)

    def add_storage(self, excess: Indices | None = None, spill: Indices | None = None) -> None:
        """Adds a row by period, if storage is limited. `spill` is the stock above the limit."""
        instance = self._instance
        scale, room = power_of_two(instance.scale.max()), instance.storage_room
        terms = [Term(columns.T, instance.scale / scale) for columns in self._stores(excess)]
        if spill is not None:
            terms.append(Term(spill, -1))
        add_rows(self._model, room.shape, terms, high=room / scale, where=room < math.inf)

    def add_capacity(self, machine: int, other_time: Term, *, every_period: bool = False) -> None:
        """Adds a machine's row by period, for its lots and `other_time`, in its `time_scale`.

        A period without a limit has no row, or with `every_period` an empty one.
        """
        instance, routes = self._instance, self._instance.lines[machine].routes
        scale, capacity = instance.time_scale[machine], instance.capacity[machine]
        is_limited = capacity < math.inf
        pace = np.where(is_limited[:, None], instance.unit_time[routes] / scale[:, None], 0)
        terms = [Term(self.made[routes].T, pace), other_time]
        where = is_limited | every_period
        add_rows(self._model, scale.shape, terms, high=capacity / scale, where=where)

    def _stores(self, excess: Indices | None) -> Sequence[Indices]:
        return [self.stock] if excess is None else [self.stock, excess]


def _carried_on(columns: Indices, sign: int) -> list[Term]:
    """What comes in from the last period, less what goes on to the next."""
    before = np.hstack([np.full((len(columns), 1), -1), columns[:, :-1]])
    return [Term(before, sign), Term(columns, -sign)]
