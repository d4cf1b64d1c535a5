"""The flow model: each machine's sequence as a walk, cut into one layer for each due date.

Layer k runs up to the last lot of any product due at d[k], holds only products due then or later,
and must end by d[k] + the objective, so time needs no big-M. Makespan has a single layer. In a
layer, whole numbers count the changeovers, which lets products return; a single-commodity flow
keeps them connected, and then they form an Euler trail.

Precedence is enforced only at the end of each station, which makes this a relaxation of a line.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lotsched.base.decimals import Floats
from lotsched.parallel.instance import Indices, Instance, Lots
from lotsched.parallel.milp.formulation import Formulation, max_lots
from lotsched.running.watch import Watch


class Layer(NamedTuple):
    """Tails are the start, the products due earlier, then `heads`, those that may be made here."""

    due: float
    tails: Indices
    heads: Indices
    arcs: Indices
    visits: Indices
    visited: Indices
    amounts: Indices


def nonzeros(instance: Instance) -> float:
    """About how many coefficients the model has."""
    total = 0.0
    for eligible in instance.eligible:
        due = np.sort(instance.due[eligible])
        heads = due.size - np.unique(due, return_index=True)[1]
        total += float((heads * (3.0 * due.size + 8.0 * heads + 20)).sum())
    return total


class FlowModel(Formulation):
    """A MILP of flows between products.

    With `more_lots_than`, it has only the plans in which some machine exceeds its count there.
    """

    def __init__(
        self,
        instance: Instance,
        lower: float,
        upper: float,
        watch: Watch,
        more_lots_than: Sequence[int] = (),
    ) -> None:
        super().__init__(instance, lower, upper, watch)
        self.more_lots_than = more_lots_than
        self.covers_all_plans = not more_lots_than
        self.layers: list[list[Layer]] = []

    def add_machine(self, machine: int) -> None:
        instance, model = self.instance, self.model
        products = np.flatnonzero(self.usable[machine])
        products = products[instance.due[products].argsort(kind="stable")]
        tails = np.append(instance.n, products)
        dates, firsts = np.unique(instance.due[products], return_index=True)
        max_visits = self._max_visits(machine)
        layers = []
        # The product that the machine is set up for between layers, and the time by then.
        state = model.variables(tails.size, low=tails == instance.n, high=tails == instance.n)
        clock = model.variables(high=0)
        for due, first in zip(dates.tolist(), firsts.tolist(), strict=True):
            heads = products[first:]
            is_open, setup = self._setups(machine, tails, heads)
            limit = np.minimum(max_visits[tails, None], max_visits[heads])
            limit[: first + 1] = 1
            arcs = model.variables(is_open.shape, high=is_open * limit, integer=True)
            visits = model.variables(heads.size, high=max_visits[heads])
            visited = model.variables(heads.size, high=1, integer=True)
            least, most, unit_time = self._lot_limits(machine, heads)
            amounts = self._add_amounts(heads, visited, most + least * max_visits[heads])
            layer = Layer(due, tails, heads, arcs, visits, visited, amounts)
            layers.append(layer)
            state = self._conserve_flow(layer, is_open, state)
            used = self._connect(layer, is_open, max_visits[heads])
            self._size_lots(layer, least, most)

            previous, clock = clock, model.variables()
            model.rows(
                np.r_[clock, previous, arcs.ravel(), layer.amounts],
                np.r_[-1, 1, setup.ravel(), unit_time],
                0,
                0,
            )
            # Only a product with no demand can be due so early that an empty layer would be late.
            room = np.clip(due + self.lower, -2 * self.span - self.time_unit, 2 * self.span)
            room /= self.time_unit
            model.rows([clock, self.excess, used], [1, -1, max(0, -room)], high=max(0, room))
        if len(layers) > 1:
            for at, product in enumerate(products.tolist()):
                back = at - products.size
                own = [layer.visits[back] for layer in layers if layer.heads.size >= -back]
                model.rows(own, 1, high=max_visits[product])
        self.layers.append(layers)
        for before, after in instance.precedence.tolist():
            made = self._amounts[before], self._amounts[after]
            weights = self.quantity_unit[[before, after]] * [1, -1]
            weights = np.repeat(weights / weights[0], [len(columns) for columns in made])
            model.rows(made[0] + made[1], weights, low=0)

    def close(self) -> None:
        super().close()
        if self.more_lots_than:
            exceeds = self.model.variables(self.instance.m, high=1, integer=True)
            self.model.rows(exceeds, 1, low=1)
            for flag, count, layers in zip(exceeds, self.more_lots_than, self.layers, strict=True):
                visits = [column for layer in layers for column in layer.visits]
                self.model.rows([flag, *visits], [-count - 1] + [1] * len(visits), low=0)

    def _max_visits(self, machine: int) -> Floats:
        """The most lots of each product on a machine, and 1 for the start."""
        instance = self.instance
        most = float(max_lots(instance, machine, self.span))
        if not len(instance.precedence):
            most = min(most, int(self.usable[machine].sum()))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            room = np.floor(instance.max_quantity / instance.min_lot[machine] * (1 + 1e-12))
        return np.append(np.where(instance.may_return[machine], np.fmin(room, most), 1), 1)

    def _conserve_flow(self, layer: Layer, is_open: Floats, state: Indices) -> Indices:
        """Every lot has a way in and a way out. Returns the state after the layer."""
        model, count = self.model, layer.heads.size
        ones = np.ones(layer.tails.size)
        model.rows(np.c_[layer.visits, layer.arcs.T], np.c_[-ones[:count], is_open.T], 0, 0)
        may_end = np.append(True, self.instance.due[layer.tails[1:]] <= layer.due)
        after = model.variables(layer.tails.size, high=may_end)
        visits, is_head = np.zeros_like(state), np.zeros_like(ones)
        visits[-count:], is_head[-count:] = layer.visits, 1
        model.rows(
            np.c_[state, visits, after, layer.arcs], np.c_[ones, is_head, -ones, -is_open], 0, 0
        )
        return after

    def _connect(self, layer: Layer, is_open: Floats, max_visits: Floats) -> Indices:
        """Ties every product made to the way into the layer; returns whether there is one."""
        model, count = self.model, layer.heads.size
        entries, inner = layer.arcs[:-count], layer.arcs[-count:]
        entry_open, inner_open = is_open[:-count], is_open[-count:]
        visits, visited, ones = layer.visits, layer.visited, np.ones(count)
        used = model.variables(high=1)
        model.rows(np.r_[used, entries.ravel()], np.r_[-1, entry_open.ravel()], 0, 0)
        model.rows(np.c_[visited, np.full(count, used)], [1, -1], high=0)
        model.rows(np.c_[visited, visits], [1, -1], high=0)
        model.rows(np.c_[visits, visited], np.c_[ones, -max_visits], high=0)

        flow = model.variables(inner.shape, high=inner_open * (count - 1))
        tail, head = inner_open.nonzero()
        model.rows(np.c_[flow[tail, head], inner[tail, head]], [1, 1 - count], high=0)
        model.rows(
            np.c_[visited, entries.T, flow.T, flow],
            np.c_[-ones, count * entry_open.T, inner_open.T, -inner_open],
            low=0,
        )
        # Implied, but not in the LP: a pair of products must be entered from outside.
        tail, head = (inner_open * inner_open.T).nonzero()
        pair = np.c_[
            inner[tail, head], inner[head, tail], visits[tail], visits[head], visited[head]
        ]
        model.rows(pair, [1, 1, -1, -1, 1], high=0)
        return used

    def _size_lots(self, layer: Layer, least: Floats, most: Floats) -> None:
        """Bounds the quantities by the lots."""
        columns, ones = np.c_[layer.amounts, layer.visits, layer.visited], np.ones_like(least)
        self.model.rows(columns[:, :2], np.c_[ones, -least], low=0)
        self.model.rows(columns, np.c_[ones, -least, least - most], high=0)

    def _decode(self, values: Floats) -> Lots | None:
        lots: Lots = []
        for machine, layers in enumerate(self.layers):
            own: list[tuple[int, float]] = []
            for layer in layers:
                counts = np.rint(values[layer.arcs]).astype(np.int64)
                trail = _euler_trail(layer, counts, own[-1][0] if own else self.instance.n)
                if trail is None:
                    return None
                amounts = values[layer.amounts] * self.quantity_unit[layer.heads]
                left = dict(zip(layer.heads.tolist(), amounts.tolist(), strict=True))
                for at, product in enumerate(trail):
                    least = self.instance.min_lot.item(machine, product)
                    own.append((product, least if product in trail[at + 1 :] else left[product]))
                    left[product] -= least
            lots.append(own)
        return lots

    def _encode(self, lots: Lots, values: Floats) -> None:
        due = self.instance.due
        for own, layers in zip(lots, self.layers, strict=True):
            last = self.instance.n
            for at, (product, size) in enumerate(own):
                deadline = min(due[later] for later, _ in own[at:])
                layer = {layer.due: layer for layer in layers}[deadline]
                tail = np.flatnonzero(layer.tails == last)[0]
                head = np.flatnonzero(layer.heads == product)[0]
                values[layer.arcs[tail, head]] += 1
                values[layer.visited[head]] = 1
                values[layer.amounts[head]] += size
                last = product


def _euler_trail(layer: Layer, counts: Indices, origin: int) -> list[int] | None:
    """The products after `origin` on a trail through every counted changeover (Hierholzer)."""
    successors = {
        tail: np.repeat(layer.heads, row).tolist()
        for tail, row in zip(layer.tails.tolist(), counts, strict=True)
    }
    stack, trail = [origin], []
    while stack:
        if successors[stack[-1]]:
            stack.append(successors[stack[-1]].pop())
        else:
            trail.append(stack.pop())
    return None if any(successors.values()) else trail[-2::-1]
