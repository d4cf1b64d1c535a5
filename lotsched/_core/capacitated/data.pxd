from lotsched._core.common.arena cimport Arena


cdef struct Line:
    # A machine's routes are `first` to `first + count - 1`; its lots and states count from `first`.
    # State `count` is the one it begins in, if that is no route's, and `count + 1` is cold.
    int first, count, initial
    int width  # the most setups in a period
    const double* time  # from a state to a lot; infinite if forbidden
    const double* cost  # likewise
    const int* hop  # the first setup on the best way there; NULL if that is always direct
    const double* way_time  # of all the setups and bridging lots on that way
    const double* way_cost


cdef class ProblemData:
    cdef Arena arena
    cdef list arrays  # keeps alive what the pointers point to
    cdef int products, machines, periods, routes
    cdef int max_lots  # in a slot
    cdef bint carry_over, discrete
    cdef Line* lines  # by machine
    cdef const int* route_of  # by machine and product; -1 if there is none
    cdef const int* by_product  # the routes, ordered by product
    cdef const int* product_start  # where each product's begin in `by_product`, and the last's end

    # By route
    cdef const int* product_of
    cdef const int* machine_of
    cdef const double* unit_time
    cdef const double* unit_cost
    cdef const double* min_lot

    # By product
    cdef const double* holding_cost
    cdef const double* backlog_cost  # infinite if there may be none
    cdef const double* unit  # one of the user's units, as a scaled quantity

    cdef const double* capacity  # by machine and period
    cdef const double* demand  # by product and period, net of opening and minimum stock
    cdef const double* stock_room  # by product and period

    cdef const double* floats(self, array) except NULL
    cdef const int* ints(self, array) except NULL


cdef inline double way(const Line* line, int state, int lot, double time_price) noexcept nogil:
    cdef Py_ssize_t cell = <Py_ssize_t>state * line.count + lot
    return line.way_cost[cell] + time_price * line.way_time[cell]
