from lotsched._core.common.arena cimport Arena


cdef struct Line:
    # A machine's routes are `first` to `first + count - 1`; its lots and states count from `first`.
    # State `count` is the one it begins in, if that is no route's, and `count + 1` is cold.
    int first, count, initial
    int width  # the most setups in a period
    const double* time  # from a state to a route; infinite if forbidden
    const double* cost
    const int* hop  # the first setup on the best way there; NULL if that is always direct
    const double* way_time
    const double* way_cost


cdef class Factory:
    cdef Arena arena
    cdef list arrays
    cdef int products, machines, periods, routes, max_lots
    cdef bint carry_over, discrete
    cdef Line* lines
    cdef const int* route_of  # by machine and product; -1 if there is none
    cdef const int* product_of  # this and the next four are by route
    cdef const int* machine_of
    cdef const double* unit_time
    cdef const double* unit_cost
    cdef const double* min_lot
    cdef const int* by_product  # the routes, those of a product from its `product_start`
    cdef const int* product_start
    cdef const double* capacity  # by machine and period
    cdef const double* demand  # this and the next are by product and period
    cdef const double* stock_room
    cdef const double* holding_cost  # this and the next two are by product
    cdef const double* backlog_cost
    cdef const double* unit
    cdef const double* floats(self, array) except NULL
    cdef const int* ints(self, array) except NULL


cdef inline double way(const Line* line, int state, int lot, double time_price) noexcept nogil:
    cdef Py_ssize_t cell = <Py_ssize_t>state * line.count + lot
    return line.way_cost[cell] + time_price * line.way_time[cell]
