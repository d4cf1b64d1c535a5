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
from lotsched.capacitated.instance import ROUNDING, Indices, Instance, Line
from lotsched.capacitated.plans import Plan, only_changes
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
    """`opened`, `setups`, `begins` and `ends` are columns by route and period, or -1."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.model = instance, Model()
        model, shape = self.model, instance.demand.shape
        self._lazy: list[Callable[[], None]] = []
        self.visits = np.concatenate([_most_visits(instance, line) for line in instance.lines])
        self.entry_time = np.concatenate([_least_entry_time(line) for line in instance.lines])
        is_plain = np.array([_needs_no_sequence(instance, line) for line in instance.lines])
        setup_first = np.where(is_plain[instance.machine_of], self.entry_time, 0)
        wanted = np.maximum(instance.useful, (instance.min_lot * self.visits)[:, None])
        self.most = np.minimum(wanted, instance.fitting(setup_first[:, None]))

        made = model.variables(self.most.shape, high=self.most, cost=instance.unit_cost[:, None])
        room = np.minimum(most_stock(instance, self.visits), instance.stock_room)
        stock = model.variables(shape, high=room, cost=instance.holding_cost[:, None])
        may_owe, owed = instance.may_backlog[:, None], np.cumsum(instance.demand, axis=1)
        costs = instance.backlog_cost[:, None]
        backlog = optional_columns(model, may_owe & (owed > 0), high=owed, cost=costs)
        # The part of a period's demand that is met late; only the cuts know of it.
        self.late = optional_columns(model, may_owe & (instance.demand > 0), high=instance.demand)
        self.flows = Flows(made, stock, backlog)
        add_balances(model, instance, self.flows)
        add_storage(model, instance, [stock])

        self.opened, self.setups, self.begins, self.ends = np.full((4, *made.shape), -1)
        self.graphs = [None if plain else self._add_walks(m) for m, plain in enumerate(is_plain)]
        for machine in np.flatnonzero(is_plain).tolist():
            self._add_setups(machine)
        _at_most(model, [(made, 1), (self.opened, -self.most)], self.most > 0)
        self.first_lazy = model.row_count
        for add in self._lazy:
            add()
        self._add_lazy_rows()

    def _add_setups(self, machine: int) -> None:
        """A machine on which each lot has its own setup, whatever the order."""
        instance, line = self.instance, self.instance.lines[machine]
        time, cost = line.time[-1][:, None], line.cost[-1][:, None]
        fits = (time < math.inf) & (time <= instance.capacity[machine] * (1 + ROUNDING))
        opened = self.model.variables(fits.shape, high=fits, cost=cost, integer=True)
        self.opened[line.routes] = self.setups[line.routes] = opened
        self._add_capacity(machine, (opened.T, np.where(fits, time, 0).T))
        if instance.max_lots < line.size:
            add_rows(self.model, (instance.periods,), [(opened.T, 1)], high=instance.max_lots)

    def _add_walks(self, machine: int) -> Graph:
        instance, line, model = self.instance, self.instance.lines[machine], self.model
        count, periods = line.size, instance.periods
        tail, head, time, cost = _arcs(instance, line)
        nodes = count + 1 + (head == count + 1).any()
        visits = self.visits[line.routes]
        visits = np.append(visits, [0, visits.sum()])[:nodes]
        fits = (time < math.inf) & (time <= instance.capacity[machine, :, None] * (1 + ROUNDING))
        uses = np.minimum(visits[tail] + 1, visits[head]) * fits
        flow = model.variables(fits.shape, high=uses, cost=cost, integer=True)
        entered = model.variables((periods, nodes), high=visits, integer=True)
        opened = model.variables((count, periods), high=1, integer=True)

        node = np.arange(nodes)
        given = np.zeros((1 if instance.carry_over else periods, nodes))
        given[1:, count] = given[0, line.initial] = 1
        may_end = node < count + (line.initial == count or not instance.carry_over)
        begins = model.variables(given.shape, low=given, high=given)
        ends = model.variables((periods, nodes), high=may_end, integer=True)
        if instance.carry_over:
            begins = np.vstack([begins, ends[:-1]])
            self.ends[line.routes] = ends[:, :count].T
        self.begins[line.routes], self.opened[line.routes] = begins[:, :count].T, opened
        self.setups[line.routes] = entered[:, :count].T

        arriving, leaving = (gathered(flow.T, members(end, nodes)) for end in (head, tail))
        add_rows(model, (nodes, periods), [(arriving, 1), (entered.T, -1)], 0, 0)
        passing: list[Term] = [(begins.T, 1), (entered.T, 1), (leaving, -1), (ends.T, -1)]
        add_rows(model, (nodes, periods), passing, 0, 0)
        _at_most(model, [(opened, 1), (begins.T[:count], -1), (entered.T[:count], -1)])
        self._add_capacity(machine, (flow, np.where(fits, time, 0)))
        if instance.max_lots <= visits[:count].sum():
            self._limit_lots(line)
        return Graph(tail, head, flow, entered, begins, ends)

    def _add_capacity(self, machine: int, setups: Term) -> None:
        instance, routes = self.instance, self.instance.lines[machine].routes
        scale, capacity = instance.time_scale[machine], instance.capacity[machine]
        terms: list[Term] = [
            (self.flows.made[routes].T, instance.unit_time[routes] / scale[:, None]),
            (setups[0], np.asarray(setups[1]) / scale[:, None]),
        ]
        add_rows(self.model, scale.shape, terms, high=capacity / scale, where=capacity < math.inf)

    def _limit_lots(self, line: Line) -> None:
        """A lot that goes on from the last period counts too."""
        model, periods = self.model, self.instance.periods
        goes_on = model.variables(periods, high=1, integer=True)
        setups, most = self.setups[line.routes], self.most[line.routes]
        lots: list[Term] = [(setups.T, 1), (goes_on, 1)]
        made: list[Term] = [(self.flows.made[line.routes], 1), (setups, -most), (goes_on, -most)]
        self._lazy.append(partial(add_rows, model, (periods,), lots, high=self.instance.max_lots))
        self._lazy.append(partial(_at_most, model, made))

    def _add_lazy_rows(self) -> None:
        instance, model, made, opened = self.instance, self.model, self.flows.made, self.opened
        walks, least = self.begins >= 0, instance.min_lot[:, None]
        _at_most(model, [(self.begins, 1), (opened, -1)], walks)
        _at_most(model, [(self.ends, 1), (opened, -1)], self.ends >= 0)
        _at_most(model, [(self.setups, 1), (opened, -self.visits[:, None])], walks)
        _at_most(model, [(self.setups, least), (made, -1)], least > 0)
        # A product that is not carried in has less time.
        after_setup = np.minimum(instance.fitting(self.entry_time[:, None]), self.most)
        terms: list[Term] = [
            (made, 1),
            (opened, -after_setup),
            (self.begins, after_setup - self.most),
        ]
        _at_most(model, terms, walks & (after_setup < self.most))

    def branching(self, is_integer: Indices) -> tuple[Floats, Indices]:
        """Each column's step, or 0 if it is continuous, and its priority."""
        step, priority = is_integer.astype(float), np.full(len(is_integer), STATES)
        instance = self.instance
        step[self.flows.made] = instance.discrete / instance.scale[instance.product_of, None]
        priority[self.flows.made] = QUANTITIES
        for graph in filter(None, self.graphs):
            priority[graph.flow] = priority[graph.entered] = CHANGEOVERS
        return step, priority

    def plan(self, values: Floats) -> Plan:
        """From a solution whose walks are whole and connected."""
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
    sizes = [
        line.size * (2 if _needs_no_sequence(instance, line) or _has_hub(line) else line.size + 4)
        for line in instance.lines
    ]
    return int((sum(sizes) + instance.products) * instance.periods)


