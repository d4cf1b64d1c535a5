"""An order book as the kernels see it, and the timetable of a sequence of lots.

No cost rewards waiting, so every setup and lot is done as early as the calendar allows.
"""
from libc.math cimport INFINITY, floor
from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena

import numpy as np

cdef double BEYOND_CALENDARS = 2.0**52  # later moments are too coarse to tell breaks apart


cdef class ProblemData:
    """Takes its arrays by name; `lotsched.orders.instance.Instance` describes them."""

    def __init__(
        self, *, orders, machines, calendars, setup_time, setup_cost, matrix_of,
        double setup_time_cost, double makespan_cost, bint discrete,
    ):
        self.arena, self.arrays = Arena(INFINITY), [setup_time, setup_cost]
        self.machine_count, self.product_count = machines["unit_time"].shape
        self.order_count = len(orders["product"])
        self.setup_time_cost, self.makespan_cost = setup_time_cost, makespan_cost
        self.discrete = discrete
        self.machines = <Machine*>self.arena.need(self.machine_count, sizeof(Machine))
        self.orders = <Order*>self.arena.need(self.order_count, sizeof(Order))

        cdef Machine* machine
        cdef Py_ssize_t index
        for index in range(self.machine_count):
            machine = self.machines + index
            machine.first_time = self.row(machines["first_time"], index)
            machine.first_cost = self.row(machines["first_cost"], index)
            machine.unit_time = self.row(machines["unit_time"], index)
            machine.unit_cost = self.row(machines["unit_cost"], index)
            machine.smallest = self.row(machines["smallest"], index)
            machine.largest = self.row(machines["largest"], index)
            machine.setup_time = matrix(setup_time[matrix_of[index]])
            machine.setup_cost = matrix(setup_cost[matrix_of[index]])
            machine.has_setup_costs = bool(
                any(setup_cost.strides[1:]) or machine.setup_cost.cells[0]
                or machines["first_cost"][index].any()
            )
            machine.pauses = machines["pauses"][index]
            stretches, repeat, period, until = calendars[index]
            machine.calendar = Calendar(
                self.row(stretches, 0), self.row(stretches, 1), self.row(stretches, 2),
                stretches.shape[1] - 1, repeat, period,
            )
            machine.begin, machine.until = machine.calendar.start[0], with_slack(until)
            machine.has_breaks = machine.calendar.count > 1 or period > 0

        cdef const double[:, ::1] columns = np.array([orders[key] for key in (
            "quantity", "release", "due", "deadline", "tardiness_cost", "late_cost", "max_lots",
            "product", "machine",
        )], np.float64)
        for index in range(self.order_count):
            self.orders[index] = Order(
                columns[0, index], columns[1, index], columns[2, index],
                with_slack(columns[2, index]), with_slack(columns[3, index]), columns[4, index],
                columns[5, index], columns[6, index], <int>columns[7, index],
                <int>columns[8, index],
            )

    cdef const double* row(self, array, Py_ssize_t index) except? NULL:
        cdef const double[::1] values = array[index]
        self.arrays.append(array)
        return &values[0]

    def timetable(
        self, const int64_t[::1] machines, const int64_t[::1] orders, const double[::1] quantities
    ):
        """The cost of lots that are grouped by machine, and their setup times, starts and ends.

        The cost is infinite if a lot misses a deadline or follows one that it may not.
        """
        times = np.zeros((3, machines.shape[0]))
        cdef double[:, ::1] out = times
        cdef double[::1] order_end = np.full(self.order_count, -INFINITY)
        cdef const Machine* machine = NULL
        cdef const Order* order
        cdef Clock clock = Clock(0, 0)
        cdef double cost = 0, makespan = 0, setup, duration, ready
        cdef int before = -1
        cdef Py_ssize_t lot
        with nogil:
            for lot in range(machines.shape[0]):
                order = self.orders + orders[lot]
                if machine != self.machines + machines[lot]:
                    machine, before = self.machines + machines[lot], -1
                    clock = Clock(machine.begin, -1)
                setup = setup_time(machine, before, order.product)
                duration = machine.unit_time[order.product] * quantities[lot]
                work(machine, &clock, setup)
                ready = clock.now = max(clock.now, order.release)
                work(machine, &clock, duration)
                if not (clock.now < INFINITY and clock.now <= min(order.deadline, machine.until)):
                    cost = INFINITY
                    break
                out[0, lot], out[2, lot] = setup, clock.now
                out[1, lot] = lot_start(machine, ready, duration, clock.now)
                cost += setup_cost(machine, before, order.product) + self.setup_time_cost * setup
                cost += machine.unit_cost[order.product] * quantities[lot]
                order_end[orders[lot]] = max(order_end[orders[lot]], clock.now)
                makespan, before = max(makespan, clock.now), order.product
            for lot in range(self.order_count):
                cost += lateness_cost(self.orders + lot, order_end[lot])
        return cost + self.makespan_cost * makespan, times

    def work_at(self, int machine, moments):
        """The machine's working time up to each moment."""
        worked = np.array(moments, np.float64)
        cdef double[::1] out = worked
        cdef Py_ssize_t index
        with nogil:
            for index in range(out.shape[0]):
                out[index] = work_at(&self.machines[machine].calendar, out[index])
        return worked

    def time_at(self, int machine, worked):
        """The first moment by which the machine has had each amount of working time."""
        moments = np.array(worked, np.float64)
        cdef double[::1] out = moments
        cdef Py_ssize_t index
        with nogil:
            for index in range(out.shape[0]):
                out[index] = time_at(&self.machines[machine].calendar, out[index])
        return moments


