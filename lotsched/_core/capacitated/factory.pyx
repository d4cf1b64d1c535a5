"""A stock planning problem as the kernels see it."""
from libc.math cimport INFINITY

from lotsched._core.common.arena cimport Arena

import numpy as np


cdef class Factory:
    """Takes its arrays by name; `lotsched.capacitated.instance.Instance` describes them."""

    def __init__(self, arrays, lines, max_lots, bint carry_over, bint discrete):
        self.arena, self.arrays = Arena(INFINITY), []
        self.products, self.periods = arrays["demand"].shape
        self.machines, self.routes = len(lines), len(arrays["product_of"])
        self.max_lots, self.carry_over, self.discrete = min(max_lots, 2**30), carry_over, discrete
        self.route_of = self.ints(arrays["route_of"])
        self.product_of = self.ints(arrays["product_of"])
        self.machine_of = self.ints(arrays["machine_of"])
        self.by_product = self.ints(np.argsort(arrays["product_of"], kind="stable"))
        counts = np.bincount(arrays["product_of"], minlength=self.products)
        self.product_start = self.ints(np.append(0, np.cumsum(counts)))
        self.unit_time = self.floats(arrays["unit_time"])
        self.unit_cost = self.floats(arrays["unit_cost"])
        self.min_lot = self.floats(arrays["min_lot"])
        self.capacity = self.floats(arrays["capacity"])
        self.demand = self.floats(arrays["demand"])
        self.stock_room = self.floats(arrays["stock_room"])
        self.holding_cost = self.floats(arrays["holding_cost"])
        self.backlog_cost = self.floats(arrays["backlog_cost"])
        self.unit = self.floats(arrays["unit"])
        self.lines = <Line*>self.arena.need(self.machines, sizeof(Line))
        cdef int machine, first = 0
        cdef Line* line
        for machine, (initial, time, cost, hop, way_time, way_cost) in enumerate(lines):
            line = self.lines + machine
            line.first, line.count, line.initial = first, time.shape[1], initial
            line.width = min(self.max_lots, 4 * line.count + 4)
            line.time, line.cost = self.floats(time), self.floats(cost)
            line.way_time, line.way_cost = self.floats(way_time), self.floats(way_cost)
            line.hop = NULL if hop is None else self.ints(hop)
            first += line.count

    cdef const double* floats(self, array) except NULL:
        cdef const double[::1] values = np.ravel(np.asarray(array, float) if array.size else 0.0)
        self.arrays.append(values)
        return &values[0]

    cdef const int* ints(self, array) except NULL:
        cdef const int[::1] values = np.ravel(np.asarray(array if array.size else 0, np.intc))
        self.arrays.append(values)
        return &values[0]
