"""The pricing problem of the Lagrangian bound: one machine's shortest path through time.

Time is the machine's working clock, rounded down to cells. A path runs *items* (a lot of an order,
of some size), each of which earns its order's price. Items with the same setups form a *group*:

    entering[g, t] = min over items i of g: cost of i ending at e = max(t, release) + length
                     + min(leaving[g, e], setup g to g + entering[g, e + setup cells])
    leaving[g, t]  = min(stopping at t, min over h: setup g to h + entering[h, t + setup cells])

A path may repeat an order, but two labels at each node bar the shortest cycles: an order does not
follow itself, and a group of one item does not come back after one other such group.
"""
cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.orders.data cimport ProblemData, lateness_cost

import numpy as np


cdef extern from "orders/paths.h" nogil:
    ctypedef struct Labels "ls_labels":
        double* first
        double* second
        double* tag

    ctypedef struct Arc "ls_arc":
        double cost, group
        int64_t row, shift

    void relax_plain "ls_relax_plain"(
        Labels out, int64_t at, Labels labels, const Arc* arcs, int64_t count, int64_t cell,
        int64_t beyond, double barred,
    ) noexcept
    void relax_avx2 "ls_relax_avx2"(
        Labels out, int64_t at, Labels labels, const Arc* arcs, int64_t count, int64_t cell,
        int64_t beyond, double barred,
    ) noexcept


cdef enum:
    PADDING = 8  # cells past the horizon, so that four can be read anywhere
    STOP = -1  # the tag of a path that ends
    NOTHING = -2  # a tag that no label has


cdef struct Item:
    int64_t order, group, length, release, last_end
    double cost, lateness_share, cover
    double barred  # the tag that may not follow it in its group
    double value  # its cost less its earnings, at the current prices


def table_bytes(groups, cells):
    return 6 * 8 * groups * (cells + PADDING) + 1024


cdef class Tables:
    """Room for the labels of one network at a time."""

    cdef Arena arena
    cdef Labels entering, leaving

    def __init__(self, size, memory_limit):
        self.arena = Arena(memory_limit)
        cdef int64_t count = size // 48
        cdef double* cells = <double*>self.arena.need(6 * count, sizeof(double))
        self.entering = Labels(cells, cells + count, cells + 2 * count)
        self.leaving = Labels(cells + 3 * count, cells + 4 * count, cells + 5 * count)