cdef Matrix matrix(const double[:, :] cells):
    cdef Py_ssize_t size = sizeof(double)
    return Matrix(&cells[0, 0], cells.strides[0] // size, cells.strides[1] // size)


cdef inline int64_t first_reaching(
    const double* values, int64_t count, double value
) noexcept nogil:
    """The first index whose value is at least `value`, or `count`."""
    cdef int64_t low = 0, high = count, middle
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline int64_t locate(const Calendar* calendar, double moment, double* shift) noexcept nogil:
    """The first stretch that does not end before a moment, and the periods to add to its times."""
    shift[0] = 0
    if calendar.period and moment > calendar.start[calendar.repeat] + calendar.period:
        shift[0] = calendar.period * floor(
            (moment - calendar.start[calendar.repeat]) / calendar.period
        )
    cdef int64_t first = calendar.repeat if shift[0] else 0
    cdef double sought = moment - (with_slack(moment) - moment) - shift[0]
    cdef int64_t stretch = first + first_reaching(
        calendar.end + first, calendar.count - first, sought
    )
    if stretch < calendar.count:
        return stretch
    shift[0] += calendar.period
    return calendar.repeat


cdef void cross_breaks(const Machine* machine, Clock* clock, double length) noexcept nogil:
    cdef const Calendar* calendar = &machine.calendar
    cdef double now = clock.now, shift, end, periods
    cdef double period_work = calendar.worked[calendar.count] - calendar.worked[calendar.repeat]
    cdef int wraps = 0
    if not now + length < BEYOND_CALENDARS and (calendar.period or now + length == INFINITY):
        clock.now = now + length if machine.pauses else INFINITY
        return
    cdef int64_t stretch = locate(calendar, now, &shift)
    while True:
        now, end = max(now, calendar.start[stretch] + shift), calendar.end[stretch] + shift
        if now + length <= with_slack(end):
            clock.now, clock.free_until = now + length, with_slack(end)
            return
        if machine.pauses:
            length -= max(end - now, 0)
        stretch += 1
        if stretch == calendar.count:
            stretch, shift, wraps = calendar.repeat, shift + calendar.period, wraps + 1
            if wraps > (8 if machine.pauses else 1) or not period_work > 0:
                clock.now = INFINITY
                return
            if machine.pauses and length > 2 * period_work:
                periods = floor(length / period_work) - 1
                length, shift = length - periods * period_work, shift + periods * calendar.period


cdef double lot_start(
    const Machine* machine, double ready, double duration, double end
) noexcept nogil:
    """When work begins on a lot that is set up and released at `ready`."""
    cdef const Calendar* calendar = &machine.calendar
    cdef double shift
    cdef int64_t stretch
    if not duration:
        return end
    if ready + duration == end or not ready < BEYOND_CALENDARS:
        return ready
    if not machine.pauses:
        stretch = locate(calendar, end, &shift)
        return calendar.start[stretch] + shift
    stretch = locate(calendar, ready, &shift)
    if with_slack(ready) >= calendar.end[stretch] + shift:
        stretch += 1
        if stretch == calendar.count:
            stretch, shift = calendar.repeat, shift + calendar.period
    return max(ready, calendar.start[stretch] + shift)


cdef double work_at(const Calendar* calendar, double moment) noexcept nogil:
    if moment == INFINITY:
        return moment
    cdef double shift
    cdef int64_t stretch = locate(calendar, moment, &shift)
    cdef double worked = calendar.worked[stretch]
    if shift:
        worked += floor(shift / calendar.period + 0.5) * (
            calendar.worked[calendar.count] - calendar.worked[calendar.repeat]
        )
    return worked + max(moment - shift - calendar.start[stretch], 0)


cdef double time_at(const Calendar* calendar, double worked) noexcept nogil:
    if worked == INFINITY:
        return worked
    cdef double before = calendar.worked[calendar.repeat], periods = 0
    cdef double period_work = calendar.worked[calendar.count] - before
    # Work that passes the end of a stretch by rounding alone does not wait for the next one.
    cdef double slack = min(1e-11 * (worked + calendar.start[0]), 0.25)
    if calendar.period and worked - slack > before + period_work:
        periods = floor((worked - slack - before) / period_work)
        if worked - slack - periods * period_work <= before:
            periods -= 1
        worked -= periods * period_work
    cdef int64_t stretch = min(
        first_reaching(calendar.worked + 1, calendar.count, worked - slack), calendar.count - 1
    )
    return calendar.start[stretch] + periods * calendar.period + (worked - calendar.worked[stretch])