def _at_most(model: Model, terms: list[Term], where: ArrayLike = True) -> None:
    add_rows(model, np.shape(terms[0][0]), terms, high=0, where=where)


def _is_same_from_all(line: Line, rows: slice, model_row: Indices | int) -> bool:
    """Whether these states' setups to each other product are those of the given states."""
    own, lots = line.stays[rows], np.arange(line.size)
    return all(
        ((steps[rows] == steps[model_row, lots]) | own).all() for steps in (line.time, line.cost)
    )


def _needs_no_sequence(instance: Instance, line: Line) -> bool:
    if not line.size:
        return True
    is_cold = not instance.carry_over and line.initial == line.size
    return is_cold and _is_same_from_all(line, slice(None), line.size + 1)


def _has_hub(line: Line) -> bool:
    return line.size >= MIN_PRODUCTS_FOR_A_HUB and _is_same_from_all(
        line, slice(line.size), np.roll(np.arange(line.size), 1)
    )


def _arcs(instance: Instance, line: Line) -> tuple[Indices, Indices, Floats, Floats]:
    """Tails and heads, and by period the times and costs."""
    count, lots = line.size, np.arange(line.size)
    allowed = (line.time < math.inf) & ~line.stays
    allowed[count] = (allowed[count] & (line.initial == count)) | (
        allowed[count + 1] & (not instance.carry_over)
    )
    has_hub = _has_hub(line)
    allowed[:count] &= not has_hub
    tail, head = np.nonzero(allowed[: count + 1])
    state = np.tile(tail, (instance.periods, 1))
    if not instance.carry_over:
        state[1:, tail == count] = count + 1
    time, cost = line.time[state, head], line.cost[state, head]
    if has_hub:
        hub, other = np.full(count, count + 1), np.roll(lots, 1)
        tail, head = np.concatenate([tail, lots, hub]), np.concatenate([head, hub, lots])
        time, cost = (
            np.hstack([own, np.tile(np.append(0 * lots, steps[other, lots]), (len(own), 1))])
            for own, steps in ((time, line.time), (cost, line.cost))
        )
    return tail, head, time, cost


def _least_entry_time(line: Line) -> Floats:
    least: Floats = np.where(line.stays, math.inf, line.time).min(axis=0)
    return np.nan_to_num(least, posinf=0)


def _most_visits(instance: Instance, line: Line) -> Floats:
    """By route, the setups in one period that some best plan keeps to.

    A product comes twice only to shorten the way between two others, and then at most once on
    the way to each product.
    """
    visits = np.ones(line.size)
    for via in range(line.size):
        is_open = line.time[:, via, None] + line.time[via]
        shortens = (is_open < line.time * (1 - ROUNDING)) | (
            (is_open < math.inf) & (line.cost[:, via, None] + line.cost[via] < line.cost)
        )
        if shortens.any():
            visits[via] = min(line.size, instance.max_lots)
    return visits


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
