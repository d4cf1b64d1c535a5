"""The exact model: in each period a machine walks from its first state to its last.

A product is *open* in a period if the machine is ever set up for it there. Rows that seldom bind
come last, to be held back until they are broken. Walks are connected by cuts, or by a flow.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lotsched.base.decimals import Floats
from lotsched.capacitated.flows import Flows
from lotsched.capacitated.instance import Instance
from lotsched.capacitated.lines import (
    ROUNDING,
    Indices,
    Line,
    entry_range,
    is_same_from_all,
    may_bridge,
)
from lotsched.capacitated.plans import Plan, only_changes
from lotsched.capacitated.programs import Term, add_rows, optional_columns
from lotsched.highs import Model

# The order of branching.
STATES, CHANGEOVERS, QUANTITIES = range(3)
MIN_PRODUCTS_FOR_A_HUB = 4


class Graph(NamedTuple):
    """A machine's routes, its first state and perhaps a hub; columns are by period, then by these.

    Where a setup is the same from every product, changeovers pass through the hub.
    """

    tail: Indices
    head: Indices
    flow: Indices
    entered: Indices
    begins: Indices
    ends: Indices


class Formulation:
    """The MILP. `opened`, `setups`, `begins` and `ends` are columns by route and period, or -1."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.model = instance, Model(instance.watch)
        model = self.model
        self._lazy: list[Callable[[], None]] = []
        self.visits = np.concatenate([_most_visits(instance, line) for line in instance.lines])
        self.entry_time = np.concatenate(
            [_least_entry_time(instance, line) for line in instance.lines]
        )
        is_plain = np.array([_needs_no_sequence(instance, line) for line in instance.lines])
        setup_first = np.where(is_plain[instance.machine_of], self.entry_time, 0)
        wanted = np.maximum(instance.useful, (instance.min_lot * self.visits)[:, None])
        self.most = np.minimum(wanted, instance.fitting(setup_first[:, None]))

        may_owe = instance.may_backlog[:, None] & (instance.demand_so_far > 0)
        self.flows = Flows(model, instance, self.most, self.visits, may_owe)
        # The part of a period's demand that is met late; only the cuts know of it.
        self.late = optional_columns(model, may_owe & (instance.demand > 0), high=instance.demand)
        self.flows.add_balances()
        self.flows.add_storage()

        self.opened, self.setups, self.begins, self.ends = np.full((4, *self.most.shape), -1)
        self.graphs = [None if plain else self._add_walks(m) for m, plain in enumerate(is_plain)]
        for machine in np.flatnonzero(is_plain).tolist():
            self._add_setups(machine)
        _at_most(model, [Term(self.flows.made), Term(self.opened, -self.most)], self.most > 0)
        self.first_lazy = model.row_count
        for add in self._lazy:
            add()
        self._add_lazy_rows()

    def _add_setups(self, machine: int) -> None:
        """Adds a machine on which each lot has its own setup, whatever the order."""
        instance, line = self.instance, self.instance.lines[machine]
        time, cost = line.time[line.cold, :, None], line.cost[line.cold, :, None]
        fits = (time < math.inf) & (time <= instance.capacity[machine] * (1 + ROUNDING))
        opened = self.model.variables(fits.shape, high=fits, cost=cost, integer=True)
        self.opened[line.routes] = self.setups[line.routes] = opened
        self._add_capacity(machine, opened.T, np.where(fits, time, 0).T)
        if instance.max_lots < line.size:
            add_rows(self.model, (instance.periods,), [Term(opened.T)], high=instance.max_lots)

    def _add_walks(self, machine: int) -> Graph:
        """Adds a machine whose setups depend on the sequence, or are carried over."""
        instance, line, model = self.instance, self.instance.lines[machine], self.model
        count, periods = line.size, instance.periods
        tail, head, time, cost = _arcs(instance, line)
        nodes = count + (2 if _has_hub(instance, line) else 1)
        visits = self.visits[line.routes]
        visits = np.append(visits, [0, visits.sum()])[:nodes]
        fits = (time < math.inf) & (time <= instance.capacity[machine, :, None] * (1 + ROUNDING))
        uses = np.where(fits, np.minimum(visits[tail] + 1, visits[head]), 0)
        flow = model.variables(fits.shape, high=uses, cost=cost, integer=True)
        entered = model.variables((periods, nodes), high=visits, integer=True)
        opened = model.variables((count, periods), high=1, integer=True)

        node = np.arange(nodes)
        given = np.zeros((1 if instance.carry_over else periods, nodes))
        given[1:, line.own_start] = given[0, line.initial] = 1
        may_end = node < count
        may_end[line.own_start] = line.initial == line.own_start or not instance.carry_over
        begins = model.variables(given.shape, low=given, high=given)
        ends = model.variables((periods, nodes), high=may_end, integer=True)
        if instance.carry_over:
            begins = np.vstack([begins, ends[:-1]])
            self.ends[line.routes] = ends[:, :count].T
        self.begins[line.routes], self.opened[line.routes] = begins[:, :count].T, opened
        self.setups[line.routes] = entered[:, :count].T

        add_rows(model, (nodes, periods), [Term(flow.T, into=head), Term(entered.T, -1)], 0, 0)
        passing = [Term(begins.T), Term(entered.T), Term(flow.T, -1, into=tail), Term(ends.T, -1)]
        add_rows(model, (nodes, periods), passing, 0, 0)
        _at_most(model, [Term(opened), Term(begins.T[:count], -1), Term(entered.T[:count], -1)])
        self._add_capacity(machine, flow, np.where(fits, time, 0))
        if instance.max_lots <= visits[:count].sum():
            self._limit_lots(line)
        return Graph(tail, head, flow, entered, begins, ends)

    def _add_capacity(self, machine: int, setups: Indices, times: Floats) -> None:
        """Adds the machine's rows of time. The setups' columns are by period first."""
        scale = self.instance.time_scale[machine, :, None]
        self.flows.add_capacity(machine, Term(setups, times / scale))

    def _limit_lots(self, line: Line) -> None:
        """Adds the limit on lots, in which one that goes on from the last period counts too."""
        model, periods = self.model, self.instance.periods
        goes_on = model.variables(periods, high=1, integer=True)
        setups, most = self.setups[line.routes], self.most[line.routes]
        lots = [Term(setups.T), Term(goes_on)]
        made = [Term(self.flows.made[line.routes]), Term(setups, -most), Term(goes_on, -most)]
        self._lazy.append(partial(add_rows, model, (periods,), lots, high=self.instance.max_lots))
        self._lazy.append(partial(_at_most, model, made))

    def _add_lazy_rows(self) -> None:
        instance, model, made, opened = self.instance, self.model, self.flows.made, self.opened
        walks, least = self.begins >= 0, instance.min_lot[:, None]
        _at_most(model, [Term(self.begins), Term(opened, -1)], walks)
        _at_most(model, [Term(self.ends), Term(opened, -1)], self.ends >= 0)
        _at_most(model, [Term(self.setups), Term(opened, -self.visits[:, None])], walks)
        _at_most(model, [Term(self.setups, least), Term(made, -1)], least > 0)
        # A product that is not carried in has less time.
        after_setup = np.minimum(instance.fitting(self.entry_time[:, None]), self.most)
        terms = [Term(made), Term(opened, -after_setup), Term(self.begins, after_setup - self.most)]
        _at_most(model, terms, walks & (after_setup < self.most))

    def branching(self, is_integer: Indices) -> tuple[Floats, Indices]:
        """Each column's step, or 0 if it is continuous, and its priority."""
        step, priority = is_integer.astype(float), np.full(len(is_integer), STATES)
        instance = self.instance
        if instance.discrete:
            step[self.flows.made] = 1 / instance.scale[instance.product_of, None]
        priority[self.flows.made] = QUANTITIES
        for graph in filter(None, self.graphs):
            priority[graph.flow] = priority[graph.entered] = CHANGEOVERS
        return step, priority

    def plan(self, values: Floats) -> Plan:
        """Reads the plan from a solution whose walks are whole and connected."""
        instance, counts = self.instance, np.rint(values).astype(int)
        lots: list[tuple[int, int]] = []
        for machine, (line, graph) in enumerate(zip(instance.lines, self.graphs, strict=True)):
            for period in range(instance.periods):
                if graph is None:
                    walk = np.flatnonzero(counts[self.opened[line.routes, period]]).tolist()
                else:
                    arcs = np.repeat(np.arange(len(graph.tail)), counts[graph.flow[period]])
                    start = int(counts[graph.begins[period]].argmax())
                    walk = _euler_walk(start, graph.tail[arcs].tolist(), graph.head[arcs].tolist())
                slot = machine * instance.periods + period
                lots += [(slot, line.routes.start + lot) for lot in walk if lot < line.size]
        slots, routes = np.array(lots, int).reshape(-1, 2).T
        return Plan(*only_changes(instance, slots, routes), values[self.flows.made])


