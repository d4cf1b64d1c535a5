"""First setups, chosen from the last period back.

Demand waits, as stock, until it makes an economic lot; the fullest lots get the machines first.
Early periods can be made to use all their time, which leaves the least for the first one.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from lotsched._core.capacitated.data cimport ProblemData, Line
from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, poll
from lotsched._core.common.sorting cimport Ranked, by_falling_key, stable_sort

import numpy as np

cdef int PRODUCTS_PER_LOOK = 64  # at the alarm


cdef struct Period:  # one machine's, while it is filled
    int* lots
    int count
    int following  # the first lot of a later period, or -1
    double time_left


cdef struct Offer:
    int route, position
    double quantity, time, cost


cdef class Construction:
    """`entry_time` and `entry_cost` stand, by route, for a setup from a product not yet known."""

    cdef Arena arena
    cdef ProblemData data
    cdef const double* entry_time
    cdef const double* entry_cost
    cdef double time_price
    cdef Period* open
    cdef Ranked* ranking
    cdef double* waiting
    cdef double* earlier

    def __init__(self, ProblemData data, entry_time, entry_cost, time_price, memory_limit):
        self.arena, self.data, self.time_price = Arena(memory_limit), data, time_price
        self.entry_time, self.entry_cost = data.floats(entry_time), data.floats(entry_cost)
        self.open = <Period*>self.arena.need(data.machines, sizeof(Period))
        self.ranking = <Ranked*>self.arena.need(2 * data.products, sizeof(Ranked))
        self.waiting = <double*>self.arena.need(data.products, sizeof(double))
        for machine in range(data.machines):
            self.open[machine].lots = <int*>self.arena.need(
                data.lines[machine].count + 1, sizeof(int)
            )

    def build(
        self, const double[::1] lot_size, const int64_t[::1] first_demand, int full_periods,
        Control control,
    ):
        """By route and period, each lot's place (or -1); their cost; and what is left unmade.

        The first `full_periods` make all that they have time for. The alarm stops it short; a limit
        on work does not, as part of a construction is of no use.
        """
        cdef ProblemData data = self.data
        cdef int periods = data.periods, period, machine, product, rank, position
        cdef double cost = 0, urgency
        cdef int[:, ::1] places = np.full((data.routes, periods), -1, np.intc)
        cdef Period* own
        with nogil:
            for product in range(data.products):
                self.waiting[product] = 0
            for machine in range(data.machines):
                self.open[machine].following = -1
            for period in range(periods - 1, -1, -1):
                for machine in range(data.machines):
                    self.open[machine].count = 0
                    self.open[machine].time_left = data.capacity[machine * periods + period]
                for product in range(data.products):
                    cost += data.holding_cost[product] * self.waiting[product]
                    self.waiting[product] += data.demand[product * periods + period]
                    urgency = self.waiting[product] / lot_size[product]
                    if period <= first_demand[product] or (
                        self.waiting[product] > data.stock_room[product * periods + period - 1]
                    ):
                        urgency += 1e3 if data.backlog_cost[product] == INFINITY else 1
                    self.ranking[product] = Ranked(urgency, product)
                stable_sort(
                    self.ranking, data.products, sizeof(Ranked), by_falling_key,
                    self.ranking + data.products,
                )
                for rank in range(data.products):
                    urgency = self.ranking[rank].key
                    if rank % PRODUCTS_PER_LOOK == 0 and control.alarm.rings():
                        break
                    if urgency >= 1 or period < full_periods:
                        cost += self.make(self.ranking[rank].index, period, urgency)
                for machine in range(data.machines):
                    own = self.open + machine
                    for position in range(own.count):
                        places[data.lines[machine].first + own.lots[position], period] = position
                    if own.count and data.carry_over:
                        own.following = own.lots[0]
                poll(&control.meter, 40 * <int64_t>data.routes)
                if control.alarm.rings():
                    break
        return np.asarray(places), cost, np.array(<double[:data.products]>self.waiting)

    cdef double make(self, int product, int period, double urgency) noexcept nogil:
        """Gives what waits to the cheapest machines, and returns the cost."""
        cdef Offer best, offer
        cdef Period* own
        cdef double cost = 0, wanted
        cdef int index, machine
        while self.waiting[product] > 1e-12:
            best.route, wanted = -1, self.waiting[product]
            for index in range(
                self.data.product_start[product], self.data.product_start[product + 1]
            ):
                offer = self.offer(self.data.by_product[index], period, wanted)
                # A setup for a sliver, or a minimum lot for one, is a last resort.
                if offer.quantity > 0 and (urgency > 1e3 or period == 0 or (
                    offer.quantity * max(urgency, 1) >= 0.3 * wanted
                    and offer.quantity <= 1.5 * wanted
                )) and (
                    best.route < 0
                    or self.unit_price(offer, wanted) < self.unit_price(best, wanted)
                ):
                    best = offer
            if best.route < 0:
                break
            machine = self.data.machine_of[best.route]
            own = self.open + machine
            for index in range(own.count, best.position, -1):
                own.lots[index] = own.lots[index - 1]
            own.lots[best.position] = best.route - self.data.lines[machine].first
            own.count += 1
            own.time_left -= best.time
            self.waiting[product] = max(wanted - best.quantity, 0)
            urgency *= 1 if urgency > 1e3 else self.waiting[product] / wanted
            cost += best.cost
            if urgency < 0.5 and period:
                break
        return cost

    cdef inline double unit_price(self, Offer offer, double wanted) noexcept nogil:
        return (offer.cost + self.time_price * offer.time) / min(offer.quantity, wanted)

    cdef Offer offer(self, int route, int period, double wanted) noexcept nogil:
        """The route's best place, and as much as fits there; a quantity of 0 if nothing does."""
        cdef int machine = self.data.machine_of[route], position, before, after
        cdef const Line* line = self.data.lines + machine
        cdef const Period* own = self.open + machine
        cdef int lot = route - line.first, start = -1
        cdef Offer best = Offer(route, 0, 0, INFINITY, INFINITY)
        cdef double time, cost, unit_time = self.data.unit_time[route]
        if own.count >= self.data.max_lots:
            return best
        if period == 0 or not self.data.carry_over:
            start = line.initial if period == 0 else line.count + 1
        for position in range(own.count + 1):
            before = own.lots[position - 1] if position else start
            after = own.lots[position] if position < own.count else own.following
            if after == lot and position < own.count:
                return Offer(route, 0, 0, 0, 0)
            time = self.step(line, line.way_time, self.entry_time, before, lot)
            cost = self.step(line, line.way_cost, self.entry_cost, before, lot)
            if after >= 0:
                cost += self.step(line, line.way_cost, self.entry_cost, lot, after)
                cost -= self.step(line, line.way_cost, self.entry_cost, before, after)
            if position < own.count:
                time += self.step(line, line.way_time, self.entry_time, lot, after)
                time -= self.step(line, line.way_time, self.entry_time, before, after)
            if cost + self.time_price * time < best.cost + self.time_price * best.time:
                best.position, best.time, best.cost = position, time, cost
        cdef double room = own.time_left - best.time, least = self.data.min_lot[route]
        if not room >= least * unit_time:
            return best
        best.quantity = max(wanted, least)
        if best.quantity * unit_time > room:
            best.quantity = room / unit_time
        best.time += best.quantity * unit_time
        best.cost += best.quantity * self.data.unit_cost[route]
        return best

    cdef inline double step(
        self, const Line* line, const double* matrix, const double* entry, int before, int after
    ) noexcept nogil:
        if before < 0:
            return entry[line.first + after]
        return matrix[<Py_ssize_t>before * line.count + after]
