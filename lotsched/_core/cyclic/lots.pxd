from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.cyclic.plant cimport Share


# Times are shares of the period.
cdef struct Run:
    int item
    double idle  # before its setup
    double span  # how long its lot lasts
    double start
    double slope  # of the holding cost, for time added just after it


cdef struct Sequence:
    int count
    double rate  # periods per unit of time
    double cost
    Run* runs


cdef class LotSizer:
    cdef Arena arena
    cdef int n
    cdef const Share* items
    cdef Share total
    cdef double* stretch
    cdef double* mark
    cdef double* cover
    cdef double* lowest
    cdef Run* earlier
    cdef int64_t work
    cdef int prepare(self, const Share* items, int n, int max_runs, Arena arena) except -1
    cdef void size(self, Sequence* sequence, double worth_below, double precision) noexcept nogil
    cdef double descend(
        self, Sequence* sequence, Share setups, double* step, double precision
    ) noexcept nogil
    cdef void spread_idle(self, Sequence* sequence, double idle) noexcept nogil
    cdef void lay_out(self, Sequence* sequence) noexcept nogil
    cdef double settle(self, Sequence* sequence, double precision) noexcept nogil
    cdef void find_slopes(self, Sequence* sequence) noexcept nogil
    cdef double true_cost(self, Sequence* sequence) noexcept nogil
