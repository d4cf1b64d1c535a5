"""A bound for books that changeovers dominate: drop time, and run each product once.

Where many orders share a product and dates are loose, paths through time can circle among them at
no cost. With one campaign for each product the book is a small routing problem instead, which the
same search and prover solve. Its plan, filled with the orders, is a plan for the book too.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lotsched._core.common.control import Control
from lotsched.orders.calendars import ALWAYS
from lotsched.orders.exact.prover import Prover
from lotsched.orders.incumbent import Part
from lotsched.orders.instance import Indices, Instance, Lots, Orders
from lotsched.orders.search import Search

# For the cheapest ways between products, on all machines.
MAX_STEPS_TO_BUILD = 1e8
SEARCH_SHARE = 0.25
# Under this share of the plan's cost, dates matter too much, and paths through time do better.
MIN_REACH = 0.4


def applies(part: Part) -> bool:
    instance = part.instance
    steps = len(instance.machines) * instance.setup_time.shape[1] ** 3
    return steps <= MAX_STEPS_TO_BUILD and part.quick.has_setup_costs


class Campaigns:
    """Raises a part's bound, and offers it plans, between rounds."""

    def __init__(self, part: Part, seed: int, memory_limit: float) -> None:
        instance, self._whole = part.instance, part
        keys = np.array([instance.orders.product, instance.orders.machine])
        keys, campaign = np.unique(keys, axis=1, return_inverse=True)
        self._campaign = campaign.ravel()
        self._part = Part(_campaign_book(part, keys[0], keys[1]))
        self._other_costs = part.quick.total_without_setups()
        self._search = Search(self._part.instance, seed, memory_limit / 2, None)
        self._take_news()
        self._prover = Prover(self._part, memory_limit / 2)
        self._offered = math.inf

    @property
    def can_help(self) -> bool:
        """Whether its bound could still pass the part's, and close a good share of the gap."""
        whole, reach = self._whole, self._part.cost + self._other_costs
        is_open = not (self._part.is_settled or self._prover.is_stuck)
        closes = reach - whole.bound > 0.1 * (whole.cost - whole.bound)
        return is_open and closes and reach > MIN_REACH * whole.cost

    def advance(self, control: Control) -> None:
        with control.slice(SEARCH_SHARE * control.left) as share:
            self._search.advance(share, self._part.bound)
        self._take_news()
        self._prover.exchange()
        self._prover.advance(control)
        self._prover.exchange()

    def exchange(self) -> None:
        whole, own = self._whole, self._part
        if own.bound < math.inf:
            whole.raise_bound(own.bound + self._other_costs)
        if own.lots and own.cost < self._offered:
            self._offered = own.cost
            orders = whole.instance.orders
            place = np.argsort(own.lots.order)[self._campaign]
            order = np.lexsort((orders.release, np.minimum(orders.due, orders.deadline), place))
            lots = Lots(own.lots.machine[place[order]], order, orders.quantity[order])
            if (lots.quantity <= whole.instance.largest[lots.machine, order]).all():
                whole.offer(lots)

    def _take_news(self) -> None:
        if lots := self._search.news():
            self._part.offer(lots)


def _campaign_book(part: Part, product: Indices, machine: Indices) -> Instance:
    """An order of length 1 for each campaign, and setups that cost but take no time."""
    instance = part.instance
    count, products = instance.machines.unit_time.shape
    lots = np.bincount(instance.orders.product, part.structure.useful_lots, products)
    cost = np.full((count, products + 1, products), math.inf)
    largest = np.full((count, products), -1.0)
    for row in range(count):
        own = instance.products_on(row)
        between = instance.changeovers(row, own)[1]
        # A product's other lots may stand anywhere, and shorten the way.
        for via in np.flatnonzero(lots[own] > 1).tolist():
            between = np.minimum(between, between[:, via, None] + between[via])
        np.fill_diagonal(between, 0)
        cost[row][np.ix_([*own, products], own)], largest[row, own] = between, 1
    time, cost = np.where(cost < math.inf, 0, cost), np.where(cost < math.inf, cost, 0)
    zeros, ones, never = (np.full(len(product), value) for value in (0.0, 1.0, math.inf))
    orders = Orders(
        index=np.arange(len(product)),
        product=product,
        machine=machine,
        quantity=ones,
        release=zeros,
        due=never,
        deadline=never,
        tardiness_cost=zeros,
        late_cost=zeros,
        max_lots=ones,
    )
    machines = replace(
        instance.machines,
        index=np.arange(count),
        unit_time=np.ones(largest.shape),
        unit_cost=np.zeros(largest.shape),
        smallest=np.ones(largest.shape),
        largest=largest,
        first_time=time[:, -1].copy(),
        first_cost=cost[:, -1].copy(),
    )
    return Instance(
        instance.problem, orders, machines, [ALWAYS] * count, time[:, :-1], cost[:, :-1], 0, 0
    )
