cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t


cdef enum:
    CAPACITY = 64  # products in a `ProblemData`, so that a set is a word


cdef struct ProblemData:  # times are infinite where not eligible, or forbidden
    int m, n, pairs  # machines, products, and pairs with precedence
    int longest  # lots in a route
    bint discrete
    bint integral  # every plan's value is a whole number
    const double* demand  # by product, as are the next two
    const double* max_quantity
    const double* due  # zero for makespan
    const double* unit_time  # [machine][product]
    const double* min_lot  # [machine][product]
    const double* setup  # [machine][from][to]; row n is the start
    const int64_t* precedence  # [pair][before, after]
    const uint8_t* may_return  # [machine][product]


cdef class ProblemArrays:
    cdef ProblemData data
    cdef tuple owners


@cython.final
cdef class Setups:
    cdef const double[:, :, ::1] matrices
    cdef const double[:, ::1] initial
    cdef const uint8_t[:, ::1] eligible
    cdef int64_t machine_stride, row_stride  # zero along an axis that only repeats
    cdef int m, n
    cdef bint is_absent  # every changeover is zero, and only one row of them is held
    cdef void scan(
        self, int machine, int* products, double* least, double* longest, uint8_t* has_successor
    ) noexcept nogil


cdef inline const double* changeovers_from(Setups setups, int machine, int source) noexcept nogil:
    """A row as the user gave it, with entries for `source` itself and for ineligible products."""
    return &setups.matrices[0, 0, 0] + machine * setups.machine_stride + source * setups.row_stride


cdef inline double setup_time(Setups setups, int machine, int source, int product) noexcept nogil:
    """Source n is the start. Infinite where forbidden or not eligible, and on the diagonal."""
    if source == setups.n:
        return setups.initial[machine, product]
    if source != product and setups.eligible[machine, source] & setups.eligible[machine, product]:
        return changeovers_from(setups, machine, source)[product]
    return INFINITY