@cython.final
cdef class Network:
    """`orders.bounds.networks` builds the arrays. The last row of a matrix is the start."""

    cdef ProblemData data
    cdef Arena arena
    cdef Labels entering, leaving
    cdef Item* items
    cdef Arc* arcs  # by group, to every group; one to itself costs infinity
    cdef Arc* loops  # from each group to itself
    cdef int64_t* first_item
    cdef const double[::1] moments
    cdef const double[:, ::1] setup_cost
    cdef const int64_t[::1] products
    cdef int64_t* path  # the products of the best path's lots
    cdef int64_t path_length
    cdef const uint8_t[::1] alone
    cdef int64_t groups, horizon, stride, block
    cdef double end_price
    cdef readonly int64_t steps

    def __init__(
        self, ProblemData data,
        moments, const int64_t[:, ::1] setup_cells, setup_cost, alone, products,
        const double[:, ::1] items, memory_limit,
    ):
        self.data, self.arena, self.moments = data, Arena(memory_limit), moments
        self.setup_cost, self.alone, self.products = setup_cost, alone, products
        self.groups, self.horizon = setup_cells.shape[1], self.moments.shape[0] - 1
        self.stride, self.block = self.horizon + PADDING, 64
        self.items = <Item*>self.arena.need(items.shape[0], sizeof(Item))
        self.first_item = <int64_t*>self.arena.need(self.groups + 1, sizeof(int64_t))
        self.arcs = <Arc*>self.arena.need((self.groups + 1) * self.groups, sizeof(Arc))
        self.loops = <Arc*>self.arena.need(self.groups, sizeof(Arc))
        self.path = <int64_t*>self.arena.need(self.horizon + 1, sizeof(int64_t))
        cdef int64_t index, group, other
        for index in range(items.shape[0]):
            self.items[index] = Item(
                <int64_t>items[index, 0], <int64_t>items[index, 1], <int64_t>items[index, 2],
                <int64_t>items[index, 3], <int64_t>items[index, 4], items[index, 5],
                items[index, 6], items[index, 7],
                <double>NOTHING if items[index, 8] else self.groups + items[index, 0], 0,
            )
            self.first_item[self.items[index].group + 1] += 1
            self.block = min(self.block, self.items[index].length)
        for group in range(self.groups):
            self.first_item[group + 1] += self.first_item[group]
            self.loops[group] = Arc(
                INFINITY if self.alone[group] else self.setup_cost[group, group], group,
                group * self.stride, setup_cells[group, group],
            )
        for group in range(self.groups + 1):
            for other in range(self.groups):
                self.arcs[group * self.groups + other] = Arc(
                    0, other, other * self.stride, setup_cells[group, other]
                )
        self.steps = (self.horizon + 1) * (
            (self.block + 3) // 4 * self.groups * (self.groups + 6) * 3 // (2 * self.block)
            + items.shape[0] * (3 + 4 // self.block)
        )

    def solve(
        self, Tables tables, const double[::1] prices, const double[::1] cut_prices,
        const uint8_t[:, ::1] cuts, double end_price, double[::1] covered, double[::1] entries,
        double[:, ::1] flow, Control control,
    ):
        """The best path's value and end, or None if stopped.

        Adds up how often it covers each order, enters each cut and takes each changeover.
        """
        cdef Meter* meter = &control.meter
        cdef double value = 0, end = 0
        cdef bint finished
        cdef int64_t lot, cut, before = flow.shape[1], after
        self.entering, self.leaving, self.end_price = tables.entering, tables.leaving, end_price
        with nogil:
            self.set_prices(&prices[0], cut_prices, cuts)
            finished = self.fill(meter)
            if finished:
                value = self.follow(&covered[0], &end)
                for lot in range(self.path_length):
                    after = self.path[lot]
                    flow[before, after] += before != after
                    for cut in range(cuts.shape[0]):
                        entries[cut] += cuts[cut, after] and not (lot and cuts[cut, before])
                    before = after
        return (value, end) if finished else None

    def completions(self):
        """After `solve`: the best value still to come, by the group and cell of the last lot."""
        table = np.empty((self.groups, self.horizon + 1))
        cdef double[:, ::1] out = table
        cdef int64_t group, cell
        with nogil:
            for group in range(self.groups):
                for cell in range(self.horizon + 1):
                    out[group, cell] = min(
                        self.leaving.first[group * self.stride + cell],
                        self.along(self.loops + group, cell, NOTHING),
                    )
        return table

    cdef void set_prices(
        self, const double* prices, const double[::1] cut_prices, const uint8_t[:, ::1] cuts
    ) noexcept nogil:
        cdef int64_t index, group, other
        cdef Item* item
        for index in range(self.first_item[self.groups]):
            item = self.items + index
            item.value = item.cost - item.cover * prices[item.order]
        for group in range(self.groups + 1):
            for other in range(self.groups):
                self.arcs[group * self.groups + other].cost = (
                    INFINITY if group == other else self.setup_cost[group, other]
                )
        for index in range(cut_prices.shape[0]):
            for other in range(self.groups if cut_prices[index] else 0):
                for group in range(self.groups + 1 if cuts[index, self.products[other]] else 0):
                    if group == self.groups or not cuts[index, self.products[group]]:
                        self.arcs[group * self.groups + other].cost -= cut_prices[index]

    cdef bint fill(self, Meter* meter) noexcept nogil:
        """Cells less than the shortest item apart do not depend on each other."""
        cdef int64_t low, high = self.horizon + 1, group, cell, at, index
        cdef double barred
        for group in range(self.groups):
            for at in range(group * self.stride, (group + 1) * self.stride):
                self.entering.first[at] = self.entering.second[at] = INFINITY
                self.entering.tag[at] = STOP
            for at in range(group * self.stride + high, (group + 1) * self.stride):
                self.leaving.first[at] = self.leaving.second[at] = self.leaving.tag[at] = 0
        while high > 0:
            low = max(high - self.block, 0)
            for index in range(self.first_item[self.groups]):
                self.enter(self.items + index, low, high)
            for group in range(self.groups):
                for cell in range(low, high):
                    at = group * self.stride + cell
                    self.leaving.first[at] = self.end_price * self.moments[cell]
                    self.leaving.second[at], self.leaving.tag[at] = self.leaving.first[at], STOP
                barred = group if self.alone[group] else NOTHING
                cell = low
                while cell < high:
                    self.leave(group, cell, min(high - cell, 4), barred, meter.avx2)
                    cell += 4
            if poll(meter, self.steps * (high - low) // (self.horizon + 1)):
                return False
            high = low
        return True

    cdef inline void leave(
        self, int64_t group, int64_t cell, int64_t lanes, double barred, bint avx2
    ) noexcept nogil:
        cdef int64_t at = group * self.stride + cell, lane
        cdef double finished[3]
        # Lanes past the block are done already; relaxing them twice would spoil their second.
        for lane in range(lanes, 4):
            finished[lane - 1] = self.leaving.second[at + lane]
        if avx2:
            relax_avx2(
                self.leaving, at, self.entering, self.arcs + group * self.groups, self.groups,
                cell, self.horizon + 1, barred,
            )
        else:
            relax_plain(
                self.leaving, at, self.entering, self.arcs + group * self.groups, self.groups,
                cell, self.horizon + 1, barred,
            )
        for lane in range(lanes, 4):
            self.leaving.second[at + lane] = finished[lane - 1]

    cdef inline void enter(self, const Item* item, int64_t low, int64_t high) noexcept nogil:
        cdef int64_t row = item.group * self.stride, cell, end, at
        cdef double value, tag = self.groups + item.order
        if item.release + item.length > item.last_end:
            return
        high = min(high, item.last_end - item.length + 1)
        if self.alone[item.group]:
            for cell in range(low, high):
                end = max(cell, item.release) + item.length
                value = self.value_at(item, end)
                self.entering.first[row + cell] = value + self.leaving.first[row + end]
                self.entering.second[row + cell] = value + self.leaving.second[row + end]
                self.entering.tag[row + cell] = self.leaving.tag[row + end]
            return
        for cell in range(low, high):
            at = row + cell
            value = self.through(item, max(cell, item.release) + item.length)
            if value >= self.entering.second[at]:
                continue
            if self.entering.tag[at] != tag:
                self.entering.second[at] = max(value, self.entering.first[at])
            if value < self.entering.first[at]:
                self.entering.first[at], self.entering.tag[at] = value, tag

    cdef inline double value_at(self, const Item* item, int64_t end) noexcept nogil:
        return item.value + item.lateness_share * lateness_cost(
            self.data.orders + item.order, self.moments[end]
        )

    cdef inline double through(self, const Item* item, int64_t end) noexcept nogil:
        """An item of a larger group, and all that follows it."""
        return self.value_at(item, end) + min(
            self.leaving.first[item.group * self.stride + end],
            self.along(self.loops + item.group, end, item.barred),
        )

    cdef inline double along(self, const Arc* arc, int64_t cell, double barred) noexcept nogil:
        cdef int64_t at = arc.row + min(cell + arc.shift, self.horizon + 1)
        if self.entering.tag[at] == barred:
            return arc.cost + self.entering.second[at]
        return arc.cost + self.entering.first[at]

    cdef double follow(self, double* covered, double* end) noexcept nogil:
        """Walks the best path from the start, and returns its value."""
        cdef int64_t group = self.groups, previous = NOTHING, cell = 0, other, index, finish
        cdef const Item* item = NULL
        cdef const Item* candidate
        cdef const Arc* arc
        cdef double total = 0, best, value, barred
        cdef bint is_alone = False
        self.path_length = 0
        while True:
            best, arc, barred = self.end_price * end[0], NULL, group if is_alone else NOTHING
            for other in range(self.groups):
                value = self.along(self.arcs + group * self.groups + other, cell, barred)
                if value < best and not (is_alone and other == previous):
                    best, arc = value, self.arcs + group * self.groups + other
            if item != NULL and self.along(self.loops + group, cell, item.barred) < best:
                arc, barred = self.loops + group, item.barred
            if item == NULL:
                total = best
            if arc == NULL:
                return total
            other, cell = <int64_t>arc.group, cell + arc.shift
            self.path[self.path_length] = self.products[other]
            self.path_length += 1
            item, best = self.items + self.first_item[other], INFINITY
            for index in range(self.first_item[other], self.first_item[other + 1]):
                candidate = self.items + index
                finish = max(cell, candidate.release) + candidate.length
                if finish <= candidate.last_end and self.groups + candidate.order != barred:
                    value = self.through(candidate, finish)
                    if value < best:
                        best, item = value, candidate
            covered[item.order] += item.cover
            cell = max(cell, item.release) + item.length
            previous, group, is_alone = group if is_alone else NOTHING, other, self.alone[other]
            end[0] = self.moments[cell]
