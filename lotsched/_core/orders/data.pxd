from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena


cdef struct Calendar:
    # Stretches of working time. Those from `repeat` on come back every `period`; if that is 0,
    # the last stretch never ends. `worked` is the working time before each, and after the last.
    const double* start
    const double* end
    const double* worked
    int64_t count, repeat
    double period


cdef struct Matrix:  # from-to; a stride is 0 where one value stands for all
    const double* cells
    int64_t row, column


cdef struct Machine:
    Calendar calendar
    Matrix setup_time, setup_cost
    const double* first_time  # this and the next five are by product
    const double* first_cost
    const double* unit_time
    const double* unit_cost
    const double* smallest
    const double* largest  # negative where the product cannot be made
    double begin, until
    bint pauses, has_breaks, has_setup_costs


cdef struct Order:
    double quantity, release, due, late_after, deadline, tardiness_cost, late_cost, max_lots
    int product, machine


cdef struct Clock:
    double now
    double free_until  # the end of the stretch last worked in


cdef class ProblemData:
    cdef Arena arena
    cdef list arrays
    cdef Machine* machines
    cdef Order* orders
    cdef readonly int machine_count, order_count, product_count
    cdef double setup_time_cost, makespan_cost
    cdef bint discrete
    cdef const double* row(self, array, Py_ssize_t index) except? NULL


cdef void cross_breaks(const Machine* machine, Clock* clock, double length) noexcept nogil
# The working time up to a moment, and the first moment by which there has been so much of it.
cdef double work_at(const Calendar* calendar, double moment) noexcept nogil
cdef double time_at(const Calendar* calendar, double worked) noexcept nogil


cdef inline double with_slack(double moment) noexcept nogil:
    """A limit, widened by what sums of decimals may be off. Whole numbers compare exactly."""
    return moment + min(1e-13 * fabs(moment), 0.25)


cdef inline void work(const Machine* machine, Clock* clock, double length) noexcept nogil:
    """Does a setup or a lot as early as the calendar allows. If it never does, now is infinite."""
    if clock.now + length <= clock.free_until:
        clock.now += length
    else:
        cross_breaks(machine, clock, length)


cdef inline void run_lot(
    const Machine* machine, Clock* clock, double setup, double release, double duration
) noexcept nogil:
    work(machine, clock, setup)
    clock.now = max(clock.now, release)
    work(machine, clock, duration)


cdef inline double setup_time(const Machine* machine, int before, int after) noexcept nogil:
    """`before` is -1 for the first lot."""
    if before < 0:
        return machine.first_time[after]
    return machine.setup_time.cells[
        before * machine.setup_time.row + after * machine.setup_time.column
    ]


cdef inline double setup_cost(const Machine* machine, int before, int after) noexcept nogil:
    """Without the cost of its time."""
    if before < 0:
        return machine.first_cost[after]
    return machine.setup_cost.cells[
        before * machine.setup_cost.row + after * machine.setup_cost.column
    ]


cdef inline double lateness_cost(const Order* order, double end) noexcept nogil:
    if end <= order.late_after:
        return 0
    return order.tardiness_cost * (end - order.due) + order.late_cost


cdef inline double largest_lot(
    const Machine* machine, int index, const Order* order
) noexcept nogil:
    """Negative if the order may not use this machine, which is number `index`."""
    if order.machine >= 0 and order.machine != index:
        return -INFINITY
    return machine.largest[order.product]