def column_count(instance: Instance) -> int:
    """About how many columns the model has, without building it."""
    sizes = []
    for line in instance.lines:
        has_arcs = not (_needs_no_sequence(instance, line) or _has_hub(instance, line))
        sizes.append(line.size * (line.size + 4 if has_arcs else 2))
    return int((sum(sizes) + instance.products) * instance.periods)


def _at_most(model: Model, terms: list[Term], where: ArrayLike = True) -> None:
    add_rows(model, np.shape(terms[0].columns), terms, high=0, where=where)


def _needs_no_sequence(instance: Instance, line: Line) -> bool:
    if not line.size:
        return True
    is_cold = not instance.carry_over and line.initial == line.own_start
    return is_cold and is_same_from_all(line, line.size + 2, line.cold, instance.watch)


def _has_hub(instance: Instance, line: Line) -> bool:
    if line.size < MIN_PRODUCTS_FOR_A_HUB:
        return False
    return is_same_from_all(line, line.size, np.roll(np.arange(line.size), 1), instance.watch)


def _arcs(instance: Instance, line: Line) -> tuple[Indices, Indices, Floats, Floats]:
    """Tails and heads, and by period the times and costs."""
    count, lots = line.size, np.arange(line.size)
    has_hub, start = _has_hub(instance, line), line.own_start
    # One node stands for the machine's own start and, without carry-over, for cold later on.
    may_start = (line.time[start] < math.inf) & (line.initial == start)
    if not instance.carry_over:
        may_start |= line.time[line.cold] < math.inf
    products = slice(0 if has_hub else count)
    tail, head = np.nonzero((line.time[products] < math.inf) & ~line.stays(products))
    tail, head = np.append(tail, np.full(may_start.sum(), start)), np.append(head, lots[may_start])
    state = np.tile(tail, (instance.periods, 1))
    if not instance.carry_over:
        state[1:, tail == start] = line.cold
    time, cost = line.time[state, head], line.cost[state, head]
    if has_hub:
        hub, other = np.full(count, count + 1), np.roll(lots, 1)
        tail, head = np.concatenate([tail, lots, hub]), np.concatenate([head, hub, lots])
        time, cost = (
            np.hstack([own, np.tile(np.append(0 * lots, steps[other, lots]), (len(own), 1))])
            for own, steps in ((time, line.time), (cost, line.cost))
        )
    return tail, head, time, cost


def _least_entry_time(instance: Instance, line: Line) -> Floats:
    least, _ = entry_range(line, line.time, instance.watch)
    return np.nan_to_num(least, posinf=0)


def _most_visits(instance: Instance, line: Line) -> Floats:
    """By route, the setups in one period that some best plan keeps to.

    A product comes twice only to shorten the way between two others, and then at most once on
    the way to each product.
    """
    return np.where(may_bridge(line, instance.watch), min(line.size, instance.max_lots), 1.0)


def _euler_walk(start: int, tails: list[int], heads: list[int]) -> list[int]:
    """The nodes after `start` on a walk over all arcs that it can reach, after Hierholzer."""
    leaving: dict[int, list[int]] = {}
    for tail, head in zip(tails, heads, strict=True):
        leaving.setdefault(tail, []).append(head)
    path, walk = [start], []
    while path:
        if leaving.get(path[-1]):
            path.append(leaving[path[-1]].pop())
        else:
            walk.append(path.pop())
    return walk[-2::-1]
