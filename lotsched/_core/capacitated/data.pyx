"""A stock planning problem as the kernels see it."""
from libc.math cimport INFINITY

from lotsched._core.common.arena cimport Arena

import numpy as np


cdef class ProblemData:
    """Points into the arrays of an `Instance` of the kind, which it takes by their names."""

    def __init__(self, instance):
        self.arena, self.arrays = Arena(INFINITY), []
        self.products, self.periods = instance.products, instance.periods
        self.machines, self.routes = instance.machines, instance.routes
        self.max_lots = min(instance.max_lots, 2**30)
        self.carry_over, self.discrete = instance.carry_over, instance.discrete
        self.route_of = self.ints(instance.route_of)
        self.by_product = self.ints(np.argsort(instance.product_of, kind="stable"))
        counts = np.bincount(instance.product_of, minlength=self.products)
        self.product_start = self.ints(np.append(0, np.cumsum(counts)))
        self.product_of = self.ints(instance.product_of)
        self.machine_of = self.ints(instance.machine_of)
        self.unit_time = self.floats(instance.unit_time)
        self.unit_cost = self.floats(instance.unit_cost)
        self.min_lot = self.floats(instance.min_lot)
        self.holding_cost = self.floats(instance.holding_cost)
        self.backlog_cost = self.floats(instance.backlog_cost)
        self.unit = self.floats(1 / instance.scale)
        self.capacity = self.floats(instance.capacity)
        self.demand = self.floats(instance.demand)
        self.stock_room = self.floats(instance.stock_room)
        self.lines = <Line*>self.arena.need(self.machines, sizeof(Line))
        cdef int machine, first = 0
        cdef Line* line
        for machine, (direct, ways) in enumerate(zip(instance.lines, instance.ways)):
            line = self.lines + machine
            line.first, line.count, line.initial = first, direct.size, direct.initial
            line.width = min(self.max_lots, direct.most_setups)
            line.time, line.cost = self.floats(direct.time), self.floats(direct.cost)
            line.way_time, line.way_cost = self.floats(ways.time), self.floats(ways.cost)
            if ways.hop is not None:
                line.hop = self.ints(ways.hop)
            first += line.count

    cdef const double* floats(self, array) except NULL:
        cdef const double[::1] values = np.ravel(np.asarray(array, float) if array.size else 0.0)
        self.arrays.append(values)
        return &values[0]

    cdef const int* ints(self, array) except NULL:
        cdef const int[::1] values = np.ravel(np.asarray(array if array.size else 0, np.intc))
        self.arrays.append(values)
        return &values[0]
